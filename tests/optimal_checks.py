"""What the tests of `optimal` for least power share."""

import json

import numpy as np
import pytest
from support import DATA

from ofdma_emu import lab
from ofdma_emu.coordinator.allocators.baselines.mipa import mipa
from ofdma_emu.coordinator.allocators.baselines.msaa import msaa
from ofdma_emu.coordinator.allocators.optimal import optimal
from ofdma_emu.coordinator.allocators.optimal.least_power import stages
from ofdma_emu.coordinator.allocators.optimal.least_power.record import PowerRecord
from ofdma_emu.core.judge import judge

CASES = [f"load{load}-{n}" for load in (20, 60, 100, 120) for n in range(3)]


def case(name):
    return lab.load_scenario(DATA / "cases" / f"{name}.toml").problem


def solved(problem, *args):
    """`optimal`'s answer, checked for what it promises on every problem."""
    allocation = optimal(problem, *args)
    verdict, total_w = judge(problem, allocation), allocation.power_w.sum()
    assert verdict.feasible
    for baseline in (mipa, msaa) if problem.rate_model.name == "qam" else (mipa,):
        rival = judge(problem, baseline(problem))
        more_bits = verdict.delivered_bits.sum() - rival.delivered_bits.sum()
        assert more_bits > 1e-12 or (more_bits >= -1e-12 and total_w <= rival.power_w.sum() * (1 + 1e-11))
    details = json.loads(json.dumps(allocation.details, allow_nan=False))
    assert (details["feasibility"] == "met") == verdict.rates_met
    if verdict.rates_met:
        assert allocation.lower_bound_w <= total_w
        assert total_w == pytest.approx(allocation.lower_bound_w * (1 + details["gap"]), rel=1e-12, abs=0)
    else:
        assert details["gap"] is None
        assert (allocation.lower_bound_w is None) == (details["feasibility"] == "proved-impossible")
    return allocation


def by_prices_alone(problem):
    """Column generation, without the exact methods that `optimal` would use on a small problem."""
    progress = PowerRecord(problem, np.inf, None)
    progress.offer(mipa(problem))
    if not progress.finished:
        stages.close_gap(progress)
    return progress.result()
