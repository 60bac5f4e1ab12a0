"""The data behind a study's rows, and going back to one of them."""

import json
import shlex
import subprocess

import numpy as np
import pytest
from study_support import read_csv
from support import COMMAND, DATA

from ofdma_emu import lab
from ofdma_emu.lab.studies.repeating import open_row

QUICK = {"topologies": 2, "jobs": 1, "plots": False}


def test_link_rates_curves_and_slots_to_converge_agree_with_the_trace(tmp_path):
    study = lab.sweep(
        "waterfill", links=3, subcarriers=6, loads=8, out=tmp_path / "s", **QUICK | {"topologies": 1}
    )
    result = lab.run(lab.generate_scenario(3, 6, 8), "waterfill", in_process=True, out=tmp_path / "run")
    power_w, bits = result.trace()["power_w"].sum(axis=(1, 2)), result.trace()["delivered_bits"].sum(axis=1)
    near = (abs(power_w / power_w[-1] - 1) <= 0.01) & (abs(bits / bits[-1] - 1) <= 0.01)
    first = study.rows[0]["slots_to_1_percent"] - 1
    assert near[first:].all() and not near[first - 1]
    rates = [float(row["rate"]) for row in read_csv(study.folder / "link_rates.csv")]
    assert rates == result.swarm.link_rates.tolist()
    assert study.figure("link_rates").axes[0].lines[0].get_xdata()[1:].tolist() == sorted(rates)
    curve = [row for row in read_csv(study.folder / "convergence.csv") if row["metric"] == "total_power_w"]
    expected = power_w[[int(row["slots"]) - 1 for row in curve]]
    assert curve and [float(row["value"]) for row in curve] == pytest.approx(expected, rel=1e-4)


def test_raising_max_slots_repeats_only_the_runs_that_hit_it(tmp_path):
    def sweep(max_slots, name="study"):
        options = QUICK | {"links": 3, "subcarriers": 6, "loads": 8, "topologies": 4}
        return lab.sweep("paper", "mipa", max_slots=max_slots, out=tmp_path / name, **options).rows

    def timeless(rows):
        return [row | {"seconds": 0} for row in rows]

    whole = sweep(None, "whole")
    before = sweep(min(row["slots"] for row in whole if row["slots"]))
    after = sweep(None)
    hit = [row["status"] == "slot-limit" for row in before]
    assert 0 < sum(hit) < 4 and [old != new for old, new in zip(before, after, strict=True)] == hit
    assert timeless(after) == timeless(whole)
    with pytest.raises(lab.InputError, match="--max-slots"):
        sweep(2)


def test_the_printed_command_repeats_a_row_as_a_swarm(here):
    def command(line):
        words = [COMMAND, *shlex.split(line)]
        return subprocess.run(words, capture_output=True, text=True, check=True)

    printed = command(
        "sweep --preset itu-1411 --links 2,3 --vary objective=min-delay --loads 1.5 --policy full-power "
        "--vary impairments.doppler_hz=5,20 --slots 30 --topologies 1 --seed 4 --jobs 1 "
        "--no-plots --out 'my study'"
    )
    hint = printed.stdout.partition("a trace: ofdma-emu ")[2].splitlines()[0]
    done = command(f"{hint} --json --out run")
    row, (entry,) = lab.load_sweep("my study").rows[0], json.loads(done.stdout)["allocations"].values()
    assert entry["time_average"]["sum_rate"] == row["sum_rate"]
    assert "Its figures equal" in done.stderr


def test_a_row_is_found_by_its_values_with_its_gains_and_parameters(tmp_path):
    gains = np.random.default_rng(0).uniform(0.01, 0.1, (2, 4, 2, 2)) + np.eye(2)
    scenario = {"gains": gains, "rates": [3, 3], "noise_w": 1e-3}
    vary = {"param.margin_db": [0, 3]}
    lab.sweep("paper", "mipa", scenario=scenario, each_sample=True, vary=vary, out=tmp_path / "a", **QUICK)
    folder = (tmp_path / "a").rename(tmp_path / "moved")
    saved = open_row(folder, "algorithm=paper,seed=1,param.margin_db=3")
    assert saved.params == {"margin_db": 3} and np.array_equal(saved.scenario.problem.gains, gains[1])
    assert "equal" in saved.verdict(lab.simulate(saved.scenario, saved.spec, params=saved.params))
    assert "differs" in saved.verdict(lab.simulate(saved.scenario, saved.spec))
    for choice, message in (("0", "from 1 to 6"), ("algorithm=mipa", "also give seed"), ("seed=9", "no row")):
        with pytest.raises(lab.InputError, match=message):
            open_row(folder, choice)


def test_a_folder_of_format_4_opens_whole():
    folder = DATA / "study-format-4"
    study, saved = lab.load_sweep(folder), read_csv(folder / "runs.csv")
    assert [row["peak_w"] for row in study.rows] == [float(row["peak_w"]) for row in saved]
    assert len(study.link_rates) == 2 * len(saved) == 8
    assert open_row(folder, "3").scenario.seed == 1
