"""Released policies and allocators keep their seeded results. Never rewrite tests/data/seeded.

Each file there holds what release 0.1.0 gave for one of the cases below.
"""

import numpy as np
import pytest
from support import DATA

from ofdma_emu import lab

EVENTS = [
    {"slot": 30, "kind": "join", "link": 1},
    {"slot": 200, "kind": "jam", "noise_w": 1e-9, "subcarriers": [0, 1, 2], "duration_slots": 60},
    {"slot": 300, "kind": "rate", "link": 0, "rate": 9},
    {"slot": 350, "kind": "gain", "tx": 2, "rx": 3, "change_db": 25.0},
    {"slot": 420, "kind": "leave", "link": 2},
]
SMALL = {"links": 4, "subcarriers": 12, "mean_rate": 24, "area_m": 80.0}
IMPAIRMENTS = {
    "doppler": {"doppler_hz": 5.0},
    "noise": {"sinr_noise_db": 1.0},
    "delay": {"feedback_delay_slots": 2},
    "loss": {"feedback_loss": 0.2},
}
# name: (the scenario's keys, slots, the policies' parameters)
CASES = {
    "default": ({"seed": 0, "topology": {}}, None, {}),
    "load-100": ({"seed": 3, "topology": {"mean_rate": 100}}, None, {}),
    "crowded": ({"seed": 5, "topology": SMALL | {"mean_rate": 50, "area_m": 40.0}}, None, {}),
    "low-cap": ({"seed": 6, "topology": SMALL, "max_power_w": 2e-6, "max_bits": 6}, None, {}),
    "events": ({"seed": 7, "topology": SMALL, "events": EVENTS}, None, {}),
    **{
        name: ({"seed": 8, "topology": SMALL, "impairments": keys}, 300, {})
        for name, keys in IMPAIRMENTS.items()
    },
    "everything": (
        {
            "seed": 9,
            "topology": SMALL,
            "events": EVENTS,
            "impairments": {key: value for keys in IMPAIRMENTS.values() for key, value in keys.items()},
        },
        500,
        {"margin_db": 3},
    ),
}
POLICIES, ALLOCATORS = ("paper", "waterfill", "iwf"), ("mipa", "msaa", "pcsa")


def measure(case):
    keys, slots, params = CASES[case]
    scenario = lab.make_scenario(**keys)
    outcomes = {name: lab.simulate(scenario, name, params=params, slots=slots).swarm for name in POLICIES}
    outcomes |= lab.solve(scenario, ALLOCATORS).allocations
    arrays = {"gain_sums": scenario.problem.gains.sum(axis=0), "rates": scenario.problem.rates}
    for name, outcome in outcomes.items():
        arrays |= {
            f"{name} {field}": getattr(outcome, field) for field in ("bits", "power_w", "delivered_bits")
        }
        if name in POLICIES:
            mean = outcome.details["time_average"]
            arrays[f"{name} slots"] = np.array(outcome.slots)
            arrays[f"{name} means"] = np.array(
                [mean["normalized_throughput"], mean["total_power_w"], mean["outage"]]
            )
    return arrays


def frozen_file(case, gain_sums):
    """With AVX-512, numpy rounds a drawn gain's last bit otherwise, and crowded links amplify that.

    So the case where it matters was frozen from the release on both kinds of processor.
    """
    other = DATA / "seeded" / f"{case}-avx512.npz"
    if other.exists():
        with np.load(other) as frozen:
            if np.array_equal(frozen["gain_sums"], gain_sums):
                return other
    return DATA / "seeded" / f"{case}.npz"


@pytest.mark.parametrize("case", CASES)
def test_a_seed_gives_what_it_gave_at_release(case):
    measured = measure(case)
    with np.load(frozen_file(case, measured["gain_sums"])) as frozen:
        assert set(frozen) == set(measured)
        for name, values in frozen.items():
            tolerance = 1e-6 if values.dtype.kind == "f" else 0
            np.testing.assert_allclose(measured[name], values, rtol=tolerance, atol=0, err_msg=name)
