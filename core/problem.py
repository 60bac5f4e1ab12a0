"""The allocation problem (9), and an answer to it."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import limits
from .errors import InputError
from .radio import Floats, Ints, least_power_w, sinr_thresholds

DEFAULT_NOISE_W = 1e-13
DEFAULT_BER = 1e-6
DEFAULT_MAX_BITS = 8
DEFAULT_MAX_POWER_W = 0.1


class Problem:
    """Meet every link's rate at the least total power. Checked when made; its arrays are read-only.

    gains: linear power gain, [subcarrier, rx, tx]. A zero direct gain makes that subcarrier unusable
        for that link.
    rates: bits per OFDM symbol, [link]. May be 0.
    noise_w: one number, [link] or [link, subcarrier]; kept as [link, subcarrier].
    max_power_w: each link's cap, over all its subcarriers.
    """

    def __init__(
        self,
        gains: ArrayLike,
        rates: ArrayLike,
        noise_w: ArrayLike = DEFAULT_NOISE_W,
        ber: float = DEFAULT_BER,
        max_bits: int = DEFAULT_MAX_BITS,
        max_power_w: float = DEFAULT_MAX_POWER_W,
    ) -> None:
        self.gains: Floats = _checked_gains(gains)
        self.subcarriers: int = self.gains.shape[0]
        self.links: int = self.gains.shape[1]
        self.rates: Ints = _checked_rates(rates, self.links)
        self.noise_w: Floats = _checked_noise(noise_w, self.links, self.subcarriers)
        if not 1e-30 <= ber <= 0.5:
            raise InputError(f"ber is {ber}; use a bit error rate from 1e-30 to 0.5, such as 1e-6")
        if max_bits not in range(1, limits.MAX_BITS + 1):
            raise InputError(f"max_bits is {max_bits}; use a whole number from 1 to {limits.MAX_BITS}")
        _check_watts("max_power_w", np.asarray(max_power_w))
        self.ber, self.max_bits, self.max_power_w = float(ber), int(max_bits), float(max_power_w)
        self.thresholds: Floats = sinr_thresholds(self.ber, self.max_bits)
        for array in (self.gains, self.rates, self.noise_w, self.thresholds):
            array.flags.writeable = False

    def __repr__(self) -> str:
        return f"Problem({self.links} links, {self.subcarriers} subcarriers, {self.rates.sum()} bits)"

    @cached_property
    def direct_gains(self) -> Floats:
        """Each link's own gain, [link, subcarrier]."""
        return self.gains.diagonal(axis1=1, axis2=2).T

    def least_power_w(self, bits: ArrayLike) -> Floats | None:
        """The least powers [link, subcarrier] that carry `bits` [link, subcarrier], by (6).

        None when some subcarrier is infeasible at any power. The cap is not checked: the judge does that.
        """
        thresholds = self.thresholds[np.asarray(bits)]
        power_w = np.zeros((self.links, self.subcarriers))
        for c in range(self.subcarriers):
            column = least_power_w(self.gains[c], self.noise_w[:, c], thresholds[:, c])
            if column is None:
                return None
            power_w[:, c] = column
        return power_w


@dataclass(frozen=True, eq=False)
class Allocation:
    """Bits and powers, both [link, subcarrier].

    lower_bound_w: proven least total power of any allocation that meets every rate, if one was proved.
    details: further JSON-ready facts, copied into the result.
    """

    bits: Ints
    power_w: Floats
    lower_bound_w: float | None = None
    details: dict[str, Any] = field(default_factory=dict)


def _numbers(name: str, values: ArrayLike) -> Floats:
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} has rows of different lengths; make every row the same length") from None
    if array.dtype.kind == "c":
        raise InputError(f"{name} is complex; give power gains |h|^2, or use `ofdma-emu scenario import`")
    if array.dtype.kind not in "iuf":
        raise InputError(f"{name} must hold only numbers of ordinary size")
    # The caller may go on changing a writeable array, so only a frozen one is shared.
    return np.array(array, dtype=np.float64, order="C", copy=True if array.flags.writeable else None)


def _checked_gains(values: ArrayLike) -> Floats:
    gains = _numbers("gains", values)
    if gains.ndim != 3 or gains.shape[1] != gains.shape[2]:
        raise InputError(
            f"gains has shape {gains.shape}, but must be [subcarrier][rx][tx] with one rx and one tx per "
            "link; `ofdma-emu scenario import` converts other layouts"
        )
    limits.check_size(gains.shape[1], gains.shape[0])
    if not (gains.min() >= 0 and gains.max() <= limits.MAX_GAIN):
        c, rx, tx = np.argwhere(~((gains >= 0) & (gains <= limits.MAX_GAIN)))[0]
        value = gains[c, rx, tx]
        kind = "negative" if value < 0 else "NaN" if np.isnan(value) else "too large"
        raise InputError(
            f"gains[{c}][{rx}][{tx}] is {kind} ({value:g}); gains are linear power ratios from 0 to "
            f"{limits.MAX_GAIN:g}, and `ofdma-emu scenario import` converts dB"
        )
    direct = gains.diagonal(axis1=1, axis2=2)
    for c, link in np.argwhere((direct > 0) & (direct < limits.MIN_DIRECT_GAIN))[:1]:
        raise InputError(
            f"link {link}'s direct gain on subcarrier {c} is {direct[c, link]:g}, below the limit of "
            f"{limits.MIN_DIRECT_GAIN:g}; check the unit"
        )
    return gains


def _checked_rates(values: ArrayLike, links: int) -> Ints:
    rates = _numbers("rates", values)
    if rates.shape != (links,):
        raise InputError(f"rates has {rates.size} values for {links} links; give a list with one per link")
    for link in np.flatnonzero(~((rates >= 0) & (rates <= limits.MAX_RATE) & (rates == rates.round())))[:1]:
        raise InputError(
            f"rates[{link}] is {rates[link]:g}; use a whole number of bits from 0 to {limits.MAX_RATE:,}"
        )
    return rates.astype(np.int64)


def _checked_noise(values: ArrayLike, links: int, subcarriers: int) -> Floats:
    noise_w = _numbers("noise_w", values)
    if noise_w.shape not in ((), (links,), (links, subcarriers)):
        raise InputError(f"noise_w has {noise_w.size} values for {links} links; give one, or one per link")
    _check_watts("noise_w", noise_w)
    return np.broadcast_to(noise_w[:, None] if noise_w.ndim == 1 else noise_w, (links, subcarriers)).copy()


def _check_watts(name: str, watts: Floats) -> None:
    for value in watts[~((watts >= limits.MIN_POWER_W) & (watts <= limits.MAX_POWER_W))][:1]:
        raise InputError(
            f"{name} is {value:g}; use watts (not dBm), from {limits.MIN_POWER_W:g} to {limits.MAX_POWER_W:g}"
        )
