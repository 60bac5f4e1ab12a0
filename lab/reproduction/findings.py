"""The reproduction's tables and verdicts, as Markdown that also reads well in a terminal."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from ...core.text import si
from ..metrics import THROUGHPUT, percent
from ..studies.rows import Row
from .claims import HOLDS, LOADS, NOT_MEASURED, POWER_PER_BIT, VARIANCE, ClaimVerdict
from .evidence import BINS, NO_RESULT, OURS, PAPER_NAMES, PRINTED, SHEDDING, Evidence


def titled(name: str) -> str:
    """Our name for an algorithm, with the paper's where that is another word. Ours are marked."""
    if name in (*OURS, SHEDDING):
        return f"{name} ({'our addition' if name == SHEDDING else 'ours'})"
    return f"{name} ({PAPER_NAMES[name]})" if PAPER_NAMES.get(name, name).lower() != name else name


def example_rows(evidence: Evidence) -> list[Row]:
    """The tables of section 4.3, beside the printed values."""
    rows = []
    for (number, name), row in evidence.examples.items():
        bits, power_w = PRINTED.get((number, name), (None, None))
        ours = {key: row.get(key) for key in ("bits", "total_power_w", THROUGHPUT)}
        rows.append(
            {"example": number, "algorithm": name, **ours, "printed_bits": bits, "printed_power_w": power_w}
        )
    return rows


def examples_table(evidence: Evidence) -> str:
    def watts(value: float | None) -> str:
        return "-" if value is None else f"{value:.3e}"

    rows = [
        (
            row["example"],
            titled(row["algorithm"]),
            row["bits"] or "failed",
            row["printed_bits"] or "-",
            watts(row["total_power_w"]),
            watts(row["printed_power_w"]),
            "-" if row[THROUGHPUT] is None else percent(row[THROUGHPUT]),
        )
        for row in example_rows(evidence)
    ]
    return _table(("example", "algorithm", "bits", "printed", "power (W)", "printed", "delivered"), rows)


def benchmarks_table(rows: Sequence[Row]) -> str:
    """The rows of benchmarks.csv, and under them the sources."""

    def measured(row: Row) -> str:
        interval = "" if row["mean_low"] is None else f" [{row['mean_low']:.2f}, {row['mean_high']:.2f}]"
        return "failed" if row["mean"] is None else f"{row['mean']:.2f}{interval}"

    cells = [
        (
            *(row[key] for key in ("benchmark", "links", "networks", "figure", "algorithm")),
            measured(row),
            row["published"] or "-",
            f"{100 * (row['over_published'] - 1):+.1f} %" if row["over_published"] else "-",
        )
        for row in rows
    ]
    headings = (
        "preset",
        "links",
        "networks",
        "bit/s/Hz",
        "allocator",
        "mean [95 %]",
        "published",
        "difference",
    )
    sources = dict.fromkeys(f"- `{row['benchmark']}`: {row['source']}" for row in rows)
    return "\n".join([_table(headings, cells), "", *sources])


def markdown(
    evidence: Evidence,
    verdicts: Sequence[ClaimVerdict],
    benchmarks: Sequence[Row],
    method: str,
    notes: Sequence[str],
) -> str:
    """summary.md: a section for each part that has been run."""
    judged = [
        (n, one.claim, one.criterion, one.measured, f"**{one.verdict}**") for n, one in enumerate(verdicts, 1)
    ]
    parts = [
        method,
        "\n".join(f"- {note}" for note in notes) or "No run failed, or hit a slot or time limit.",
    ]
    if evidence.rows:
        parts += ["### Verdicts", count_verdicts(verdicts)]
        parts.append(_table(("", "claim", "it holds if", "measured", "verdict"), judged))
    if evidence.examples:
        parts += ["### The examples of section 4.3", "Bits are by link, then by subcarrier."]
        parts.append(examples_table(evidence))
    if evidence.two_link:
        parts += _histogram(evidence)
    if evidence.summary:
        parts += _curves(evidence)
    if benchmarks:
        parts += ["### Sum rate on the presets", benchmarks_table(benchmarks)]
    return "\n\n".join(parts) + "\n"


def count_verdicts(verdicts: Sequence[ClaimVerdict]) -> str:
    counts = Counter(one.verdict for one in verdicts)
    unmeasured = f", and {counts[NOT_MEASURED]} were not measured" if counts[NOT_MEASURED] else ""
    return f"Of {len(verdicts)} claims, {counts[HOLDS]} hold on the paper's text alone{unmeasured}."


def _histogram(evidence: Evidence) -> list[str]:
    shares = {name: evidence.shares(name) for name in evidence.two_link}
    bins = [*BINS, NO_RESULT] if any(one[NO_RESULT] for one in shares.values()) else BINS
    rows = [
        (titled(name), f"{len(placed):,}", *(f"{shares[name][key]:.2f}" for key in bins))
        for name, placed in evidence.two_link.items()
    ]
    return [
        "### Fig. 5: two links against the optimum",
        "![Fig. 5](fig5.png)",
        "Percent of the instances, by the percentage of power over the optimum:",
        _table(("algorithm", "instances", *bins), rows),
    ]


def _curves(evidence: Evidence) -> list[str]:
    def by_load(metric: str, cell: Callable[[Row], str]) -> str:
        names = dict.fromkeys(name for _, name, _ in evidence.summary)
        points = {name: [evidence.summary[metric, name, load] for load in LOADS] for name in names}
        rows = [
            (titled(name), found[0]["runs"], *(cell(one) if one["counted"] else "-" for one in found))
            for name, found in points.items()
        ]
        return _table(("load", "networks", *LOADS), rows)

    return [
        "### Fig. 6: power per bit",
        "![Fig. 6](fig6.png)",
        "The mean, and in brackets the median:",
        by_load(POWER_PER_BIT, lambda point: f"{si(point['mean'], 'W')} ({si(point['median'], 'W')})"),
        "Median total power over the proven lower bound, and in brackets the runs it is taken over (those "
        "that met every rate and have a bound):",
        by_load("power_over_bound", lambda point: f"{point['median']:.3f} ({point['counted']})"),
        "### Fig. 7: normalized throughput",
        "![Fig. 7](fig7.png)",
        "The mean:",
        by_load(THROUGHPUT, lambda point: f"{point['mean']:.5f}"),
        "### Fig. 8: variance of normalized throughput",
        "![Fig. 8](fig8.png)",
        "The mean:",
        by_load(VARIANCE, lambda point: f"{point['mean']:.3g}"),
    ]


def _table(headings: Sequence[Any], rows: Iterable[Sequence[Any]]) -> str:
    cells = [[str(cell).replace("|", "\\|") for cell in row] for row in (headings, *rows)]
    widths = [max(len(cell) for cell in column) for column in zip(*cells, strict=True)]
    widths = [max(width, 3) if width <= 30 else 3 for width in widths]  # columns of prose are not padded
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, row, widths))} |" for row in cells)
