"""`ofdma-emu status`, `inject` and `down`."""

import json
from contextlib import closing
from pathlib import Path
from typing import Annotated, Any

import typer

from ..core.errors import InputError
from ..core.store.run_folder import RESULT
from ..core.text import parse_indices
from . import options as o
from .output import remark, say, shell_path
from .watch import headline, link_table

_KINDS = ("join", "leave", "rate", "gain", "jam")
MAX_STATUS_ROWS = 200


def _target(run: Path | None, connect: str | None, key: Path | None) -> Any:
    """A run folder, or else the route to a control address."""
    from ..core.net.keys import OPERATOR
    from ..lab.swarm.remote import ANSWER_TIMEOUT_S
    from ..lab.swarm.roles import connection_to, live_folder

    if connect is not None or key is not None:
        return connection_to(run, connect, key, OPERATOR, ANSWER_TIMEOUT_S, ANSWER_TIMEOUT_S)
    return live_folder(run)


def status(
    run: o.RunFolder = None, connect: o.Connect = None, key: o.KeyPath = None, as_json: o.AsJson = False
) -> None:
    """Show a running swarm.

    Example: ofdma-emu status
    """
    from ..lab.swarm.remote import Remote

    target = _target(run, connect, key)
    with closing(Remote(target)) as remote:
        snapshot = remote.status()
    if as_json:
        folder = str(target.absolute()) if isinstance(target, Path) else None
        say(json.dumps(snapshot | {"run_folder": folder}))
        return
    place = shell_path(target) if isinstance(target, Path) else connect
    station_of, reasons = snapshot.get("station_of"), {}
    for entry in snapshot["lost"]:
        name = f"station {station_of[entry['link']]}" if station_of else f"link {entry['link']}"
        reasons[name] = entry["reason"]
    losses = [f"{name} is lost: {reason}" for name, reason in reasons.items()][:5]
    say("\n".join([f"{place}, {headline(snapshot)}", *link_table(snapshot, MAX_STATUS_ROWS), *losses]))


def inject(
    kind: Annotated[str, typer.Argument(metavar="KIND", help=f"One of {', '.join(_KINDS)}.")],
    run: o.RunFolder = None,
    link: Annotated[int | None, o.option("N", "join, leave, rate: the link.")] = None,
    rate: Annotated[float | None, o.option("BITS", "join, rate: its bits per OFDM symbol.")] = None,
    tx: Annotated[
        int | None, o.option("N", "gain: the station that transmits, or without stations the link.")
    ] = None,
    rx: Annotated[int | None, o.option("N", "gain: the link that receives.")] = None,
    change_db: Annotated[float | None, o.option("DB", "gain: the change.")] = None,
    noise_w: Annotated[float | None, o.option("WATTS", "jam: the noise added on each subcarrier.")] = None,
    noise_dbm: Annotated[float | None, o.option("DBM", "jam: the same in dBm.")] = None,
    links: Annotated[str | None, o.option("N,...", "jam: the receivers it reaches.  [default: all]")] = None,
    subcarriers: Annotated[
        str | None, o.option("N,...", "gain, jam: where, as 0-11,20.  [default: all]")
    ] = None,
    duration_slots: Annotated[int | None, o.option("N", "jam: how long.  [default: for good]")] = None,
    connect: o.Connect = None,
    key: o.KeyPath = None,
    as_json: o.AsJson = False,
) -> None:
    """Apply an event to a running swarm, and record it in the run's scenario.toml.

    Example: ofdma-emu inject jam --noise-w 1e-9 --subcarriers 0-11 --duration-slots 100
    """
    from ..lab.results.logs import describe_event
    from ..lab.swarm.remote import Remote
    from ..medium.scenario.schema import parse_event

    if kind not in _KINDS and str(run) in _KINDS:
        kind, run = str(run), Path(kind)
    if kind == "jam" and link is not None and links is None:
        link, links = None, str(link)
    given = {"link": link, "rate": rate, "tx": tx, "rx": rx, "change_db": change_db, "noise_w": noise_w}
    lists = {"links": links, "subcarriers": subcarriers}
    event: dict[str, Any] = {"kind": kind, **given, "noise_dbm": noise_dbm, "duration_slots": duration_slots}
    event |= {name: parse_indices(f"--{name}", text) for name, text in lists.items() if text is not None}
    event = {name: value for name, value in event.items() if value is not None}
    try:
        parse_event(event | {"slot": 0})
    except InputError as error:
        raise InputError(f"{error} (`ofdma-emu inject --help` lists each kind's options)") from None
    with closing(Remote(_target(run, connect, key))) as remote:
        event = remote.inject(event)
    say(json.dumps(event) if as_json else f"At slot {event['slot']}, {describe_event(event)}.")


def down(
    run: o.RunFolder = None, connect: o.Connect = None, key: o.KeyPath = None, as_json: o.AsJson = False
) -> None:
    """Stop a running swarm, and save and show its result.

    Once the swarm is done, it stops the allocators that have not yet answered.

    Example: ofdma-emu down
    """
    from ..lab.results.result import load_run
    from ..lab.swarm.remote import Remote, is_running
    from .summary import finish

    target = _target(run, connect, key)
    if isinstance(target, Path) and (target / RESULT).exists() and not is_running(target):
        remark(f"The run in {shell_path(target)} had already ended.")
    else:
        with closing(Remote(target)) as remote:
            remote.down(remark)
    if isinstance(target, Path):
        finish(load_run(target), as_json)
    say(json.dumps({"status": "ending"}) if as_json else "The run is ending; the medium saves its result.")
