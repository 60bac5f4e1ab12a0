"""How long a run lasts, how fast it goes, and how much of it is traced."""

from dataclasses import KW_ONLY, dataclass
from numbers import Integral, Real
from typing import Any

from ...core.errors import InputError
from ...core.limits import DEFAULT_MAX_SLOTS, DEFAULT_SLOT_TIMEOUT_S, DEFAULT_START_TIMEOUT_S, MAX_SLOTS
from ..scenario.scenario import Scenario
from ..scenario.schema import Jam

_MAX_SECONDS = 1e6


@dataclass(frozen=True)
class RunSettings:
    """A run's length, pace, timeouts and trace. Making one checks them.

    slots: run exactly this many. Otherwise the run ends when it settles or at `max_slots`; an `endless` one
    goes on until it is stopped. A timeout of 0 is off. Time averages leave out the first `warm_up_slots`.
    solve_every_slots, gains_delay_slots: either asks for allocators to be scored over the whole run.
    """

    slots: int | None = None
    max_slots: int | None = None
    _: KW_ONLY
    endless: bool = False
    slot_time_s: float = 0.0
    slot_timeout_s: float = DEFAULT_SLOT_TIMEOUT_S
    start_timeout_s: float = DEFAULT_START_TIMEOUT_S
    trace_every: int = 1
    warm_up_slots: int = 0
    solve_every_slots: int | None = None
    gains_delay_slots: int | None = None

    def __post_init__(self) -> None:
        optional = ("slots", "max_slots", "solve_every_slots", "gains_delay_slots")
        for name in (*optional, "trace_every", "warm_up_slots"):
            if getattr(self, name) is not None or name not in optional:
                self._keep(name, Integral, int, MAX_SLOTS, "a whole number")
        for name in ("slot_time_s", "slot_timeout_s", "start_timeout_s"):
            self._keep(name, Real, float, _MAX_SECONDS, "seconds")
        if self.slots is not None and self.max_slots is not None and self.max_slots < self.slots:
            raise InputError("--slots asks for more slots than --max-slots allows; give only one of them")
        length = self.max_slots if self.slots is None else self.slots
        if self.warm_up_slots and length is not None and self.warm_up_slots >= length:
            raise InputError(f"--warm-up leaves none of the {length} slots to average; make it shorter")

    def _keep(self, name: str, kind: type, plain: type, top: float, noun: str) -> None:
        value: Any = getattr(self, name)
        least = 1 if name == "solve_every_slots" else 0
        if not (isinstance(value, kind) and least <= plain(value) <= top):
            flag = name if name == "max_slots" else name.removesuffix("_s").removesuffix("_slots")
            raise InputError(
                f"--{flag.replace('_', '-')} is {value!r}; use {noun} from {least} to {top:,.0f}"
            )
        object.__setattr__(self, name, plain(value))

    def check(self, scenario: Scenario) -> None:
        """Refuse a run that could only end at the default slot limit."""
        bounded = self.slots is not None or self.max_slots is not None or self.endless
        if scenario.never_settles and not bounded:
            raise InputError(
                "a scenario with a moving channel (such as doppler_hz), sinr_noise_db, queues or "
                "proportional fairness never settles; say how long to run it, such as --slots 2000"
            )

    def slot_limit(self, scenario: Scenario) -> int:
        """The most slots the run may take. By default, a fixed allowance after the last scripted change."""
        if self.slots is not None:
            return self.slots
        if self.max_slots is not None:
            return self.max_slots
        if self.endless:
            return MAX_SLOTS
        ends = [event.slot for event in scenario.events]
        ends += [jam.slot + (jam.duration_slots or 0) for jam in scenario.events if isinstance(jam, Jam)]
        impairments = scenario.impairments
        round_slots = (1 + impairments.feedback_delay_slots) / impairments.update_probability
        return min(max(ends, default=0) + round(DEFAULT_MAX_SLOTS * round_slots), MAX_SLOTS)
