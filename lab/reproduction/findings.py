"""The reproduction's tables and verdicts, as Markdown that also reads well in a terminal."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from ...core.text import si
from ..results.wording import percent
from ..studies.task import Row
from .claims import LOADS, POWER, THROUGHPUT, VARIANCE, Verdict
from .evidence import BINS, NO_RESULT, PAPER_NAMES, PRINTED, Evidence


def titled(name: str) -> str:
    """Our name for an algorithm, with the paper's where that is another word."""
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


def markdown(evidence: Evidence, verdicts: Sequence[Verdict], method: str, notes: Sequence[str]) -> str:
    bins = [
        name
        for name in (*BINS, NO_RESULT)
        if name != NO_RESULT or any(evidence.shares(a)[name] for a in evidence.two_link)
    ]
    histogram = [
        (titled(a), f"{len(placed):,}", *(f"{evidence.shares(a)[name]:.2f}" for name in bins))
        for a, placed in evidence.two_link.items()
    ]
    judged = [(n, one.claim, one.measured, f"**{one.verdict}**") for n, one in enumerate(verdicts, 1)]

    def by_load(metric: str, cell: Callable[[Row], str]) -> str:
        names = dict.fromkeys(name for _, name, _ in evidence.summary)
        points = {name: [evidence.summary[metric, name, load] for load in LOADS] for name in names}
        rows = [(titled(name), *(cell(p) if p["counted"] else "-" for p in points[name])) for name in names]
        return _table(("load", *LOADS), rows)

    parts = [
        method,
        "\n".join(f"- {note}" for note in notes) or "No run failed, or hit a slot or time limit.",
        "### Verdicts",
        _table(("", "claim", "measured", "verdict"), judged),
        "### The examples of section 4.3",
        "Bits are by link, then by subcarrier.",
        examples_table(evidence),
        "### Fig. 5: two links against the optimum",
        "![Fig. 5](fig5.png)",
        "Percent of the instances, by the percentage of power over the optimum:",
        _table(("algorithm", "instances", *bins), histogram),
        "### Fig. 6: power per bit",
        "![Fig. 6](fig6.png)",
        "The mean, and in brackets the median:",
        by_load(POWER, lambda point: f"{si(point['mean'], 'W')} ({si(point['median'], 'W')})"),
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
    return "\n\n".join(parts) + "\n"


def _table(headings: Sequence[Any], rows: Iterable[Sequence[Any]]) -> str:
    cells = [[str(cell).replace("|", "\\|") for cell in row] for row in (headings, *rows)]
    widths = [max(len(cell) for cell in column) for column in zip(*cells, strict=True)]
    widths = [max(width, 3) if width <= 30 else 3 for width in widths]  # columns of prose are not padded
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, row, widths))} |" for row in cells)
