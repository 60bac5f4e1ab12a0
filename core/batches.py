"""One slot's observations and actions, for all links at once. Messages are bytes here."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .judge import Rules, within_cap
from .link import Action, Observation, action_fault, bits_type, size_fault
from .objective import ProblemKind
from .radio import Bools, Floats, Ints, Numbers


class Measurement(NamedTuple):
    """What links measured, as an Observation describes it. The first axis of each array is the link.

    echo_w is None if nobody echoed. gain_from and gain_to are [link, neighbour, subcarrier], and are filled
    up to the most neighbours that a link has. mean_rate is [link], under proportional fairness.
    """

    slot: Ints
    gain: Floats
    interference_w: Floats
    sinr: Floats
    echo_w: Floats | None = None
    gain_from: Floats | None = None
    gain_to: Floats | None = None
    mean_rate: Floats | None = None


@dataclass(slots=True)
class Observations:
    """asked: the links that act in this slot. weights: None under least power. Lists are [link].

    quiet_echo_w: [link, subcarrier], what is heard when nobody echoes. inboxes: those that hold something.
    neighbours: given where gains are revealed.
    """

    slot: int
    asked: list[int]
    rates: list[Any]
    heard: Measurement
    weights: list[float] | None
    quiet_echo_w: Floats
    inboxes: dict[int, dict[int, bytes]]
    neighbours: list[list[int]] | None

    def each(self) -> list[Observation]:
        """Every link's observation, [link]."""
        heard, links = self.heard, len(self.rates)
        for array in heard:
            if array is not None:
                array.flags.writeable = False
        columns = (
            [self.slot] * links,
            self.rates,
            heard.slot.tolist(),
            heard.gain,
            heard.interference_w,
            heard.sinr,
            self.weights or [1.0] * links,
            self.quiet_echo_w if heard.echo_w is None else heard.echo_w,
        )
        observations = list(map(Observation, *columns))
        for link, inbox in self.inboxes.items():
            observations[link].inbox = inbox
        for link in range(links) if self.neighbours else ():
            observations[link].gain_from, observations[link].gain_to = self.revealed(link)
        return observations

    def revealed(self, link: int) -> tuple[Floats, Floats]:
        """gain_from and gain_to of one link, [neighbour, subcarrier]."""
        heard = self.heard
        assert self.neighbours and heard.gain_from is not None and heard.gain_to is not None
        count = len(self.neighbours[link])
        return heard.gain_from[link, :count], heard.gain_to[link, :count]


class Actions:
    """All silent at first. Arrays are [link, subcarrier]; a row of NaN in `bits` stands for None."""

    __slots__ = ("bits", "converged", "echo_w", "messages", "power_w", "settled")

    def __init__(self, links: int, subcarriers: int, kind: ProblemKind) -> None:
        self.bits: Numbers = np.zeros((links, subcarriers), bits_type(kind))
        self.power_w: Floats = np.zeros((links, subcarriers), "<f8")
        self.settled = [False] * links
        self.converged: dict[int, bool] = {}  # of the links that say
        self.echo_w: Floats | None = None
        self.messages: dict[int, bytes] = {}

    def put(self, link: int, action: Action) -> None:
        """Copy in a well-formed action."""
        self.bits[link] = np.nan if action.bits is None else action.bits
        self.power_w[link], self.settled[link] = action.power_w, bool(action.settled)
        if action.echo_w is not None:
            self._echoes()[link] = action.echo_w
        if action.message is not None:
            self.messages[link] = action.message
        if action.converged is not None:
            self.converged[link] = bool(action.converged)

    def hold(self, links: list[int], earlier: "Actions") -> None:
        """Let `links` go on as in `earlier`. Their messages are not sent again."""
        self.bits[links], self.power_w[links] = earlier.bits[links], earlier.power_w[links]
        for link in links:
            self.settled[link] = earlier.settled[link]
            if link in earlier.converged:
                self.converged[link] = earlier.converged[link]
        if earlier.echo_w is not None and earlier.echo_w[links].any():
            self._echoes()[links] = earlier.echo_w[links]

    def mute(self, links: list[int]) -> None:
        self.bits[links], self.power_w[links] = 0, 0.0
        if self.echo_w is not None:
            self.echo_w[links] = 0.0
        for link in self.messages.keys() & links:
            del self.messages[link]

    def faults(self, rules: Rules, caps_w: Floats, max_message_bytes: int) -> dict[int, str]:
        """Why links' actions may not go on the air, with the fix. `caps_w` is [link]."""
        with np.errstate(over="ignore", invalid="ignore"):
            suspects = {
                link for link, data in self.messages.items() if len(data) > max_message_bytes
            } | self._suspects(rules, caps_w)
            faults = {link: self._fault(link, rules, caps_w[link], max_message_bytes) for link in suspects}
        return {link: fault for link, fault in sorted(faults.items()) if fault}

    def _suspects(self, rules: Rules, caps_w: Floats) -> set[int]:
        """No link if a quick look at all of them finds nothing wrong; otherwise every link."""
        bits = self.bits
        if bits.dtype.kind == "f":
            bits = np.where(self._without_bits()[:, None], 0.0, bits)
        sound = bits.item(bits.argmin()) >= 0 and not rules.rate_model.fault(bits)
        for power_w in (self.power_w, self.echo_w):
            if sound and power_w is not None:
                capped = within_cap(np.add.reduce(power_w, axis=1), caps_w)
                sound = power_w.item(power_w.argmin()) >= 0 and np.count_nonzero(capped) == len(capped)
        return set() if sound else set(range(len(caps_w)))

    def _fault(self, link: int, rules: Rules, cap_w: float, max_message_bytes: int) -> str | None:
        bits, echo_w = self.bits[link], None if self.echo_w is None else self.echo_w[link]
        action = Action(None if np.isnan(bits).all() else bits, self.power_w[link], echo_w=echo_w)
        if fault := action_fault(action, len(bits), rules):
            return fault
        for noun, power_w, hint in (
            ("powers", self.power_w[link], ", as link.power_for does"),
            ("echo's powers", echo_w, ""),
        ):
            if power_w is not None and not within_cap(total_w := power_w.sum(), cap_w):
                return (
                    f"its {noun} add up to {total_w:.6g} W, over the cap of {cap_w:g} W; keep the sum within "
                    f"max_power_w{hint}"
                )
        return size_fault(self.messages.get(link, b""), max_message_bytes)

    def _without_bits(self) -> Bools:
        return np.asarray(np.isnan(self.bits).all(axis=1))

    def _echoes(self) -> Floats:
        if self.echo_w is None:
            self.echo_w = np.zeros(self.power_w.shape)
        return self.echo_w
