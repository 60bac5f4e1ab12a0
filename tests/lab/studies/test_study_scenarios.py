"""Studies of a scenario, over a grid: each row is the run that its columns name."""

import functools
import threading
from pathlib import Path

import numpy as np
import pytest
from study_support import MINE, SMALL, read_csv, run_inline
from typer.testing import CliRunner

from ofdma_emu import lab
from ofdma_emu.agents import Action, Policy
from ofdma_emu.agents.builtin.paper import PaperPolicy
from ofdma_emu.cli.app import build_app
from ofdma_emu.core.usercode.plugins import Plugin
from ofdma_emu.lab.studies.driver import _compile_once
from ofdma_emu.lab.studies.task import Task

TOPOLOGY = {"links": 3, "subcarriers": 4, "mean_rate": 6}
FILE = "max_power_w = 0.05\n[topology]\nlinks = 3\nsubcarriers = 4\nmean_rate = 6\n"
SUM_RATE = {"objective": "sum-rate", "rate_model": "shannon", "noise_w": 1.0, "max_power_w": 1.0}
sweep = functools.partial(lab.sweep, out="out", plots=False)


@pytest.fixture(autouse=True)
def ran(here, monkeypatch):
    Path("mine.py").write_text(MINE)
    Path("world.toml").write_text(FILE)
    return run_inline(monkeypatch)


def test_a_grid_of_a_key_and_a_parameter_on_networks_drawn_for_each_seed():
    vary = ["max_bits=6,1", "param.margin_db=0,1.5"]
    done = sweep("paper,paper(margin_db=3)", "mipa", scenario="world.toml", vary=vary, topologies=2, seed=4)
    rows = read_csv(Path("out/runs.csv"))
    assert len(rows) == 2 * 2 * (2 + 1 + 1)
    for row in rows:
        keys = {"max_power_w": 0.05, "max_bits": int(row["max_bits"]), "seed": int(row["seed"])}
        scenario = lab.make_scenario(topology=TOPOLOGY, **keys)
        if row["algorithm"] == "paper":
            alone = lab.simulate(scenario, params={"margin_db": float(row["param.margin_db"])}).swarm
        elif row["kind"] == "policy":
            alone = lab.simulate(scenario, row["algorithm"]).swarm
        else:
            alone = lab.solve(scenario, "mipa")["mipa"]
        assert float(row["total_power_w"]) == alone.total_power_w
    points = [row for row in done.summary if (row["algorithm"], row["metric"]) == ("mipa", "total_power_w")]
    assert [(row["max_bits"], row["param.margin_db"]) for row in points] == [
        (1, 0),
        (1, 1.5),
        (6, 0),
        (6, 1.5),
    ]
    assert points[0]["mean"] == points[1]["mean"] != points[2]["mean"]
    assert "does not reach paper(margin_db=3), mipa" in done.notes[-1]


def test_a_key_in_dbm_can_be_varied_and_replaces_its_twin_in_watts():
    keys = SUM_RATE | {"topology": {"links": 2, "subcarriers": 1}}
    done = sweep(None, "full-power", scenario=keys, vary=["max_power_dbm=0,20"], topologies=1)
    assert [row["total_power_w"] for row in done.rows] == pytest.approx([0.002, 0.2])


def test_on_a_still_channel_a_time_average_stands_beside_the_bound():
    keys = SUM_RATE | {"gains": [[[4, 1], [1, 4]]]}
    policy, optimal = sweep(
        "full-power", "optimal", scenario=keys, slots=4, warm_up_slots=2, topologies=1
    ).rows
    assert policy["averaged_from_slot"] == 2
    assert policy["rate_over_bound"] == pytest.approx(2 * np.log2(3) / optimal["upper_bound"])


def test_runs_that_never_settle_are_scored_on_time_averages_after_a_warm_up():
    vary = {"impairments.doppler_hz": [0, 20]}
    done = sweep("iwf", "mipa", scenario="world.toml", vary=vary, slots=30, topologies=1, gains_delay_slots=2)
    assert [row["averaged_from_slot"] for row in done.rows] == [None, None, 10, 10]
    fading = lab.make_scenario(topology=TOPOLOGY, max_power_w=0.05, impairments={"doppler_hz": 20})
    swarm = lab.simulate(fading, "iwf", slots=30, warm_up_slots=10).swarm
    central = lab.solve(fading, "mipa", slots=30, warm_up_slots=10, gains_delay_slots=2)["mipa"]
    for row, alone in zip(done.rows[2:], (swarm, central), strict=True):
        means = alone.details["time_average"]
        for name in ("total_power_w", "normalized_throughput", "outage"):
            assert row[name] == means[name]
        assert (row["total_power_w"] != alone.total_power_w, row["rates_met"]) == (True, False)
    assert any("time averages, from slot 10 on" in note for note in done.notes)


def test_a_value_that_moves_the_channel_joins_a_still_study(ran):
    for values in ([0], [0, 20], [0]):
        done = sweep(
            None,
            "mipa",
            scenario="world.toml",
            vary={"impairments.doppler_hz": values},
            slots=3,
            topologies=1,
        )
    assert len(ran) == len(done.rows) == 2


def test_an_allocator_faces_the_events_that_the_policy_met():
    keys = {"topology": TOPOLOGY | {"subcarriers": 3}, "events": [{"slot": 500, "kind": "leave", "link": 0}]}
    policy, allocator = sweep("paper", "exhaustive", scenario=keys, slots=60, topologies=1).rows
    assert policy["sum_rate"] == allocator["sum_rate"] == lab.make_scenario(**keys).problem.rates.sum()
    assert policy["power_over_bound"] >= 1


def test_given_gains_stay_and_a_drawn_scenario_object_is_drawn_again():
    drawn = lab.make_scenario(topology=TOPOLOGY)
    assert len({row["total_power_w"] for row in sweep(None, "mipa", scenario=drawn, topologies=3).rows}) == 3
    lab.save_scenario(drawn, "fixed.toml")
    done = sweep(None, "mipa", scenario="fixed.toml", topologies=3, out="fixed")
    assert {row["total_power_w"] for row in done.rows} == {lab.solve(drawn, "mipa")["mipa"].total_power_w}
    assert "every run has the same network" in done.notes[0]
    np.save("fixed.npy", 2 * drawn.problem.gains)
    with pytest.raises(lab.InputError, match="a different study: it has gains"):
        sweep(None, "mipa", scenario="fixed.toml", topologies=3, out="fixed")


def test_a_data_set_with_a_policy_and_an_allocator_of_one_name(ran):
    gains = np.random.default_rng(0).exponential(size=(4, 1, 3, 3))
    np.save("set.npy", gains)
    lines = (f"{key} = {value!r}\n" for key, value in (SUM_RATE | {"gains_file": "set.npy"}).items())
    Path("set.toml").write_text("".join(lines))
    with pytest.raises(lab.InputError, match="add --each-sample"):
        sweep("wmmse", scenario="set.toml")
    with pytest.raises(lab.InputError, match="--topologies is 5; use a whole number from 1 to 4"):
        sweep("wmmse", scenario="set.toml", each_sample=True, topologies=5)
    done = sweep("wmmse", "wmmse,full-power", scenario="set.toml", each_sample=True, baseline="full-power")
    assert [(row["algorithm"], row["kind"], row["echo_used"]) for row in done.rows[:2]] == [
        ("wmmse-policy", "policy", True),
        ("wmmse", "allocator", None),
    ]
    direct = np.einsum("tkk->tk", gains[:, 0])
    shannon = np.log2(1 + direct / (1 + gains[:, 0].sum(axis=2) - direct)).sum(axis=1)
    assert [row["sum_rate"] for row in done.rows[2::3]] == pytest.approx(shannon)
    assert not {"load", "rates_met", "normalized_throughput", "power_over_bound"} & done.rows[0].keys()
    assert "echo" in Path("out/summary.tex").read_text()
    assert "sum rate" in done.figure().axes[0].get_xlabel()


def test_rows_say_what_a_policy_sent_and_was_shown():
    class Talker(Policy):
        def act(self, observation):
            return Action(None, np.ones(1), False, message=b"12345")

    keys = SUM_RATE | {"gains": np.ones((1, 2, 2)), "signalling": {"neighbours": 1, "reveal_gains": True}}
    (row,) = sweep(Talker, scenario=keys, slots=4, topologies=1).rows
    used = lab.simulate(lab.make_scenario(**keys), Talker, slots=4).swarm.details["signalling"]
    assert row.items() >= used.items()
    assert (row["message_bytes"] >= 40, row["gains_revealed"], row["echo_used"]) == (True, True, False)


def test_proportional_fairness_is_scored_by_its_utility_and_tells_of_starved_links():
    def only_the_first(problem):
        return lab.Allocation(None, np.array([[1.0], [0.0]]))

    keys = SUM_RATE | {"gains": [[[3.0, 0.0], [0.0, 7.0]]], "objective": "proportional-fair"}
    done = sweep("full-power", only_the_first, scenario=keys, slots=6, topologies=1)
    assert [row["log_utility"] for row in done.rows] == [pytest.approx(np.log(2 * 3)), None]
    assert any("only_the_first gave some link nothing in 1 of" in note for note in done.notes)
    assert "sum of log rates" in done.figure().axes[0].get_xlabel()


def test_one_class_with_several_settings():
    def powers(policies, out):
        rows = sweep(policies, **SMALL | {"loads": 4, "topologies": 1}, out=out).rows
        return {row["algorithm"]: row["total_power_w"] for row in rows}

    listed = powers([(PaperPolicy, {"margin_db": 1}), functools.partial(PaperPolicy, margin_db=2)], "a")
    assert list(listed) == ["PaperPolicy(margin_db=1)", "PaperPolicy(margin_db=2)"]
    named = powers({"low": (PaperPolicy, {"margin_db": 1}), "high": "paper(margin_db=2)"}, "b")
    assert list(listed.values()) == [named["low"], named["high"]]
    assert named["low"] < named["high"]


@pytest.mark.parametrize("values", ["0,0.5,1", "0,3"])
def test_a_list_given_to_param_points_to_vary(values):
    ended = CliRunner().invoke(build_app(), ["sweep", "--policy", "paper", "--param", f"margin_db={values}"])
    assert f"--vary param.margin_db={values}" in str(ended.exception)


def test_an_own_policy_that_fails_on_a_list_points_to_vary():
    done = sweep("mine.py", params={"margin_db": (0, 0.5, 1)}, **SMALL | {"topologies": 1})
    assert "--vary param.margin_db=0,0.5,1" in done.notes[-1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"policies": "papr"}, "did you mean 'paper'"),
        ({"policies": "mine.py(nope=1)"}, "cannot be loaded: mine has no parameter 'nope'"),
        ({"allocators": "mine.py"}, "must define one function"),
        ({"allocators": "mipa", "params": {"a": 1}}, "add --policy"),
        ({"policies": "paper,mipa"}, "give it with --allocator"),
        ({"policies": []}, "0 algorithms"),
        ({"allocators": "fp"}, "does not take min-power"),
        ({"loads": "20;40"}, "commas"),
        ({"loads": "20,20.0"}, "more than once"),
        ({"loads": "nan"}, "mean rate"),
        ({"loads": ""}, "0 values"),
        ({"links": "2.5"}, "--links"),
        ({"links": 2_000, "subcarriers": 48}, "past the limit"),
        ({"topologies": 0}, "--topologies"),
        ({"topologies": 999_999}, "split the study"),
        ({"seed": -1}, "--seed"),
        ({"jobs": 0}, "--jobs"),
        ({"time_limit_s": 0}, "--time-limit"),
        ({"scheduler": "tcp://127.0.0.1:0"}, "only one of them"),
        ({"baseline": "papr"}, "did you mean 'paper'"),
        ({"warm_up_slots": 5}, "with --slots"),
        ({"warm_up_slots": 5, "slots": 5}, "leaves none"),
        ({"each_sample": True}, "--each-sample needs"),
        ({"vary": "max_bits"}, "write NAME=A,B,C"),
        ({"vary": "max_bits=4;6"}, "semicolon"),
        ({"vary": "max_bits=4,99"}, "with max_bits = 99"),
        ({"vary": "seed=1,2"}, "--topologies"),
        ({"vary": "margin_db=1,2"}, r"param\.margin_db"),
        ({"vary": "doppler_hz=1,2"}, r"write impairments\.doppler_hz"),
        ({"vary": "impairments.dopler_hz=1,2"}, "did you mean 'doppler_hz'"),
        ({"vary": "impairments.doppler_hz=0,2"}, "never settles"),
        ({"vary": "topology.links=2,3"}, "leave --links out"),
        ({"vary": "param.margn_db=1,2"}, "did you mean 'margin_db'"),
        ({"vary": "param.margin_db=1,x"}, "margin_db"),
        ({"vary": "param.margin_db=1,2", "params": {"margin_db": 1}}, "already set"),
        ({"vary": {"param.margin_db": [print]}}, "numbers, texts and lists"),
        ({"scenario": SUM_RATE | {"topology": {}}}, "has no rates"),
        ({"scenario": {"gains": [[[1.0]]], "rates": [1]}}, "gains are given"),
    ],
)
def test_bad_options_are_refused_before_a_folder_is_made(options, message):
    with pytest.raises(lab.InputError, match=message):
        sweep(**SMALL | options)
    assert not Path("out").exists()


def test_other_runs_go_ahead_while_the_first_run_of_optimal_compiles():
    plugins = [Plugin(name, builtin=True) for name in ("mipa", "optimal")]
    batches = [[Task("allocator", plugin, seed, None, None) for plugin in plugins] for seed in range(4)]
    compiled = threading.Event()
    order = (
        " ".join(f"{t.plugin.name}{t.place}" for t in batch) for batch in _compile_once(batches, compiled)
    )
    assert [next(order) for _ in range(3)] == ["mipa0 optimal0", "mipa1", "mipa2"]
    compiled.set()
    assert list(order) == ["optimal1", "optimal2", "mipa3 optimal3"]
    assert sum(map(len, _compile_once(batches, threading.Event()))) == 8
