"""The report's section on stations: who is served on each subcarrier."""

import numpy as np

from ....core.errors import InputError
from ....core.radio import Floats
from ....medium.simulation.trace import read_chunks
from ..record import Outcome, RunRecord, is_swarm
from ..stations import served_links, station_links, station_table
from ..tables import average_span
from .charts import service_chart
from .markup import Html, clip, figures_table, join, note, table, tag

MAX_CELLS = 8_000  # in the table of one allocation


def stations_section(result: RunRecord, lead: str, outcomes: dict[str, Outcome]) -> Html | None:
    """The totals of the allocation `lead`, then who is served under each of `outcomes`."""
    totals = station_table(result, result[lead])
    if totals is None:
        return None
    stations = station_links(result)
    parts = [tag("h3", f"Totals under {clip(lead, 60)}"), figures_table(totals)]
    for name, outcome in outcomes.items():
        when = ", in the last slot" if is_swarm(outcome) or outcome.details.get("time_average") else ""
        parts.append(tag("h3", f"The link served on each subcarrier under {clip(name, 60)}{when}"))
        parts.append(_served_table(outcome, stations))
        if is_swarm(outcome):
            parts.append(_over_slots(result, stations))
    return join(*parts)


def _served_table(outcome: Outcome, stations: dict[int, list[int]]) -> Html:
    subcarriers = outcome.power_w.shape[1]
    shown = list(stations)[: max(1, MAX_CELLS // subcarriers)]
    rows = [
        [
            f"station {station}",
            *("-" if link < 0 else link for link in served_links(outcome, stations[station])),
        ]
        for station in shown
    ]
    text = "A dash marks a subcarrier on which the station is silent."
    if len(shown) < len(stations):
        text += f" These are the first {len(shown)} of {len(stations)} stations; result.json has them all."
    grid = table(["subcarrier", *map(str, range(subcarriers))], rows, range(1, subcarriers + 1))
    return join(tag("div", grid, class_="served"), note(text))


def _over_slots(result: RunRecord, stations: dict[int, list[int]]) -> Html:
    """A scheduler that takes turns serves few of its links in any one slot, so the trace is counted too."""
    mean = result.swarm.details.get("time_average") or {}
    shares, slots = _served_shares(result, mean.get("first_slot", 0))
    if slots < 2:
        return join()
    return join(
        tag("h3", f"How often each link is served on each subcarrier, {average_span(mean).lower()}"),
        service_chart(shares, stations),
        note(f"Counted in {slots:,} traced slots."),
    )


def _served_shares(result: RunRecord, first_slot: int) -> tuple[Floats, int]:
    """The share of traced slots from `first_slot` on that have power, [link, subcarrier], and their count."""
    served, slots = np.zeros(result.swarm.power_w.shape), 0
    try:
        trace = result.trace()
    except InputError:
        return served, slots
    for chunk in read_chunks(trace, 0, len(trace)):
        sent = chunk["power_w"][chunk["slot"] >= first_slot] > 0
        served += sent.sum(axis=0)
        slots += len(sent)
    return served / max(slots, 1), slots
