"""The pricing policy on real processes, where each station has an instance of its own."""

import numpy as np
import pytest
from support import assert_same

from ofdma_emu import lab

pytestmark = pytest.mark.usefixtures("here")


def test_a_swarm_that_rests_between_events_ends_as_one_process_does():
    scenario = lab.make_scenario(
        seed=1001,
        topology={"links": 3, "subcarriers": 8, "mean_rate": 20},
        impairments={"feedback_delay_slots": 1, "feedback_loss": 0.1},
        events=[
            {"slot": 300, "kind": "jam", "noise_w": 1e-3, "duration_slots": 40},
            {"slot": 700, "kind": "leave", "link": 1},
        ],
    )
    params = {"search_rounds": 40}
    swarm = lab.run(scenario, "pricing", params=params)
    assert swarm.status == "settled" and swarm.swarm.rates_met
    assert_same(swarm, lab.simulate(scenario, "pricing", params=params))


def test_stations_with_several_links_end_as_one_process_does():
    station_of = [0, 1, 0, 1, 0]
    own = np.equal.outer(station_of, [0, 1])
    gains = np.where(own, 1e-6, 2e-9) * np.random.default_rng(1001).exponential(size=(8, 5, 2))
    events = [{"slot": 80, "kind": "join", "link": 2}]
    scenario = lab.make_scenario(gains=gains, station_of=station_of, rates=[8] * 5, events=events)
    swarm = lab.run(scenario, "pricing")
    assert swarm.status == "settled" and swarm.swarm.rates_met
    assert_same(swarm, lab.simulate(scenario, "pricing"))
