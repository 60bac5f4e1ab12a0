"""What stands beside one run's figures, in the terminal, the report and a notebook alike."""

import html
import re

import numpy as np
import pytest

from ofdma_emu import lab
from ofdma_emu.agents import Action, Policy
from ofdma_emu.agents.registry import BUILTIN_POLICIES
from ofdma_emu.cli.summary import summary
from ofdma_emu.lab.results.report import charts
from ofdma_emu.lab.results.tables import best_allocation
from ofdma_emu.medium.simulation.last_slots import MAX_KEPT_SLOTS

SHANNON = {"objective": "sum-rate", "rate_model": "shannon"}
MOVING = {"topology": {"links": 3, "subcarriers": 1}, "impairments": {"doppler_hz": 100.0}}
ONE_CELL = {"links": 20, "subcarriers": 2, "cells": 1, "cell_spacing_m": 50}
RAISE = "raise --max-slots"


def lone_link(**keys):
    """It carries log2(1 + power) bits."""
    return lab.make_scenario(gains=np.ones((1, 1, 1)), noise_w=1, max_power_w=100, **SHANNON | keys)


def scripted(power_w, settled=lambda slot: False):
    class Scripted(Policy):
        def act(self, observation):
            return Action(None, [power_w(observation.slot)], settled(observation.slot))

    return Scripted


def words(page):
    return html.unescape(re.sub("<[^>]*>", "", page))


def terminal(result):
    return "\n".join(summary(result)).replace("`", "")


def views(result):
    """The text of the terminal, a notebook and the report, which reads the saved result."""
    report = lab.write_report(result.folder).read_text(encoding="utf-8")
    return terminal(result), words(result._repr_html_()), words(report)


@pytest.mark.parametrize("slots", [300, 301])
def test_an_oscillation_shows_its_range_whichever_slot_is_last(here, slots):
    policy = scripted(lambda slot: (1, 7)[slot % 2])
    result = lab.run(lone_link(), policy, slots=slots, trace_every=0, in_process=True)
    last = result.swarm.details["last_slots"]
    assert (last["sum_rate"], last["total_power_w"], last["period_slots"]) == ([1, 3], [1, 7], 2)
    for text in views(result):
        assert "the sum rate ranged from 1.000 to 3.000" in text and "period of 2 slots" in text


def test_an_oscillation_shows_even_if_the_links_say_that_they_are_settled():
    result = lab.simulate(lone_link(), scripted(lambda slot: (1, 7, 3)[slot % 3], lambda _: True), slots=40)
    assert "ranged from 1.000 to 3.000" in terminal(result) and "period of 3" in terminal(result)


def test_a_run_that_has_settled_shows_no_range():
    policy = scripted(lambda slot: min(slot, 30), lambda slot: slot >= 30)
    for length in ({}, {"slots": 40}):
        assert "the last 1" not in (text := terminal(lab.simulate(lone_link(), policy, **length)))
        assert "ranged" not in text and "stayed" not in text


def test_the_range_is_bounded_and_starts_at_the_last_event():
    ramp = scripted(lambda slot: slot / 100)
    last = lab.simulate(lone_link(), ramp, slots=2100).swarm.details["last_slots"]
    assert (last["slots"], last["total_power_w"]) == (MAX_KEPT_SLOTS, [11, 20.99])
    jammed = lone_link(events=[{"slot": 17, "kind": "jam", "noise_w": 1}])
    assert lab.simulate(jammed, ramp, slots=20).swarm.details["last_slots"]["total_power_w"] == [0.17, 0.19]


def flickering(slot):
    return slot % 7 == 0 and slot > 0 and slot % 2 == 0


@pytest.mark.parametrize(
    ("keys", "policy", "advice"),
    [
        ({}, scripted(lambda slot: 1 + slot % 5), "would only repeat"),
        ({}, scripted(lambda slot: 1), "link 0 never said"),
        ({}, scripted(lambda slot: slot / 2), "link 0 never said"),
        ({}, scripted(lambda slot: 2 + np.sin(slot**2), flickering), "Nothing shows"),
        ({"impairments": {"doppler_hz": 50.0}}, "full-power", "cannot settle"),
        ({"objective": "proportional-fair"}, "full-power", "cannot settle"),
        ({}, scripted(lambda slot: slot / 2, flickering), RAISE),
        ({"events": [{"slot": 500, "kind": "leave", "link": 0}]}, "full-power", RAISE),
        ({"impairments": {"feedback_delay_slots": 100}}, "full-power", RAISE),
    ],
)
def test_more_slots_are_advised_only_where_they_can_help(keys, policy, advice):
    text = terminal(lab.simulate(lone_link(**keys), policy, max_slots=100))
    assert "NOT SETTLED" in text and "over the last 50 slots" in text
    assert advice in text and (RAISE in text) == (advice == RAISE)


def test_a_built_in_policy_that_was_cut_short_is_given_more_slots():
    text = terminal(lab.simulate(lab.generate_scenario(3, 8, 12), max_slots=20))
    assert RAISE in text and "the throughput ranged from" in text


def test_a_bound_that_the_time_limit_left_loose_says_so(here):
    scenario = lab.make_scenario(**MOVING | {"topology": {"links": 10, "subcarriers": 1}}, **SHANNON)
    result = lab.solve(scenario, "optimal", slots=3, time_limit_s=1e-6, out="run")
    assert result["optimal"].details["whole_run"]["time_limited"]
    for text in views(result):
        assert (
            text.count("shared among 4 solves, left this bound loose") == 2
        )  # the means' and the last slot's
        assert "raise --time-limit" in text and "of the loose bound" in text
    assert "The time limit left this bound loose" in terminal(
        lab.solve(scenario, "optimal", time_limit_s=1e-6)
    )
    assert "loose" not in terminal(lab.solve(lab.make_scenario(**MOVING, **SHANNON), "optimal", slots=3))


@pytest.mark.parametrize(
    ("objective", "options", "reason"),
    [
        ("sum-rate", {"solve_every_slots": 2}, "--solve-every 2 leaves slots unsolved"),
        ("sum-rate", {"gains_delay_slots": 1}, "--gains-delay 1 solves stale gains"),
        ("proportional-fair", {}, "There is no proof of the best fair schedule: the channel moves"),
    ],
)
def test_means_without_a_bound_say_why(objective, options, reason):
    scenario = lab.make_scenario(**MOVING, **SHANNON | {"objective": objective})
    text = terminal(lab.solve(scenario, "optimal", slots=3, **options))
    assert reason in text and ("The means have no bound" in text) == (objective == "sum-rate")


@pytest.mark.parametrize("objective", ["sum-rate", "proportional-fair"])
def test_a_moving_run_is_ranked_by_its_means(here, monkeypatch, objective):
    def steady(problem):
        return lab.Allocation(None, np.full((1, 1), 7.0))

    def late(problem):
        return lab.Allocation(None, np.full((1, 1), 100.0 * (problem.noise_w[0, 0] > 1)))

    scenario = lone_link(objective=objective, events=[{"slot": 9, "kind": "jam", "noise_w": 1}])
    result = lab.solve(scenario, [late, steady], slots=10, time_limit_s=float("inf"), out="run")
    assert result["late"].sum_rate > result["steady"].sum_rate and best_allocation(result) == "steady"
    bars = []
    monkeypatch.setattr(charts, "image", lambda figure, _: bars.extend(figure.axes[0].patches) or "")
    assert "The best allocator, steady, has the best means" in views(result)[2]
    means = [one.details["time_average"]["sum_rate"] for one in result.allocations.values()]
    assert [bar.get_width() for bar in bars] == (pytest.approx(means) if objective == "sum-rate" else [])


@pytest.mark.parametrize("options", [{}, {"slots": 2}])
def test_allocators_that_have_not_converged_say_so(here, options):
    scenario = lab.make_scenario(topology=ONE_CELL, **SHANNON)
    result = lab.solve(scenario, "wmmse,fp,full-power", out="run", **options)
    for text in views(result):
        assert "iterations=10000" in text
    rows = [line for line in summary(result) if line.startswith(("wmmse ", "fp ", "full-power "))]
    assert ["not converged" in row for row in rows] == [True, True, False] * (1 + len(options))
    assert "wmmse (not converged)" in [line.get_gid() for line in result.figure().axes[0].lines]
    assert "converged" not in terminal(lab.solve(lone_link(), "wmmse,fp"))


def test_only_a_policy_that_may_read_revealed_gains_is_marked(here):
    scenario = lab.make_scenario(topology=MOVING["topology"], signalling={"reveal_gains": True}, **SHANNON)
    for text in views(lab.run(scenario, "full-power", compare="full-power", in_process=True)):
        assert "revealed" not in text and "neighbours" not in text
    own = terminal(lab.simulate(scenario, scripted(lambda slot: 1e-3), compare="full-power", slots=2))
    assert "offered the neighbours' gains" in own and "whether or not the policy read them" in own


@pytest.mark.parametrize("policy", BUILTIN_POLICIES)
def test_no_built_in_policy_reads_revealed_gains(policy):
    keys = SHANNON if policy in ("wmmse", "full-power", "reuse") else {}
    topology = {"links": 3, "subcarriers": 4} | ({} if keys else {"mean_rate": 6})
    hidden, revealed = (
        lab.simulate(
            lab.make_scenario(topology=topology, signalling={"reveal_gains": reveal}, **keys),
            policy,
            slots=30,
        )
        for reveal in (False, True)
    )
    assert np.array_equal(hidden.swarm.power_w, revealed.swarm.power_w)


def test_a_policy_that_stopped_at_its_limit_of_iterations_says_so(here):
    result = lab.run(lab.make_scenario(topology=ONE_CELL, **SHANNON), "wmmse", in_process=True)
    assert result.status == "settled"
    for text in views(result):
        assert "The policy has not converged" in text
    assert "converged" not in terminal(lab.simulate(lone_link(), "wmmse"))
