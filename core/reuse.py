"""Frequency reuse at fixed powers: the rule that the policy and the allocator `reuse` share."""

from numbers import Real

import numpy as np

from .errors import InputError
from .power_steps import even_power_w
from .radio import Floats, Ints
from .rates import RateModel
from .stations import BANDS, Stations

MAX_SOFT_DB = 100


def check_pattern(factor: object, soft_db: object) -> None:
    """Refuse parameters that name no pattern of reuse."""
    if isinstance(factor, bool) or not isinstance(factor, Real) or factor not in (1, BANDS):
        raise InputError(f"factor is {factor!r}; use 1 for the whole band, or {BANDS} for a third of it")
    if soft_db is None:
        return
    if isinstance(soft_db, bool) or not isinstance(soft_db, Real) or not 0 <= float(soft_db) <= MAX_SOFT_DB:
        raise InputError(f"soft_db is {soft_db!r}; use a number from 0 to {MAX_SOFT_DB}")


class Reuse:
    """Stations that spread their caps in a fixed pattern, and give each subcarrier to their best link.

    band: [station], each station's own third of the band. Subcarrier c is in third 3 c // subcarriers.
    factor: with 3, a station sends in its own third only.
    soft_db: a station sends on the whole band, whatever the factor, and is this much louder in its own third.

    In the methods, `weight` is [link], and `gain` and `interference_w` are [link, subcarrier]. A link can use
    a subcarrier if both its weight and its gain there are above 0.
    """

    def __init__(
        self, stations: Stations, band: Ints, subcarriers: int, factor: int = 1, soft_db: float | None = None
    ) -> None:
        check_pattern(factor, soft_db)
        if subcarriers < BANDS and (factor == BANDS or soft_db is not None):
            raise InputError(
                f"reuse cannot split a band of {subcarriers} into thirds; use at least {BANDS} subcarriers, "
                "or leave out factor and soft_db"
            )
        own_third = band[:, None] == BANDS * np.arange(subcarriers) // subcarriers
        self._stations = stations
        if soft_db is not None:
            self._loudness = np.where(own_third, 10 ** (soft_db / 10), 1.0)
        else:
            self._loudness = np.where(own_third | (factor == 1), 1.0, 0.0)

    def station_power_w(self, weight: Floats, gain: Floats) -> Floats:
        """What each station sends, [station, subcarrier]. It skips what none of its links can use."""
        usable = self._stations.most((gain > 0) & (weight > 0)[:, None])
        return even_power_w(usable * self._loudness, self._stations.caps_w[:, None])

    def link_power_w(self, weight: Floats, gain: Floats, interference_w: Floats, model: RateModel) -> Floats:
        """The stations' powers, each given to the link with the most weighted rate: [link, subcarrier]."""
        stations = self._stations
        power_w = self.station_power_w(weight, gain)[stations.station_of]
        if not stations.several_links:
            return power_w
        worth = weight[:, None] * model.loaded_bits(None, gain * power_w / interference_w)
        usable = (gain > 0) & (weight > 0)[:, None]
        return power_w * stations.best(np.where(usable, worth, -1.0))
