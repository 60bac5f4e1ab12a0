"""The scenario behind each case of a study."""

import functools
import itertools

from ...coordinator.allocators.exhaustive import exhaustive
from ...core.problem import Problem
from ...core.seeds import derive_seed, stream
from ...medium.channel.models import draw_rates
from ...medium.scenario.scenario import Scenario, generate_scenario, make_scenario
from .design import Case

# Rates and gains [subcarrier, rx, tx] of section 4.3 of Kulkarni, Adlakha and Srivastava (2005).
EXAMPLES = (
    Problem([[[2.83e-5, 3.18e-8], [1.71e-7, 8.829e-5]], [[2.127e-4, 5.81e-8], [1.9e-7, 1.686e-4]]], [8, 14]),
    Problem([[[4.322e-5, 2.901e-5], [1.58e-6, 8.74e-6]], [[1.007e-4, 1.18e-5], [7.97e-8, 1.87e-6]]], [6, 8]),
)
TWO_LINK_RATE_VARIANCE = 2
TWO_LINK_SUBCARRIERS = [0, 24]  # half the band apart


@functools.lru_cache(maxsize=1)
def build(case: Case) -> Scenario:
    """For the family `example` the seed is the example's index, and the links use seed 0 as `up` does."""
    if case.family == "example":
        return Scenario(EXAMPLES[case.seed])
    if case.family == "two-link":
        draws = (_draw_two_links(case.load, derive_seed(case.seed, "two-link", n)) for n in itertools.count())
        return next(draw for draw in draws if exhaustive(draw.problem).details["feasibility"] == "met")
    return generate_scenario(case.links, case.subcarriers, case.load, case.seed)


def _draw_two_links(mean_rate: float, seed: int) -> Scenario:
    """The paper does not say how Fig. 5's gains were drawn; these follow its section 5."""
    gains = make_scenario(seed=seed, topology={"links": 2, "area_m": 200.0}).problem.gains
    rates = draw_rates(stream(seed, "rates"), 2, mean_rate, TWO_LINK_RATE_VARIANCE)
    return Scenario(Problem(gains[TWO_LINK_SUBCARRIERS], rates), seed)
