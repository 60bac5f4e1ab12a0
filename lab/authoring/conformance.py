"""`policy check`: run a policy on a few small networks, and say what to fix."""

import contextlib
import io
import tempfile
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...agents.registry import resolve_policy
from ...core.errors import InputError
from ...core.text import name_links
from ...medium.scenario.scenario import Scenario, generate_scenario, make_scenario
from ...medium.simulation.settings import RunSettings
from ..api import run, simulate
from ..results.result import Result, RunFailed

PROBE_SLOTS = 120


class Finding(NamedTuple):
    """`fault` is None where the check passed."""

    check: str
    fault: str | None


def check_policy(
    policy: Any, params: Mapping[str, Any], max_slots: int, slot_timeout_s: float
) -> Iterator[Finding]:
    """The findings, as they come. If the first run fails, the rest would only repeat it, and are left out."""
    plugin = resolve_policy(policy, params)
    RunSettings(max_slots=max_slots, slot_timeout_s=slot_timeout_s)
    easy = _network(links=3, subcarriers=8, rate=8, coupling=1e-4)

    def attempt(
        scenario: Scenario, processes: bool = False, **length: Any
    ) -> tuple[Result | None, str | None]:
        # Real processes come first: a policy that crashes or exits there cannot take this one with it.
        with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
            start = partial(run, out=folder) if processes else simulate
            try:
                result = start(scenario, plugin, slot_timeout_s=slot_timeout_s, **length)
            except RunFailed as failure:
                result = failure.result
            except InputError as error:
                return None, str(error)
        faults = [event for event in result.document["events"] if event["kind"] == "link_lost"]
        if faults:
            return None, f"link {faults[0]['link']}, slot {faults[0]['slot']}: {faults[0]['reason']}"
        return (None, result.document["error"]) if result.status == "failed" else (result, None)

    first, fault = attempt(easy, processes=True, max_slots=max_slots)
    yield Finding("it starts, and gives finite actions of the right shape, in time", fault)
    if first is None:
        return
    for check, scenario in _probes().items():
        yield Finding(check, attempt(scenario, slots=PROBE_SLOTS)[1])
    again, fault = attempt(easy, max_slots=max_slots)
    yield Finding("it repeats itself", _difference(first, again) if again else fault)
    yield Finding("it settles on an easy network, with every rate met", _unsettled(first, max_slots))


def _network(links: int, subcarriers: int, rate: int, coupling: float, **keys: Any) -> Scenario:
    """Direct gains of about 1e-5, and cross gains of `coupling` times that."""
    ripple = 1.5 + np.sin(np.arange(subcarriers * links * links)).reshape(subcarriers, links, links)
    gains = 1e-5 * ripple * np.where(np.eye(links), 1.0, coupling)
    if keys.get("allow_unusable"):
        gains[::2, 0, 0] = 0.0
    return make_scenario(gains=gains, rates=[rate] * links, **keys)


def _probes() -> dict[str, Scenario]:
    events = [
        {"slot": 20, "kind": "join", "link": 1},
        {"slot": 50, "kind": "rate", "link": 0, "rate": 2},
        {"slot": 80, "kind": "leave", "link": 2},
    ]
    return {
        "it fits 10 links on 48 subcarriers": generate_scenario(),
        "it fits one link on one subcarrier": _network(1, 1, rate=3, coupling=0),
        "it keeps to max_bits when its rate cannot fit": _network(2, 3, rate=20, coupling=1e-4, max_bits=2),
        "it keeps to a low power cap": _network(2, 4, rate=16, coupling=1e-4, max_power_w=1e-7),
        "it keeps to the cap when interference diverges": _network(3, 2, rate=10, coupling=1),
        "it copes with a gain of 0": _network(2, 6, rate=6, coupling=1e-4, allow_unusable=True),
        "it copes with a rate that changes, or is 0": _network(3, 8, rate=8, coupling=1e-4, events=events),
    }


def _difference(first: Result, again: Result) -> str | None:
    one, other = first.swarm, again.swarm
    if (
        one.slots == other.slots
        and np.array_equal(one.bits, other.bits)
        and np.array_equal(one.power_w, other.power_w)
    ):
        return None
    return (
        "two runs with one seed differ; draw random numbers from link.rng alone, use no clock, and keep "
        "all state on self, not on the class or in a module"
    )


def _unsettled(result: Result, max_slots: int) -> str | None:
    swarm = result.swarm
    loaded = swarm.bits.sum(axis=1)
    if result.status != "settled":
        return (
            f"it had not settled after {max_slots} slots; return Action(..., settled=True) once bits "
            "and powers stop changing, or raise --max-slots"
        )
    for links, fault in (
        (
            loaded > result.rates,
            "loaded more bits than the rate; stop at observation.rate, as the rest is wasted",
        ),
        (
            swarm.delivered_bits < loaded,
            "settled on bits that are not delivered; take powers from link.power_for, and settle only once "
            "observation.sinr reaches link.thresholds[bits]",
        ),
        (
            loaded < result.rates,
            "settled short of a rate that is easy to meet; load observation.rate bits first",
        ),
    ):
        if links.any():
            return f"{name_links(np.flatnonzero(links))} {fault}"
    return None
