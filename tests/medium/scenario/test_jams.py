"""The noise under jams that overlap: its value, and the work that it takes."""

import math
import pickle
import sys

import numpy as np
import pytest

from ofdma_emu import lab
from ofdma_emu.medium.scenario.world import World


def jammed(jams):
    events = [{"kind": "jam", **jam} for jam in jams]
    return lab.make_scenario(topology={"links": 2, "subcarriers": 3, "mean_rate": 4}, events=events)


@pytest.mark.parametrize(("count", "add"), [(60, lambda terms: np.cumsum(terms)[-1]), (400, math.fsum)])
def test_the_noise_is_the_sum_of_the_active_jams_and_returns_to_its_floor(count, add):
    rng = np.random.default_rng(0)
    scenario = jammed(
        {
            "slot": slot,
            "noise_w": 10 ** rng.uniform(-20, 6),
            "duration_slots": rng.integers(1, 30),
            "links": rng.integers(2, size=2),
            "subcarriers": rng.integers(3, size=2),
        }
        for slot in np.sort(rng.integers(20, size=count))
    )
    world, floor_w = World(scenario), scenario.problem.noise_w
    for slot in range(50):
        world.advance(slot)
        world = pickle.loads(pickle.dumps(world)) if slot == 15 else world
        active = [jam for jam in scenario.events if 0 <= slot - jam.slot < jam.duration_slots]
        for (link, subcarrier), noise_w in np.ndenumerate(world.noise_w):
            heard_w = [jam.noise_w for jam in active if link in jam.links and subcarrier in jam.subcarriers]
            if count <= 64 or len(active) > 64:
                assert noise_w == add([floor_w[link, subcarrier], *heard_w])
        assert (scenario.final_problem(slot + 1).noise_w == world.noise_w).all()
    assert (world.noise_w == floor_w).all()


def lines_run(work):
    lines = 0

    def count(frame, event, argument):
        nonlocal lines
        lines += 1
        return count

    before = sys.gettrace()
    sys.settrace(count)
    try:
        work()
    finally:
        sys.settrace(before)
    return lines


@pytest.mark.parametrize("ends", [False, True])
@pytest.mark.parametrize("slots_apart", [0, 1])
def test_the_work_grows_no_faster_than_the_number_of_jams(ends, slots_apart):
    def lines_for(count):
        jam = {"noise_w": 1e-18, "duration_slots": count if ends else None}
        world = World(jammed({"slot": i * slots_apart, **jam} for i in range(count)))
        return lines_run(lambda: [(world.advance(slot), world.noise_w) for slot in range(2 * count)])

    assert lines_for(600) < 5 * lines_for(150)
