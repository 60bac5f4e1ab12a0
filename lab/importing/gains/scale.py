"""From a file's numbers to linear power gains."""

from dataclasses import dataclass

import numpy as np

from ....core.errors import InputError
from ....core.radio import Floats
from ..notation.units import CHOICES, WATTS, chosen_unit
from ..request import MAX_POWER_DBM, Request, words
from ..shapes import Array

_MEANINGS = {
    "power": "linear power gains",
    "amplitude": "amplitude gains |h|, squared to give power gains",
    "complex": "channel coefficients h, whose power gain is |h|^2",
    "db-gain": "gains in dB",
    "db-loss": "losses in dB",
    "dbm": "received powers in dBm",
    "watts": "received powers in watts",
    "mw": "received powers in milliwatts",
}
_NEAR_ZERO_DB = 0.01  # finer than any instrument reads, yet above nearly every linear gain or power


@dataclass(frozen=True, eq=False)
class Scale:
    """What a file's numbers mean. `sent_dbm` is behind received powers: a number, or [last axis]."""

    unit: str
    sent_dbm: float | Floats

    @property
    def in_db(self) -> bool:
        return self.unit.startswith("db")

    @property
    def zero(self) -> str:
        return "0 dBm" if self.unit == "dbm" else "0 dB"

    def levels(self, values: Array) -> Floats:
        """Real numbers that depend on the gain alone, still in the file's unit. NaN, for missing, stays."""
        if self.unit == "complex":
            return np.abs(values.astype(np.complex128))
        if np.iscomplexobj(values) and np.nan_to_num(values.imag).any():
            raise InputError(
                f"the values are complex channel coefficients, not {self.unit}; leave out --unit"
            )
        numbers = np.array(values.real, dtype=np.float64)
        if not self.in_db and (numbers < 0).any():
            raise InputError(
                f"{_span(numbers)}, but no {'power' if self.unit in WATTS else self.unit} is negative; use "
                "--unit db-gain for dB, --unit dbm for dBm, or --unit complex for signed coefficients"
            )
        if self.unit in WATTS:
            return numbers * WATTS[self.unit] / 10 ** ((self.sent_dbm - 30) / 10)
        return numbers - self.sent_dbm if self.unit == "dbm" else numbers

    def gains(self, levels: Floats) -> Floats:
        with np.errstate(over="ignore"):
            if self.in_db:
                return 10.0 ** ((-levels if self.unit == "db-loss" else levels) / 10)
            return levels if self.unit in ("power", *WATTS) else np.square(levels)

    def warn_of_zeros(self, zeros: int, values: int, request: Request) -> None:
        if zeros and self.in_db:
            request.warnings.append(
                f"{zeros:,} of the {values:,} values read are exactly {self.zero}, which often stands for "
                "'no data'; they are kept as written, and are the strongest coupling, not the weakest"
            )


def count_zeros(values: Array, diagonal: Array, request: Request) -> int:
    """The zeros among `values`, apart from a `diagonal` that is filled with them. Stations have none."""
    return int(np.count_nonzero(values == 0) - (0 if request.stations or diagonal.any() else diagonal.size))


def choose_scale(values: Array, unit: str | None, sent_dbm: float | Floats | None, request: Request) -> Scale:
    """The scale that the options give, or else the file with its `unit` and `sent_dbm`."""
    unit = chosen_unit(request, unit)
    if not np.isfinite(values).any():
        raise InputError("every value is missing or infinite; check the file")
    is_stated_only = request.unit is None and np.nan_to_num(values.imag).any()
    if np.iscomplexobj(values) and (is_stated_only or unit in (None, "amplitude", "complex")):
        unit = "complex"
    elif unit is None:
        raise InputError(f"{_span(values)}, and the file does not say what they are; give --unit {CHOICES}")
    elif unit == "complex":
        request.warnings.append(
            "--unit is complex, but the values are real; if the imaginary parts are stored apart, name them "
            "with --key REAL,IMAG, or with `complex` in --axes"
        )
    if unit.startswith("db"):
        _check_not_linear(values, unit, request)
    is_bare_db = unit == "db-gain" and words(request.unit or "") == ["db"]
    if is_bare_db and (values > 0).any() and not (values < 0).any():
        raise InputError(
            f"{_span(values)} dB, as losses would; say which with --unit db-loss or --unit db-gain"
        )
    if unit in ("dbm", *WATTS):
        return Scale(unit, _sent_dbm(unit, sent_dbm, request))
    if request.tx_power_dbm is not None:
        raise InputError(f"--tx-power-dbm applies to received powers in dBm, not to {unit}; leave it out")
    request.notes.append(f"values are {_MEANINGS[unit]}")
    if sent_dbm is not None:
        request.notes.append("its transmit power was not used: it applies to received powers (--unit dbm)")
    return Scale(unit, 0.0)


def _check_not_linear(values: Array, unit: str, request: Request) -> None:
    """Refuse decibels that lie just above 0. Half suffice, since the rest may be placeholders."""
    numbers = values.real[np.isfinite(values) & (values != 0)]
    near_zero = np.count_nonzero((numbers > 0) & (numbers < _NEAR_ZERO_DB))
    if near_zero and 2 * near_zero >= numbers.size:
        fix = "--unit power or --unit amplitude"
        if unit == "dbm":
            fix = "--unit watts (as ns-3 writes them) or --unit mw"
            if request.tx_power_dbm is None:
                fix += ", or for gains --unit power"
        raise InputError(f"{_span(values)}; so near 0 they are linear, not {_MEANINGS[unit]}; give {fix}")


def _sent_dbm(unit: str, stated: float | Floats | None, request: Request) -> float | Floats:
    given = request.tx_power_dbm
    if given is None and stated is not None:
        if not (np.abs(stated) <= MAX_POWER_DBM).all():
            where = request.unread_tx_power or "its transmit power"
            raise InputError(f"{where} is not a usable power; correct it, or give --tx-power-dbm")
        request.notes.append(f"values are {_MEANINGS[unit]}, sent at {_powers(stated)}, as the file says")
        return stated
    if given is None and request.unread_tx_power:
        request.warnings.append(
            f"it speaks of a transmit power ({request.unread_tx_power}) that could not be used, so 0 dBm was "
            "taken; give --tx-power-dbm"
        )
    if given is not None and stated is not None and (np.abs(stated - given) > 0.01).any():
        request.warnings.append(
            f"the file says that it was sent at {_powers(stated)}, but --tx-power-dbm {given:g} was followed"
        )
    request.notes.append(f"values are {_MEANINGS[unit]}, sent at {given or 0:g} dBm (--tx-power-dbm)")
    return given or 0.0


def _powers(dbm: float | Floats) -> str:
    low, high = np.nanmin(dbm), np.nanmax(dbm)
    return f"{low:g} dBm" if low == high else f"{low:g} to {high:g} dBm"


def _span(values: Array) -> str:
    finite = values.real[np.isfinite(values)]
    if not finite.size:
        return "a value is -inf"
    return f"the values run from {finite.min():.4g} to {finite.max():.4g}"
