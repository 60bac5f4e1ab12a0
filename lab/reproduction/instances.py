"""The small networks of Kulkarni, Adlakha and Srivastava (2005): the worked examples, and those of Fig. 5."""

import functools
import itertools

from ...coordinator.allocators.baselines.exhaustive import exhaustive
from ...core.problem import Problem
from ...core.seeds import derive_seed, stream
from ...medium.channel.models import draw_rates
from ...medium.scenario.build import make_scenario
from ...medium.scenario.scenario import Scenario

# Rates and gains [subcarrier, rx, tx] of section 4.3.
EXAMPLES = (
    Problem([[[2.83e-5, 3.18e-8], [1.71e-7, 8.829e-5]], [[2.127e-4, 5.81e-8], [1.9e-7, 1.686e-4]]], [8, 14]),
    Problem([[[4.322e-5, 2.901e-5], [1.58e-6, 8.74e-6]], [[1.007e-4, 1.18e-5], [7.97e-8, 1.87e-6]]], [6, 8]),
)
TWO_LINK_MEAN_RATE = 8
TWO_LINK_RATE_VARIANCE = 2
TWO_LINK_SUBCARRIERS = [0, 24]  # half the band apart


def example(index: int) -> Scenario:
    """The links use seed 0, as `up` does on the example's file."""
    return Scenario(EXAMPLES[index])


@functools.lru_cache(maxsize=1)
def two_link_instance(seed: int) -> Scenario:
    """Two links on two subcarriers, drawn again until their rates can be met."""
    draws = (_draw_two_links(derive_seed(seed, "two-link", number)) for number in itertools.count())
    return next(draw for draw in draws if exhaustive(draw.problem).details["feasibility"] == "met")


def _draw_two_links(seed: int) -> Scenario:
    """The paper does not say how Fig. 5's gains were drawn; these follow its section 5."""
    gains = make_scenario(seed=seed, topology={"links": 2, "area_m": 200.0}).problem.gains
    rates = draw_rates(stream(seed, "rates"), 2, TWO_LINK_MEAN_RATE, TWO_LINK_RATE_VARIANCE)
    return Scenario(Problem(gains[TWO_LINK_SUBCARRIERS], rates), seed)
