"""One instance that steps all stations in process gives what one process for each station gives."""

import json

import numpy as np
import pytest
from support import assert_same

from ofdma_emu import lab

EVENTS = [
    {"slot": 9, "kind": "leave", "link": 1},
    {"slot": 20, "kind": "join", "link": 1},
    {"slot": 41, "kind": "jam", "noise_w": 50, "links": [0]},
    {"slot": 52, "kind": "gain", "tx": 1, "rx": 0, "change_db": -40},
]
OUT_OF_STEP = {"update_probability": 0.6, "feedback_loss": 0.2, "feedback_delay_slots": 1}
TALKER = """
from ofdma_emu.agents import Action, StationPolicy
import numpy as np


class Talker(StationPolicy):
    many_stations = True

    def act(self, observation):
        stations = self.stations
        share, message = np.zeros(len(stations.numbers)), [None] * len(stations.numbers)
        for place in np.flatnonzero(observation.acting):
            heard = observation.inbox[place]
            message[place] = stations.rngs[place].random()
            share[place] = (message[place] + sum(heard.values())) / (1 + len(heard))
            stations.logs[place]("heard", messages=list(heard.items()))
        each_w = (share * stations.max_power_w / stations.subcarriers)[stations.station_of, None]
        return Action(None, each_w * stations.best(observation.gain), message=message)
"""


def network(subcarriers, station_of, objective="proportional-fair", **keys):
    gains = 5 * np.random.default_rng(subcarriers).exponential(size=(subcarriers, len(station_of), 3))
    radio = {"rate_model": "shannon", "noise_w": 1, "max_power_w": [1, 4, 0.3]}
    return lab.make_scenario(gains=gains, station_of=station_of, objective=objective, **radio, **keys)


def logs(folder):
    """Each station's records, but for the first and last, which describe its process."""
    files = sorted((folder / "logs").glob("link-*"))
    records = [map(json.loads, file.read_text().splitlines()) for file in files]
    return [[one for one in log if one["event"] not in ("started", "joined", "stopped")] for log in records]


@pytest.mark.parametrize(
    ("policy", "others", "subcarriers", "station_of", "keys"),
    [
        ("wmmse(iterations=5)", {}, 1, [0, 1, 2], {}),
        ("wmmse(iterations=5)", {}, 9, [2, 0, 1], {"objective": "sum-rate", "impairments": OUT_OF_STEP}),
        ("wmmse(iterations=5)", {1: "full-power"}, 2, [0, 1, 2], {"impairments": OUT_OF_STEP}),
        ("reuse(soft_db=6)", {}, 9, [0, 1, 0, 2, 1, 0], {"impairments": OUT_OF_STEP}),
        ("talker.py", {3: "wmmse"}, 3, [0, 1, 0, 2, 1], {"impairments": OUT_OF_STEP}),
    ],
)
def test_in_process_equals_the_swarm(here, policy, others, subcarriers, station_of, keys):
    (here / "talker.py").write_text(TALKER)
    scenario = network(subcarriers, station_of, events=EVENTS, **keys)
    swarm, together = (
        lab.run(scenario, policy, link_policies=others, slots=80, in_process=in_process, out=here / name)
        for name, in_process in (("swarm", False), ("together", True))
    )
    assert not swarm.lost_links and swarm.swarm.sum_rate > 0
    assert_same(swarm, together)
    assert swarm.trace().tobytes() == together.trace().tobytes()
    assert logs(here / "swarm") == logs(here / "together")
    if not policy.startswith("reuse"):
        assert any(logs(here / "swarm"))
    assert (swarm.swarm.details["signalling"]["messages"] > 0) == (policy == "talker.py")
