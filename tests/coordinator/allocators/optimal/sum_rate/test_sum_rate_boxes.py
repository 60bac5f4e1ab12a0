"""Each bound on a box of powers or SINRs holds for every point in it, not only near the optimum."""

import numpy as np
import pytest
from oracles import random_sum_rate_problem, random_table

from ofdma_emu.coordinator.allocators.optimal.sum_rate.power_boxes import PowerBoxes
from ofdma_emu.coordinator.allocators.optimal.sum_rate.record import SumRateRecord
from ofdma_emu.coordinator.allocators.optimal.sum_rate.sinr_boxes import SinrBoxes
from ofdma_emu.coordinator.allocators.optimal.sum_rate.tree import search

POINTS = 400


def drawn(seed, model):
    """A group with random prices, random powers [link, point] in it, and the generator."""
    rng = np.random.Generator(np.random.PCG64(seed))
    keys = {
        "shannon": {},
        "capped": {"sinr_cap_db": 15.0},
        "qam": {"rate_model": "qam"},
        "table": {"rate_model": "table", "rate_table": random_table(rng, 6)},
    }[model]
    problem = random_sum_rate_problem(seed, 4, 1, **keys)
    group = SumRateRecord(
        problem.replace(noise_w=problem.noise_w / 20), np.inf, None, 0.01
    ).exact.subcarriers(0)
    group = group.among(np.flatnonzero(group.weights))
    group = group.priced(rng.exponential(size=(group.links, 1)) * (seed % 2))
    power = 10 ** np.minimum(rng.uniform(-3, 1, (group.links, POINTS)), 0)
    return group, power * (rng.random(power.shape) > 0.3), rng


@pytest.mark.parametrize("model", ["shannon", "capped", "qam", "table"])
def test_a_box_of_sinrs_keeps_and_bounds_each_point_that_beats_the_best(model):
    tight = 0
    for seed in range(25):
        group, power, rng = drawn(seed, model)
        space, rounded, values = SinrBoxes(group), group.curve.rounded_down, group.value(power)
        sinr, boxes = rounded(power / group.heard(power)), space.root().repeat(POINTS, axis=2)
        widths = 10 ** (rng.random((2, *sinr.shape)) * rng.choice([0.05, 1, 3], POINTS))
        boxes[0] = rounded(sinr / widths[0]) * (rng.random(sinr.shape) > 0.1)
        boxes[1] = rounded(sinr * widths[1] + 0.01 * (sinr == 0))
        with np.errstate(all="ignore"):
            found = space.bound(boxes, to_beat := np.median(values))
        assert (values <= found.bounds + 1e-9).all(), seed
        inside = (found.boxes[0] <= sinr * (1 + 1e-9)) & (sinr <= found.boxes[1] * (1 + 1e-9))
        assert inside[:, values > to_beat + 1e-9].all(), seed
        tight += np.count_nonzero(found.bounds < values + 0.1)
    assert tight > 25 * POINTS / 10


def test_a_box_of_powers_keeps_and_bounds_the_optimum():
    """These boxes may drop a point that is no optimum, so the other search says where that is."""
    for seed in range(25):
        group, power, rng = drawn(seed, "shannon")
        with np.errstate(all="ignore"):
            best = search(SinrBoxes(group), power[:, 0] * 0, 0.0, 1e-4, 3e4, lambda: True)
        space = PowerBoxes(group)
        boxes, near = space.root().repeat(POINTS, axis=2), best.power[:, None]
        widths = 0.05 + rng.random((2, *power.shape)) * rng.choice([0.1, 1], POINTS)
        boxes[0], boxes[1] = np.maximum(near - widths[0], 0), np.minimum(near + widths[1], 1)
        assert (space.bound(boxes, best.value - 1e-6).bounds >= best.value - 1e-9).all(), seed
        found = search(space, power[:, 0] * 0, 0.0, 0.01, 1e6, lambda: True)
        assert max(best.value, group.value(power).max()) <= found.bound, seed
        assert found.value <= best.bound, seed
