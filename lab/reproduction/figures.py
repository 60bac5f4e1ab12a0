"""The paper's Figs. 5 to 8, and their data."""

from pathlib import Path

import numpy as np

from ...core.objective import Objective
from ..metrics import THROUGHPUT
from ..plotting.style import drawing, looks
from ..studies.analysis.measurements import Measurements
from ..studies.analysis.notes import caveats
from ..studies.analysis.summary import summary_columns
from ..studies.output.overview import finish, plot_overview
from ..studies.rows import Row
from ..studies.store.outputs import write_csv
from .claims import POWER_PER_BIT, VARIANCE
from .evidence import BINS, NO_RESULT, Evidence
from .findings import titled

CURVES = {
    "fig6": (POWER_PER_BIT, "Fig. 6: power per bit against load"),
    "fig7": (THROUGHPUT, "Fig. 7: normalized throughput against load"),
    "fig8": (VARIANCE, "Fig. 8: variance of normalized throughput against load"),
}


def write_figures(folder: Path, evidence: Evidence, pairs: list[Row], loads: list[Row]) -> None:
    """Those for which there are rows."""
    if pairs:
        _write_histogram(folder / "fig5", evidence, caveats(pairs))
    if not loads:
        return
    data, summary = Measurements(loads, [Objective.MIN_POWER]), list(evidence.summary.values())
    for stem, (metric, title) in CURVES.items():
        rows = [row for row in summary if row["metric"] == metric]
        write_csv(folder / f"{stem}.csv", summary_columns(data), rows)
        plot_overview(folder / stem, metric, data, summary, title, titled)


def _write_histogram(stem: Path, evidence: Evidence, notes: list[str]) -> None:
    shares = {name: evidence.shares(name) for name in evidence.two_link}
    counts = {name: len(placed) for name, placed in evidence.two_link.items()}
    data = [
        {
            "algorithm": name,
            "percent_over_optimum": key,
            "instances": round(share * counts[name] / 100),
            "percent": share,
        }
        for name in shares
        for key, share in shares[name].items()
        if key != NO_RESULT or share
    ]
    write_csv(stem.with_suffix(".csv"), list(data[0]), data)
    with drawing(11, 4.4) as figure:
        axes, width = figure.subplots(), 0.86 / len(shares)
        hatches = ("", "////", "....", "xxxx", "", "\\\\\\\\")
        for number, (name, (colour, _)) in enumerate(looks(shares).items()):
            x = np.arange(len(BINS)) + width * (number - (len(shares) - 1) / 2)
            heights = [shares[name][key] for key in BINS]
            bars = axes.bar(
                x, heights, width, color=colour, edgecolor="white", hatch=hatches[number], label=titled(name)
            )
            axes.bar_label(
                bars, fmt=lambda share: f"{share:.1f}" if share else "", padding=2, rotation=90, size=7
            )
        axes.set_xticks(range(len(BINS)), BINS)
        axes.set(xlabel="total power over the optimum (%)", ylabel="instances (%)", ylim=(0, 110))
        axes.grid(axis="y")
        axes.legend(loc="upper center", ncols=3, bbox_to_anchor=(0.45, 1.02))
        lead = (
            f"{counts['mipa']:,} feasible instances of two links on two subcarriers (waterfill: the first "
            f"{counts['waterfill']:,}). Optimal: the same bits as exhaustive search. Failure: a rate "
            "was not met."
        )
        finish(figure, stem, "Fig. 5: comparison with the optimum", [lead, *notes])
