"""What links tell each other through the medium: echoes, and messages to neighbours. It counts all of it."""

from collections import deque
from functools import cached_property
from typing import Any

import numpy as np

from ...core.batches import Actions
from ...core.radio import Floats, Ints, echo_heard_w
from ...core.seeds import stream
from ..channel.neighbours import choose_neighbours
from ..scenario.scenario import Scenario


def reciprocity_errors(scenario: Scenario) -> Floats:
    """What each echo path's gain is, over that of the path forwards: [rx, station, 1], fixed for the run."""
    shape = (scenario.problem.links, len(scenario.problem.stations), 1)
    spread_db = scenario.impairments.reciprocity_error_db
    return 10 ** (stream(scenario.seed, "reciprocity").normal(0, spread_db, shape) / 10)


class Signals:
    """The echoes and messages of one run. Senders, receivers and neighbours are stations.

    echo_power_w: all links' echoes in the last slot. messages: how many were sent so far.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._problem, self._seed, self.settings = scenario.problem, scenario.seed, scenario.signalling
        noise_w = scenario.problem.noise_w
        self.quiet_echo_w: Floats = np.broadcast_to(noise_w[:, :1], noise_w.shape).copy()
        self.quiet_echo_w.flags.writeable = False
        self.echo_power_w, self._echo_used = 0.0, False
        self._echo_errors = (
            reciprocity_errors(scenario) if scenario.impairments.reciprocity_error_db else None
        )
        self.messages = self._message_bytes = self._messages_received = 0
        # Each message as (slot due, sender, data, receivers).
        self._under_way: deque[tuple[int, int, bytes, list[int]]] = deque()
        self._inboxes: dict[int, dict[int, bytes]] = {}
        self._loss_rngs: dict[int, np.random.Generator] = {}

    @cached_property
    def neighbours(self) -> list[list[int]]:
        return choose_neighbours(self._problem, self.settings.neighbours)

    @cached_property
    def _neighbour_table(self) -> Ints:
        """[link, neighbour]: the neighbours of each link's station, filled up with that station."""
        most = max(map(len, self.neighbours))
        rows = [near + [station] * (most - len(near)) for station, near in enumerate(self.neighbours)]
        return np.array(rows, dtype=np.intp)[self._problem.station_of]

    def revealed(self, cross: Floats) -> tuple[Floats, Floats] | tuple[None, None]:
        """gain_from and gain_to [link, neighbour, subcarrier], from cross gains [rx, station, subcarrier].

        The gain to a neighbour is that to its most exposed receiver.
        """
        if not self.settings.reveal_gains:
            return None, None
        stations, near = self._problem.stations, self._neighbour_table
        gain_from = cross[np.arange(len(cross))[:, None], near]
        return gain_from, stations.most(cross)[near, stations.station_of[:, None]]

    def send(self, slot: int, actions: Actions, cross: Floats) -> Floats | None:
        """Put a slot's signals on the air. Returns any echo, as each link's station heard it."""
        for sender, data in sorted(actions.messages.items()):
            self.messages += 1
            self._message_bytes += len(data)
            due_slot = slot + 1 + self.settings.message_delay_slots
            self._under_way.append((due_slot, sender, data, self._receivers(sender)))
        self.echo_power_w = 0.0 if actions.echo_w is None else float(np.add.reduce(actions.echo_w, None))
        if actions.echo_w is None or not self.echo_power_w:
            return None
        self._echo_used = True
        if self._echo_errors is not None:
            cross = cross * self._echo_errors
        if not self._problem.stations.shared:
            return echo_heard_w(cross, actions.echo_w, self.quiet_echo_w)
        return echo_heard_w(cross, actions.echo_w, 0.0)[self._problem.station_of] + self.quiet_echo_w

    def collect(self, slot: int, asked: list[int], lost: dict[int, str]) -> dict[int, dict[int, bytes]]:
        """The inboxes of the `asked` stations, by ascending sender. The others' wait; a lost one has none."""
        while self._under_way and self._under_way[0][0] <= slot:
            _, sender, data, receivers = self._under_way.popleft()
            for link in receivers:
                self._inboxes.setdefault(link, {})[sender] = data
        if not self._inboxes:
            return {}
        for link in lost:
            self._inboxes.pop(link, None)
        inboxes = {
            link: dict(sorted(self._inboxes.pop(link).items())) for link in asked if link in self._inboxes
        }
        self._messages_received += sum(map(len, inboxes.values()))
        return inboxes

    def usage(self) -> dict[str, Any]:
        """The `signalling` entry of a result."""
        return {
            "echo_power_w": self.echo_power_w,
            "echo_used": self._echo_used,
            "messages": self.messages,
            "messages_received": self._messages_received,
            "message_bytes": self._message_bytes,
            "gains_revealed": self.settings.reveal_gains,
        }

    def _receivers(self, sender: int) -> list[int]:
        """Each sender has its own stream of losses, so that one link's messages never shift another's."""
        near = self.neighbours[sender]
        if not self.settings.message_loss:
            return near
        if sender not in self._loss_rngs:
            self._loss_rngs[sender] = stream(self._seed, "message loss", sender)
        draws = self._loss_rngs[sender].random(len(near)).tolist()
        return [link for link, draw in zip(near, draws, strict=True) if draw >= self.settings.message_loss]
