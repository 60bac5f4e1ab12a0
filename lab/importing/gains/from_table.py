"""From a table of measurements to the gains between its radios."""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from ....core.errors import InputError
from ....core.radio import Floats, Ints
from ....core.text import count
from ..notation.numbers import as_names, in_order
from ..notation.roles import role_of
from ..notation.times import elapsed_s
from ..request import Request, listing
from ..shapes import EVERY_SUBCARRIER, GainSeries, MeasurementTable, RadioGains, check_cells
from . import repeats
from .scale import Scale, choose_scale, count_zeros
from .snapshots import BLOCK_CELLS, first_samples, hold, kept_axis, one_sample_each, pick_snapshot

Shape = tuple[int, int, int]  # planes, rx, tx. The last plane is for rows that stand for every subcarrier.


def gains_of_table(table: MeasurementTable, request: Request) -> RadioGains:
    kept = kept_axis([heading for heading, _ in table.snapshots], request)
    table = _one_snapshot(table, kept, request)
    tones = in_order({*table.subcarrier, *table.listed_subcarriers} - {EVERY_SUBCARRIER})
    rx = in_order(table.rx + table.tx if table.of_nodes else table.rx)
    tx = rx if table.of_nodes else in_order(table.tx)
    check_cells(len(tones) or 1, len(rx), len(tx))
    shape = len(tones) + 1, len(rx), len(tx)
    planes = _places(table.subcarrier, [*tones, EVERY_SUBCARRIER])
    cells = np.asarray(np.ravel_multi_index((planes, _places(table.rx, rx), _places(table.tx, tx)), shape))
    scale = choose_scale(table.values, table.unit, table.tx_power_dbm, request)
    levels = _levels(table, cells, scale, request)
    series = None
    if kept is None:
        typical = _combined(table, cells, levels, scale, request)
    else:
        series = _series(table, kept, shape, cells, levels, scale, request)
        typical = (repeats.firsts if table.repeats == "last" else repeats.medians)(cells, levels)
    gains = scale.gains(_by_subcarrier(_scattered(shape, *typical)))
    return RadioGains(
        table.kind, gains, tx, rx, tones or None, table.of_nodes, points_m=table.points_m, series=series
    )


def _places(column: list[str], names: list[str]) -> Ints:
    places = {name: place for place, name in enumerate(names)}
    return np.array([places[name] for name in column], np.int64)


def _scattered(shape: tuple[int, ...], cells: Ints, values: Floats) -> Floats:
    array = np.full(math.prod(shape), np.nan)
    array[cells] = values
    return array.reshape(shape)


def _by_subcarrier(planes: Floats) -> Floats:
    """[..., plane, rx, tx] to [..., subcarrier, rx, tx]: the last plane fills in for the others."""
    own, shared = planes[..., :-1, :, :], planes[..., -1:, :, :]
    return np.where(np.isnan(own), shared, own) if own.size else shared


def _names(table: MeasurementTable, column: int) -> list[str]:
    heading, cells = table.snapshots[column]
    return as_names(cells, table.lines, heading)


def _one_snapshot(table: MeasurementTable, kept: int | None, request: Request) -> MeasurementTable:
    """The rows that --index picks. Without it, a replay in time takes the first layout."""
    columns = [
        column
        for column, (heading, _) in enumerate(table.snapshots)
        if column != kept and (request.index or (kept is not None and role_of(heading) == "layout"))
    ]
    if not (columns or request.index):
        return table
    names = [_names(table, column) for column in columns]
    choices = [in_order(column) for column in names]
    axes = [(table.snapshots[column][0], len(found)) for column, found in zip(columns, choices, strict=True)]
    wanted = [found[pick] for found, pick in zip(choices, pick_snapshot(axes, request), strict=True)]
    chosen = " and ".join(f"{name} is {value}" for (name, _), value in zip(axes, wanted, strict=True))
    request.notes.append(f"kept the rows where {chosen}")
    rows = [row for row, found in enumerate(zip(*names, strict=True)) if list(found) == wanted]
    if not rows:
        raise InputError(f"there is no row where {chosen}; change --index")

    def taken(column: list[str]) -> list[str]:
        return [column[row] for row in rows]

    sent_dbm = table.tx_power_dbm
    return dataclasses.replace(
        table,
        lines=table.lines[rows],
        tx=taken(table.tx),
        rx=taken(table.rx),
        subcarrier=taken(table.subcarrier),
        values=table.values[rows],
        tx_power_dbm=sent_dbm[rows] if isinstance(sent_dbm, np.ndarray) else sent_dbm,
        snapshots=[(heading, taken(cells)) for heading, cells in table.snapshots],
    )


def _levels(table: MeasurementTable, cells: Ints, scale: Scale, request: Request) -> Floats:
    """Each row's level, NaN for a placeholder. The warnings see the rows as they were read."""
    values = table.values
    if table.repeats == "median" and np.iscomplexobj(values):
        lines = table.lines[np.nan_to_num(values.imag) != 0]
        if lines.size:
            raise InputError(f"line {lines[0]}: complex values have no median; leave out --median")
    levels = scale.levels(values)
    real = np.ones(len(values), bool)
    if table.repeats == "median" or (request.all_times and table.repeats != "last"):
        real = ~repeats.zero_placeholders(cells, values, table.lines, scale, request)
    diagonal = np.array([t == r for t, r in zip(table.tx, table.rx, strict=True)])
    zeros = count_zeros(values[real], values[real & diagonal], request)
    scale.warn_of_zeros(zeros, int(np.isfinite(values).sum()), request)
    return np.where(real, levels, np.nan)


def _combined(
    table: MeasurementTable, keys: Ints, levels: Floats, scale: Scale, request: Request
) -> tuple[Ints, Floats]:
    """One value for each key. Unless the table has a rule, a row may be repeated but not contradicted."""
    if table.repeats == "median":
        return repeats.medians(keys, repeats.fit_for_median(keys, levels, table.lines, scale, request))
    if table.repeats == "last":
        return repeats.lasts(keys, levels)
    if clash := repeats.first_clash(keys, levels):
        earlier, row = clash
        where, fix = "", "remove one, add a column headed subcarrier"
        if table.subcarrier[row] != EVERY_SUBCARRIER:
            where, fix = f" on subcarrier {table.subcarrier[row]}", "remove one"
        if differing := [name for name, cells in table.snapshots if cells[earlier] != cells[row]]:
            fix = f"pick one {listing(differing)} with --index"
            if not request.all_times:
                fix += ", keep them all with --all-times"
        raise InputError(
            f"lines {table.lines[earlier]} and {table.lines[row]} give different values from {table.tx[row]} "
            f"to {table.rx[row]}{where}; {fix}, or take their median with --median"
        )
    if repeated := len(keys) - len(np.unique(keys)):
        request.notes.append(f"{count(repeated, 'repeated value')} counted once")
    return repeats.firsts(keys, levels)


def _series(
    table: MeasurementTable,
    kept: int,
    shape: Shape,
    cells: Ints,
    levels: Floats,
    scale: Scale,
    request: Request,
) -> GainSeries:
    heading, names = table.snapshots[kept][0], _names(table, kept)
    is_time = role_of(heading) == "time"
    records: Ints
    if is_time:
        times_s, records = np.unique(elapsed_s(heading, names, table.time_heading), return_inverse=True)
        starts: Ints = first_samples(times_s, request)
    else:
        records = _places(names, in_order(names))
        starts = np.arange(int(records.max()) + 1, dtype=np.int64)
        one_sample_each(heading, len(starts), request)
    size, length = math.prod(shape), int(starts[-1]) + 1
    # A key numbers a cell of [record, plane, rx, tx], and then one of [sample, plane, rx, tx].
    keys, levels = _combined(table, records * size + cells, levels, scale, request)
    keys, levels = repeats.lasts(starts[keys // size] * size + keys % size, levels)
    samples, (planes, receivers, senders) = keys // size, np.unravel_index(keys % size, shape)

    def blocks(tx: Ints, rx: Ints) -> Iterator[Floats]:
        of_links = shape[0], len(rx), len(tx)
        link_of_rx, link_of_tx = np.full(shape[1], -1), np.full(shape[2], -1)
        link_of_rx[rx], link_of_tx[tx] = range(len(rx)), range(len(tx))
        rows = np.flatnonzero((link_of_rx[receivers] >= 0) & (link_of_tx[senders] >= 0))
        index = planes[rows], link_of_rx[receivers[rows]], link_of_tx[senders[rows]]
        places = np.ravel_multi_index(index, of_links)
        when, values, last = samples[rows], levels[rows], np.full(of_links, np.nan)
        # Before its first measurement a gain has that value, except in a log of changes.
        looks_ahead = is_time and table.repeats != "last"
        first = _scattered(of_links, *repeats.firsts(places, values)) if looks_ahead else last
        before = _by_subcarrier(first)
        step = max(1, BLOCK_CELLS // last.size)
        for start in range(0, length, step):
            part = slice(*np.searchsorted(when, [start, start + step]))
            offsets = (when[part] - start) * last.size + places[part]
            block = _scattered((min(step, length - start), *of_links), offsets, values[part])
            if is_time:
                block = hold(block, last)
            last, block = block[-1], _by_subcarrier(block)
            yield scale.gains(np.where(np.isnan(block), before, block))

    return GainSeries(length, blocks)
