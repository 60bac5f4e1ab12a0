"""`ofdma-emu report` and `ofdma-emu export`."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from ..core.errors import InputError
from ..core.text import parse_indices
from .options import Force, RunFolder
from .output import say

PathAsJson = Annotated[bool, typer.Option("--json", help='Print {"path": ...} and nothing else.')]


def report(
    run: RunFolder = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Where to write it.  [default: RUN/report.html]")
    ] = None,
    force: Force = False,
    as_json: PathAsJson = False,
) -> None:
    """Write one self-contained HTML page about a run.

    It shows the result, the comparison with the allocators, the map, the bits loaded, power over slots and
    each link's decisions. It also works on a run that was interrupted or is still going.

    Example: ofdma-emu report
    """
    from ..lab.results.report.page import write_report

    _announce(write_report(run, out, force=force), as_json)


def export(
    run: RunFolder = None,
    out: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="A .csv or .npz file, or - for stdout.  [default: RUN/trace.csv]"),
    ] = None,
    format: Annotated[
        str | None, typer.Option(metavar="NAME", help="csv or npz.  [default: as --out ends]")
    ] = None,
    link: Annotated[
        list[str] | None, typer.Option(metavar="N,...", help="Only these links, as 3 or 0,2-4. Repeatable.")
    ] = None,
    first_slot: Annotated[int | None, typer.Option(metavar="N", help="Start at this slot.")] = None,
    last_slot: Annotated[int | None, typer.Option(metavar="N", help="End with this slot.")] = None,
    force: Force = False,
    as_json: PathAsJson = False,
) -> None:
    """Write a run's bits, power and SINR for each slot, link and subcarrier, as CSV or npz.

    Power is in watts, and SINR is a linear ratio.

    Example: ofdma-emu export --link 3 --out link3.csv
    """
    from ..lab.results.export import export_trace

    if out == "-" and as_json:
        raise InputError("--out - and --json both want standard output; give only one of them")
    target = sys.stdout if out == "-" else out
    path = export_trace(
        run,
        target,
        format=format,
        links=parse_indices("--link", ",".join(link)) if link else None,
        first_slot=first_slot,
        last_slot=last_slot,
        force=force,
    )
    if path:
        _announce(path, as_json)


def _announce(path: Path, as_json: bool) -> None:
    say(json.dumps({"path": str(path.absolute())}) if as_json else f"Wrote {path}")
