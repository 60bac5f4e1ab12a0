"""What a reader must know to compare a study's algorithms fairly.

The terminal, the captions and the LaTeX tables all take their notes from `study_notes`.
"""

from collections import Counter
from collections.abc import Iterator, Sequence

from ....core.store.result_document import Status
from ....core.text import count
from ...metrics import COST_OVER_BOUND, ONE_SLOT_COST, RUN_POWER, SHORT_COST, THROUGHPUT, is_short
from ..rows import PARAMETER, Row, has_bound, is_averaged
from .headings import heading_of, name_value
from .measurements import Measurements
from .metrics import has_run_cost, is_starved, values_of
from .queues import queue_notes
from .summary import estimate, tally

_MAX_POINTS_NAMED = 8


def study_notes(data: Measurements) -> list[str]:
    return [
        *caveats(data.rows),
        *_scoring(data),
        *_old_gains(data),
        *_loose_bounds(data),
        *_revealed_gains(data),
        *_starved(data),
        *queue_notes(data),
        *_unequal_networks(data),
        *_unreached_parameters(data),
        *data.remarks,
    ]


def caveats(rows: Sequence[Row]) -> list[str]:
    """A sentence for each algorithm with runs that did not end in the ordinary way."""
    fates = {
        "failed": "failed (left out)",
        "slot_limited": "hit the slot limit ({scored} counted)",
        "unsettled": "ended unsettled (last slot counted; --warm-up scores time averages)",
        "time_limited": "hit the time limit (best found counted)",
        "unconverged": "had not converged (last iteration counted; raise its iterations)",
    }
    sentences = []
    for name in dict.fromkeys(row["algorithm"] for row in rows):
        own = [row for row in rows if row["algorithm"] == name]
        limited = (row for row in own if row["status"] == Status.SLOT_LIMIT)
        scored = " or ".join(sorted({"time average" if is_averaged(row) else "last slot" for row in limited}))
        counts = tally(own) | {
            "unsettled": sum(map(_ended_unsettled, own)),
            "unconverged": sum(row.get("converged") is False for row in own),
        }
        parts = [
            f"{counts[key]:,} {fate.format(scored=scored)}" for key, fate in fates.items() if counts[key]
        ]
        if parts:
            sentences.append(f"{name}: of {count(len(own), 'run')}, {'; '.join(parts)}.")
    return sentences


def _ended_unsettled(row: Row) -> bool:
    """Whether a policy still moved when its --slots ran out. The rows of earlier releases do not say."""
    return row["status"] == Status.COMPLETED and bool(row.get("ended_unsettled"))


def _scoring(data: Measurements) -> Iterator[str]:
    firsts = sorted({row["averaged_from_slot"] for row in data.rows if is_averaged(row)})
    if not firsts:
        return
    start = " or ".join(f"{first:,}" for first in firsts)
    yield f"Runs are scored on time averages, from slot {start} on (--warm-up)."
    if last := data.scored_on_last_slot(data.points):
        places = [
            ", ".join(name_value(axis, data.place(point)[axis]) for axis in data.axes) for point in last
        ]
        named = "; ".join(places[:_MAX_POINTS_NAMED])
        if len(places) > _MAX_POINTS_NAMED:
            named += f"; and {len(places) - _MAX_POINTS_NAMED:,} more"
        yield (
            f"But where nothing moves ({named}) they are scored on their last slot, which does not compare "
            "with a time average. Give --warm-up to average every run."
        )


def cost_notes(data: Measurements) -> Iterator[str]:
    """How to read the whole cost. These follow tables and figures, and are no warnings about runs."""
    if not data.cost_metrics:
        return
    rows = [row for row in data.rows if row["status"] != Status.FAILED]
    yield from dict.fromkeys(one.cost_note for one in data.descriptions)
    if not any(map(is_averaged, rows)):
        yield "Figures that are neither a whole cost nor from slot 0 are those of the last slot."
    if any(map(is_short, rows)):
        yield SHORT_COST
    if any(row[RUN_POWER] is not None and not has_run_cost(row) for row in rows):
        yield ONE_SLOT_COST
    if any(row["status"] == Status.SETTLED for row in rows):
        yield "A run that settles ends there, so start-up weighs heavily on it. --slots gives all one length."
    if any(has_run_cost(row) and row.get("lower_bound_w") and not row[COST_OVER_BOUND] for row in rows):
        yield "A run has no whole cost over the bound if its network changes, or if it delivers nothing."
    if lacking := dict.fromkeys(row["algorithm"] for row in rows if row[RUN_POWER] is None):
        yield (
            f"Runs of {', '.join(lacking)} have no figures from slot 0: they solved one slot of a network "
            "that changes (--warm-up scores every slot), or an earlier release made them."
        )


def _old_gains(data: Measurements) -> Iterator[str]:
    late = [name for name in data.names if "--solve-every" in data.options.get(name, ())]
    for name in late:
        options = " ".join(f"{flag} {value:g}" for flag, value in data.options[name].items())
        yield f"{name} ran with {options}, so in a time average it worked from stale gains."
    unbounded = (row for row in data.rows if is_averaged(row) and not has_bound(row))
    could_have_bounds = any(one.bounds_means for one in data.descriptions)
    if could_have_bounds and any(row["algorithm"] in late for row in unbounded):
        yield (
            "A time average has an upper bound only if every slot is solved with its own gains, which "
            "--solve-every and --gains-delay rule out."
        )


def _loose_bounds(data: Measurements) -> Iterator[str]:
    cut_short = [row for row in data.rows if row["time_limited"] and has_bound(row)]
    if cut_short:
        fix = "Raise --time-limit to tighten it"
        if any(map(is_averaged, cut_short)):
            fix += ", or run fewer --slots: all solves of a run share the limit"
        yield (
            "Where a run hit the time limit, the bound may be loose: an algorithm can be much nearer the "
            f"optimum than its ratio to the bound shows. {fix}."
        )


def _revealed_gains(data: Measurements) -> Iterator[str]:
    if any(row.get("gains_revealed") for row in data.rows):
        yield "The scenario offered policies their neighbours' gains. Whether one read them is not recorded."


def _starved(data: Measurements) -> Iterator[str]:
    for name, runs in Counter(row["algorithm"] for row in data.rows if is_starved(row)).items():
        yield (
            f"{name} gave some link nothing in {runs:,} of its runs. Their sum of log rates counts as minus "
            "infinity."
        )


def _unequal_networks(data: Measurements) -> Iterator[str]:
    fewer: dict[str, None] = {}
    for point in data.points:
        groups = {name: data.groups[name, point] for name in data.names if (name, point) in data.groups}
        networks = len({row["seed"] for group in groups.values() for row in group})
        fewer |= {name: None for name, group in groups.items() if len(group) < networks}
    if fewer:
        yield (
            f"Not every algorithm ran on the same networks: {', '.join(fewer)} on fewer. Only paired figures "
            "(--baseline) allow for that."
        )


def _unreached_parameters(data: Measurements) -> Iterator[str]:
    for column in (column for column in data.columns if column.startswith(PARAMETER)):
        if unreached := dict.fromkeys(row["algorithm"] for row in data.rows if row[column] is None):
            yield (
                f"The parameter {heading_of(column)} does not reach {', '.join(unreached)}: the same runs "
                "stand at every value."
            )


def misses_rates(data: Measurements) -> bool:
    return any(row.get(THROUGHPUT) is not None and row[THROUGHPUT] < 1 for row in data.rows)


def cost_summary(data: Measurements, rows: Sequence[Row]) -> str:
    """The whole cost of one algorithm's runs at one point, in a few words. Empty if they have none."""
    parts = []
    for name in data.cost_metrics:
        facts, values = data.metrics[name], values_of(rows, name)
        if len(values):
            parts.append(
                f"{facts.statistic} {facts.heading} {facts.write(estimate(values)[facts.statistic])}"
            )
    short = sum(map(is_short, rows))
    return ", ".join(parts) + (f" ({short:,} short)" if short else "")


def signals_used(rows: Sequence[Row]) -> str:
    """What a policy sent besides its data, in a few words. Empty if nothing."""
    sent = [row["message_bytes"] for row in rows if row.get("message_bytes") is not None]
    used = ["echo"] if any(row.get("echo_used") for row in rows) else []
    if any(sent):
        messages = sum(row["messages"] or 0 for row in rows) / len(sent)
        used.append(f"{messages:,.0f} messages ({sum(sent) / len(sent):,.0f} bytes a run)")
    return ", ".join(used)
