"""With queues, the sum-rate algorithms meet weights that are often 0, all 0, or huge."""

import numpy as np
import pytest

from ofdma_emu import lab
from ofdma_emu.core.objective import Objective, ProblemKind
from ofdma_emu.lab.authoring.check_networks import network

pytestmark = pytest.mark.filterwarnings("error")
ALLOCATORS = ["wmmse", "fp", "full-power", "reuse", "optimal"]
LOADS = {
    "none": {"rate": 0},
    "light": {"rate": 0.5},
    "huge": {"rate": 1e6, "weights": [1e9, 1e-9, 1], "traffic": {"packet_bits": 1e6}},
    "past the scale": {"rate": 1e6, "traffic": {"packet_bits": 0.001}},
}


def queued(load, model="shannon", stations=False):
    return network(
        ProblemKind(Objective.MIN_DELAY, model), 3, 3, coupling=0.01, stations=stations, **LOADS[load]
    )


@pytest.mark.parametrize("load", LOADS)
@pytest.mark.parametrize("model", ["shannon", "qam"])
@pytest.mark.parametrize(("policy", "stations"), [("wmmse", False), ("full-power", False), ("reuse", True)])
def test_a_policy_keeps_its_links_and_carries_a_light_load(policy, stations, model, load):
    result = lab.simulate(queued(load, model, stations), policy, slots=150)
    traffic = result.swarm.details["traffic"]
    assert not result.document["events"] and np.isfinite(result.swarm.power_w).all()
    assert (sum(traffic["served_bits"]) > 0) == (load != "none")
    assert load != "light" or (traffic["carried"] and traffic["mean_delay_slots"] < 4)


@pytest.mark.parametrize("load", LOADS)
@pytest.mark.parametrize("stations", [False, True])
def test_allocators_answer_every_slot(stations, load):
    result = lab.solve(queued(load, stations=stations), ALLOCATORS, slots=8, time_limit_s=0.1)
    assert not result.document["allocator_errors"]
    for name in ALLOCATORS:
        traffic = result[name].details["traffic"]
        assert (sum(traffic["served_bits"]) > 0) == (sum(traffic["offered_bits"]) > 0)


def test_wmmse_carries_a_load_that_full_power_cannot_and_logs_nothing_for_each_packet(here):
    topology = {"links": 8, "subcarriers": 4, "area_m": 60.0, "mean_rate": 4}
    scenario = lab.make_scenario(objective="min-delay", rate_model="shannon", topology=topology, seed=102)
    run = lab.run(scenario, "wmmse", slots=500, in_process=True)
    full = lab.simulate(scenario, "full-power", slots=500).swarm.details["traffic"]
    assert run.swarm.details["traffic"]["mean_backlog_bits"] < full["mean_backlog_bits"] / 10
    assert len(list(run.logs(0))) < 5
