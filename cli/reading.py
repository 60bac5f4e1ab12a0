"""The commands that read a run folder: `report`, `export` and `logs`."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

from ..core.errors import InputError
from ..core.store.run_folder import find_run
from ..core.text import name_links, parse_indices
from . import options as o
from .output import remark, say, shell_path

PathAsJson = Annotated[bool, o.flag("--json", 'Print {"path": ...} and nothing else.')]
OnlyLinks = Annotated[list[str] | None, o.option("N,...", "Only these links, as 3 or 0,2-4. Repeatable.")]


def report(
    run: o.RunFolder = None,
    out: Annotated[Path | None, o.option("FILE", "Where to write it.  [default: RUN/report.html]")] = None,
    force: o.Force = False,
    as_json: PathAsJson = False,
) -> None:
    """Write one self-contained HTML page about a run.

    It shows the result, the comparison with the allocators, the map, the bits loaded, power over slots and
    a replay with each link's log. It also works on a run that was interrupted or is still going.

    Example: ofdma-emu report
    """
    from ..lab.results.report.page import write_report

    _announce(write_report(run, out, force=force), as_json)


def export(
    run: o.RunFolder = None,
    out: Annotated[
        str | None, o.option("FILE", "A .csv or .npz file, or - for stdout.  [default: RUN/trace.csv]")
    ] = None,
    format: Annotated[str | None, o.option("NAME", "csv or npz.  [default: as --out ends]")] = None,
    link: OnlyLinks = None,
    first_slot: Annotated[int | None, o.option("N", "Start at this slot.")] = None,
    last_slot: Annotated[int | None, o.option("N", "End with this slot.")] = None,
    gains: Annotated[
        bool, o.flag("--gains", "Write each slot's gains instead.  [default --out: RUN/slot-gains.csv]")
    ] = False,
    force: o.Force = False,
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
        gains=gains,
        force=force,
    )
    if path:
        _announce(path, as_json)


def _announce(path: Path, as_json: bool) -> None:
    say(json.dumps({"path": str(path.absolute())}) if as_json else f"Wrote {path}")


def logs(
    run: o.RunFolder = None,
    link: OnlyLinks = None,
    event: Annotated[list[str] | None, o.option("NAME,...", "Only these events. Repeatable.")] = None,
    source: Annotated[list[str] | None, o.option("NAME", "The log of the medium or the coordinator.")] = None,
    first_slot: Annotated[int, o.option("N", "Start at this slot.")] = 0,
    last_slot: Annotated[int | None, o.option("N", "End with this slot.")] = None,
    follow: Annotated[bool, o.flag("--follow", "Keep printing until the run ends.")] = False,
    as_json: Annotated[
        bool, o.flag("--json", "Print one JSON list; with --follow, one object a line.")
    ] = False,
) -> None:
    """Read what links decided and why, merged by slot.

    Example: ofdma-emu logs --link 3 --event backed_off,forbade
    """
    from ..lab.results.logs import LogReader
    from ..lab.swarm.remote import is_running

    for name in source or ():
        if name not in ("medium", "coordinator"):
            raise InputError(f"--source is '{name}'; use medium or coordinator, or choose links with --link")
    folder = find_run(run, live=follow)
    if run is None:
        remark(f"Reading {shell_path(folder)}, the latest run.")
    links = parse_indices("--link", ",".join(link)) if link else None
    reader = LogReader(folder, links, source or ())
    missing = [one for one in links or () if not any(map(Path.exists, reader.logs_of(one)))]
    if missing and not follow:
        remark(
            f"This folder has no log of {name_links(missing)}; one started by hand writes its log elsewhere."
        )
    wanted = {name.strip().replace("-", "_") for names in event or () for name in names.split(",")}
    seen: set[str] = set()
    shown = 0
    for record in reader.follow(lambda: is_running(folder)) if follow else reader.read():
        name = record["event"].replace("-", "_")
        seen.add(name)
        if (wanted and name not in wanted) or record["slot"] < first_slot:
            continue
        if last_slot is not None and record["slot"] > last_slot:
            continue
        line = json.dumps(record) if as_json else _log_line(record)
        if as_json and not follow:
            line = ("," if shown else "[") + line
        shown += 1
        if not say(line):
            return
    if as_json and not follow:
        say("]" if shown else "[]")
    for name in sorted(wanted - seen):
        remark(f"These logs have no '{name}' event; they have: {', '.join(sorted(seen))}")


def _log_line(record: dict[str, Any]) -> str:
    from ..lab.results.logs import describe_record

    who = f"link {record['source']}" if isinstance(record["source"], int) else record["source"]
    line = f"slot {record['slot']:<5} {who:<8} {record['event']:<11} {describe_record(record)}"
    return line.replace("\n", "\n    ")  # so that no text can pass for a record of its own
