"""Tries a claim of `many_stations`: one instance for all stations must act as one for each does."""

import contextlib
import copy
import io
from typing import Any

import numpy as np

from ...core.store.result_document import Status
from ...core.usercode.plugins import Plugin
from ...medium.scenario.scenario import Scenario
from ...medium.simulation.engine import Frame
from ...medium.simulation.settings import RunSettings
from ..api import make_plan
from ..in_process import run_in_process
from ..results.result import Result
from .check_networks import run_fault

_KEEP_APART = (
    "take a station's sums with stations.total, not over all links or by a matrix product, its draws from "
    "its own of stations.rngs, and its messages from its own inbox"
)
_HEED_TURNS = "where observation.acting is false, leave that station's state and random stream as they are"


def many_stations_fault(
    plugin: Plugin, scenario: Scenario, settings: RunSettings, must_run: bool
) -> str | None:
    """How the claim fails on this network, with the fix; None if every slot is the same, bit for bit.

    must_run: it is a fault too if the policy fails here with an instance for each station.
    """
    stations = scenario.problem.stations.active
    # Stations share an instance only if they are given the very same Plugin object.
    apart, apart_document = _run({one: copy.copy(plugin) for one in stations}, scenario, settings)
    if fault := run_fault(apart_document):
        return fault if must_run else None
    together, document = _run(dict.fromkeys(stations, plugin), scenario, settings)
    fault = run_fault(document)
    if fault:
        fix = "let every array and list have a row for each link or station that it is given"
    else:
        fault = _difference(scenario, apart, together)
        if not fault and _signalling(document) != _signalling(apart_document):
            fault = "its messages or echoes differ from those of one instance for each"
        fix = _KEEP_APART
        if scenario.impairments.update_probability < 1:
            fix = f"{_HEED_TURNS}; and {fix}"
    return fault and f"with one instance for all stations, {fault}; {fix}. Or set many_stations = False"


def _run(programs: dict[int, Any], scenario: Scenario, settings: RunSettings) -> tuple[list[Frame], Any]:
    """Every slot's frame, and the result document."""
    frames: list[Frame] = []
    plan = make_plan(scenario, programs, settings, (), 1.0)
    with contextlib.redirect_stdout(io.StringIO()):
        document = run_in_process(scenario, plan, None, on_slot=lambda one: frames.append(copy.deepcopy(one)))
    if document["status"] == Status.INTERRUPTED:
        raise KeyboardInterrupt
    return frames, document


def _signalling(document: dict[str, Any]) -> Any:
    return Result(document).swarm.details["signalling"]


def _difference(scenario: Scenario, apart: list[Frame], together: list[Frame]) -> str | None:
    for one, other in zip(apart, together, strict=True):
        differs = ((one.power_w != other.power_w) | (one.bits != other.bits)).any(axis=1)
        if differs.any():
            station = scenario.problem.station_of[differs.argmax()]
            rounding = np.allclose(one.power_w, other.power_w, rtol=1e-9, atol=0)
            how = "rounds" if rounding and np.allclose(one.bits, other.bits) else "acts"
            return f"station {station} {how} otherwise in slot {one.slot} than with an instance of its own"
    return None
