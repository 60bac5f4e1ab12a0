"""Saved scenarios keep their meaning. Never rewrite tests/data/scenarios.

Each TOML file there was written by `save_scenario` or `scenario new`; expected.npz holds what it gave.
"""

import numpy as np
import pytest
from support import DATA

from ofdma_emu import lab
from ofdma_emu.medium.scenario.world import World

FOLDER = DATA / "scenarios"
NAMES = ("trace", "cells-with-doppler", "moving-pairs", "gaussian", "itu-1411", "cells")


def measure(name):
    world, arrays = World(lab.load_scenario(FOLDER / f"{name}.toml")), {}
    for slot in (0, 5, 100, 100_000):
        world.advance(slot)
        problem = world.as_problem(slot)
        for field in ("gains", "noise_w", "caps_w", "rates", "weights", "thresholds"):
            arrays.setdefault(f"{name} {field}", []).append(getattr(problem, field))
    return arrays


@pytest.mark.parametrize("name", NAMES)
def test_a_saved_scenario_opens_and_gives_the_same_gains(name):
    with np.load(FOLDER / "expected.npz") as frozen:
        for key, values in measure(name).items():
            np.testing.assert_allclose(values, frozen[key], rtol=1e-6, err_msg=key)
