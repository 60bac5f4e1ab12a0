import numpy as np
import pytest
from support import EXAMPLE_1

from ofdma_emu import lab

RIVALS = {
    "gains": [[[1e-5, 2e-6], [2e-6, 1e-5]]],
    "rates": [4, 4],
}  # no bit each fits on their one subcarrier


@pytest.mark.parametrize("seed", range(5))
def test_example_1_matches_the_paper(seed):
    swarm = lab.simulate(lab.load_scenario(EXAMPLE_1, seed)).swarm
    assert swarm.bits.tolist() == [[0, 8], [8, 6]]
    assert swarm.total_power_w == pytest.approx(5.68573e-6, rel=1e-5)


@pytest.mark.parametrize(("load", "seed"), [(20, 0), (60, 1), (100, 2), (120, 3)])
def test_converged_powers_solve_equation_6_link_by_link(load, seed):
    scenario = lab.generate_scenario(rate=load, seed=seed)
    result = lab.simulate(scenario)
    assert result.status == "settled" and result.swarm.feasible
    np.testing.assert_allclose(
        result.swarm.power_w, scenario.problem.least_power_w(result.swarm.bits), rtol=1e-4
    )


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("cap_w", [0.1, 1e-6])
def test_impossible_rates_settle_on_a_feasible_part(seed, cap_w):
    topology = {"links": 3, "subcarriers": 3, "mean_rate": 40, "area_m": 50.0}
    result = lab.simulate(lab.make_scenario(seed=seed, max_power_w=cap_w, topology=topology))
    assert result.status == "settled" and result.swarm.feasible
    assert 0 < result.swarm.normalized_throughput < 1
    assert result.swarm.power_w.sum(axis=1).max() <= cap_w * (1 + 1e-9)


def test_backing_off_is_logged_with_q_and_its_reason(here):
    records = lab.run(
        lab.make_scenario(**RIVALS | {"gains": RIVALS["gains"] * 2, "rates": [12, 12]}), in_process=True
    ).logs()
    backoffs = [record for record in records if record["event"] == "backed_off"]
    assert backoffs and all(one["q"] == 1 - 2.0 ** -one["failures"] and one["reason"] for one in backoffs)
    assert {"tried", "accepted", "forbade", "settled"} <= {record["event"] for record in records}


def test_the_window_and_the_threshold_are_settable(here):
    params = {"window_slots": 3, "q_threshold": 0.4}
    records = lab.run(lab.make_scenario(**RIVALS), params=params, in_process=True).logs(0)
    first = {record["event"]: record for record in reversed(records)}
    assert first["backed_off"]["slot"] == first["forbade"]["slot"] == first["tried"]["slot"] + 3


@pytest.mark.parametrize(
    "params", [{"window_slots": 0}, {"q_threshold": 1}, {"margin_db": "x"}, {"shed": "no"}, {"window": 3}]
)
def test_bad_parameters_are_refused_by_name(params):
    with pytest.raises(lab.InputError, match=next(iter(params))):
        lab.simulate(EXAMPLE_1, params=params)


def test_without_shedding_an_established_link_keeps_bits_that_it_cannot_deliver(here):
    jam = {"slot": 30, "kind": "jam", "noise_w": 1e-8}
    scenario = lab.make_scenario(gains=[[[1e-5]]], rates=[8], events=[jam])
    ours, text = (
        lab.run(scenario, params={"shed": shed}, max_slots=600, in_process=True) for shed in (True, False)
    )
    assert ours.status == "settled" and ours.swarm.feasible and 0 < ours.swarm.bits.sum() < 8
    assert text.status != "settled" and not text.swarm.feasible and text.swarm.bits.sum() == 8
    assert "shed" not in {record["event"] for record in text.logs(0)}
