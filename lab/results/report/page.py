"""The report's sections, in the order a reader wants them."""

import base64
import hashlib
from importlib import resources
from pathlib import Path

from ....core.errors import InputError
from ....core.store import run_folder as names
from ....core.store.writer import is_sealed, sealed, writing
from ....core.text import si
from ...metrics import POWER
from ...plotting.table import Table
from ..cost import COST_TITLE, cost_table
from ..export import RunLike, check_target, open_run
from ..figures import figures_of
from ..logs import describe_event
from ..notes import allocator_failures, bound_on, convergence_mark
from ..record import Outcome, RunRecord, is_swarm
from ..recovery import Event, run_events
from ..tables import averages_table, averages_title, best_allocation, comparison_table, only_means_compare
from . import charts
from .headline import headline
from .link_table import link_table
from .markup import MAX_ERROR_CHARACTERS, Html, clip, figures_table, join, note, table, tag
from .network_map import network_map
from .replay.section import replay_file, replay_section
from .stations import stations_section
from .timeline import reduce_trace

REPORT = "report.html"
MAX_EVENT_ROWS = 200
_COMMENT = "<!-- {} -->"
# Every release's report opens with this, which is how one is known. `_head` ends the open attribute.
_HEAD = (
    '<!doctype html>\n<html lang="en"><head><meta charset="utf-8"><meta name="generator" content="ofdma-emu">'
    '<meta name="viewport" content="width=device-width, initial-scale=1">'
    '<meta http-equiv="Content-Security-Policy" '
    "content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'"
)


def write_report(run: RunLike = None, out: names.StrPath | None = None, *, force: bool = False) -> Path:
    """Write one self-contained HTML page about a run, and return its path: `ofdma-emu report`.

    `run` is a Result or a run folder, by default the latest. `out` is by default report.html in that
    folder. An earlier report is replaced, or renamed if it was edited. Any other file needs `force`.
    """
    result, folder = open_run(run)
    path = folder / REPORT if out is None else Path(out).expanduser()
    check_target(path, force or _is_report(path))
    name = folder.resolve().name
    body = tag("body", tag("h1", f"Run {name}"), *_sections(result, folder))
    page = f"{_head(name, result.has_swarm)}{body}</html>\n"
    edited = not force and path.exists() and not is_sealed(path, _COMMENT)
    with writing(path, keep=[path] if edited else []) as (scratch,):
        scratch.write_bytes(sealed(page, _COMMENT))
    return path


def _head(name: str, has_replay: bool) -> str:
    """The page up to its body. Its policy lets the browser fetch nothing, and run no script but ours."""
    style = resources.files(__package__).joinpath("report.css").read_text(encoding="utf-8")
    allowed, script = "", ""
    if has_replay:
        code = replay_file("replay.js")
        digest = base64.b64encode(hashlib.sha256(code.encode()).digest()).decode()
        allowed, script = f"; script-src 'sha256-{digest}'", tag("script", Html(code), type="module")
        style += replay_file("replay.css")
    title = tag("title", f"{name}: ofdma-emu")
    return f'{_HEAD}{allowed}">{title}<style>{style}</style>{script}</head>'


def _is_report(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(_HEAD)) == _HEAD.encode()


def _sections(result: RunRecord, folder: Path) -> list[Html]:
    outcomes = result.allocations
    swarm = next((name for name, outcome in outcomes.items() if is_swarm(outcome)), None)
    events = run_events(result, folder) if swarm else []
    lead = swarm or best_allocation(result)
    averages, cost = averages_table(result), cost_table(result)
    last_slot = averages or result.record.get("solved_state") == "last-slot"
    owner = "station" if result.station_of else "link"
    parts = {
        "result": ("Result", headline(result, lead)),
        "averages": (averages_title(result), averages and _averages(result, averages)),
        "comparison": (
            "Comparison in the last slot" if last_slot else "Comparison",
            _comparison(result, not averages),
        ),
        "cost": (COST_TITLE, cost and figures_table(cost)),
        "replay": ("Replay", swarm and replay_section(result, folder, events)),
        "map": (f"Map of {owner}s", _map(result, lead)),
        "stations": ("Stations", lead and stations_section(result, lead, _one_slot_outcomes(result))),
        "bits": ("Bits by link and subcarrier", _bits(result)),
        "slots": (result.description.course.title, swarm and _over_slots(result, events)),
        "events": ("Events", events and _events(result, events)),
        "links": ("Each link as the run ended", swarm and link_table(result)),
    }
    versions = ", ".join(f"{name} {version}" for name, version in result.record["versions"].items())
    sections = [
        tag("section", tag("h2", title), body, id=key) for key, (title, body) in parts.items() if body
    ]
    return [*sections, tag("footer", versions)]


def _averages(result: RunRecord, averages: Table) -> Html:
    charted = len(averages.rows) > 1 and not only_means_compare(result)
    return join(charts.comparison_chart(result) if charted else "", figures_table(averages))


def _comparison(result: RunRecord, charted: bool) -> Html:
    outcomes, errors = result.allocations, result.record["allocator_errors"]
    failures = [
        tag("p", line, class_="alert")
        for line in allocator_failures(result, lambda why: clip(why, MAX_ERROR_CHARACTERS))
    ]
    figures = comparison_table(result)
    if figures is None or not outcomes:
        return join(*failures)
    notes = list(figures.notes)
    if result.description.slot_table_note:
        notes.insert(0, result.description.slot_table_note)
    if "optimal" not in (*outcomes, *errors):
        notes.append("The `optimal` allocator (`--compare all`) adds a proven bound.")
    chart = charts.comparison_chart(result) if charted and len(outcomes) > 1 else ""
    return join(chart, figures_table(figures._replace(notes=notes)), *failures)


def _map(result: RunRecord, lead: str | None) -> Html | None:
    if result.scenario.positions is None:
        return None
    slots = (result.swarm.slots or 0) if result.has_swarm else 0
    short = list(result.description.link_faults(figures_of(result[lead]), result.rates)) if lead else []
    return network_map(result.scenario, slots, short, result.lost_links, result.description.fault_name)


def _one_slot_outcomes(result: RunRecord) -> dict[str, Outcome]:
    """The allocations whose one slot is worth showing."""
    if only_means_compare(result):  # the allocators' last slot was solved without the moving weights
        return {name: one for name, one in result.allocations.items() if is_swarm(one)}
    return result.allocations


def _bits(result: RunRecord) -> Html | None:
    outcomes, model = _one_slot_outcomes(result), result.scenario.problem.rate_model
    most = model.level_bits[-1] or max((one.bits.max() for one in outcomes.values()), default=0) or 1.0

    def caption(name: str, one: Outcome) -> Html:
        bits = result.description.delivery(vars(one))
        text = f"{convergence_mark(one)} {bits} with {si(one.total_power_w, 'W')}"
        return tag("figcaption", tag("b", clip(name, 60)), text)

    figures = [
        tag("figure", caption(name, one), charts.bits_chart(one.bits, most, name))
        for name, one in outcomes.items()
    ]
    return tag("div", *figures, class_="side-by-side") if figures else None


def _over_slots(result: RunRecord, events: list[Event]) -> Html:
    try:
        trace = result.trace()
    except InputError as error:
        return note("", f"Nothing to draw: {error}.")
    if not len(trace):
        return note("Nothing to draw: this run recorded no slots.")
    timeline, course = reduce_trace(trace, result.description), result.description.course
    notes = [f"White marks a link that {course.blank}."]
    if events:
        notes.append("Orange lines mark events; +n counts further ones close behind.")
    if len(trace) == 1 and timeline.trace_every > 1:
        notes.append("The trace holds the last slot alone.")
    elif timeline.trace_every > 1:
        notes.append(f"The trace holds one slot in {timeline.trace_every:,}; the others are not shown.")
    if timeline.records_per_span > 1:
        notes.append(
            f"Thinned: each step stands for {timeline.records_per_span:,} traced slots. Lines and link "
            "powers are their mean, bands their least and most, and the third panel has each link's worst. "
            "`ofdma-emu export` gives every traced slot."
        )
    # In a moving channel the bound holds for the last slot's gains alone.
    bound_w = bound_on(result, POWER) if result.scenario.channel.still else None
    return join(charts.time_chart(timeline, course, events, bound_w), note(" ".join(notes)))


def _events(result: RunRecord, events: list[Event]) -> Html:
    faults_first = sorted(range(len(events)), key=lambda i: events[i]["kind"] != "link_lost")
    shown = [events[i] for i in sorted(faults_first[:MAX_EVENT_ROWS])]
    costs = [result.description.event_costs(event, result.record, events[-1]["slot"]) for event in shown]
    rows = [
        (f"{event['slot']:,}", clip(describe_event(event)), *cost.values())
        for event, cost in zip(shown, costs, strict=True)
    ]
    text = f"{result.description.event_costs_note} Events in one slot share their figures."
    if len(events) > MAX_EVENT_ROWS:
        text += f" {MAX_EVENT_ROWS} of {len(events):,} events are listed; result.json has them all."
    return join(table(("slot", "event", *costs[0]), rows, range(2, 2 + len(costs[0]))), note(text))
