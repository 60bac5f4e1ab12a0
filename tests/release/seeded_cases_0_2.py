"""The cases whose results release 0.2.0 froze in tests/data/seeded-0.2.0. Never rewrite those files.

`pricing` and `optimal` are left out, since they may improve.
"""

import hashlib
from functools import partial

import numpy as np
from support import EXAMPLES

from ofdma_emu import lab
from ofdma_emu.agents import Action, Policy

SMALL = {"links": 4, "subcarriers": 6, "mean_rate": 10, "area_m": 70.0}
CELLS = {
    "links": 6,
    "subcarriers": 3,
    "cells": 3,
    "cell_spacing_m": 120.0,
    "shadowing_db": 6.0,
    "shadowing_distance_m": 20.0,
}
MOVING = {"min_speed_mps": 5.0, "max_speed_mps": 30.0}
RATE_MODELS = {
    "qam": {},
    "shannon": {"rate_model": "shannon", "gap_db": 2.0, "sinr_cap_db": 40.0},
    "table": {"rate_model": "table", "rate_table": "lte"},
}
EVENTS = [
    {"slot": 8, "kind": "join", "link": 1},
    {"slot": 20, "kind": "jam", "noise_w": 1e-9, "subcarriers": [0, 1], "duration_slots": 20},
    {"slot": 25, "kind": "jam", "noise_w": 3e-10, "links": [0, 3], "duration_slots": 30},
    {"slot": 45, "kind": "gain", "tx": 2, "rx": 3, "change_db": 15.0},
    {"slot": 60, "kind": "leave", "link": 2},
]
IMPAIRED = {"sinr_noise_db": 1.0, "feedback_delay_slots": 2, "feedback_loss": 0.2, "update_probability": 0.8}
SIGNALLING = {"reveal_gains": True, "neighbours": 2, "message_delay_slots": 1, "message_loss": 0.2}
SUM_RATE = {"objective": "sum-rate", "rate_model": "shannon"}
FAIR = {"objective": "proportional-fair", "rate_model": "shannon", "fairness_window_slots": 20}
FOR_RATE = ("wmmse", "full-power"), "wmmse,fp,full-power"
PRICE_MESSAGES = str(EXAMPLES / "price_messages.py")
AVERAGES = ("normalized_throughput", "total_power_w", "outage", "sum_rate", "link_rates", "log_utility")


class ScaleToRate(Policy):
    """No built-in policy takes least power with Shannon rates, so this one scales a flat power."""

    def act(self, observation):
        carried = self.link.rate_model.bits_at(observation.sinr).sum()
        factor = 1.3 if carried < observation.rate else 0.9
        self.power_w = min(getattr(self, "power_w", 1e-8) * factor, 1e-3)
        return Action(None, np.full(self.link.subcarriers, self.power_w), observation.slot > 70)


LEAST_POWER_POLICIES = {
    "qam": ["paper", "waterfill", "iwf"],
    "shannon": [ScaleToRate],
    "table": ["waterfill", "iwf"],
}


def recorded_gains():
    fading = np.random.Generator(np.random.PCG64(1)).random((7, 4, 3, 3)) + 0.1
    return fading * np.where(np.eye(3), 1e-6, 2e-9)


def runs(keys, policies, allocators, slots=80):
    """Every outcome's last slot and means, when each policy and allocator meets the scenario of `keys`."""
    scenario = lab.make_scenario(**keys)
    outcomes = {
        f"policy {index}": lab.simulate(scenario, policy, slots=slots).swarm
        for index, policy in enumerate(policies)
    }
    if allocators:
        fair = scenario.problem.objective == "proportional-fair"
        outcomes |= lab.solve(scenario, allocators, slots=12 if fair else None).allocations
    arrays = {"gains": scenario.problem.gains}
    for name, outcome in outcomes.items():
        means, signals = outcome.details.get("time_average") or {}, outcome.details.get("signalling") or {}
        values = {field: getattr(outcome, field) for field in ("bits", "power_w", "delivered_bits")}
        values |= {f"mean {key}": means.get(key) for key in AVERAGES}
        values |= {key: signals.get(key) for key in ("echo_power_w", "messages", "message_bytes")}
        values["slots"] = outcome.details.get("slots")
        arrays |= {f"{name} {key}": np.asarray(value) for key, value in values.items() if value is not None}
    return arrays


def episodes(keys, batched, **options):
    """Observations, rewards and states of two short episodes under random actions."""

    def network(seed):
        return lab.make_scenario(**keys, seed=seed)

    if batched:
        env = lab.batched_env(network, 3, slots=12, **options)
    else:
        env = lab.parallel_env(network, slots=12, **options)
    space = env.action_space if batched else env.action_space("link_0")
    rng, seen = np.random.Generator(np.random.PCG64(2)), {"observations": [], "rewards": [], "states": []}
    for seed in (4, None):
        env.reset(seed=seed)
        for _ in range(12):
            shares = rng.random((3, 4, *space.shape))
            actions = (shares * 4).astype(int) if space.dtype.kind == "i" else shares / 4
            if batched:
                observations, rewards, *_ = env.step(actions)
            else:
                by_agent = env.step(dict(zip(env.agents, actions[0], strict=True)))
                observations, rewards = (list(values.values()) for values in by_agent[:2])
            seen["observations"].append(observations)
            seen["rewards"].append(rewards)
        seen["states"].append(env.state())
    return {name: np.array(values) for name, values in seen.items()}


def _cases():
    for model, keys in RATE_MODELS.items():
        least_power = LEAST_POWER_POLICIES[model]
        allocators = {"qam": "mipa,msaa,pcsa", "table": "mipa"}.get(model)
        network = {"seed": 11, "topology": SMALL, **keys}
        yield f"min-power-{model}", partial(runs, network, least_power, allocators, slots=None)
        network = network | {"weights": [1.0, 2.0, 0.5, 1.0]}
        yield f"sum-rate-{model}", partial(runs, network | {"objective": "sum-rate"}, *FOR_RATE)
        network = network | {"objective": "proportional-fair", "fairness_window_slots": 20}
        yield f"fair-{model}", partial(runs, network, *FOR_RATE)
    small = {"seed": 12, "topology": SMALL}
    yield "sum-rate-settles", partial(runs, small | SUM_RATE, ["wmmse"], None, slots=None)
    yield "sum-rate-impaired", partial(runs, small | SUM_RATE | {"impairments": IMPAIRED}, *FOR_RATE)
    yield "sum-rate-events", partial(runs, small | SUM_RATE | {"events": EVENTS}, *FOR_RATE)
    idle = {"events": EVENTS, "impairments": {"update_probability": 0.7, "sinr_noise_db": 1.0}}
    yield "fair-events", partial(runs, small | FAIR | idle, *FOR_RATE)
    yield "messages", partial(runs, small | SUM_RATE | {"signalling": SIGNALLING}, [PRICE_MESSAGES], None)
    fading = small | {"impairments": {"doppler_hz": 20.0}}
    yield "margin", partial(runs, fading, ["iwf(margin_db=auto)", "waterfill(margin_db=auto)"], None)
    trace = {"gains": recorded_gains(), "slots_per_sample": 3}
    yield "trace", partial(_over_time, trace | {"rates": [5, 7, 4]}, ["iwf", "waterfill"], "mipa")
    yield "trace-sum-rate", partial(_over_time, trace | SUM_RATE, *FOR_RATE)
    yield "moving-pairs", partial(_over_time, {"seed": 13, "topology": SMALL | MOVING}, ["iwf"], "msaa")
    yield "moving-cells", partial(_over_time, {"seed": 14, "topology": CELLS | MOVING} | FAIR, *FOR_RATE)
    talking = {"topology": SMALL, "signalling": {"reveal_gains": True, "neighbours": 2}}
    noisy = {
        "topology": SMALL,
        "impairments": {"doppler_hz": 9.0, "sinr_noise_db": 1.0, "feedback_loss": 0.2},
    }
    for batched, kind in ((False, "parallel"), (True, "batched")):
        yield f"{kind}-env-bits", partial(episodes, noisy, batched, signals=["echo"])
        signals = ["echo", "message", "gains"]
        yield f"{kind}-env-signals", partial(episodes, talking | SUM_RATE, batched, signals=signals)
        fair = {"topology": SMALL, "events": EVENTS, **FAIR}
        yield f"{kind}-env-fair", partial(episodes, fair, batched, team_reward=True)


def _over_time(keys, policies, allocators):
    arrays = runs(keys, policies, None, slots=40)
    scenario = lab.make_scenario(**keys)
    scored = lab.solve(scenario, allocators, slots=20, solve_every_slots=3, gains_delay_slots=2)
    for name, outcome in scored.allocations.items():
        arrays[f"{name} power_w"] = outcome.power_w
        arrays[f"{name} link_rates"] = np.array(outcome.details["time_average"]["link_rates"])
    return arrays


CASES = dict(_cases())


def arithmetic_digest():
    """Equal on installations whose numpy rounds alike. Only there can results agree bit for bit."""
    values = np.random.Generator(np.random.PCG64(0)).normal(size=(12, 12, 12))
    sizes = abs(values)
    results = (
        *(function(values) for function in (np.exp, np.expm1, np.cos, np.sin)),
        *(function(sizes) for function in (np.log, np.log1p, np.log2, np.log10)),
        10**values,
        np.exp(1j * values),
        values @ values,
        np.einsum("rtc,tc->rc", values, values[0]),
        np.linalg.inv(values),
    )
    return hashlib.sha256(b"".join(result.tobytes() for result in results)).hexdigest()
