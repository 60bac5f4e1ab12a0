"""The allocation problem, and an answer to it."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import limits
from . import problem_checks as checks
from .errors import InputError, suggest
from .objective import Objective, ProblemKind
from .radio import Bools, Floats, Ints, Numbers, least_power_w
from .rate_keys import DEFAULT_BER, DEFAULT_MAX_BITS, RateKeys, choose_model
from .rates import QAM
from .stations import Stations

QUEUE_ARRAYS = ("backlog_bits", "waiting_slots")
DEFAULT_NOISE_W = 1e-13
DEFAULT_MAX_POWER_W = 0.1


class Problem:
    """Links on shared subcarriers, and what to optimise. Checked when made; its arrays are read-only.

    gains: linear power gain, [subcarrier, rx, tx]. A zero direct gain makes that subcarrier unusable
        for that link.
    rates: bits per OFDM symbol, [link]; whole under QAM. May be 0. Under min-delay they are the
        mean loads, in bits a slot, and may be fractions. The other objectives keep zeros.
    noise_w: one number, [link] or [link, subcarrier]; kept as [link, subcarrier].
    max_power_w: the cap of a link over all its subcarriers: one number, or [link]. `caps_w` is always [link].
    objective: min-power, sum-rate, proportional-fair or min-delay. weights: [link], for all but the first.
    rate_model: qam, with ber and max_bits; shannon, with gap_db and sinr_cap_db; or table, with rate_table.
        It is kept as a RateModel.
    station_of: [link], each link's transmitter; by default each has its own. With it, the `gains` given are
        [subcarrier, rx, station] and `max_power_w` is a station's. They are kept as `station_gains` and
        `station_caps_w`, while the attributes `gains` and `caps_w` repeat a station's for each of its links.
    band_of: [station], the third of the subcarriers that each prefers under frequency reuse.
    symbols_per_slot: a slot carries that many times a link's rate. backlog_bits, waiting_slots: [link], each
        queue and the age of its oldest packet, for an allocator that is scored over time; otherwise zeros.
    has_stations: whether `station_of` was given. stations: the same as an object, with the stations' rules.
    on_air: [link], whether the link has a rate or, without rates, a weight.
    """

    def __init__(
        self,
        gains: ArrayLike,
        rates: ArrayLike | None = None,
        noise_w: ArrayLike = DEFAULT_NOISE_W,
        ber: float = DEFAULT_BER,
        max_bits: int = DEFAULT_MAX_BITS,
        max_power_w: ArrayLike = DEFAULT_MAX_POWER_W,
        *,
        objective: str = Objective.MIN_POWER,
        weights: ArrayLike | None = None,
        rate_model: str = QAM,
        gap_db: float = 0.0,
        sinr_cap_db: float | None = None,
        rate_table: Any = None,
        station_of: ArrayLike | None = None,
        band_of: ArrayLike | None = None,
        symbols_per_slot: float = 1,
        backlog_bits: ArrayLike | None = None,
        waiting_slots: ArrayLike | None = None,
    ) -> None:
        self.has_stations = station_of is not None
        self.station_gains: Floats = checks.checked_gains(gains, self.has_stations)
        self.subcarriers: int = self.station_gains.shape[0]
        self.links: int = self.station_gains.shape[1]
        stations = self.station_gains.shape[2]
        self.station_of: Ints = checks.checked_station_of(station_of, self.links, stations)
        self.band_of: Ints = checks.checked_bands(band_of, stations)
        checks.check_direct_gains(self.direct_gains)
        if objective not in list(Objective):
            raise InputError(f"objective is {objective!r}; {suggest(str(objective).lower(), Objective)}")
        self.objective = Objective(objective)
        rate_keys = RateKeys(rate_model, ber, max_bits, gap_db, sinr_cap_db, rate_table)
        self.rate_model, self.max_bits, self._rate_keys = choose_model(rate_keys)
        self.ber = float(ber)
        self.kind = ProblemKind(self.objective, self.rate_model.name)
        self.thresholds: Floats = self.rate_model.thresholds
        self.rates: Numbers = checks.checked_rates(rates, self.links, self.objective, self.rate_model)
        self.weights: Floats = checks.checked_weights(weights, self.links, self.objective)
        if not 1 <= symbols_per_slot <= limits.MAX_RATE:
            raise InputError(f"symbols_per_slot is {symbols_per_slot}; use 1 to {limits.MAX_RATE:,}")
        self.symbols_per_slot = symbols_per_slot
        self.backlog_bits: Floats = checks.per_link_or_zeros("backlog_bits", backlog_bits, self.links)
        self.waiting_slots: Ints = checks.per_link_or_zeros(
            "waiting_slots", waiting_slots, self.links
        ).astype(np.int64)
        self.noise_w: Floats = checks.checked_noise(noise_w, self.links, self.subcarriers)
        self.station_caps_w: Floats = checks.checked_caps(max_power_w, stations, self.has_stations)
        self.stations = Stations(self.station_of, self.station_caps_w)
        self.caps_w: Floats = self.stations.link_caps_w
        self.max_power_w: Any = self.station_caps_w if np.ptp(self.station_caps_w) else float(self.caps_w[0])
        self.on_air: Bools = (self.rates if self.objective.has_rates else self.weights) > 0
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def __repr__(self) -> str:
        aim = f"{self.rates.sum():.12g} bits" if self.objective.has_rates else self.objective
        stations = f" of {len(self.stations)} stations" if self.has_stations else ""
        return f"Problem({self.links} links{stations}, {self.subcarriers} subcarriers, {aim})"

    def keys(self) -> dict[str, Any]:
        """The plain keywords that make this problem again from station_gains, rates, noise_w and weights."""
        keys: dict[str, Any] = {} if self.objective.has_rates else {"objective": self.objective.value}
        keys |= self._rate_keys
        keys["max_power_w"] = np.asarray(self.max_power_w).tolist()
        if self.has_stations:
            keys["station_of"] = self.station_of.tolist()
        if self.band_of.tobytes() != checks.checked_bands(None, len(self.stations)).tobytes():
            keys["band_of"] = self.band_of.tolist()
        if self.symbols_per_slot != 1:
            keys["symbols_per_slot"] = self.symbols_per_slot
        return keys

    def replace(self, **changes: Any) -> "Problem":
        """A problem like this one, with some arguments changed.

        With stations, new `gains` may be shaped as `station_gains` or as `gains`.
        """
        names = ("rates", "noise_w", "weights", *(QUEUE_ARRAYS if self.objective.has_queues else ()))
        arguments = {name: getattr(self, name) for name in names} | self.keys()
        arguments |= {"gains": self.station_gains, **changes}
        by_link = (self.subcarriers, self.links, self.links)
        shapes_differ = self.station_gains.shape != by_link and "station_of" not in changes
        if shapes_differ and np.shape(arguments["gains"]) == by_link:
            gains = self.station_gains.copy()
            gains[:, :, self.station_of] = arguments["gains"]
            arguments["gains"] = gains
        return Problem(**arguments)

    @cached_property
    def gains(self) -> Floats:
        """From each link's transmitter to each link's receiver, [subcarrier, rx, tx]."""
        if not self.has_stations:
            return self.station_gains
        gains = self.station_gains.take(self.station_of, axis=2)
        gains.flags.writeable = False
        return gains

    @cached_property
    def direct_gains(self) -> Floats:
        """Each link's own gain, [link, subcarrier]."""
        if not self.has_stations:
            return self.station_gains.diagonal(axis1=1, axis2=2).T
        return self.station_gains[:, np.arange(self.links), self.station_of].T

    def least_power_w(self, bits: ArrayLike) -> Floats | None:
        """The least powers [link, subcarrier] that carry `bits` [link, subcarrier], by (6).

        None when some subcarrier is infeasible at any power. The cap is not checked: the judge does that.
        """
        thresholds = self.rate_model.sinr_for(bits)
        if np.isinf(thresholds).any():
            return None
        power_w = np.zeros((self.links, self.subcarriers))
        for c in range(self.subcarriers):
            column = least_power_w(self.gains[c], self.noise_w[:, c], thresholds[:, c])
            if column is None:
                return None
            power_w[:, c] = column
        return power_w


@dataclass(frozen=True, eq=False)
class Allocation:
    """Bits and powers, both [link, subcarrier]. Bits may be None in all but the paper's problem.

    lower_bound_w: proven least total power of any allocation that meets every rate, if one was proved.
    details: further JSON-ready facts, copied into the result.
    upper_bound: proven most weighted sum rate of any allocation, if one was proved.
    """

    bits: Any
    power_w: Floats
    lower_bound_w: float | None = None
    details: dict[str, Any] = field(default_factory=dict)
    upper_bound: float | None = None
