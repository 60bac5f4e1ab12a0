"""`ofdma-emu scenario new`, `policy new` and `policy check`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from ..core.errors import InputError
from . import options as o
from .output import say, shell_path

NewFile = Annotated[
    Path | None, typer.Argument(metavar="[FILE]", help="The file to write.", show_default=False)
]
Out = Annotated[Path | None, o.option("FILE", "The same as FILE.")]


def _one_path(file: Path | None, out: Path | None, default: str) -> Path:
    if file and out:
        raise InputError("both FILE and --out are given; use one of them")
    return file or out or Path(default)


def scenario_new(
    file: NewFile = None,
    preset: o.PresetName = None,
    links: o.Links = None,
    subcarriers: o.Subcarriers = None,
    rate: o.Rate = None,
    seed: Annotated[int, o.option("N", "Decides everything random.")] = 0,
    out: Out = None,
    force: o.Force = False,
) -> None:
    """Write a commented scenario file to edit. By default it is scenario.toml.

    A preset has its own number of links and subcarriers, unless you give them.

    Example: ofdma-emu scenario new mine.toml --links 6
    """
    from ..lab.authoring.starters import write_preset, write_starter_scenario

    path = _one_path(file, out, "scenario.toml")
    more = ""
    size = o.network_size(links, subcarriers, rate, preset)
    if preset is None:
        write_starter_scenario(path, force, seed=seed, **size)
    else:
        scenario = write_preset(path, force, preset, links, subcarriers, seed)
        more = " --policy wmmse --compare wmmse,fp,full-power"
        if scenario.problem.has_stations:
            more = " --policy reuse"
        if scenario.never_settles:
            more += " --slots 500"
    say(f"Wrote {shell_path(path)}. Try next:\n  ofdma-emu up --scenario {shell_path(path)}{more}")


def policy_new(
    file: NewFile = None,
    station: Annotated[
        bool, typer.Option("--station", help="Write a policy for a station that serves many links.")
    ] = False,
    out: Out = None,
    force: o.Force = False,
) -> None:
    """Write a short, working policy to edit. By default it is mine.py.

    Example: ofdma-emu policy new mine.py
    """
    from ..lab.authoring.starters import write_starter_policy

    path = _one_path(file, out, "mine.py")
    write_starter_policy(path, force, station)
    options = "--preset downlink --slots 600" if station else "--compare optimal"
    name = shell_path(path)
    say(f"Wrote {name}. Try next:\n  ofdma-emu policy check {name}\n  ofdma-emu up --policy {name} {options}")


def policy_check(
    policy: Annotated[
        str, typer.Argument(metavar="POLICY", help="file.py, file.py:Class, module:Class or a name.")
    ],
    param: o.Params = None,
    max_slots: Annotated[int, o.option("N", "The slots it may take to settle.")] = 3000,
    slot_timeout: o.SlotTimeout = 5.0,
    as_json: o.AsJson = False,
) -> None:
    """Check a policy on awkward networks. The exit status is 1 if a check fails; a note is only advice.

    Example: ofdma-emu policy check mine.py
    """
    from ..core.usercode.plugins import parse_params
    from ..lab.authoring.conformance import check_policy

    findings = []
    for finding in check_policy(policy, parse_params(param or []), max_slots, slot_timeout):
        findings.append(finding)
        if not as_json:
            say(str(finding))
    passed = not any(finding.fault for finding in findings)
    verdict = "Every check passed." if passed else "Fix the first failure, and check again."
    say(json.dumps({"passed": passed, "checks": [one._asdict() for one in findings]}) if as_json else verdict)
    raise typer.Exit(0 if passed else 1)
