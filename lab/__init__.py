"""The Python API. Every name here is kept stable; docs/api.md describes them."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..core.errors import InputError, RunError
    from ..core.problem import Allocation, Problem
    from ..medium.importers import import_channel
    from ..medium.scenario import Scenario, generate_scenario, make_scenario
    from ..medium.scenario_file import load_scenario, save_scenario
    from .api import run, simulate, solve
    from .export import export_trace
    from .learning import parallel_env as parallel_env
    from .report.page import write_report
    from .result import Interrupted, Outcome, Result, RunFailed, load_run
    from .study.reproduction import reproduce
    from .study.sweeps import sweep

# Each name loads on first use, so that a run pays for no plotting, and an extra may be missing.
_HOMES = {
    "..core.errors": ("InputError", "RunError"),
    "..core.problem": ("Allocation", "Problem"),
    "..medium.importers": ("import_channel",),
    "..medium.scenario": ("Scenario", "generate_scenario", "make_scenario"),
    "..medium.scenario_file": ("load_scenario", "save_scenario"),
    ".api": ("run", "simulate", "solve"),
    ".export": ("export_trace",),
    ".learning": ("parallel_env",),
    ".report.page": ("write_report",),
    ".result": ("Interrupted", "Outcome", "Result", "RunFailed", "load_run"),
    ".study.reproduction": ("reproduce",),
    ".study.sweeps": ("sweep",),
}

# parallel_env is public too. It needs an extra, so `import *` leaves it out.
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
    "export_trace",
    "generate_scenario",
    "import_channel",
    "load_run",
    "load_scenario",
    "make_scenario",
    "reproduce",
    "run",
    "save_scenario",
    "simulate",
    "solve",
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
