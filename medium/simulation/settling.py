"""When a swarm counts as settled."""

import numpy as np

from ...core.radio import Bools, Ints
from ..scenario.scenario import Scenario


class Settling:
    """The test for the end of a run.

    A slot is calm if every station says that it is settled, and no event is pending. The swarm has `settled`
    once every link has heard the outcome of a calm slot, and all slots since have been calm.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.is_possible = not scenario.never_settles
        self.settled = False
        self._message_delay_slots = scenario.signalling.message_delay_slots
        self._calm_since: int | None = None
        self._acted_on = np.full(scenario.problem.links, -1)  # the slot whose outcome each link last answered

    def restart(self) -> None:
        self._calm_since, self.settled = None, False

    def add_calm_slot(
        self, slot: int, measured_slots: Ints, idle_links: list[int], counted: Bools, talked: bool
    ) -> None:
        """Arrays are [link]. `talked`: messages have been sent, so they must have had time to arrive."""
        if self._calm_since is None:
            self._calm_since = slot
        answered = measured_slots.copy()
        if talked:
            answered = np.minimum(answered, slot - 1 - self._message_delay_slots)
        answered[idle_links] = self._acted_on[idle_links]
        self._acted_on = answered
        self.settled = bool((answered[counted] >= self._calm_since).all())
