"""From a labelled array to the gains between its radios."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ....core.errors import InputError
from ....core.radio import Floats, Ints
from ..notation.numbers import numbered
from ..notation.roles import SNAPSHOT_ROLES, axis_roles, is_complete, role_of
from ..notation.times import elapsed_s
from ..notation.units import chosen_unit
from ..request import Request
from ..shapes import Array, GainSeries, LabelledArray, RadioGains, check_cells
from .scale import Scale, choose_scale, count_zeros
from .snapshots import BLOCK_CELLS, first_samples, hold, kept_axis, one_sample_each, pick_snapshot

_ORDER = ("record", "subcarrier", "rx", "tx", "complex")


@dataclass(frozen=True, eq=False)
class _OrientedArray:
    """An array seen as [record, subcarrier, rx, tx], where a record is a time or layout that is kept.

    axes: by role, the array's axis. picks: by axis, the one position taken along it.
    """

    array: LabelledArray
    axes: dict[str, int]
    picks: dict[int, int]

    def length(self, role: str) -> int:
        return self.array.shape[self.axes[role]] if role in self.axes else 1

    def blocks(self) -> Iterator[Array]:
        shape = [self.length(role) for role in _ORDER[1:]]
        step = max(1, BLOCK_CELLS // math.prod(shape))
        index = [slice(None)] * len(self.array.shape)
        for axis, pick in self.picks.items():
            index[axis] = slice(pick, pick + 1)
        order = [self.axes[role] for role in _ORDER if role in self.axes]
        for start in range(0, self.length("record"), step):
            if "record" in self.axes:
                index[self.axes["record"]] = slice(start, start + step)
            block = np.moveaxis(self.array.read(tuple(index)), order, range(len(order))).reshape(-1, *shape)
            yield block[..., 0] + 1j * block[..., 1] if "complex" in self.axes else block[..., 0]

    def first_values(self) -> Array:
        """Each cell's first value that is not NaN, [subcarrier, rx, tx]."""
        blocks = self.blocks()
        first = _first_known(next(blocks))
        while np.isnan(first).any() and (block := next(blocks, None)) is not None:
            first = np.where(np.isnan(first), _first_known(block), first)
        return first


def _first_known(block: Array) -> Array:
    return np.take_along_axis(block, np.isnan(block).argmin(axis=0)[None], axis=0)[0]


def gains_of_array(array: LabelledArray, request: Request) -> RadioGains:
    records, record_name = _orient(array, request)
    subcarriers, receivers, transmitters = map(records.length, ("subcarrier", "rx", "tx"))
    check_cells(subcarriers, receivers, transmitters)
    request.stations |= "tx" not in records.axes
    has_links = request.stations or request.pairs or request.links or array.matched_by_label
    if receivers != transmitters and not has_links:
        raise InputError(
            f"--axes gives {receivers} receivers and {transmitters} transmitters, but each link has one of "
            f"each; check --axes against the shape {array.shape}, give --stations if these are users and "
            "their stations, or choose links with --pairs or --links"
        )
    sent_dbm = array.tx_power_dbm
    if isinstance(sent_dbm, np.ndarray) and sent_dbm.size != transmitters:
        request.unread_tx_power, sent_dbm = f"{sent_dbm.size} values", None
    values = records.first_values()
    scale = choose_scale(values, array.unit, sent_dbm, request)
    series = None
    if record_name:
        series = _series(records, record_name, values, scale, request)
    else:
        scale.warn_of_zeros(*_zeros_and_values(values, request), request)

    def names(role: str) -> list[str]:
        return _labels(records, role) or numbered(records.length(role))

    return RadioGains(
        kind=array.kind,
        gains=scale.gains(scale.levels(values)),
        tx=names("tx"),
        rx=names("rx"),
        subcarriers=names("subcarrier") if "subcarrier" in records.axes else None,
        by_position=not array.matched_by_label,
        series=series,
    )


def _labels(records: _OrientedArray, role: str, stated_as: str | None = None) -> list[str] | None:
    labels = records.array.labels.get(stated_as or role, [])
    return labels if len(set(labels)) == len(labels) == records.length(role) else None


def _zeros_and_values(values: Array, request: Request) -> tuple[int, int]:
    return count_zeros(values, values.diagonal(axis1=-2, axis2=-1), request), int(np.isfinite(values).sum())


def _series(records: _OrientedArray, name: str, first: Array, scale: Scale, request: Request) -> GainSeries:
    is_time = role_of(name) == "time"
    length, starts = records.length("record"), None
    if is_time and (times := _labels(records, "record", "time")):
        times_s = elapsed_s("time", times)
        if (np.diff(times_s) <= 0).any():
            raise InputError("its recorded times do not rise; sort the array by time")
        starts = first_samples(times_s, request)
    else:
        if is_time and "time" in records.array.labels:
            request.warnings.append(
                f"its recorded times were not used: they are not {length} different times"
            )
        one_sample_each(name, length, request)
    # Record k is in force from sample bounds[k] until bounds[k + 1].
    bounds = None if starts is None else np.append(starts, starts[-1] + 1)

    def blocks(tx: Ints, rx: Ints) -> Iterator[Floats]:
        last = scale.levels(first)[:, rx[:, None], tx]
        counts, done = np.zeros(2, np.int64), 0
        for values in records.blocks():
            if scale.in_db:
                counts += _zeros_and_values(values, request)
            levels = scale.levels(values)[:, :, rx[:, None], tx]
            if is_time and not records.array.is_sparse:
                levels = hold(levels, last)
            gains, last = scale.gains(levels), levels[-1]
            if bounds is None:
                yield gains
            else:
                yield from _spread(gains, bounds[done : done + len(gains) + 1])
            done += len(gains)
        scale.warn_of_zeros(int(counts[0]), int(counts[1]), request)

    return GainSeries(length if bounds is None else int(bounds[-1]), blocks)


def _spread(gains: Floats, bounds: Ints) -> Iterator[Floats]:
    """Each record of `gains` repeated for its samples, in blocks."""
    step = max(1, BLOCK_CELLS // gains[0].size)
    for start in range(bounds[0], bounds[-1], step):
        yield gains[np.searchsorted(bounds, np.arange(start, min(start + step, bounds[-1])), "right") - 1]


def _orient(array: LabelledArray, request: Request) -> tuple[_OrientedArray, str | None]:
    """Give each axis its role. Also returns the name of the axis that --all-times keeps."""
    shape = array.shape
    if len(shape) < 2 or not math.prod(shape):
        raise InputError(f"the array has shape {shape}; it needs a tx axis and an rx axis")
    names = _axis_names(array, request)
    roles = axis_roles(names)
    places = [axis for axis, size in enumerate(shape) if size > 1]
    if len(roles) != len(places):
        places = list(range(len(shape)))
    if len(roles) != len(places) or "value" in roles:
        raise InputError(
            f"the array has shape {shape}, but --axes is {','.join(names)}; name each of its "
            f"{len(shape)} axes subcarrier, rx, tx, time or layout"
        )
    named = list(zip(names, roles, places, strict=True))
    if request.axes or array.axes:
        request.notes.append("axes are " + ", ".join(f"{name} ({shape[axis]})" for name, _, axis in named))
    axes = {role: axis for _, role, axis in named if role not in SNAPSHOT_ROLES}
    if "complex" in axes and (shape[axes["complex"]] != 2 or _is_complex(array)):
        raise InputError("a complex axis holds two real numbers, the real and imaginary part; check --axes")
    snapshots = [(name, axis) for name, role, axis in named if role in SNAPSHOT_ROLES]
    for name, axis in snapshots:
        if role_of(name) == "other" and shape[axis] == 2 and "complex" not in axes and not _is_complex(array):
            _check_halves(name, array, request)
    record_name = None
    if (kept := kept_axis([name for name, _ in snapshots], request)) is not None:
        record_name, axes["record"] = snapshots.pop(kept)
    picks = pick_snapshot([(name, shape[axis]) for name, axis in snapshots], request)
    picks_by_axis = {axis: pick for (_, axis), pick in zip(snapshots, picks, strict=True)}
    return _OrientedArray(array, axes, picks_by_axis), record_name


def _is_complex(array: LabelledArray) -> bool:
    return np.iscomplexobj(array.read((slice(1),) * len(array.shape)))


def _check_halves(name: str, array: LabelledArray, request: Request) -> None:
    unit = chosen_unit(request, array.unit)
    message = (
        f"the axis '{name}' has two entries, of which one is taken; if they are the real and the imaginary "
        "part, call it `complex` in --axes"
    )
    if unit == "complex" and not request.index:
        raise InputError(f"{message}, or else choose one with --index")
    if unit in ("complex", "amplitude"):
        request.warnings.append(message)


def _axis_names(array: LabelledArray, request: Request) -> list[str]:
    if request.axes and array.axes and _disagree(request.axes, array.axes):
        request.warnings.append(
            f"the file says that its axes are {','.join(array.axes)}, but --axes {','.join(request.axes)} "
            "was followed"
        )
    if request.axes:
        return request.axes
    if array.axes and is_complete(array.axes):
        return array.axes
    if len(array.shape) == 2 and array.shape[0] == array.shape[1]:
        check_cells(1, *array.shape)
        matrix = array.read((slice(None),) * 2)
        if np.array_equal(matrix, matrix.T, equal_nan=True):
            request.notes.append("the matrix is symmetric")
            return ["rx", "tx"]
    named = f"its names for the axes, {','.join(array.axes)}, are not all known, so " if array.axes else ""
    raise InputError(named + _ask_for_axes(array.shape, request))


def _disagree(given: list[str], stated: list[str]) -> bool:
    """Whether --axes contradicts a name of the file's that has a known meaning."""
    if len(given) == len(stated):
        return any(role_of(own) not in (None, role_of(name)) for name, own in zip(given, stated, strict=True))
    # Axes of length 1 may go unnamed, so only the order can be compared.
    fewer, more = sorted((given, stated), key=len)
    roles = iter(map(role_of, more))
    shared = set(map(role_of, given)) & set(map(role_of, stated))
    return not all(role in roles for role in map(role_of, fewer) if role in shared)


def _ask_for_axes(shape: tuple[int, ...], request: Request) -> str:
    unit = "" if request.unit else "; values that are not complex also need --unit"
    pairs = list(itertools.combinations(range(len(shape)), 2))
    # The example takes the last two axes of one length, and neighbours if it can.
    rx, tx = max(pairs, key=lambda at: (shape[at[0]] == shape[at[1]] > 1, at[0] - at[1], at))
    has_links = shape[rx] == shape[tx] or request.stations or request.links or request.pairs
    links = "" if has_links else " --stations"
    if len(shape) == 2:
        return (
            f"the {shape[0]} x {shape[1]} matrix does not say which way round it is; give "
            f"--axes rx,tx{links} if each row is a receiver, or --axes tx,rx{links} if each row is a "
            f"transmitter{unit}"
        )
    spare = itertools.chain(["subcarrier", "time", "layout"], itertools.repeat("other"))
    ends = {rx: "rx", tx: "tx"}
    example = [ends.get(axis) or next(spare) for axis in reversed(range(len(shape)))]
    return (
        f"the array has shape {shape}, and does not say what its axes are; name them in order with --axes, "
        f"from subcarrier, rx, tx, time, layout and complex, as in --axes {','.join(reversed(example))}"
        f"{links}{unit}"
    )
