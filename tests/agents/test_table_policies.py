"""Least power with a rate table, whose bits are fractional and whose thresholds are not convex."""

import itertools

import numpy as np
import pytest

from ofdma_emu import lab
from ofdma_emu.agents.builtin.loading import cheapest_levels

both_policies = pytest.mark.parametrize("policy", ["waterfill", "iwf"])
UNEVEN = [[3, 0.5], [4, 1.7], [12, 1.9], [13, 3.25], [22, 4.1]]  # its second and fourth steps are cheap


def best_by_brute_force(step_w, level_bits, rate, budget_w):
    """(the bits carried up to the rate, the least power that carries them)."""
    rows = np.arange(len(step_w))
    levels = np.array(list(itertools.product(range(len(level_bits)), repeat=len(rows))))
    power_w = np.column_stack([np.zeros(len(rows)), step_w.cumsum(axis=1)])[rows, levels].sum(axis=1)
    bits = np.minimum(level_bits[levels].sum(axis=1).round(9), rate) * (power_w <= budget_w)
    return bits.max(), power_w[bits == bits.max()].min()


def settle(policy, table=UNEVEN, **keys):
    result = lab.simulate(
        lab.make_scenario(rate_model="table", rate_table=table, **keys), policy, max_slots=5000
    )
    assert result.status == "settled" and result.swarm.feasible and not result.lost_links
    return result.swarm


def test_the_loading_is_the_best_of_all_on_random_tables():
    rng = np.random.default_rng(0)
    for _ in range(150):
        level_bits = np.append(0, rng.uniform(0.1, 1.5, 5).round(2).cumsum())
        step_w = np.outer(rng.uniform(1, 9, 4), rng.exponential(size=5))
        rate, budget_w = round(rng.uniform(0.1, 18), 1), rng.choice([1e9, rng.uniform(1, 40)])
        levels = cheapest_levels(step_w, step_w, level_bits, rate, budget_w)
        found = min(level_bits[levels].sum(), rate), step_w[np.arange(5) < levels[:, None]].sum()
        assert found == pytest.approx(best_by_brute_force(step_w, level_bits, rate, budget_w))


def test_an_infinite_price_bars_a_step_and_all_above_it():
    price = np.array([[1.0, np.inf, 1], [np.inf, 1, 1], [5, 5, 5]])
    levels = cheapest_levels(price, np.ones((3, 3)), np.array([0, 0.5, 1, 2]), rate=9, budget_w=100)
    assert levels.tolist() == [1, 0, 3]


@both_policies
@pytest.mark.parametrize(("rate", "max_power_w"), [(0.3, 0.1), (5.2, 0.1), (9.75, 0.1), (14, 1e-6)])
def test_a_lone_link_is_near_the_least_power(policy, rate, max_power_w):
    gains = np.array([1e-5, 3.1e-6, 7e-7, 4.3e-5])
    swarm = settle(policy, gains=gains.reshape(-1, 1, 1), rates=[rate], max_power_w=max_power_w)
    sinr_db, bits = np.transpose(UNEVEN)
    step_w = np.outer(1e-13 / gains, np.diff(10 ** (sinr_db / 10), prepend=0))
    carried, least_w = best_by_brute_force(step_w, np.append(0, bits), rate, max_power_w)
    assert swarm.delivered_bits[0] == pytest.approx(carried)
    assert swarm.total_power_w <= least_w * (1 + 1e-9 if policy == "iwf" else 1.15)


@both_policies
def test_a_network_meets_fractional_rates_on_the_lte_table_and_follows_a_new_one(policy):
    events = [{"slot": 200, "kind": "rate", "link": 0, "rate": 4.4}]
    topology = {"links": 3, "subcarriers": 8, "area_m": 80}
    swarm = settle(policy, "lte", topology=topology, rates=[12.5, 7.25, 10], events=events)
    assert swarm.rates_met and 4.4 <= swarm.bits[0].sum() < 5


@both_policies
def test_impossible_rates_settle_on_a_feasible_part(policy):
    swarm = settle(policy, gains=[[[1e-5, 8e-6], [8e-6, 1e-5]]] * 2, rates=[8, 8])
    assert not swarm.rates_met and swarm.bits.sum() >= 8.2 - 1e-9
