"""Put swarms through random kills and freezes, and check what is left: python benchmarks/soak.py"""

import argparse
import json
import random
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
from measuring import COMMAND, heading, row

from ofdma_emu import lab

PATIENCE_S = 60
SLOT_TIMEOUT_S = 2.0
LINK_FAULTS = ("kill links", "freeze links", "pause a link", "kill and restart a link")
FAULTS = (
    *LINK_FAULTS,
    *LINK_FAULTS,
    "kill the coordinator",
    "kill the medium",
    "kill the launcher",
    "interrupt",
)
NETWORKS = ("links", "stations", "queues", "stations with queues")
SLOTS = 300  # of the runs that cannot settle
MESSENGER = """
import dataclasses
from ofdma_emu.agents.builtin.paper import PaperPolicy

class Messenger(PaperPolicy):
    def act(self, observation):
        for sender, message in observation.inbox.items():
            assert sender in self.link.neighbours and message == [sender, observation.slot - 1], "bad inbox"
        return dataclasses.replace(super().act(observation), message=[self.link.index, observation.slot])
"""


def choose_policies(links: int, scratch: Path, rng: random.Random) -> list[str]:
    """One for each link: all the same, or a mixture in which one link sends echoes and two send messages."""
    (scratch / "messenger.py").write_text(MESSENGER)
    messenger = str(scratch / "messenger.py")
    choices = ["paper", "waterfill", "pricing", messenger]
    if rng.random() < 0.5:
        return [rng.choice(choices)] * links
    return rng.sample(["pricing", messenger, messenger, *rng.choices(choices, k=links - 3)], links)


def choose_run(network: str, seed: int, scratch: Path, rng: random.Random) -> tuple[dict, list[str]]:
    """The options of `up` that describe the network, and a policy for each link."""
    if network == "links":
        links = rng.randint(4, 8)
        options = {"links": links, "rate": rng.choice([60, 80]), "seed": seed, "compare": "mipa"}
        return options, choose_policies(links, scratch, rng)
    topology = {"links": 6, "subcarriers": 6, "mean_rate": 4}
    if "stations" in network:
        topology |= {"links": 14, "cells": 7, "cell_spacing_m": 100.0, "stations": True}
    objective = "min-delay" if "queues" in network else "proportional-fair"
    scenario = lab.make_scenario(seed=seed, topology=topology, objective=objective, rate_model="shannon")
    lab.save_scenario(scenario, scratch / "scenario.toml")
    by_station = rng.choices(["pricing", "reuse"], k=len(scenario.problem.stations))
    options = {"scenario": scratch / "scenario.toml", "slots": SLOTS, "compare": "full-power"}
    return options, [by_station[station] for station in scenario.problem.station_of]


def strike(
    fault: str, launcher: psutil.Popen, folder: Path, policies: list[str], rng: random.Random
) -> list[psutil.Process]:
    """Inflict a fault at a random moment, and return every process of the run."""
    give_up_at = time.monotonic() + PATIENCE_S
    while not (folder / ("trace.bin" if fault == "interrupt" else "processes.json")).exists():
        assert launcher.poll() is None and time.monotonic() < give_up_at, "it did not start"
        time.sleep(0.005)
    while fault in LINK_FAULTS and (folder / "trace.bin").stat().st_size < 1000:
        assert time.monotonic() < give_up_at, "it ran no slot"
        time.sleep(0.005)
    time.sleep(rng.uniform(0, 0.3))
    family = [launcher, *launcher.children(recursive=True)]

    def send(number: int, role: str, count: int = 1) -> list[int]:
        pids = json.loads((folder / "processes.json").read_text())[role]
        chosen = rng.sample(pids, count) if role == "links" else [pids]
        for process in family:
            if process.pid in chosen:
                with suppress(psutil.NoSuchProcess):
                    process.send_signal(number)
        return [pids.index(pid) for pid in chosen] if role == "links" else []

    match fault:
        case "kill links" | "freeze links":
            send(signal.SIGKILL if fault == "kill links" else signal.SIGSTOP, "links", rng.randint(1, 3))
        case "pause a link":
            send(signal.SIGSTOP, "links")
            time.sleep(rng.uniform(0, 1.5 * SLOT_TIMEOUT_S))
            for process in family:
                with suppress(psutil.NoSuchProcess):
                    process.resume()
        case "kill and restart a link":
            (link,) = send(signal.SIGKILL, "links")
            agent = [COMMAND, "agent", str(folder), "--link", str(link), "--start-timeout", "5"]
            agent += ["--policy", policies[link]] * policies[link].endswith(".py")
            assert b"Traceback" not in subprocess.run(agent, capture_output=True, timeout=PATIENCE_S).stderr
        case "kill the coordinator" | "kill the medium":
            send(signal.SIGKILL, fault.split()[-1])
        case _:
            launcher.send_signal(signal.SIGKILL if fault == "kill the launcher" else rng.choice([2, 15]))
    return family


def check(fault: str, exit_status: int, folder: Path) -> str:
    result = lab.load_run(folder)
    assert (folder / "result.json").exists(), "no result.json"
    assert result.trace()["slot"].tolist() == list(range(result.swarm.slots)), "the trace has a hole"
    assert result.logs() and result.scenario, "the folder cannot be read"
    assert not any(record["event"] == "error" and "traceback" in record for record in result.logs()), (
        "a policy raised"
    )
    endings = {
        "kill the medium": ("failed", 1),
        "kill the launcher": ("interrupted", -9),
        "interrupt": ("interrupted", 130),
    }
    ordinary = "completed" if result.scenario.never_settles else "settled"
    assert (result.status, exit_status) == endings.get(fault, (ordinary, 3 if result.lost_links else 0))
    station_of = result.scenario.problem.station_of
    of_lost_stations = np.flatnonzero(np.isin(station_of, station_of[result.lost_links])).tolist()
    assert of_lost_stations == result.lost_links, "a station was lost in part"
    if (traffic := result.swarm.details.get("traffic")) and "offered_bits" in traffic:
        fates = sum(np.array(traffic[f"{fate}_bits"]) for fate in ("served", "dropped", "backlog"))
        assert np.allclose(fates, traffic["offered_bits"]), "bits went missing"
    if result.status == ordinary:
        assert result.swarm.feasible, "the survivors' bits are not all delivered"
        assert not result.swarm.power_w[result.lost_links].any(), "a lost link is on the air"
    rejoined = any(event["kind"] == "link_rejoined" for event in result.document["events"])
    return result.status + (", links lost" if result.lost_links else ", rejoined" if rejoined else "")


def one_run(seed: int) -> tuple[str, str, str]:
    rng = random.Random(seed)
    fault, network = rng.choice(FAULTS), NETWORKS[seed % len(NETWORKS)]
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "run")
        options, policies = choose_run(network, seed, Path(scratch), rng)
        options |= {"slot-timeout": SLOT_TIMEOUT_S, "out": folder}
        options |= {"slot-time": 0.03 if "restart" in fault else 0.01}
        words = [f"--{name}={value}" for name, value in options.items()]
        words += [f"--link-policy={link}={policy}" for link, policy in enumerate(policies)]
        launcher = psutil.Popen([COMMAND, "up", *words], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
        family = [launcher]
        try:
            family = strike(fault, launcher, folder, policies, rng)
            assert b"Traceback" not in launcher.communicate(timeout=2 * PATIENCE_S)[1], "a traceback"
            assert not psutil.wait_procs(family[1:], timeout=15)[1], "a process is left"
            return network, fault, check(fault, launcher.returncode, folder)
        except (AssertionError, subprocess.TimeoutExpired, lab.InputError) as error:
            return network, fault, f"BROKEN with --first-seed {seed}: {error!r}"
        finally:
            for process in family:
                with suppress(psutil.NoSuchProcess):
                    process.kill()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=3)
    options = parser.parse_args()
    with ThreadPoolExecutor(options.jobs) as pool:
        tally = Counter(pool.map(one_run, range(options.first_seed, options.first_seed + options.runs)))
    heading("network", "fault", "outcome", "runs")
    for (network, fault, outcome), count in sorted(tally.items()):
        row(network, fault, outcome, count)
    return any(outcome.startswith("BROKEN") for *_, outcome in tally)


if __name__ == "__main__":
    sys.exit(main())
