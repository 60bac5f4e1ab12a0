"""The plainest baseline for sum rate: no power control at all."""

from ...core.link import Action, Observation
from ...core.objective import WEIGHTED_OBJECTIVES
from ...core.power_steps import even_power_w
from ..policy import Policy


class FullPowerPolicy(Policy):
    """Spread the whole cap evenly over the subcarriers that the link can use."""

    objectives = WEIGHTED_OBJECTIVES

    def act(self, observation: Observation) -> Action:
        usable = (observation.gain > 0) & (observation.weight > 0)
        return Action(None, even_power_w(usable, self.link.max_power_w), settled=True)
