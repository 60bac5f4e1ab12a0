"""`wmmse`, as allocator and as policy, and `fp` say whether they converged or only ran out of iterations."""

import json

import pytest

from ofdma_emu import lab

ONE_CELL = """
objective = "sum-rate"
rate_model = "shannon"
seed = 0

[topology]
links = 20
subcarriers = 2
cells = 1
cell_spacing_m = 50
"""


@pytest.fixture
def one_cell(tmp_path):
    """The iteration lingers near its start here for more than 100 steps."""
    (tmp_path / "one-cell.toml").write_text(ONE_CELL)
    return lab.load_scenario(tmp_path / "one-cell.toml")


@pytest.mark.parametrize("name", ["wmmse", "fp"])
def test_stopping_at_the_iteration_limit_is_not_convergence(one_cell, name):
    for parameters, sum_rate, iterations, converged in (
        ("", 2.96, 100, False),
        ("(iterations=10000)", 25.04, 240, True),
        ("(iterations=300,tolerance=0)", 25.04, 300, True),
    ):
        outcome = lab.solve(one_cell, name + parameters)[name + parameters]
        assert outcome.sum_rate == pytest.approx(sum_rate, abs=0.01)
        assert outcome.details["iterations"] == iterations
        assert outcome.details["converged"] is converged


@pytest.mark.parametrize("in_process", [True, False])
def test_a_whole_run_has_converged_only_if_every_solve_has(in_process):
    leaves = [{"slot": 2, "kind": "leave", "link": 1}]
    scenario = lab.make_scenario(
        gains=[[[1e-6, 1e-6], [1e-6, 1.1e-6]]], objective="sum-rate", rate_model="shannon", events=leaves
    )
    short, long = "wmmse(iterations=2)", "fp(iterations=10000)"
    compared = [short, long, "full-power"]
    result = lab.run(
        scenario, "full-power", compare=compared, slots=4, solve_every_slots=1, in_process=in_process
    )
    assert lab.solve(scenario, short)[short].details["converged"]  # on the last slot
    for name, converged in ((short, False), (long, True), ("full-power", None)):
        assert result[name].details.get("converged") is converged
        assert result[name].details["whole_run"].get("converged") is converged


@pytest.mark.parametrize(
    ("policy", "sum_rate", "converged", "event"),
    [("wmmse", 2.96, False, "iteration_limit"), ("wmmse(iterations=1000)", 25.04, True, "settled")],
)
def test_the_policy_says_so_in_its_log_and_the_result(one_cell, tmp_path, policy, sum_rate, converged, event):
    result = lab.run(one_cell, policy, in_process=True, out=tmp_path / "run")
    assert result.swarm.sum_rate == pytest.approx(sum_rate, abs=0.05)
    assert result.swarm.details["converged"] is converged
    records = map(json.loads, (tmp_path / "run/logs/link-000.jsonl").read_text().splitlines())
    last = [record for record in records if "converged" in record][-1]
    assert (last["event"], last["converged"]) == (event, converged)


@pytest.mark.parametrize(("iterations", "converged"), [(2, False), (1000, True)])
def test_link_processes_report_it_too(iterations, converged):
    gains = [[[1e-6, 1e-6], [1e-6, 1.1e-6]]]
    scenario = lab.make_scenario(gains=gains, objective="sum-rate", rate_model="shannon", noise_w=1e-8)
    assert lab.run(scenario, f"wmmse(iterations={iterations})").swarm.details["converged"] is converged
