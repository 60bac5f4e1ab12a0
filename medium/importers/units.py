"""What a file's numbers mean, and the linear power gains they stand for."""

import numpy as np
from numpy.typing import NDArray

from ...core.errors import InputError
from ...core.radio import Floats
from .request import Request, words

_MEANINGS = {
    "power": "linear power gains",
    "amplitude": "amplitude gains |h|, squared to give power gains",
    "complex": "channel coefficients h, whose power gain is |h|^2",
    "db-gain": "gains in dB",
    "db-loss": "losses in dB",
    "dbm": "received powers in dBm",
}
_SPELLINGS = {
    "power": "power powergain linear lin linearpower powerlinear lineargain gainlinear linearpowergain",
    "amplitude": "amplitude amp magnitude mag amplitudegain linearamplitude voltage",
    "complex": "complex coefficient coefficients",
    "db-gain": "db dbgain gaindb powerdb pathgaindb",
    "db-loss": "dbloss lossdb pathlossdb dbpathloss attenuationdb",
    "dbm": "dbm rssi rssidbm",
}
_CHOICES = "power, amplitude, db-gain, db-loss or dbm"
_LOSS_WORDS = {"loss", "pathloss", "pl", "attenuation"}
_GAIN_WORDS = {"gain", "pathgain", "g", "h"}
_AMPLITUDE_WORDS = {"amplitude", "magnitude"}
VALUE_WORDS = _LOSS_WORDS | _GAIN_WORDS | _AMPLITUDE_WORDS | {"rssi", "rss", "value", "db", "dbm"}


def unit_in_heading(heading: str) -> str | None:
    """The unit that a column's heading states beyond doubt. `gain` and `path loss` alone state none."""
    found = set(words(heading))
    if "dbm" in found or found & {"rssi", "rss"}:
        return None if found & {"tx", "noise", "mw", "w"} else "dbm"
    if "db" in found:
        loss, gain = found & _LOSS_WORDS, found & (_GAIN_WORDS | _AMPLITUDE_WORDS)
        return None if bool(loss) == bool(gain) else "db-loss" if loss else "db-gain"
    if found & _AMPLITUDE_WORDS:
        return None if found & {"squared", "sq", "2"} else "amplitude"
    return "power" if "gain" in found and found & {"power", "linear", "lin"} else None


def chosen_unit(request: Request, stated: str | None = None) -> str | None:
    """The unit from --unit, or else the one the file has `stated`."""
    if request.unit is None:
        return stated
    spelling = "".join(words(request.unit))
    unit = next((unit for unit, spellings in _SPELLINGS.items() if spelling in spellings.split()), None)
    if unit is None:
        raise InputError(f"--unit is '{request.unit}'; use {_CHOICES}")
    if spelling == "db" and stated and stated.startswith("db"):
        return stated
    if stated not in (None, unit):
        request.warnings.append(f"the file says that it holds {stated}, but --unit {unit} was followed")
    return unit


def power_gains(values: NDArray[np.number], unit: str | None, request: Request) -> Floats:
    """Linear power gains of the same shape. NaN, a missing cell, stays NaN."""
    if np.iscomplexobj(values):
        if unit in (None, "amplitude", "complex"):
            unit, values = "complex", np.abs(values.astype(np.complex128))
        elif np.nan_to_num(values.imag).any():
            raise InputError(f"the values are complex channel coefficients, not {unit}; leave out --unit")
    numbers = np.array(values.real, dtype=np.float64)
    finite = np.isfinite(numbers)
    if not finite.any():
        raise InputError("every value is missing or infinite; check the file")
    low, high = numbers.min(where=finite, initial=np.inf), numbers.max(where=finite, initial=-np.inf)
    span = f"the values run from {low:.4g} to {high:.4g}"
    if unit is None:
        raise InputError(f"{span}, and the file does not say what they are; give --unit {_CHOICES}")
    if unit in ("power", "amplitude") and (numbers < 0).any():
        raise InputError(
            f"{span}, but no {unit} is negative; use --unit db-gain for dB, or --unit complex for signed "
            "coefficients"
        )
    if unit == "db-gain" and words(request.unit or "") == ["db"] and low >= 0 and high > 0:
        raise InputError(f"{span} dB, as losses would; say which with --unit db-loss or --unit db-gain")
    if unit != "dbm" and request.tx_power_dbm is not None:
        raise InputError(f"--tx-power-dbm applies to received powers in dBm, not to {unit}; leave it out")
    sent_dbm = request.tx_power_dbm or 0.0
    sent = f", sent at {sent_dbm:g} dBm (--tx-power-dbm)" if unit == "dbm" else ""
    request.notes.append(f"values are {_MEANINGS[unit]}{sent}")
    with np.errstate(over="ignore"):
        if not unit.startswith("db"):
            return numbers if unit == "power" else np.square(numbers, out=numbers)
        _warn_of_zeros(numbers, unit, request)
        return 10.0 ** ((-numbers if unit == "db-loss" else numbers - sent_dbm) / 10)


def _warn_of_zeros(numbers: Floats, unit: str, request: Request) -> None:
    diagonal = numbers.diagonal(axis1=1, axis2=2)
    filler = 0 if diagonal.any() else diagonal.size
    if zeros := np.count_nonzero(numbers == 0) - filler:
        request.warnings.append(
            f"{zeros:,} of the {np.isfinite(numbers).sum():,} values read are exactly "
            f"{'0 dBm' if unit == 'dbm' else '0 dB'}, which often stands for 'no data'; they are kept as "
            "written, and are the strongest coupling, not the weakest"
        )
