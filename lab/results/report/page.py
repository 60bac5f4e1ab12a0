"""The report's sections, in the order a reader wants them."""

from importlib import resources
from pathlib import Path

import numpy as np

from ....core.errors import InputError
from ....core.store import run_folder as names
from ....core.store.files import write_text
from ....core.text import name_links, si
from ...swarm.remote import is_running
from ..export import RunLike, check_target, open_run
from ..result import Outcome, Result
from ..wording import comparison_notes, percent, remarks
from . import charts
from .decisions import MAX_ERROR_CHARACTERS, clip, link_decisions
from .events import Event, event_table, run_events
from .markup import Html, join, note, table, tag
from .timeline import reduce_trace

REPORT = "report.html"
_HEAD = (
    '<!doctype html>\n<html lang="en"><head><meta charset="utf-8"><meta name="generator" content="ofdma-emu">'
    '<meta name="viewport" content="width=device-width, initial-scale=1">'
    '<meta http-equiv="Content-Security-Policy" '
    "content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">"
)
_ENDINGS = {
    "slot-limit": "The run hit its slot limit before it settled. Its figures are those of its last slot.",
    "interrupted": "The run was interrupted. Its figures are those it had reached.",
    "failed": "The run failed. Its figures are those it had reached.",
}


def write_report(run: RunLike = None, out: names.StrPath | None = None, *, force: bool = False) -> Path:
    """Write one self-contained HTML page about a run, and return its path: `ofdma-emu report`.

    `run` is a Result or a run folder, by default the latest. `out` is by default report.html in that
    folder. An earlier report is replaced; any other file only with `force`.
    """
    result, folder = open_run(run)
    path = folder / REPORT if out is None else Path(out).expanduser()
    check_target(path, force or _is_report(path))
    name = folder.resolve().name
    style = resources.files(__package__).joinpath("report.css").read_text(encoding="utf-8")
    body = tag("body", tag("h1", f"Run {name}"), *_sections(result, folder))
    write_text(
        path, f"{_HEAD}{tag('title', f'{name}: ofdma-emu')}<style>{style}</style></head>{body}</html>\n"
    )
    return path


def _is_report(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(_HEAD)) == _HEAD.encode()


def _sections(result: Result, folder: Path) -> list[Html]:
    outcomes = result.allocations
    swarm = next((name for name, outcome in outcomes.items() if outcome.details["kind"] == "policy"), None)
    events = run_events(result, folder) if swarm else []
    lead = swarm or min(outcomes, key=lambda name: _rank(outcomes[name]), default=None)
    parts = {
        "result": ("Result", _headline(result, lead, bool(swarm))),
        "comparison": ("Comparison", _comparison(result)),
        "map": ("Map of links", _map(result, lead)),
        "bits": ("Bits by link and subcarrier", _bits(result)),
        "slots": ("Power and delivered bits over slots", swarm and _over_slots(result, events)),
        "events": ("Events", events and event_table(events)),
        "links": ("Each link's decisions", swarm and link_decisions(result, folder)),
    }
    versions = ", ".join(f"{name} {version}" for name, version in result.document["versions"].items())
    sections = [
        tag("section", tag("h2", title), body, id=key) for key, (title, body) in parts.items() if body
    ]
    return [*sections, tag("footer", versions)]


def _rank(outcome: Outcome) -> tuple[float, float]:
    return -outcome.normalized_throughput, outcome.total_power_w


def _headline(result: Result, lead: str | None, is_swarm: bool) -> Html:
    document, asked = result.document, int(result.rates.sum())
    status = result.status
    alerts = [_ENDINGS[status]] if status in _ENDINGS else []
    if result.folder and is_running(result.folder):
        status, alerts = "running", ["The run is still going. Its figures are those it has reached."]
    elif document["error"]:
        alerts.append(f"Cause: {clip(document['error'], MAX_ERROR_CHARACTERS)}")
    if result.lost_links:
        alerts.append(
            f"Lost during the run: {name_links(result.lost_links)}. A lost link's rate counts as unmet."
        )
    setting = (
        f"Links: {len(result.rates)}. Subcarriers: {document['subcarriers']}. Bits asked for: {asked:,} per "
        f"OFDM symbol. Seed: {document['seed']}. Status: {status}."
    )
    alert = tag("p", "\n".join(alerts), class_="alert") if alerts else ""
    if lead is None:
        return join(alert, note(setting))
    outcome = result[lead]
    short = np.flatnonzero(outcome.delivered_bits < result.rates).tolist()
    verdict = f"left {name_links(short)} short of the rate" if short else "met every rate"
    policies = [policy for policy in dict.fromkeys(outcome.details.get("policies", [])) if policy]
    subject = (
        "The swarm, running " if is_swarm else "The best allocator, ",
        tag("b", clip(", ".join(policies) or lead, 300)),
    )
    tiles = _tiles(outcome, status)
    if mean := outcome.details.get("time_average"):
        share, power = percent(mean["normalized_throughput"]), si(mean["total_power_w"], "W")
        outage = f"{mean['outage'] * 100:.3g} %"
        if result.scenario.never_settles:  # one slot says little about such a run
            verdict = "cannot settle, as its measurements change in every slot"
            tiles = {
                "of the bits delivered, over all slots": share,
                "mean total power": power,
                "outage: link-slots short of the rate": outage,
                "slots run": f"{outcome.slots:,}",
            }
            setting += " The means include start-up. The comparison, map and bits below are the last slot's."
        else:
            setting += (
                f" The figures above are the last slot's. Over all slots, start-up included, {share} of the "
                f"bits were delivered at a mean power of {power}, with links in outage {outage} of the time."
            )
    return join(
        alert,
        tag("p", *subject, ", ran no slots." if outcome.slots == 0 else f", {verdict}.", class_="lead"),
        tag("div", *(tag("div", tag("b", value), name) for name, value in tiles.items()), class_="tiles"),
        note(setting),
    )


def _tiles(outcome: Outcome, status: str) -> dict[str, str]:
    """The headline figures, by caption."""
    delivered = int(outcome.delivered_bits.sum())
    tiles = {
        f"of the bits delivered ({delivered:,})": percent(outcome.normalized_throughput),
        "total power": si(outcome.total_power_w, "W"),
        "per delivered bit": si(outcome.power_per_bit_w, "W"),
    }
    if outcome.power_over_bound:
        tiles["the proven lower bound"] = _times(outcome.power_over_bound)
    if outcome.slots is not None:
        tiles["slots to settle" if status == "settled" else "slots run"] = f"{outcome.slots:,}"
    return tiles


def _times(ratio: float | None) -> str:
    return "-" if ratio is None else f"{ratio:,.3f} \N{MULTIPLICATION SIGN}"


def _comparison(result: Result) -> Html:
    outcomes, errors = result.allocations, result.document["allocator_errors"]
    bound_w = result.document["lower_bound_w"]
    rows = [
        (
            clip(name, 120),
            tag("span" if outcome.rates_met else "strong", percent(outcome.normalized_throughput)),
            si(outcome.total_power_w, "W"),
            si(outcome.power_per_bit_w, "W"),
            _times(outcome.power_over_bound),
            f"{outcome.throughput_variance:.3g}",
            si(outcome.seconds, "s"),
            remarks(outcome),
        )
        for name, outcome in outcomes.items()
    ]
    headings = (
        "algorithm",
        "throughput",
        "total power",
        "per bit",
        "over the bound",
        "unfairness",
        "time",
        "",
    )
    notes = ["Unfairness is the variance over links of delivered bits over rate."]
    notes += comparison_notes(result)
    if bound_w:
        notes.append(f"No allocation can meet every rate with less than {si(bound_w, 'W')}, the lower bound.")
    elif "optimal" not in (*outcomes, *errors):
        notes.append("The `optimal` allocator (`--compare all`) adds a proven lower bound on power.")
    failures = [
        tag("p", f"{name} gave no allocation: {clip(why, MAX_ERROR_CHARACTERS)}", class_="alert")
        for name, why in errors.items()
    ]
    chart = charts.comparison_chart(outcomes, bound_w) if len(outcomes) > 1 else ""
    figures = join(chart, table(headings, rows, range(1, 7)), note(" ".join(notes))) if rows else ""
    return join(figures, *failures)


def _map(result: Result, lead: str | None) -> Html | None:
    positions = result.scenario.positions
    if positions is None:
        return None
    short = np.flatnonzero(result[lead].delivered_bits < result.rates).tolist() if lead else []
    crowded = len(result.rates) > charts.MAX_NUMBERED_LINKS
    text = f"Only links that miss their rate are numbered, {charts.MAX_NUMBERED_LINKS} at most."
    return join(charts.link_map(positions, short, result.lost_links), note(text) if crowded else "")


def _bits(result: Result) -> Html | None:
    figures = [
        tag(
            "figure",
            tag(
                "figcaption",
                tag("b", clip(name, 60)),
                f" delivers {percent(outcome.normalized_throughput)} with {si(outcome.total_power_w, 'W')}",
            ),
            charts.bits_chart(outcome.bits, result.scenario.problem.max_bits, name),
        )
        for name, outcome in result.allocations.items()
    ]
    return tag("div", *figures, class_="side-by-side") if figures else None


def _over_slots(result: Result, events: list[Event]) -> Html:
    try:
        trace = result.trace()
    except InputError as error:
        return note("", f"Nothing to draw: {error}.")
    if not len(trace):
        return note("Nothing to draw: this run recorded no slots.")
    timeline = reduce_trace(trace)
    notes = ["White marks a link that asks for nothing (third panel) or sends nothing (fourth)."]
    if events:
        notes.append("Orange lines mark events; +n counts further ones close behind.")
    if len(trace) == 1 and timeline.trace_every > 1:
        notes.append("The trace holds the last slot alone.")
    elif timeline.trace_every > 1:
        notes.append(f"The trace holds one slot in {timeline.trace_every:,}; the others are not shown.")
    if timeline.records_per_span > 1:
        notes.append(
            f"Thinned: each step stands for {timeline.records_per_span:,} traced slots. Lines and link "
            "powers are their mean, bands their least and most, and a link's rate delivered is its worst. "
            "`ofdma-emu export` gives every traced slot."
        )
    # Under fading the bound holds for the last slot's gains alone.
    bound_w = None if not result.scenario.channel.still else result.document["lower_bound_w"]
    return join(charts.time_chart(timeline, events, bound_w), note(" ".join(notes)))
