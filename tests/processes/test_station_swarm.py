"""Stations as real processes: started by `up`, by hand, and from another program."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest
from support import EXAMPLES, assert_same, cli, cli_json, pids_of, wait_for_event, wait_for_slots

from ofdma_emu import lab

pytestmark = pytest.mark.usefixtures("here")
STATION_OF = [2, 0, 0, 2, 3]  # station 1 has no link, and station 3 has one
GAINS = np.random.default_rng(0).uniform(1e-10, 1e-8, (3, 5, 4))
SUM_RATE = {"objective": "sum-rate", "rate_model": "shannon"}
POLICY = """
import dataclasses
from pathlib import Path
import numpy as np
from ofdma_emu.agents import Action, StationPolicy

class Mine(StationPolicy):
    def __init__(self, stations, crowd_at=-1):
        self.crowd_at = crowd_at
        stations.logs[0]("knows", links=stations.links, noise_w=stations.noise_w, band=stations.band)

    def act(self, seen):
        stations = self.stations
        fields = {field.name: getattr(seen, field.name) for field in dataclasses.fields(seen)}
        exact = {
            name: [value.dtype.str, value.shape, value.flags.writeable, value.tobytes().hex()]
            for name, value in fields.items() if isinstance(value, np.ndarray)
        }
        stations.logs[0]("saw", inbox=seen.inbox, **exact)
        heard = sum(seen.inbox[0].values()) + seen.echo_w.sum() * 1e9
        shares = stations.rngs[0].random(stations.subcarriers) / (3 + heard)
        served = stations.best(stations.rngs[0].random(seen.gain.shape))
        if seen.slot == self.crowd_at and stations.numbers[0] == 2:
            served[:, 1] = True
        power_w = served * shares * stations.max_power_w[0] / 2
        bits = served * 1 if stations.rate_model.name == "qam" else None
        return Action(bits, power_w, False, power_w / 2, [shares.sum()])
"""


@pytest.fixture(autouse=True)
def policy_file(here):
    Path("mine.py").write_text(POLICY)


def network(**keys):
    return lab.make_scenario(gains=GAINS, station_of=STATION_OF, **keys)


def station_logs(folder):
    return {path.name: path.read_text() for path in Path(folder, "logs").glob("link-*")}


@pytest.mark.parametrize("problem", [SUM_RATE, {"rates": [1, 2, 3, 2, 1]}])
def test_a_swarm_of_stations_equals_the_run_in_process(problem):
    scenario = network(
        **problem,
        impairments={"update_probability": 0.7, "feedback_loss": 0.3, "doppler_hz": 20, "sinr_noise_db": 1},
        signalling={"message_loss": 0.2, "message_delay_slots": 1, "reveal_gains": True},
        events=[
            {"slot": 5, "kind": "leave", "link": 1},
            {"slot": 9, "kind": "gain", "tx": 2, "rx": 4, "change_db": 6},
            {"slot": 12, "kind": "join", "link": 1},
        ],
    )
    swarm = lab.run(scenario, "mine.py", slots=25, out="swarm")
    assert_same(swarm, lab.run(scenario, "mine.py", slots=25, out="one", in_process=True))
    assert not swarm.lost_links and swarm.swarm.details["signalling"]["echo_used"]
    assert station_logs("swarm") == station_logs("one")
    assert sorted(station_logs("swarm")) == ["link-000.jsonl", "link-001.jsonl", "link-004.jsonl"]
    pids = pids_of("swarm")[0]["links"]
    assert pids[0] == pids[3] and pids[1] == pids[2] and len(set(pids)) == 3
    records = {record["event"]: record for record in swarm.logs(3)}
    assert records["knows"]["links"] == [0, 3] and records["knows"]["source"] == "station 2"
    assert records["link_ready"]["link"] == 3 and any(one.get("inbox", [0])[0] for one in swarm.logs(3))
    shown = cli("logs", "swarm", "--link", 3, "--event", "knows")
    assert "station 2" in shown.stdout and "no log" not in shown.stderr


def test_a_station_that_serves_two_links_on_a_subcarrier_is_lost_and_can_rejoin(start):
    lab.save_scenario(network(**SUM_RATE), "net.toml")
    options = ("--policy", "mine.py", "--param", "crowd_at=2", "--slots", 10_000, "--slot-time", 0.02)
    up = start("up", "--scenario", "net.toml", *options, "--out", "run")
    wait_for_event("run", "link_lost")
    assert "station 2 is lost: " in (shown := cli("status", "run").stdout)
    assert "station 2 sends to links 0 and 3 on subcarrier 1" in shown
    agent = start("agent", "run", "--link", 3, "--policy", "mine.py")
    wait_for_event("run", "link_rejoined")
    status = cli_json("status", "run")
    assert not status["lost"] and status["station_of"] == STATION_OF
    wait_for_slots("run", 1)
    cli("down", "run", status=130)
    assert [up.wait(), agent.wait()] == [130, 130]
    result = lab.load_run("run")
    assert [event["link"] for event in result.document["events"]] == [0, 3, 0, 3]
    assert [record["event"] for record in result.logs(0)].count("knows") == 2


def test_links_started_by_hand_share_their_stations_processes(start):
    lab.save_scenario(network(**SUM_RATE), "net.toml")
    cli("keys", "keys", "--links", 5)
    listen = ("--listen", "tcp://127.0.0.1:0", "--key", "keys")
    medium = start("medium", "--scenario", "net.toml", *listen, "--slots", 9, "--out", "run")
    address = [medium.stderr.readline().split()[-1] for _ in range(3)][-1]
    way = ("--connect", address, "--key", "keys", "--log", "run/logs", "--policy", "mine.py")
    agents = [start("agent", "--link", links, *way) for links in ("1-2,4", "3")]
    assert [process.wait() for process in (medium, *agents)] == [0] * 3
    assert_same(lab.load_run("run"), lab.simulate(network(**SUM_RATE), "mine.py", slots=9))
    assert sorted(station_logs("run")) == ["link-001.jsonl", "link-003.jsonl", "link-004.jsonl"]


def test_an_old_link_runs_a_station_with_one_link_and_no_other():
    scenario, old = network(rates=[1] * 5), [sys.executable, EXAMPLES / "external_link.py"]
    result = lab.run(scenario, "mine.py", link_commands={4: old}, slots=5, out="one")
    assert not result.lost_links and result.swarm.details["policies"][4] == "external"
    with pytest.raises(lab.InputError, match=r"station 2 \(links 0, 3\) could not start: .* say `stations`"):
        lab.run(scenario, "mine.py", link_commands={3: old}, slots=5, out="several")


def test_the_external_station_serves_its_best_links():
    command = [sys.executable, EXAMPLES / "external_station.py"]
    result = lab.run(network(**SUM_RATE), link_commands=dict.fromkeys([3, 1, 4], command), slots=4, out="run")
    before = result.trace()["power_w"][-2]
    cross = GAINS[:, :, STATION_OF] * np.not_equal.outer(STATION_OF, STATION_OF)
    heard_w = np.einsum("srt,ts->rs", cross, before) + 1e-13
    quality = GAINS[:, range(5), STATION_OF].T / heard_w
    best = result.scenario.problem.stations.best(quality)
    np.testing.assert_allclose(result.swarm.power_w, best * 0.1 / 3)


def test_stations_on_dask_workers_equal_the_run_in_process():
    distributed = pytest.importorskip("distributed")
    options = {"processes": False, "protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        swarm = lab.run(
            network(**SUM_RATE), "mine.py", slots=9, out="run", scheduler=cluster.scheduler_address
        )
    assert_same(swarm, lab.run(network(**SUM_RATE), "mine.py", slots=9, out="one", in_process=True))
    assert station_logs("run") == station_logs("one")
    workers = json.loads(Path("run/processes.json").read_text())["workers"]
    assert sorted(workers.values()) == [[0, 3], [1, 2, 4]]
