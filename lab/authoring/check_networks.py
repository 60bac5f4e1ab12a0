"""The small networks that `policy check` runs, for any kind of problem."""

from typing import Any

import numpy as np

from ...core.objective import ProblemKind
from ...core.rates import RATE_MODEL_CLASSES, TABLE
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
    **keys: Any,
) -> Scenario:
    """Direct gains of about 1e-5, and cross gains of `coupling` times that. By default it is easy."""
    ripple = 1.5 + np.sin(np.arange(subcarriers * links * links)).reshape(subcarriers, links, links)
    gains = 1e-5 * ripple * np.where(np.eye(links), 1.0, coupling)
    if keys.get("allow_unusable"):
        gains[::2, 0, 0] = 0.0
    rates = [rate] * links if kind.objective.has_rates else None
    return _scenario(kind, gains=gains, rates=rates, **keys)


def awkward_networks(kind: ProblemKind) -> dict[str, Scenario]:
    """By the check that each one makes."""
    networks = {
        "it fits 10 links on 48 subcarriers": _scenario(kind, topology={}),
        "it fits one link on one subcarrier": network(kind, 1, 1, rate=3, coupling=0),
    }
    if RATE_MODEL_CLASSES[kind.rate_model].whole_bits:
        when = "its rate cannot fit" if kind.objective.has_rates else "the SINR allows more"
        networks[f"it keeps to max_bits when {when}"] = network(kind, 2, 3, rate=20, max_bits=2)
    networks |= {
        "it keeps to a low power cap": network(kind, 2, 4, rate=16, max_power_w=1e-7),
        "it keeps to the cap when interference diverges": network(kind, 3, 2, rate=10, coupling=1),
        "it copes with a gain of 0": network(kind, 2, 6, rate=6, allow_unusable=True),
        "it copes with unequal caps and noise": network(
            kind, coupling=1e-2, max_power_w=[0.1, 1e-6, 10], noise_w=[1e-13, 1e-15, 1e-10]
        ),
    }
    events = [{"slot": 20, "kind": "join", "link": 1}, {"slot": 80, "kind": "leave", "link": 2}]
    if kind.objective.has_rates:
        events.append({"slot": 50, "kind": "rate", "link": 0, "rate": 2})
        return networks | {"it copes with a rate that changes, or is 0": network(kind, events=events)}
    weighted = network(kind, events=events, weights=[100, 1, 0.01])
    return networks | {"it copes with unequal weights, and a weight of 0": weighted}


def unreliable_network(kind: ProblemKind) -> Scenario:
    """Signals are late and lost, links act at different times, and not all are neighbours."""
    return network(
        kind,
        links=5,
        events=[{"slot": 30, "kind": "join", "link": 1}, {"slot": 70, "kind": "leave", "link": 2}],
        impairments={"update_probability": 0.6, "feedback_delay_slots": 1, "feedback_loss": 0.2},
        signalling={"neighbours": 1, "message_delay_slots": 2, "message_loss": 0.3, "reveal_gains": True},
    )


def _scenario(kind: ProblemKind, **keys: Any) -> Scenario:
    """Gains are revealed, so that a policy that needs them can be checked."""
    keys.setdefault("signalling", {"reveal_gains": True})
    keys.update(_MODEL_KEYS.get(kind.rate_model, {}))
    return make_scenario(objective=kind.objective.value, rate_model=kind.rate_model, **keys)
