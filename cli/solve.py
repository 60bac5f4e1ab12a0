"""`ofdma-emu solve`."""

from functools import partial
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
    slots: Annotated[int | None, o.option("N", "Score the allocators over a run of N slots.")] = None,
    warm_up: o.WarmUp = 0,
    solve_every: o.SolveEvery = None,
    gains_delay: o.GainsDelay = None,
    as_json: o.AsJson = False,
) -> None:
    """Run centralized allocators alone, on the scenario as it is after its last event, or over --slots.

    Example: ofdma-emu solve --links 10 --allocator mipa,optimal
    """
    from ..lab import api
    from .summary import finish, reached

    world = o.chosen_scenario(scenario, o.network_size(links, subcarriers, rate), seed, in_process=True)
    solving = partial(
        api.solve,
        world,
        allocator or "all",
        time_limit_s=time_limit,
        out=out,
        progress=throttled(remark),
        slots=slots,
        warm_up_slots=warm_up,
        solve_every_slots=solve_every,
        gains_delay_slots=gains_delay,
    )
    finish(reached(solving), as_json)
