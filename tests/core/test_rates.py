"""Rate models, objectives and caps, against formulas worked out here."""

import numpy as np
import pytest

from ofdma_emu import lab
from ofdma_emu.core.judge import judge
from ofdma_emu.core.store.result_document import figures

GAINS = np.array([[[1.0, 0.1], [0.2, 2.0]], [[0.5, 0.0], [0.3, 1.0]]])
POWER_W = np.array([[3.0, 1.0], [2.0, 4.0]])
SINR = np.array([[3 / 1.2, 0.5], [4 / 1.6, 4 / 1.3]])
TABLE = [[-4.0, 0.4], [3.0, 1.5], [4.5, 1.7]]


def judged(bits=None, rates=None, power_w=POWER_W, **keys):
    problem = lab.Problem(GAINS, rates, 1.0, **{"max_power_w": 10.0, "objective": "sum-rate", **keys})
    return figures(judge(problem, lab.Allocation(bits, power_w)))


def test_shannon_rates_take_the_cap_and_then_the_gap():
    entry = judged(rate_model="shannon", gap_db=3.0, sinr_cap_db=4.5, weights=[2, 0.5])
    expected = np.log2(1 + np.minimum(SINR, 10**0.45) / 10**0.3).sum(axis=1)
    assert entry["link_rates"] == pytest.approx(expected, rel=1e-12)
    assert entry["sum_rate"] == pytest.approx(expected.sum(), rel=1e-12)
    assert entry["weighted_sum_rate"] == pytest.approx(expected @ [2, 0.5], rel=1e-12)
    assert (entry["rates_met"], entry["normalized_throughput"], entry["feasible"]) == (None, None, True)


def test_under_shannon_rates_the_bits_given_change_nothing():
    assert judged(np.zeros((2, 2)), rate_model="shannon")["sum_rate"] == pytest.approx(
        np.log2(1 + SINR).sum()
    )


def test_a_table_gives_the_row_that_the_sinr_reaches():
    entry = judged(rate_model="table", rate_table=TABLE)
    assert entry["bits"].tolist() == [[1.5, 0.4], [1.5, 1.7]] and entry["link_rates"].tolist() == [1.9, 3.2]


def test_bits_chosen_from_a_table_are_lost_below_their_threshold():
    entry = judged(np.float32([[1.7, 0.4], [0.4, 0.0]]), rate_model="table", rate_table=TABLE)
    assert entry["link_rates"].tolist() == [0.4, 0.4] and not entry["feasible"]
    with pytest.raises(ValueError, match="rate table does not have"):
        judged([[1, 0], [0, 0]], rate_model="table", rate_table=TABLE)


def test_a_table_meets_a_rate_with_bits_to_spare():
    entry = judged(rates=[1.9, 3], objective="min-power", rate_model="table", rate_table=TABLE)
    assert entry["delivered_bits"].tolist() == [1.9, 3] and entry["rates_met"] and entry["feasible"]


def test_least_powers_for_shannon_bits_meet_those_rates():
    keys = {"objective": "min-power", "rate_model": "shannon", "gap_db": 1.0}
    bits = np.array([[0.7, 0.3], [1.0, 0.25]])
    power_w = lab.Problem(GAINS, [1, 1.25], 1.0, **keys).least_power_w(bits)
    assert judged(None, [1, 1.25], power_w, **keys)["rates_met"]
    assert not judged(None, [1, 1.25], 0.99 * power_w, **keys)["rates_met"]


def test_each_link_answers_to_its_own_cap():
    entry = judged(rate_model="shannon", max_power_w=[4, 5.9])
    assert entry["link_rates"][0] > 0 == entry["link_rates"][1] and not entry["feasible"]


def test_the_lte_table_has_the_standard_s_efficiencies():
    code_rates = [78, 120, 193, 308, 449, 602, 378, 490, 616, 466, 567, 666, 772, 873, 948]
    efficiencies = np.repeat([2, 4, 6], [6, 3, 6]) * code_rates / 1024
    model = lab.Problem(GAINS, [1, 1], rate_model="table", rate_table="lte").rate_model
    assert model.level_bits[1:] == pytest.approx(efficiencies, abs=6e-5)
    assert (model.level_bits[1:] < np.log2(1 + model.thresholds[1:])).all()


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"rate_model": "table", "rate_table": [[5, 1], [3, 2]]}, "out of order: row 1"),
        ({"rate_model": "table", "rate_table": [[5, 2], [3, 1]]}, "out of order"),
        ({"rate_model": "table", "rate_table": [[3, 0]]}, "0 bits"),
        ({"rate_model": "table", "rate_table": [[3, "2"]]}, "not two numbers"),
        ({"rate_model": "table", "rate_table": [[float("nan"), 2]]}, "not two numbers"),
        ({"rate_model": "table", "rate_table": "nr"}, '"lte"'),
        ({"rate_model": "table"}, "rate_table is missing"),
        ({"rate_table": "lte"}, 'set rate_model = "table"'),
        ({"gap_db": 3}, 'set rate_model = "shannon"'),
        ({"rate_model": "shannon", "gap_db": -1}, "gap_db is -1"),
        ({"rate_model": "shannon", "ber": 1e-3}, "ber has no effect"),
        ({"rate_model": "shanon"}, "did you mean 'shannon'"),
        ({"objective": "sumrate"}, "did you mean 'sum-rate'"),
        ({"objective": "sum-rate", "weights": [1, -1]}, r"weights\[1\] is -1"),
        ({"objective": "sum-rate", "weights": [0, 0]}, "every weight is 0"),
        ({"objective": "sum-rate", "weights": [1]}, "1 values for 2 links"),
        ({"weights": [1, 2]}, "no effect on min-power"),
        ({"max_power_w": [1, 0]}, r"max_power_w\[1\] is 0"),
        ({"max_power_w": [1, 1, 1]}, "3 values for 2 links"),
        ({"rates": [1.5, 1]}, "whole number"),
        (
            {"objective": "sum-rate", "events": [{"slot": 1, "kind": "rate", "link": 0, "rate": 1}]},
            "has none",
        ),
    ],
)
def test_a_bad_key_is_named_with_its_fix(keys, cause):
    with pytest.raises(lab.InputError, match=cause):
        lab.make_scenario(**{"gains": GAINS, "rates": [1, 1], **keys})
