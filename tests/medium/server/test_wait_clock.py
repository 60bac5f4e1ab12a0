"""The clock behind the medium's timeouts."""

from types import SimpleNamespace

import pytest

from ofdma_emu.core.limits import DEFAULT_SLOT_TIMEOUT_S
from ofdma_emu.medium.server import process


def counted_s(monkeypatch, ticks):
    """`ticks` are (seconds since the last one, what is awaited, the links that owe it)."""
    now = SimpleNamespace(s=0.0)
    monkeypatch.setattr(process, "time", SimpleNamespace(monotonic=lambda: now.s))
    clock = process.WaitClock()
    for passed_s, awaited, owing in ticks:
        now.s += passed_s
        clock.tick(awaited, owing)
    return clock.seconds


def test_an_answer_does_not_restart_it_but_a_new_slot_does(monkeypatch):
    answers = [(0.1, "slot 0", owing) for owing in range(50, 0, -1)]
    assert counted_s(monkeypatch, answers) == pytest.approx(4.9)
    assert counted_s(monkeypatch, [*answers, (0.1, "slot 1", 50)]) == 0


def test_a_crowd_that_shares_two_cores_stays_within_the_default(monkeypatch):
    """Each of 1,000 links computes for 0.3 s, and all finish together after 150 s."""
    assert counted_s(monkeypatch, [(0.1, "slot 0", 1000)] * 1500) < DEFAULT_SLOT_TIMEOUT_S


def test_time_for_which_the_medium_was_held_up_does_not_count(monkeypatch):
    assert counted_s(monkeypatch, [(0.0, "slot 0", 1), (60.0, "slot 0", 1)]) < 1
