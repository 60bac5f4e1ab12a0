"""`ofdma-emu logs`."""

import json
from typing import Annotated

from ..core.errors import InputError
from ..core.store.logs import link_log_name
from ..core.store.run_folder import LOGS, find_run
from ..core.text import name_links, parse_indices
from . import options as o
from .output import remark, say, shell_path


def logs(
    run: o.RunFolder = None,
    link: Annotated[
        list[str] | None, o.option("N,...", "Only these links, as 3 or 0,2-4. Repeatable.")
    ] = None,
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
    from ..lab.results.wording import describe_record
    from ..lab.swarm.remote import is_running

    for name in set(source or ()) - {"medium", "coordinator"}:
        raise InputError(f"--source is '{name}'; use medium or coordinator, or choose links with --link")
    folder = find_run(run, live=follow)
    if run is None:
        remark(f"Reading {shell_path(folder)}, the latest run.")
    links = parse_indices("--link", ",".join(link)) if link else None
    reader = LogReader(folder, links, source or ())
    missing = [one for one in links or () if not (folder / LOGS / link_log_name(one)).exists()]
    if missing and not follow:
        remark(
            f"This folder has no log of {name_links(missing)}; one started by hand writes its log elsewhere."
        )
    wanted = {name.strip().replace("-", "_") for names in event or () for name in names.split(",")}
    seen: set[str] = set()
    shown = 0
    for record in reader.follow(lambda: is_running(folder)) if follow else reader.read():
        seen.add(name := record["event"].replace("-", "_"))
        if (wanted and name not in wanted) or record["slot"] < first_slot:
            continue
        if last_slot is not None and record["slot"] > last_slot:
            continue
        if as_json:
            line = ("" if follow else "," if shown else "[") + json.dumps(record)
        else:
            who = f"link {record['source']}" if isinstance(record["source"], int) else record["source"]
            line = f"slot {record['slot']:<5} {who:<8} {record['event']:<11} {describe_record(record)}"
            line = line.replace("\n", "\n    ")  # so that no text can pass for a record of its own
        shown += 1
        if not say(line):
            return
    if as_json and not follow:
        say("]" if shown else "[]")
    for name in sorted(wanted - seen):
        remark(f"These logs have no '{name}' event; they have: {', '.join(sorted(seen))}")
