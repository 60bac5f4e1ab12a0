"""The limit on each call of users' code."""

import contextlib
import signal
import time

import pytest

from ofdma_emu.core.processes.deadline import CallLimit, Overdue


def test_each_call_has_the_whole_limit_and_time_between_calls_is_free():
    with CallLimit(0.3) as limit:
        time.sleep(0.4)
        for _ in range(2):
            started = time.monotonic()
            with pytest.raises(Overdue):
                limit.call(time.sleep, 60)
            assert 0.3 <= time.monotonic() - started < 30
            assert limit.call(abs, -1) == 1


@pytest.mark.parametrize("sleeps", [1, 3])
def test_code_that_swallows_the_exception_is_still_overdue(sleeps):
    def stubborn():
        for _ in range(sleeps):
            with contextlib.suppress(BaseException):
                time.sleep(600)

    with CallLimit(0.01) as limit, pytest.raises(Overdue):
        limit.call(stubborn)


def test_a_call_makes_no_system_call(monkeypatch):
    with CallLimit(60) as limit, monkeypatch.context() as patch:
        patch.delattr(signal, "setitimer")
        patch.delattr(signal, "signal")
        assert limit.call(abs, -1) == 1


def test_an_earlier_alarm_rings_on_time_and_is_put_back():
    handler = signal.getsignal(signal.SIGALRM)

    def inner():
        with CallLimit(600) as limit:
            limit.call(time.sleep, 600)

    with CallLimit(0.05) as outer, pytest.raises(Overdue):
        outer.call(inner)
    assert signal.getsignal(signal.SIGALRM) == handler


@pytest.mark.timeout(30, method="thread")
@pytest.mark.parametrize(("outer_s", "inner_s", "hung"), [(0.1, 600, 0), (600, 0.1, 1), (0.1, 0.1, 0)])
def test_two_limits_share_the_alarm(outer_s, inner_s, hung):
    with CallLimit(outer_s) as outer, CallLimit(inner_s) as inner:
        time.sleep(0.02)  # so that the first ring is early
        with pytest.raises(Overdue):
            (outer, inner)[hung].call(time.sleep, 600)
