"""The small networks that `policy check` runs, for any kind of problem, and how a run on one failed."""

from functools import partial
from typing import Any

import numpy as np

from ...core.objective import ProblemKind
from ...core.rates import RATE_MODEL_CLASSES, TABLE
from ...core.store.result_document import Status
from ...medium.scenario.build import make_scenario
from ...medium.scenario.scenario import Scenario

MOVING = {"doppler_hz": 5.0, "sinr_noise_db": 1.0, "feedback_delay_slots": 2}
_MODEL_KEYS = {TABLE: {"rate_table": "lte"}}  # what a rate model needs beside its name


def network(
    kind: ProblemKind,
    links: int = 3,
    subcarriers: int = 8,
    rate: int = 8,
    coupling: float = 1e-4,
    stations: bool = False,
    **keys: Any,
) -> Scenario:
    """Direct gains of about 1e-5, and cross gains of `coupling` times that. By default it is easy.

    With `stations`, `links` counts those. They serve 2, 1, 3, 2, 1, 3, ... links, which are not numbered
    station by station.
    """
    transmitters, station_of = links, list(range(links))
    if stations:
        station_of += [one for one in reversed(range(links)) for _ in range((1, 0, 2)[one % 3])]
        station_of = keys.setdefault("station_of", station_of)
    links = len(station_of)
    ripple = 1.5 + np.sin(np.arange(subcarriers * links * transmitters)).reshape(subcarriers, links, -1)
    gains = 1e-5 * ripple * np.where(np.eye(transmitters)[station_of], 1.0, coupling)
    for name in keys.keys() & {"noise_w", "weights"}:
        keys[name] = np.resize(keys[name], links).tolist()
    if keys.get("allow_unusable"):
        gains[::2, 0, 0] = 0.0
    rates = [rate] * links if kind.objective.takes_rates else None
    return _scenario(kind, gains=gains, rates=rates, **keys)


def awkward_networks(kind: ProblemKind, stations: bool) -> dict[str, Scenario]:
    """By the check that each one makes."""
    make = partial(network, kind, stations=stations)
    networks = {
        "it fits 10 links on 48 subcarriers": _scenario(kind, topology={}),
        "it fits one link on one subcarrier": network(kind, 1, 1, rate=3, coupling=0),
    }
    if stations:
        networks |= {
            "it fits a station with more links than subcarriers": make(1, 2, rate=2, station_of=[0] * 5),
            "it copes with a station that has no link": make(4, station_of=[3, 1, 3, 2]),
        }
    if RATE_MODEL_CLASSES[kind.rate_model].whole_bits:
        when = "its rate cannot fit" if kind.objective.has_rates else "the SINR allows more"
        networks[f"it keeps to max_bits when {when}"] = make(2, 3, rate=20, max_bits=2)
    networks |= {
        "it keeps to a low power cap": make(2, 4, rate=16, max_power_w=1e-7),
        "it keeps to the cap when interference diverges": make(3, 2, rate=10, coupling=1),
        "it copes with a gain of 0": make(2, 6, rate=6, allow_unusable=True),
        "it copes with unequal caps and noise": make(
            coupling=1e-2, max_power_w=[0.1, 1e-6, 10], noise_w=[1e-13, 1e-15, 1e-10]
        ),
    }
    check, changing = changing_network(kind, stations)
    return networks | {check: changing}


def changing_network(kind: ProblemKind, stations: bool) -> tuple[str, Scenario]:
    """A check and its network, where links join and leave. One that is away has a rate or weight of 0."""
    make = partial(network, kind, stations=stations)
    events = [{"slot": 20, "kind": "join", "link": 1}, {"slot": 80, "kind": "leave", "link": 2}]
    if kind.objective.has_rates:
        events.append({"slot": 50, "kind": "rate", "link": 0, "rate": 2})
        return "it copes with a rate that changes, or is 0", make(events=events)
    return "it copes with unequal weights, and a weight of 0", make(events=events, weights=[100, 1, 0.01])


def unreliable_network(kind: ProblemKind, stations: bool, changing: bool = True) -> Scenario:
    """Signals are late and lost, links act at different times, and not all are neighbours.

    changing: a link joins, and another leaves.
    """
    events = [{"slot": 30, "kind": "join", "link": 1}, {"slot": 70, "kind": "leave", "link": 2}]
    return network(
        kind,
        links=5,
        stations=stations,
        events=events if changing else [],
        impairments={"update_probability": 0.6, "feedback_delay_slots": 1, "feedback_loss": 0.2},
        signalling={"neighbours": 1, "message_delay_slots": 2, "message_loss": 0.3, "reveal_gains": True},
    )


def crowded_network(kind: ProblemKind, stations: bool) -> Scenario:
    """Large and uneven enough that sums in another order round otherwise."""
    caps_w = np.geomspace(1e-3, 0.1, 9).tolist()
    return network(kind, 9, 19, coupling=0.03, stations=stations, max_power_w=caps_w, impairments=MOVING)


def run_fault(document: dict[str, Any]) -> str | None:
    """What first went wrong in the run with this result document."""
    for event in document["events"]:
        if event["kind"] == "link_lost":
            return f"link {event['link']}, slot {event['slot']}: {event['reason']}"
    return document["error"] if document["status"] == Status.FAILED else None


def _scenario(kind: ProblemKind, **keys: Any) -> Scenario:
    """Gains are revealed, so that a policy that needs them can be checked."""
    keys.setdefault("signalling", {"reveal_gains": True})
    keys.update(_MODEL_KEYS.get(kind.rate_model, {}))
    return make_scenario(objective=kind.objective.value, rate_model=kind.rate_model, **keys)
