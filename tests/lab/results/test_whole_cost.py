"""The whole cost of a run: its value, and that it stands beside every bound and rival."""

import json
import re

import numpy as np
import pytest
from study_support import run_inline

from ofdma_emu import lab
from ofdma_emu.agents import Action, Policy
from ofdma_emu.cli.study import _tables
from ofdma_emu.cli.summary import summary
from ofdma_emu.lab.metrics import ONE_SLOT_COST, SHORT_COST

LONE = {"gains": np.ones((1, 1, 1)), "noise_w": 1, "max_power_w": 1000}
GAIN_EVENT = [{"slot": 5, "kind": "gain", "tx": 0, "rx": 0, "change_db": 3}]


class Late(Policy):
    """It only echoes in slots 0 and 1, and then sends its one bit at twice the power that it needs."""

    def act(self, observation):
        if observation.slot < 2:
            return Action([0], [0.0], echo_w=[10.0])
        bits = np.ones(1, dtype=int)
        return Action(bits, 2 * self.link.power_for(bits, observation))


class Talker(Policy):
    """It carries 1 bit in slots 0 and 1, and then 2."""

    def act(self, observation):
        if observation.slot < 2:
            return Action(None, [1.0], echo_w=[4.0], message=7)
        return Action(None, [3.0])


def late(compare="optimal", events=(), **options):
    scenario = lab.make_scenario(**LONE, rates=[1], events=list(events))
    return lab.simulate(scenario, Late, compare=compare, slots=10, **options)


@pytest.mark.parametrize("warm_up_slots", [0, 1, 6])
def test_least_power_counts_echo_and_start_up_whatever_the_warm_up(warm_up_slots):
    result = late(warm_up_slots=warm_up_slots)
    cost, least_w = result.swarm.details["whole_cost"], result["optimal"].total_power_w
    assert result.swarm.power_over_bound == pytest.approx(2, rel=1e-3)
    assert cost["run_echo_power_w"] == pytest.approx(2)
    assert cost["delivered_share"] == pytest.approx(0.8)
    assert cost["cost_per_bit_w"] == pytest.approx((20 + 16 * least_w) / 8, rel=1e-3)
    assert cost["cost_over_bound"] == pytest.approx(2 + 2.5 / least_w, rel=1e-3)
    assert result["optimal"].details["whole_cost"]["cost_over_bound"] == pytest.approx(1, rel=1e-3)


def test_every_view_shows_it_and_marks_a_short_run(tmp_path):
    scenario = lab.make_scenario(**LONE, rates=[1])
    result = lab.run(scenario, Late, compare="optimal", slots=10, in_process=True, out=tmp_path / "run")
    ratio = f"{result.swarm.details['whole_cost']['cost_over_bound']:.3f} x"
    for view in ("\n".join(summary(result)), result._repr_html_(), lab.write_report(result).read_text()):
        for words in (ratio, "80.0 %", "10 slots; short", SHORT_COST, ONE_SLOT_COST):
            assert words in view


def test_a_bound_on_the_last_slot_is_not_set_beside_a_changing_run():
    result = late(events=GAIN_EVENT)
    assert result.record["lower_bound_w"]
    assert result.swarm.details["whole_cost"]["cost_over_bound"] is None
    assert result["optimal"].details["whole_cost"] is None
    assert "holds for the last slot alone" in "\n".join(summary(result))
    replayed = late(events=GAIN_EVENT, solve_every_slots=1)["optimal"].details["whole_cost"]
    assert (replayed["slots"], replayed["delivered_share"], replayed["cost_over_bound"]) == (10, 1, None)


def test_a_run_with_no_rival_has_no_table():
    assert "Whole cost" not in "\n".join(summary(late(compare=())))


def test_sum_rate_has_its_means_and_messages_from_slot_0():
    scenario = lab.make_scenario(**LONE, objective="sum-rate", rate_model="shannon")
    result = lab.simulate(scenario, Talker, compare="wmmse", slots=4, warm_up_slots=2)
    cost = result.swarm.details["whole_cost"]
    figures = [cost[name] for name in ("run_sum_rate", "run_power_w", "run_echo_power_w", "messages")]
    assert figures == pytest.approx([1.5, 2, 2, 2])
    assert cost["cost_per_bit_w"] is None
    assert re.search(r"Talker +2\.000 +1\.500 +2\S* W +2\S* W +2 +\d+ +4 slots", "\n".join(summary(result)))


def study(folder, monkeypatch, **options):
    run_inline(monkeypatch)
    sizes = {"links": 2, "subcarriers": 3, "loads": [4], "topologies": 2, "slots": 30}
    names = {"policies": ["waterfill", "paper"], "allocators": ["optimal"], "baseline": "waterfill"}
    return lab.sweep(**sizes, **names, out=folder, jobs=1, plots=False, **options)


def test_a_study_sets_each_row_beside_its_networks_bound(tmp_path, monkeypatch):
    done = study(tmp_path, monkeypatch)
    for row in done.rows:
        spent_w = row["run_power_w"] + row["run_echo_power_w"]
        assert row["cost_over_bound"] == pytest.approx(
            spent_w / row["delivered_share"] / row["lower_bound_w"]
        )
    table = "\n".join(_tables(done)).partition("\n\n")[0]
    assert "whole cost" in table
    assert max(map(len, table.splitlines())) < 110
    for name in ("summary.tex", "paired.tex"):
        text = (tmp_path / name).read_text()
        assert "whole cost over bound" in text
        assert ONE_SLOT_COST in text


def test_a_study_gives_no_ratio_where_the_network_changes(tmp_path, monkeypatch):
    scenario = tmp_path / "events.toml"
    keys = "\n".join(f"{key} = {json.dumps(value)}" for key, value in GAIN_EVENT[0].items())
    scenario.write_text(f"[topology]\nlinks = 2\nsubcarriers = 3\n[[events]]\n{keys}\n")
    done = study(tmp_path / "study", monkeypatch, scenario=scenario)
    assert all(row["lower_bound_w"] and row["cost_over_bound"] is None for row in done.rows)
    assert all((row["cost_per_bit_w"] is None) == (row["kind"] == "allocator") for row in done.rows)
