"""Least power with stations, against a brute force that shares no code with the allocators."""

import itertools

import numpy as np
import pytest
from optimal_checks import by_prices_alone, solved

from ofdma_emu.coordinator.allocators.baselines.exhaustive import exhaustive
from ofdma_emu.coordinator.allocators.baselines.mipa import mipa
from ofdma_emu.coordinator.allocators.baselines.msaa import msaa
from ofdma_emu.coordinator.allocators.baselines.pcsa import pcsa
from ofdma_emu.coordinator.allocators.certificate import rank
from ofdma_emu.coordinator.allocators.optimal import optimal
from ofdma_emu.coordinator.allocators.optimal.least_power.prices import Pricer
from ofdma_emu.coordinator.allocators.optimal.least_power.record import PowerRecord
from ofdma_emu.core.judge import judge
from ofdma_emu.core.problem import Problem

RATE_KEYS = {
    "qam": {"max_bits": 2},
    "qam with a threshold below 1": {"max_bits": 2, "ber": 0.4},
    "low table": {"rate_model": "table", "rate_table": [[-9, 0.5], [-4, 1], [3, 2]]},
    "wide table": {"rate_model": "table", "rate_table": [[-50, 0.5], [-20, 1.25], [30, 2]]},
}
LAYOUTS = ([0, 0, 0], [2, 0, 2], [0, 2, 0, 2])  # of three stations, so one at least has no link


def choices_on(problem, c):
    """Bits [choice, link] and powers [choice, station], with each station serving one link or none."""
    model, station_of = problem.rate_model, problem.station_of
    bits, power_w = [], []
    for levels in itertools.product(range(len(model.thresholds)), repeat=problem.links):
        on = np.flatnonzero(levels)
        senders = station_of[on]
        if len(set(senders)) < len(on):
            continue
        gains, thresholds = problem.station_gains[c][np.ix_(on, senders)], model.thresholds[list(levels)][on]
        system = -gains
        np.fill_diagonal(system, gains.diagonal() / thresholds)
        sent_w = np.linalg.solve(system, problem.noise_w[on, c])
        if (sent_w > 0).all():
            bits.append(model.level_bits[list(levels)])
            power_w.append(np.bincount(senders, sent_w, minlength=3))
    return np.array(bits), np.array(power_w)


def brute_force(problem):
    """The fewest bits missing, and then the least power of each station."""
    bits, power_w = np.zeros((1, problem.links)), np.zeros((1, 3))
    for c in range(problem.subcarriers):
        more_bits, more_w = choices_on(problem, c)
        bits = (bits[:, None] + more_bits).reshape(-1, problem.links)
        power_w = (power_w[:, None] + more_w).reshape(-1, 3)
    allowed = (power_w <= problem.station_caps_w).all(axis=1)
    missing = np.maximum(problem.rates - bits[allowed], 0).sum(axis=1)
    best = np.lexsort([power_w[allowed].sum(axis=1), missing])[0]
    return missing[best], power_w[allowed][best]


def station_problem(seed, keys):
    """Every second one caps the loudest station just below what it would like to send."""
    rng = np.random.default_rng(seed)
    station_of = LAYOUTS[seed % 3]
    links = len(station_of)
    gains = rng.exponential(1e-9, (3, links, 3)) * 10 ** rng.uniform(-2.5, 0)
    gains[:, range(links), station_of] = rng.exponential(1e-9, (3, links))
    rates = rng.choice([0, 1, 2, 3], links, p=[0.1, 0.45, 0.35, 0.1])
    problem = Problem(gains, rates, max_power_w=10.0, station_of=station_of, **keys)
    wanted_w = brute_force(problem)[1]
    if seed % 2 and wanted_w.any():
        return problem.replace(max_power_w=np.where(wanted_w == wanted_w.max(), 0.95 * wanted_w, 10.0))
    return problem


@pytest.mark.parametrize("keys", RATE_KEYS.values(), ids=RATE_KEYS)
def test_answers_and_proofs_agree_with_brute_force(keys):
    verdicts = set()
    for seed in range(18):
        problem = station_problem(seed, keys)
        missing, power_w = brute_force(problem)
        best = pytest.approx((missing, power_w.sum()), rel=2e-6, abs=0)
        for allocator in (exhaustive, optimal, by_prices_alone):
            found = allocator(problem)
            assert judge(problem, found).feasible
            verdicts.add(found.details["feasibility"])
            if found.details["proved_optimal"] or allocator is not by_prices_alone:
                assert rank(problem, found) == best
            if not missing:
                assert found.details["feasibility"] != "proved-impossible"
                assert found.lower_bound_w <= power_w.sum() * (1 + 1e-9)
        for baseline in (mipa, msaa, pcsa) if problem.rate_model.whole_bits else (mipa,):
            assert judge(problem, baseline(problem)).feasible
    assert verdicts >= {"met", "proved-impossible"}


def test_clusters_that_split_a_station_keep_the_bound_sound():
    checked = 0
    for seed in range(12):
        problem = station_problem(seed, RATE_KEYS["low table"])
        missing, power_w = brute_force(problem)
        if not missing and problem.rates.any():
            record = PowerRecord(problem, np.inf, None)
            for factor in (1, 2, 5):
                Pricer(record, 2, 100, 0.0).quote(record.floor_w * factor, np.ones(3))
            assert record.bound_w <= power_w.sum()
            checked += 1
    assert checked


@pytest.mark.parametrize("allocator", [exhaustive, optimal, by_prices_alone])
def test_two_links_cannot_share_the_only_subcarrier_however_low_their_thresholds(allocator):
    problem = Problem([[[1e-9], [1e-9]]], [0.5, 0.5], station_of=[0, 0], **RATE_KEYS["low table"])
    found = allocator(problem)
    assert found.details["feasibility"] == "proved-impossible" and found.bits.sum() == 0.5


def test_one_station_with_many_users_has_a_tight_bound():
    gains = np.random.default_rng(0).exponential(1e-9, (48, 16, 1))
    found = solved(Problem(gains, [8] * 16, max_power_w=10.0, station_of=[0] * 16))
    assert found.details["feasibility"] == "met" and found.details["gap"] < 0.01
