"""The test for growing queues, on seeded runs whose truth is known: it can miss, or raise a false alarm."""

import numpy as np
import pytest

from ofdma_emu.medium.traffic.queues import Queues


def growing(load, room=1.0, *, slots, links=40, seed=0):
    """The growing links. Load and room are packets a slot: numbers, or arrays [slot, link]."""
    arrivals = np.random.default_rng(seed).poisson(load, (slots, links)).tolist()
    room_bits = np.broadcast_to(8.0 * room, (slots, links)).tolist()
    queues = Queues(links, None, None)
    for slot in range(slots):
        queues.admit(slot, [(link, count, 8.0) for link, count in enumerate(arrivals[slot]) if count])
        queues.serve(slot, room_bits[slot])
    return queues.report(slots - 1)["growing_links"]


def changing(before, after, *, at, slots):
    return np.where(np.arange(slots) < at, before, after)[:, None]


@pytest.mark.parametrize(("load", "slots"), [(0.5, 20), (0.73, 100), (0.73, 800), (0.9, 800)])
def test_a_load_below_capacity_is_carried(load, slots):
    assert growing(load, slots=slots) == []


def test_a_backlog_that_falls_after_a_slow_start_does_not_grow():
    assert growing(0.73, changing(0.2, 0.95, at=300, slots=800), slots=800) == []


@pytest.mark.parametrize(("packets", "carried"), [(75, True), (150, False)])
def test_a_backlog_that_has_levelled_off_is_carried_unless_it_holds_much_of_the_load(packets, carried):
    queues = Queues(1, None, None)
    for slot in range(800):
        queues.admit(slot, [(0, 1, 8.0)])
        queues.serve(slot, [8.0 * (slot >= packets)])
    report = queues.report(799)
    assert report["backlog_bits"] == [packets * 8] and report["carried"] == carried


def test_a_light_link_that_is_served_now_and_then_does_not_grow():
    room = np.ones((790, 10))
    room[:, 5:] = 20.0 * (np.arange(790) % 200 == 199)[:, None]
    assert growing([0.7] * 5 + [0.02] * 5, room, slots=790, links=10) == []


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(("load", "slots"), [(1.5, 10), (1.3, 20), (1.2, 50)])
def test_a_short_overload_is_not_carried(load, slots, seed):
    assert growing(load, slots=slots, links=12, seed=seed)


def test_an_overload_in_the_last_slots_is_not_carried():
    assert len(growing(changing(0.5, 3.0, at=370, slots=400), slots=400)) == 40


def test_a_slight_overload_shows_at_most_links():
    assert len(growing(1.1, slots=800)) >= 36


def test_a_link_that_is_never_served_grows_though_its_packets_came_late():
    assert growing(changing(0.0, 0.05, at=600, slots=800), 0.0, slots=800, links=1) == [0]
