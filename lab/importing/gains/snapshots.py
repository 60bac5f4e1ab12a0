"""Which time or layout is taken, and how recorded times become evenly spaced samples."""

import math

import numpy as np

from ....core.errors import InputError
from ....core.radio import Floats, Ints
from ....core.text import count
from ..notation.roles import SNAPSHOT_ROLES, role_of
from ..request import Request, listing

BLOCK_CELLS = 1_000_000  # gains worked on at a time
USUAL_MAX_SAMPLES = 10_000
MAX_SAMPLES = 1_000_000_000


def kept_axis(names: list[str], request: Request) -> int | None:
    """Which of the time, layout and other axes --all-times keeps: the first in that order that is free."""
    if not request.all_times:
        return None
    fixed = {item.lower().rpartition("=")[0] for item in request.index or ()}
    free = [axis for axis, name in enumerate(names) if name.lower() not in fixed]
    if not free:
        cause = "--index fixes each one" if names else "there is none"
        raise InputError(f"--all-times keeps a time or layout axis or column, and {cause}; leave it out")
    return min(free, key=lambda axis: SNAPSHOT_ROLES.index(role_of(names[axis]) or "other"))


def pick_snapshot(axes: list[tuple[str, int]], request: Request) -> list[int]:
    """The position on each of `axes` (name, length), from `--index 3,0` or `--index time=3,layout=0`."""
    names = [name.lower() for name, _ in axes]
    items = request.index or []
    if items and not axes:
        raise InputError("--index picks along a time or layout axis, and there is none left; leave it out")
    given = {}
    for place, item in enumerate(items):
        name, _, position = item.lower().rpartition("=")
        if name in names:
            given[names.index(name)] = position
        elif not name:
            given[place] = position
    if items and (len(items) != len(axes) or sorted(given) != list(range(len(axes)))):
        raise InputError(f"--index is {','.join(items)}; give one position for each of: {listing(names)}")
    picks = []
    for axis, (name, length) in enumerate(axes):
        position = given.get(axis, "0")
        if not (position.isdecimal() and len(position) < 20 and int(position) < length):
            raise InputError(f"--index is {position} for {name}; use 0 to {length - 1}")
        picks.append(int(position))
        if length > 1:
            told = request.notes if items else request.warnings
            every = "" if request.all_times or role_of(name) == "other" else ", and --all-times keeps all"
            told.append(f"took {name} {position} of 0 to {length - 1}; --index picks another{every}")
    return picks


def one_sample_each(name: str, length: int, request: Request) -> None:
    """Record that an axis with no recorded times is kept as it is."""
    if request.sample_time is not None:
        raise InputError(f"--sample-time needs recorded times, and '{name}' has none; leave it out")
    request.notes.append(f"kept {count(length, 'sample')}, one for each {name}")


def first_samples(times_s: Floats, request: Request) -> Ints:
    """The first sample in which each of the distinct, rising `times_s` (from 0) is in force.

    Sample k is the channel at k steps after the first time.
    """
    step_s, samples = request.sample_time, None
    if len(times_s) == 1:
        request.warnings.append("it records only one time, so the channel does not change")
        return np.zeros(1, np.int64)
    if step_s is None:
        step_s, samples = _usual_step(times_s, request)
    if times_s[-1] >= MAX_SAMPLES * step_s:
        raise InputError(f"a step of {step_s:g} s gives over {MAX_SAMPLES:,} samples; lengthen --sample-time")
    if samples is None:
        samples = np.ceil(times_s / step_s - 1e-6).astype(np.int64)
    request.notes.append(
        f"{count(len(times_s), 'recorded time')} became {count(int(samples[-1]) + 1, 'sample')}: sample k "
        f"has the latest values at k x {step_s:g} s after the first time (--sample-time)"
    )
    return samples


def _usual_step(times_s: Floats, request: Request) -> tuple[float, Ints | None]:
    """The step, and each time's sample if all lie on that grid but for a clock's jitter."""
    intervals_s = np.diff(times_s)
    most = max(USUAL_MAX_SAMPLES, 2 * len(times_s))
    for parts in range(1, 11):
        steps = intervals_s / intervals_s.min() * parts
        if steps.round().sum() < most and (np.abs(steps - steps.round()) <= 0.05).all():
            samples = np.concatenate([[0], steps.round().cumsum()]).astype(np.int64)
            return float(times_s[-1] / samples[-1]), samples
    if times_s[-1] < most * intervals_s.min():
        return float(intervals_s.min()), None
    least_s = times_s[-1] / (USUAL_MAX_SAMPLES - 1)
    decade_s = 10.0 ** math.floor(math.log10(least_s))
    step_s = next(factor * decade_s for factor in (1, 2, 5, 10, 20) if factor * decade_s >= least_s)
    request.warnings.append(
        f"its times are as little as {intervals_s.min():g} s apart over {times_s[-1]:g} s, so the step was "
        f"lengthened to {step_s:g} s, and values replaced within a step are left out; --sample-time sets it"
    )
    return step_s, None


def hold(block: Floats, last: Floats) -> Floats:
    """`block` [sample, ...] with each NaN replaced by the value before it; `last` comes before the first."""
    if not np.isnan(block).any():
        return block
    values = np.concatenate([last[None], block])
    samples = np.arange(len(values)).reshape(-1, *[1] * last.ndim)
    latest = np.maximum.accumulate(np.where(np.isnan(values), 0, samples))
    return np.take_along_axis(values, latest[1:], axis=0)
