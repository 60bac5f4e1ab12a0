"""`reproduce`: its instances, its verdicts on known data, and one small run from end to end."""

import json
from collections import Counter

import numpy as np
import pytest
from study_support import made_up as row
from study_support import read_csv, run_inline
from support import ROOT
from typer.testing import CliRunner

from ofdma_emu import lab
from ofdma_emu.cli.app import build_app
from ofdma_emu.lab.authoring.presets import preset_scenario
from ofdma_emu.lab.reproduction import reproduction
from ofdma_emu.lab.reproduction.claims import CLAIMS, LOADS, check_claims
from ofdma_emu.lab.reproduction.evidence import PRINTED, SHEDDING, gather, with_shedding
from ofdma_emu.lab.reproduction.instances import EXAMPLES, two_link_instance
from ofdma_emu.lab.reproduction.parts import FULL, make_parts
from ofdma_emu.lab.studies.output import overview


def test_a_stopped_reproduction_resumes_and_writes_everything(tmp_path, monkeypatch):
    monkeypatch.setattr(reproduction, "QUICK", reproduction.Size(10, 3, 1, 0.05, 1, 800, (1, 1, 1)))
    monkeypatch.setattr(overview, "FILE_TYPES", [".png"])  # the sweep's tests cover PDF, which is slow

    def stop(done, total):
        if done >= 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        reproduction.reproduce(tmp_path, quick=True, jobs=1, progress=stop)
    first = [row["seconds"] for row in read_csv(tmp_path / "loads" / "runs.csv")]
    ended = CliRunner().invoke(build_app(), ["reproduce", "--quick", "--jobs", "1", "--out", str(tmp_path)])
    assert ended.exit_code == 0
    assert "3 of 146 runs done" in ended.stderr
    assert [row["seconds"] for row in read_csv(tmp_path / "loads" / "runs.csv")][:3] == first
    assert "The algorithms give the tables of section 4.3: holds" in ended.stdout

    summary = (tmp_path / "summary.md").read_text()
    assert all(f"| {claim} |" in summary for claim, _, _ in CLAIMS)
    assert "| 6 of 6 allocations equal; powers within 0.14 % | **holds**" in summary
    assert "The 146 runs took" in summary
    assert "too small to trust" in summary
    for number in range(5, 9):
        assert (tmp_path / f"fig{number}.png").read_bytes().startswith(b"\x89PNG")
        names = {row["algorithm"] for row in read_csv(tmp_path / f"fig{number}.csv")}
        assert names >= {"mipa", "msaa", "paper", SHEDDING, "optimal", "waterfill"}
    assert "| pricing (ours) " in summary and "| 200.16 " in summary
    counts = {
        (r["algorithm"], r["percent_over_optimum"]): r["instances"] for r in read_csv(tmp_path / "fig5.csv")
    }
    assert (counts["optimal", "optimal"], sum(map(int, counts.values()))) == ("10", 53)
    (point,) = (r for r in read_csv(tmp_path / "fig6.csv") if (r["algorithm"], r["load"]) == ("msaa", "60"))
    assert float(point["mean"]) == lab.solve(lab.generate_scenario(rate=60), "msaa")["msaa"].power_per_bit_w
    published = lab.simulate(
        lab.generate_scenario(rate=120), params={"retry": False, "shed": False}, max_slots=800
    ).swarm
    (point,) = (r for r in read_csv(tmp_path / "fig6.csv") if (r["algorithm"], r["load"]) == ("paper", "120"))
    assert float(point["mean"]) == published.power_per_bit_w
    mipa = read_csv(tmp_path / "tables.csv")[0]
    assert json.loads(mipa["bits"]) == json.loads(mipa["printed_bits"]) == [[3, 5], [7, 7]]
    with pytest.raises(lab.InputError, match="quick = true, not false"):
        reproduction.reproduce(tmp_path)


def test_parts_are_run_alone_and_add_up(here, monkeypatch):
    ran = run_inline(monkeypatch)
    monkeypatch.setattr(reproduction, "QUICK", reproduction.Size(10, 3, 1, 0.05, 1, 800, (2, 1, 1)))
    done = lab.reproduce(quick=True, parts="gaussian")
    assert (len(ran), {one.verdict for one in done.verdicts}) == (18, {"not measured"})
    alone = [lab.solve(preset_scenario("gaussian", 10, seed), "wmmse")["wmmse"].sum_rate for seed in (0, 1)]
    assert done.benchmarks[0].items() >= {"algorithm": "wmmse", "links": 10, "mean": np.mean(alone)}.items()
    done = lab.reproduce(quick=True, parts=["itu-1411"])
    assert (len(ran), len(done.benchmarks)) == (25, 16)
    assert {row["algorithm"] for row in done.benchmarks[12:]} == {"flashlinq", "itlinq", "fplinq", "greedy"}
    assert done.benchmarks[9]["over_published"] == done.benchmarks[9]["mean"] / 200.16
    with pytest.raises(lab.InputError, match="did you mean 'loads'"):
        lab.reproduce(quick=True, parts="load")


def test_the_full_size_runs_the_papers_algorithms_on_the_papers_networks():
    studies = {(part.name, part.folder): part.study for part in make_parts(FULL, 0)}
    runs = [
        task
        for tasks in studies["loads", "loads"].tasks()
        for task in tasks
        if task.place["algorithm"] == "paper"
    ]
    assert Counter(task.place["load"] for task in runs) == dict.fromkeys(range(20, 121, 20), 100)
    assert {task.plugin.label for task in runs} == {"paper(retry=False,shed=False)"}
    assert np.array_equal(
        runs[-1].recipe().problem.gains, lab.generate_scenario(10, 48, 120, 99).problem.gains
    )
    assert sum(1 for _ in studies["two-link", "two-link"].tasks()) == 10_000


def test_the_examples_are_those_of_the_example_files():
    for number, problem in enumerate(EXAMPLES, 1):
        saved = lab.load_scenario(ROOT / "examples" / f"paper-example-{number}.toml").problem
        assert np.array_equal(problem.gains, saved.gains)
        assert np.array_equal(problem.rates, saved.rates)


def test_two_link_instances_are_feasible_with_rates_of_mean_8_and_variance_2():
    scenarios = [two_link_instance(seed) for seed in range(150)]
    assert all(lab.solve(scenario, "exhaustive")["exhaustive"].rates_met for scenario in scenarios)
    rates = np.array([scenario.problem.rates for scenario in scenarios])
    assert (rates.mean(), rates.var()) == pytest.approx((8, 2), abs=0.5)
    assert len({scenario.problem.gains.tobytes() for scenario in scenarios}) == 150


def as_the_paper_says():
    """Made-up rows of which every claim is true, by (study, algorithm, seed or load)."""
    rows = {
        ("examples", name, number): row(name, seed=number - 1, bits=bits, total_power_w=power_w)
        for (number, name), (bits, power_w) in PRINTED.items()
    }
    for seed in range(20):
        for name, power_w in {
            "exhaustive": 1,
            "mipa": 1 if seed < 15 else 1.1,
            "msaa": 3,
            "paper": 3,
        }.items():
            met = (name, seed) != ("mipa", 19)
            rows["pairs", name, seed] = row(
                name, seed=seed, bits=power_w, total_power_w=power_w, rates_met=met
            )
    for load in LOADS:
        high = load > 80
        for name, cost, loss in (
            ("mipa", 1, 2),
            ("msaa", 2, 1),
            ("paper", 2 - 1.5 * high, 3),
            ("pcsa", 3 - 2.25 * high, 4),
        ):
            figures = {"normalized_throughput": 1 - high * loss / 10, "throughput_variance": high * loss / 10}
            rows["loads", name, load] = row(name, load=load, power_per_bit_w=cost * load, **figures)
    for (study, name, place), found in list(rows.items()):
        if name == "paper":
            found["slots"] = 9
            rows[study, SHEDDING, place] = found | {"algorithm": SHEDDING}
    return rows


def judged(rows):
    studies = [
        [one for key, one in rows.items() if key[0] == name] for name in ("examples", "pairs", "loads")
    ]
    return check_claims(gather(*studies), gather(*map(with_shedding, studies)))


def verdicts_of(rows):
    return {number: one.verdict for number, one in enumerate(judged(rows), 1)}


def test_a_claim_that_rests_on_our_shedding_does_not_hold():
    rows = as_the_paper_says()
    rows["loads", "paper", 120] |= {"feasible": False, "status": "slot-limit", "slots": 5_000}
    claim = judged(rows)[5]
    assert claim.verdict == "does not hold"
    assert (
        "26 of 27 runs ended feasible; the others: 1 at load 120 (stopped after 5,000 slots)"
        in claim.measured
    )
    assert "With our shedding, which the text does not have, it holds: 27 of 27" in claim.measured


def test_feasibility_gets_no_verdict_from_two_links_alone():
    rows = {key: one for key, one in as_the_paper_says().items() if key[0] != "loads"}
    assert [number for number, verdict in verdicts_of(rows).items() if verdict == "holds"] == [1, 2, 3, 4, 5]


@pytest.mark.parametrize(
    ("study", "name", "places", "change", "broken"),
    [
        ("examples", "mipa", [], {}, []),
        ("examples", "msaa", [2], {"bits": [[6, 0], [0, 8]]}, [1]),
        ("examples", "pcsa", [1], {"total_power_w": 4.76e-6}, [1]),
        ("pairs", "mipa", [0, 1], {"bits": "others", "total_power_w": 1.0001}, [2]),
        ("pairs", "mipa", [15, 16], {"bits": 1}, [2]),
        ("pairs", "mipa", [15, 16, 17], {"total_power_w": 1.3}, [3]),
        ("pairs", "mipa", [19], {"rates_met": True}, [4]),
        ("pairs", "paper", [0, 1, 2], {"rates_met": False}, [5]),
        ("pairs", "paper", [0], {"feasible": False}, [6]),
        ("loads", "pcsa", [120], {"power_per_bit_w": 59}, [7]),
        ("loads", "pcsa", [80], {"power_per_bit_w": 79}, [8]),
        ("loads", "paper", [120], {"power_per_bit_w": 121}, [9]),
        ("loads", "paper", [40], {"power_per_bit_w": 101}, [10]),
        ("loads", "paper", [100], {"normalized_throughput": 0.9}, [11]),
        ("loads", "msaa", [120], {"normalized_throughput": 1}, [12]),
        ("loads", "mipa", [100], {"normalized_throughput": 0.91}, [13]),
        ("loads", "mipa", [100, 120], {"normalized_throughput": 0.9}, [13]),
        ("loads", "msaa", [60], {"power_per_bit_w": 89}, [14]),
        ("loads", "pcsa", [100], {"normalized_throughput": 0.75}, [15]),
        ("loads", "msaa", [20], {"throughput_variance": 0.01}, [16]),
    ],
)
def test_each_claim_fails_on_the_data_that_contradicts_it(study, name, places, change, broken):
    rows = as_the_paper_says()
    for place in places:
        rows[study, name, place] |= change
    others = {number: verdict for number, verdict in verdicts_of(rows).items() if verdict != "holds"}
    assert others == dict.fromkeys(broken, "does not hold")


def test_a_claim_whose_runs_failed_gets_no_verdict():
    rows = as_the_paper_says()
    rows["pairs", "mipa", 0] = row("mipa", seed=0, status="failed")
    rows["loads", "pcsa", 60] = row("pcsa", load=60, status="failed", normalized_throughput=None)
    others = {number: verdict for number, verdict in verdicts_of(rows).items() if verdict != "holds"}
    assert others == dict.fromkeys([2, 4, 8, 13, 15], "not measured")
