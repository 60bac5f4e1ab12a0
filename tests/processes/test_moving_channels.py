"""A channel that moves is the same in the swarm, in any interpreter, and from the run folder alone."""

import os
import subprocess
import sys

import numpy as np
import pytest

from ofdma_emu import lab

IN_PROCESS = """
import hashlib
import numpy as np
from ofdma_emu import lab

np.save("power.npy", lab.simulate("run", "iwf", slots=70).swarm.power_w)
digest = hashlib.sha256()
for links, subcarriers in ((50, 48), (37, 101), (130, 1)):
    topology = {"links": links, "subcarriers": subcarriers, "max_speed_mps": 3, "shadowing_db": 4}
    scenario = lab.make_scenario(topology=topology | {"shadowing_distance_m": 10})
    digest.update(scenario.channel.gains_at(5, scenario.problem.gains).tobytes())
print(digest.hexdigest())
"""


def test_the_number_of_blas_threads_changes_no_bit(here):
    scenario = lab.make_scenario(topology={"links": 21, "subcarriers": 96}, impairments={"doppler_hz": 5.0})
    swarm, digests = lab.run(scenario, "iwf", slots=70, out="run").swarm, set()
    for threads in ("1", "4"):
        variables = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), threads)
        digests.add(subprocess.check_output([sys.executable, "-c", IN_PROCESS], env=os.environ | variables))
        assert (np.load("power.npy") == swarm.power_w).all()
    assert len(digests) == 1


@pytest.mark.parametrize("source", ["trace", "cells"])
def test_the_run_folder_repeats_the_run_by_itself(here, source):
    if source == "trace":
        np.save("g.npy", np.random.default_rng(0).exponential(size=(9, 4, 3, 3)) * (1e-8 + 1e-5 * np.eye(3)))
        keys = {"gains": np.load("g.npy", mmap_mode="r"), "slots_per_sample": 2}
    else:
        motion = {"max_speed_mps": 20, "shadowing_db": 5, "shadowing_distance_m": 10}
        keys = {"topology": {"subcarriers": 4, "cells": 3, "cell_spacing_m": 40, **motion}}
    event = {"slot": 7, "kind": "gain", "tx": 0, "rx": 1, "change_db": 6}
    scenario = lab.make_scenario(
        rates=[4, 5, 6], events=[event], impairments={"slot_duration_s": 0.1}, **keys
    )
    in_process = lab.simulate(scenario, "iwf", slots=30).swarm
    swarm = lab.run(scenario, "iwf", slots=30, out="run").swarm
    (here / "g.npy").unlink(missing_ok=True)
    again = lab.simulate((here / "run").rename("moved"), "iwf", slots=30).swarm
    assert swarm.power_w.any() and (swarm.power_w == in_process.power_w).all()
    assert (again.power_w == swarm.power_w).all()
