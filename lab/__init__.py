"""The Python API. Every name here is kept stable; docs/api.md describes them."""

from ..core.errors import InputError, RunError
from ..core.problem import Allocation, Problem
from ..medium.scenario import Scenario, generate_scenario, make_scenario
from ..medium.scenario_file import load_scenario, save_scenario
from .api import run, simulate, solve
from .result import Interrupted, Outcome, Result, RunFailed, load_run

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
    "generate_scenario",
    "load_run",
    "load_scenario",
    "make_scenario",
    "run",
    "save_scenario",
    "simulate",
    "solve",
]
