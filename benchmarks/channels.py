"""Channels: the speed of fading, the memory of a long trace, and the presets beside published figures.

python benchmarks/channels.py fading --against PYTHON   (the interpreter of an install of release 0.1.0)
python benchmarks/channels.py trace
python benchmarks/channels.py cells

Targets: a slot with fading at 50 links 3 times faster than that release; a trace of 2 GB in under 400 MB.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
from measuring import COMMAND, heading, row

# It uses only the public API, so any release can run it. The links take the same time in both runs.
SLOT_CPU = """
import time
import numpy as np
from ofdma_emu import lab
from ofdma_emu.agents import Action, Policy

class Steady(Policy):
    def act(self, observation):
        return Action(np.ones(48, int), np.full(48, 1e-6), False)

def slot_s(slots, **impairments):
    scenario = lab.make_scenario(topology={"links": 50}, impairments=impairments)
    spent = []
    for count in (1, 1, slots + 1):
        started = time.process_time()
        lab.simulate(scenario, Steady, slots=count)
        spent.append(time.process_time() - started)
    return (spent[2] - spent[1]) / slots

print(slot_s(128, doppler_hz=5.0), slot_s(128))
"""


def fading(against: str | None) -> None:
    pythons = {"this release": sys.executable} | ({"the other": against} if against else {})
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    heading("50 links, in process", "CPU ms a slot with fading", "without", "the difference")
    for name, python in pythons.items():
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "slot.py").write_text(SLOT_CPU)
            output = subprocess.check_output([python, "slot.py"], cwd=folder, env=environment, text=True)
        moving_ms, still_ms = (1e3 * float(word) for word in output.split())
        row(name, f"{moving_ms:.2f}", f"{still_ms:.2f}", f"{moving_ms - still_ms:.2f}")


def trace(gigabytes: float) -> None:
    """A swarm goes through every sample of a trace of 10 links. Peaks are the kernel's, so none is missed."""
    from ofdma_emu import lab

    gains = lab.generate_scenario(links=10, subcarriers=1024).problem.gains
    samples = int(gigabytes * 1e9 / gains.nbytes) + 1
    with tempfile.TemporaryDirectory() as folder:
        with open(Path(folder, "trace.npy"), "wb") as file:
            header = {"descr": "<f8", "fortran_order": False, "shape": (samples, *gains.shape)}
            np.lib.format.write_array_header_1_0(file, header)
            for sample in range(samples):
                file.write((gains * (1 + 0.5 * np.sin(sample / 50))).data)
        Path(folder, "s.toml").write_text(
            'objective = "sum-rate"\nrate_model = "shannon"\ngains_file = "trace.npy"\n'
        )
        options = f"--scenario s.toml --policy full-power --slots {samples} --trace-every 0 --out run"
        launcher = psutil.Popen([COMMAND, "up", *options.split()], cwd=folder, stdout=subprocess.DEVNULL)
        peaks: dict[int, tuple[str, int]] = {}
        together = 0
        while launcher.poll() is None:
            with suppress(psutil.Error, OSError, IndexError):
                members = [launcher, *launcher.children(recursive=True)]
                peaks |= {one.pid: (one.name(), _peak_bytes(one.pid)) for one in members}
                together = max(together, sum(one.memory_full_info().pss for one in members))
            time.sleep(0.2)
        launcher.communicate()
    assert launcher.returncode == 0
    medium = max(peak for name, peak in peaks.values() if "medium" in name)
    heading("trace, GB", "slots", "peak resident MB: launcher", "medium", "all processes together (PSS)")
    sizes_mb = (round(size / 1e6) for size in (peaks[launcher.pid][1], medium, together))
    row(f"{samples * gains.nbytes / 1e9:.2f}", samples, *sizes_mb)


def _peak_bytes(pid: int) -> int:
    return 1024 * int(Path(f"/proc/{pid}/status").read_text().split("VmHWM:")[1].split()[0])


def cells(seeds: int, first_slot: int) -> None:
    """Nasir and Guo (Asilomar 2020, Table I) give the published figures."""
    from ofdma_emu import lab
    from ofdma_emu.medium.scenario.world import World

    published = {"wmmse": 2.61, "fp": 2.45, "full-power": 0.91}
    rates = np.zeros((seeds, 5, len(published)))
    for seed in range(seeds):
        world = World(lab.preset_scenario("cells", seed=seed))
        for turn in range(5):
            result = lab.solve(world.as_problem(first_slot + 500 * turn), list(published))
            rates[seed, turn] = [result[name].link_rates.mean() for name in published]
    heading("bit/s/Hz for each link", "ours", "standard error", "spread over seeds", "published")
    for (name, figure), means in zip(published.items(), rates.mean(axis=1).T, strict=True):
        spread = means.std(ddof=1)
        row(name, f"{means.mean():.2f}", f"{spread / np.sqrt(seeds):.2f}", f"{spread:.2f}", figure)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", choices=("fading", "trace", "cells"))
    parser.add_argument("--against")
    parser.add_argument("--gigabytes", type=float, default=2.0)
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--first-slot", type=int, default=0)
    given = parser.parse_args()
    {
        "fading": lambda: fading(given.against),
        "trace": lambda: trace(given.gigabytes),
        "cells": lambda: cells(given.seeds, given.first_slot),
    }[given.part]()
