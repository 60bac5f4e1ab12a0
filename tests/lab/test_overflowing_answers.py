"""An allocator whose numbers would overflow loses its own result at most, and never the others'."""

import json

import numpy as np
import pytest

from ofdma_emu import lab
from ofdma_emu.core.net.allocator_codec import pack_allocation, unpack_allocation
from ofdma_emu.core.store.result_document import Comparison, Status, make_document, result_text

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SCENARIO = lab.make_scenario(gains=np.full((2, 2, 2), 1e-6), objective="sum-rate", rate_model="shannon")
ODD = """
import numpy as np
from ofdma_emu.core.problem import Allocation

def allocate(problem, first_w, second_w):
    return Allocation(None, np.array([[first_w] * 2, [second_w] * 2]))
"""


@pytest.fixture
def odd(tmp_path):
    (tmp_path / "odd.py").write_text(ODD)
    return lambda first_w, second_w: f"{tmp_path / 'odd.py'}(first_w={first_w},second_w={second_w})"


WAYS = {
    "solve": lambda both: lab.solve(SCENARIO, both, time_limit_s=np.inf),
    "whole run": lambda both: lab.solve(SCENARIO, both, slots=3, time_limit_s=np.inf),
    "swarm": lambda both: lab.run(SCENARIO, "wmmse", compare=both, slots=3, solve_every_slots=1),
}


@pytest.mark.parametrize("way", WAYS)
def test_huge_powers_are_refused_and_the_others_kept(odd, way):
    result = WAYS[way]([odd(1.5e308, 1.5e308), "full-power"])
    [reason] = result.record["allocator_errors"].values()
    assert "1.5e+308 W, too much to judge" in reason
    assert result["full-power"].sum_rate == pytest.approx(4, rel=1e-4)


def test_next_to_no_bits_have_no_power_per_bit(odd):
    [outcome] = lab.solve(SCENARIO, [odd(1.0, 1e-310)], time_limit_s=np.inf).allocations.values()
    assert outcome.sum_rate > 0 and outcome.power_per_bit_w is None


def test_a_foreign_coordinators_numbers_cannot_overflow_a_result():
    problem, power_w = SCENARIO.problem, np.full((2, 2), 0.05)
    comparison = Comparison(problem)
    comparison.add("foreign", lab.Allocation(None, power_w, upper_bound=1e-320), 0.0)
    document = make_document(Status.COMPLETED, problem, problem.rates, None, comparison)
    assert json.loads(result_text(document))["allocations"]["foreign"]["rate_over_bound"] is None
    fields = pack_allocation(lab.Allocation(None, power_w), 1000) | {"seconds": 1.5e308}
    with pytest.raises(ValueError, match="malformed"):
        unpack_allocation(fields, (2, 2))
