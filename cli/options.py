"""Options that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..core.errors import InputError
from ..core.limits import DEFAULT_MAX_SLOTS

if TYPE_CHECKING:
    from ..medium.scenario.scenario import Scenario


def option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text)


def flag(name: str, text: str) -> Any:
    return typer.Option(name, help=text)


RunFolder = Annotated[
    Path | None,
    typer.Argument(metavar="[RUN]", help="A run folder.  [default: the latest]", show_default=False),
]
AsJson = Annotated[bool, flag("--json", "Print one JSON document and nothing else.")]
Force = Annotated[bool, flag("--force", "Replace the file if it exists.")]

Links = Annotated[int | None, option("N", "Links in a generated network.  [default: 10]")]
Subcarriers = Annotated[int | None, option("N", "Its subcarriers.  [default: 48]")]
Rate = Annotated[
    float | None,
    option("BITS", "Its mean rate, in bits per OFDM symbol; or a min-delay scenario's load.  [default: 60]"),
]
Seed = Annotated[int | None, option("N", "Decides everything random.  [default: the scenario's, or 0]")]
ScenarioFile = Annotated[
    Path | None, option("FILE", "A scenario file or run folder, in place of a generated network.")
]
PresetName = Annotated[str | None, option("NAME", "A ready set-up: gaussian, itu-1411, cells or downlink.")]

PolicyName = Annotated[
    str,
    option(
        "NAME", "paper, waterfill, iwf, pricing, wmmse, reuse, full-power, file.py[:Class] or module:Class."
    ),
]
Params = Annotated[list[str] | None, option("NAME=VALUE", "A parameter of the policy. Repeatable.")]
TimeLimit = Annotated[float, option("SECONDS", "For `optimal`, and for each allocator of your own.")]

Out = Annotated[Path | None, option("DIR", "The run folder.  [default: a new one under runs/]")]
Slots = Annotated[int | None, option("N", "Run exactly N slots, settled or not.")]
MaxSlots = Annotated[
    int | None, option("N", f"Give up on settling here.  [default: {DEFAULT_MAX_SLOTS} after the last event]")
]
SlotTime = Annotated[float | None, option("SECONDS", "Pace the slots by the wall clock.")]
SlotTimeout = Annotated[
    float, option("SECONDS", "Drop a link that takes longer over a slot. 0 turns it off.")
]
StartTimeout = Annotated[float, option("SECONDS", "How long to wait for the others to start. 0 is for ever.")]
TraceEvery = Annotated[int, option("N", "Trace every Nth slot. 0 keeps only the last.")]

SolveEvery = Annotated[int | None, option("N", "Score allocators over the whole run, solving every N slots.")]
GainsDelay = Annotated[int | None, option("N", "Score allocators over the whole run, on gains N slots old.")]
WarmUp = Annotated[int, option("N", "Leave the first N slots out of the time averages.")]

Connect = Annotated[str | None, option("ADDRESS", "The medium's address, in place of RUN.")]
KeyPath = Annotated[
    Path | None, option("PATH", "This role's key file, or the folder that holds it.", "--key", "--keys")
]


def network_size(
    links: int | None, subcarriers: int | None, rate: float | None, preset: str | None = None
) -> dict[str, Any]:
    """The arguments of `generate_scenario`, or of `preset_scenario`, that the user gave."""
    if preset is not None and rate is not None:
        raise InputError(
            "the links of a preset ask for no rate; leave out --rate. For a load of packets, write the file "
            f'with `ofdma-emu scenario new --preset {preset}`, and set objective = "min-delay" in it'
        )
    given = {"links": links, "subcarriers": subcarriers, "rate": rate}
    return {name: value for name, value in given.items() if value is not None}


def chosen_scenario(
    path: Path | None, size: dict[str, Any], seed: int | None, in_process: bool, preset: str | None = None
) -> "Scenario":
    """The scenario that the options describe. A network too large to run is refused before it is made."""
    from ..lab.authoring.presets import PRESETS, check_alone, preset_scenario
    from ..lab.swarm.host_limits import check_host
    from ..medium.scenario.build import generate_scenario
    from ..medium.scenario.keys import build_keys, naming, read_keys, scenario_path
    from ..medium.scenario.load import at_load, has_queues
    from ..medium.scenario.scenario_file import load_scenario

    if preset is not None:
        check_alone(path)
        return preset_scenario(preset, seed=seed or 0, **size)
    if path is None:
        links = size.get("links", 10)  # each is a station
        check_host(links, links, size.get("subcarriers", 48), in_process)
        return generate_scenario(**size, seed=seed or 0)
    if list(size) == ["rate"] and has_queues(keys := read_keys(path)):
        with naming(scenario_path(path)):
            return build_keys(at_load(keys if seed is None else keys | {"seed": seed}, size["rate"]))
    if size:
        raise InputError(
            f"--{next(iter(size))} describes a generated network; with --scenario, set it in the file"
        )
    if str(path) in PRESETS and not path.exists():
        raise InputError(
            f"{path} is a preset; use --preset, or run `ofdma-emu scenario new FILE --preset {path}`"
        )
    return load_scenario(path, seed)


def by_link(flag_name: str, settings: list[str] | None) -> dict[int, str]:
    """`["0,2-4=text"]` as {link: text}."""
    from ..core.text import parse_indices

    chosen: dict[int, str] = {}
    for setting in settings or ():
        links, equals, text = setting.partition("=")
        if not equals:
            raise InputError(f"{flag_name} is '{setting}'; say which links first, as in {flag_name} 0,3=...")
        for link in parse_indices(flag_name, links):
            if link in chosen:
                raise InputError(f"{flag_name} names link {link} twice; keep one")
            chosen[link] = text
    return chosen
