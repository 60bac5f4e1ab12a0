"""The Python API. Every name here is kept stable; docs/api.md describes them."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..core.errors import InputError, RunError
    from ..core.problem import Allocation, Problem
    from ..medium.scenario.build import generate_scenario, make_scenario
    from ..medium.scenario.scenario import Scenario
    from ..medium.scenario.scenario_file import load_scenario, save_scenario
    from .api import run, simulate, solve
    from .authoring.presets import preset_scenario
    from .importing import import_channel
    from .learning.batched import batched_env as batched_env
    from .learning.environment import parallel_env as parallel_env
    from .many_networks import solve_many
    from .reproduction.reproduction import reproduce
    from .results.export import export_trace
    from .results.report.page import write_report
    from .results.result import Interrupted, Outcome, Result, RunFailed, load_run
    from .studies.finished import Sweep, load_sweep
    from .studies.sweeps import sweep

# Each name loads on first use, so that a run pays for no plotting, and an extra may be missing.
_HOMES = {
    "..core.errors": ("InputError", "RunError"),
    "..core.problem": ("Allocation", "Problem"),
    ".importing": ("import_channel",),
    "..medium.scenario.build": ("generate_scenario", "make_scenario"),
    "..medium.scenario.scenario": ("Scenario",),
    "..medium.scenario.scenario_file": ("load_scenario", "save_scenario"),
    ".api": ("run", "simulate", "solve"),
    ".many_networks": ("solve_many",),
    ".authoring.presets": ("preset_scenario",),
    ".results.export": ("export_trace",),
    ".learning.batched": ("batched_env",),
    ".learning.environment": ("parallel_env",),
    ".results.report.page": ("write_report",),
    ".results.result": ("Interrupted", "Outcome", "Result", "RunFailed", "load_run"),
    ".reproduction.reproduction": ("reproduce",),
    ".studies.finished": ("Sweep", "load_sweep"),
    ".studies.sweeps": ("sweep",),
}

# parallel_env and batched_env are public too. They need an extra, so `import *` leaves them out.
__all__ = [
    "Allocation",
    "InputError",
    "Interrupted",
    "Outcome",
    "Problem",
    "Result",
    "RunError",
    "RunFailed",
    "Scenario",
    "Sweep",
    "export_trace",
    "generate_scenario",
    "import_channel",
    "load_run",
    "load_scenario",
    "load_sweep",
    "make_scenario",
    "preset_scenario",
    "reproduce",
    "run",
    "save_scenario",
    "simulate",
    "solve",
    "solve_many",
    "sweep",
    "write_report",
]


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(home, __name__), name)
    raise AttributeError(f"module '{__name__}' has no attribute '{name}'")


def __dir__() -> list[str]:
    return [*__all__]
