"""`ofdma-emu solve`."""

from pathlib import Path
from typing import Annotated

from ..core.limits import DEFAULT_TIME_LIMIT_S
from . import options as o
from .output import remark
from .watch import throttled

ALLOCATORS = (
    "mipa, msaa, pcsa, wmmse, fp, full-power, optimal, exhaustive, all (those that fit) or file.py, "
    "joined by commas"
)


def solve(
    links: o.Links = None,
    subcarriers: o.Subcarriers = None,
    rate: o.Rate = None,
    seed: o.Seed = None,
    scenario: o.ScenarioFile = None,
    allocator: Annotated[list[str] | None, o.option("NAMES", f"{ALLOCATORS}.  [default: all]")] = None,
    time_limit: o.TimeLimit = DEFAULT_TIME_LIMIT_S,
    out: Annotated[Path | None, o.option("DIR", "Also save the result in this run folder.")] = None,
    as_json: o.AsJson = False,
) -> None:
    """Run centralized allocators alone, on the scenario as it is after its last event.

    Example: ofdma-emu solve --links 10 --allocator mipa,optimal
    """
    from ..lab import api
    from .summary import finish, reached

    world = o.chosen_scenario(scenario, o.network_size(links, subcarriers, rate), seed, in_process=True)
    progress = throttled(remark)
    finish(
        reached(
            lambda: api.solve(world, allocator or "all", time_limit_s=time_limit, out=out, progress=progress)
        ),
        as_json,
    )
