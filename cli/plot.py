"""`ofdma-emu plot`."""

from pathlib import Path
from typing import Annotated

import typer

from .options import AsJson, option
from .study import Baseline, Jobs, NoPlots, Texts, show_study


def plot(
    study: Annotated[Path, typer.Argument(metavar="STUDY", help="A folder that `sweep` wrote.")],
    algorithms: Annotated[
        Texts, option("NAMES", "The algorithms to show, in this order.  [default: all]")
    ] = None,
    label: Annotated[
        Texts, option("NAME=TEXT", "Show an algorithm, or the baseline, as TEXT. Repeatable.")
    ] = None,
    columns: Annotated[
        Texts, option("NAMES", "The tables' columns, in this order, such as total_power_w,median_ratio.")
    ] = None,
    baseline: Baseline = None,
    at: Annotated[
        Texts,
        option("NAME=A,B", "The points of the grid that get single panels, such as load=60. Repeatable."),
    ] = None,
    out: Annotated[Path | None, option("DIR", "Where to write.  [default: the study's folder]")] = None,
    jobs: Jobs = None,
    no_plots: NoPlots = False,
    as_json: AsJson = False,
) -> None:
    """Draw a study's figures and tables again, without running anything.

    Example: ofdma-emu plot study --algorithms paper,mipa --label paper=Proposed --baseline mipa --out final
    """
    from ..lab.studies.finished import load_sweep

    done = load_sweep(study, baseline).select(algorithms or None, labels=label, columns=columns or None)
    folder = done.write(out, at=at, plots=not no_plots, jobs=jobs)
    show_study(done, as_json, f"The {'tables' if no_plots else 'figures and tables'} are in {folder}.")
