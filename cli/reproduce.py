"""`ofdma-emu reproduce`."""

import json
import textwrap
from pathlib import Path
from typing import Annotated

import typer

from .options import AsJson, option
from .output import say, showing_progress
from .study import Jobs, Retry, Scheduler, Seed


def reproduce(
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to write.  [default: reproduction, or -quick]")
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Use small samples, to see that it works.")] = False,
    part: Annotated[
        list[str] | None,
        option("NAMES", "Run only these: examples, two-link, loads, ours, gaussian, itu-1411, cells."),
    ] = None,
    own_topologies: Annotated[
        int | None, option("N", "Run the part `ours` on the first N networks at each load.  [default: all]")
    ] = None,
    seed: Seed = 0,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    retry_failed: Retry = False,
    as_json: AsJson = False,
) -> None:
    """Regenerate the paper's tables and Figs. 5 to 8, test its claims, and run the benchmarks.

    The paper is Kulkarni, Adlakha and Srivastava, "Subcarrier Allocation and Bit Loading Algorithms for
    OFDMA-Based Wireless Networks". A claim that does not hold is a result, not an error. The benchmarks
    set sum rates on the presets beside published ones. Repeat the command to resume.

    Example: ofdma-emu reproduce --quick --out paper
    """
    from ..lab.reproduction import findings, reproduction
    from ..lab.reproduction.claims import NOT_MEASURED

    with showing_progress() as progress:
        done = reproduction.reproduce(
            out,
            quick=quick,
            parts=part or None,
            own_topologies=own_topologies,
            seed=seed,
            jobs=jobs,
            scheduler=scheduler,
            retry_failed=retry_failed,
            progress=progress,
        )
    if as_json:
        facts = {"folder": str(done.folder.absolute()), "failed": done.failed_runs, "seconds": done.seconds}
        verdicts = [one._asdict() for one in done.verdicts]
        say(json.dumps(facts | {"notes": done.notes, "verdicts": verdicts, "benchmarks": done.benchmarks}))
    else:
        lines = []
        if done.tables:
            lines += ["The examples of section 4.3 (bits by link, then subcarrier):", "", done.tables, ""]
        if any(one.verdict != NOT_MEASURED for one in done.verdicts):
            for number, one in enumerate(done.verdicts, 1):
                lines += [f"{number:2}. {one.claim}: {one.verdict}", _wrap(one.measured, "      ")]
            lines += ["", findings.count_verdicts(done.verdicts), ""]
        if done.benchmarks:
            lines += [findings.benchmarks_table(done.benchmarks), ""]
        ending = f"The figures, their data and {reproduction.SUMMARY} are in {done.folder}."
        say("\n".join([*lines, _wrap(done.method), *done.notes, ending]))
    raise typer.Exit(3 if done.failed_runs else 0)


def _wrap(text: str, indent: str = "") -> str:
    return textwrap.fill(text, 100, initial_indent=indent, subsequent_indent=indent)
