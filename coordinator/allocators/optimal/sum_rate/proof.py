"""Lower the bound: search each subcarrier at given prices, whole or in clusters, or all of them at once."""

import numpy as np

from .....core.radio import Floats
from .clusters import clusters
from .curves import ShannonCurve
from .group import Group
from .local import climb
from .power_boxes import PowerBoxes
from .record import SumRateRecord
from .sinr_boxes import SinrBoxes
from .station_boxes import StationBoxes
from .station_group import PerStationGroup
from .tree import Boxes, Found, search

_LOW_SNR = 1e3  # up to about this, boxes of powers are the quicker
_QUICK_SIZE = 14  # links
_ALL_AT_ONCE = 24  # pairs of a link and a subcarrier that it can use
_LEAST_WORK = 100_000  # that any one search is allowed


def search_subcarriers(
    record: SumRateRecord, prices: Floats, start: Floats, size: int, slack: float, most_work: float
) -> tuple[Floats, bool, float]:
    """Search clusters of up to `size` links, from the powers `start`. Together they may give up `slack`.

    Ignoring the interference between clusters only raises rates, so the bound holds for any clusters.
    Returns the best powers [subcarrier, link, 1], whether the search ended, and its work.
    """
    exact, smooth = record.exact.priced(prices), record.smooth.priced(prices)
    bounds = exact.lone_values()[:, :, 0]  # [subcarrier, link]: only their sum over a cluster means anything
    power, closed, work = start.copy(), True, 0.0
    share = 1 / np.count_nonzero(exact.weights)
    # On many subcarriers, a better cut is not worth its time until the searches take far more.
    try_cuts = record.within_limit if len(power) <= 4 or size > _QUICK_SIZE else lambda: False
    for c in range(len(power)):
        for members in clusters(smooth.subcarriers(c), start[c], size, try_cuts):
            group = exact.subcarriers(c).among(members)
            known = start[c, members]
            known = np.hstack([known, climb(smooth.subcarriers(c).among(members), known, 10)])
            values = group.value(known)
            part = len(members) * share
            found = search_group(
                record, group, known[:, values.argmax()], values.max(), slack * part, most_work * part
            )
            power[c, members, 0] = found.power
            closed, work = closed and found.closed, work + found.work
            bounds[c, members] = min(found.bound, bounds[c, members].sum()) / len(members)
            record.prove(prices.sum() + bounds.sum())
            if record.time_limited:
                return power, False, work
    return power, closed, work


def search_all_at_once(record: SumRateRecord, prices: Floats, most_work: float) -> None:
    """On a small problem, close the gap that prices leave by branching on every SINR on every subcarrier."""
    exact = record.exact
    c, link = np.nonzero(exact.weights[:, :, 0])
    if record.finished or len(link) > _ALL_AT_ONCE:
        return
    record.report("searching all subcarriers at once")
    group = Group(
        exact.coupling[c[:, None], link[:, None], link] * (c[:, None] == c),
        exact.noise[c, link],
        exact.weights[c, link],
        exact.by_link(prices)[link] + 1e-3 * record.value / exact.links,
        exact.curve,
        exact.stations.among(link),
        owners=np.equal.outer(np.arange(len(exact.stations)), exact.stations.station_of[link]).astype(
            np.float64
        ),
    )
    power = record.power
    found = search_group(record, group, power[c, link, 0], record.value, allowed_slack(record), most_work)
    power[c, link, 0] = found.power
    record.prove(found.bound)
    record.offer_power(power, prices)


def allowed_slack(record: SumRateRecord) -> float:
    """How far above the best value a bound may end, and still show the gap that is wanted."""
    return record.wanted_gap * 0.98 * record.value


def search_group(
    record: SumRateRecord, group: Group, power: Floats, value: float, tolerance: float, most_work: float
) -> Found:
    """Search one group of one subcarrier, from a known `power` [link] and its `value`."""
    in_steps = group.owners is not None or not group.prices.any()
    tolerance = max(tolerance, 1e-9 * abs(value))
    if in_steps:
        tolerance = max(tolerance, 0.999 * record.step)
    found = search(_boxes(group), power, value, tolerance, max(most_work, _LEAST_WORK), record.within_limit)
    return found._replace(bound=record.whole_steps(found.bound)) if in_steps else found


def _boxes(group: Group) -> Boxes:
    if isinstance(group, PerStationGroup):
        return StationBoxes(group)
    plain = isinstance(group.curve, ShannonCurve) and (group.curve.top * group.noise >= 1).all()
    if plain and group.owners is None and np.median(group.full_power() / group.noise) <= _LOW_SNR:
        return PowerBoxes(group)
    return SinrBoxes(group)
