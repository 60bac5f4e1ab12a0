"""`reproduce`: its instances, its verdicts on known data, and one small run from end to end."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from ofdma_emu import lab
from ofdma_emu.cli.app import build_app
from ofdma_emu.lab.reproduction import reproduction
from ofdma_emu.lab.reproduction.claims import CLAIMS, LOADS, check_claims
from ofdma_emu.lab.reproduction.evidence import PRINTED, gather
from ofdma_emu.lab.studies import plots
from ofdma_emu.lab.studies.design import Case
from ofdma_emu.lab.studies.instances import EXAMPLES, build
from ofdma_emu.lab.studies.task import COLUMNS

ROOT = Path(__file__).parents[2]


def read_rows(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def test_a_stopped_reproduction_resumes_and_writes_everything(tmp_path, monkeypatch):
    monkeypatch.setattr(reproduction, "QUICK", reproduction.Size(10, 3, 1, 0.05))
    monkeypatch.setattr(plots, "FILE_TYPES", [".png"])  # the sweep's tests cover PDF, which is slow

    def stop(done, total):
        if done >= 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        reproduction.reproduce(tmp_path, quick=True, jobs=1, progress=stop)
    first = [row["seconds"] for row in read_rows(tmp_path / "loads" / "runs.csv")]
    ended = CliRunner().invoke(build_app(), ["reproduce", "--quick", "--jobs", "1", "--out", str(tmp_path)])
    assert ended.exit_code == 0
    assert "3 of 101 runs done" in ended.stderr
    assert [row["seconds"] for row in read_rows(tmp_path / "loads" / "runs.csv")][:3] == first
    assert "The algorithms give the tables of section 4.3: holds" in ended.stdout

    summary = (tmp_path / "summary.md").read_text()
    assert all(f"| {claim} |" in summary for claim, _, _ in CLAIMS)
    assert "| 6 of 6 allocations equal; powers within 0.14 % | **holds**" in summary
    assert "The 101 runs took" in summary
    assert "too small to trust" in summary
    for number in range(5, 9):
        assert (tmp_path / f"fig{number}.png").read_bytes().startswith(b"\x89PNG")
        names = {row["algorithm"] for row in read_rows(tmp_path / f"fig{number}.csv")}
        assert names >= {"mipa", "msaa", "paper", "optimal", "waterfill"}
    counts = {
        (r["algorithm"], r["percent_over_optimum"]): r["instances"] for r in read_rows(tmp_path / "fig5.csv")
    }
    assert (counts["optimal", "optimal"], sum(map(int, counts.values()))) == ("10", 43)
    (point,) = (r for r in read_rows(tmp_path / "fig6.csv") if (r["algorithm"], r["load"]) == ("msaa", "60"))
    assert float(point["mean"]) == lab.solve(lab.generate_scenario(rate=60), "msaa")["msaa"].power_per_bit_w
    published = lab.simulate(lab.generate_scenario(rate=120), params={"retry": False}).swarm
    (point,) = (
        r for r in read_rows(tmp_path / "fig6.csv") if (r["algorithm"], r["load"]) == ("paper", "120")
    )
    assert float(point["mean"]) == published.power_per_bit_w
    mipa = read_rows(tmp_path / "tables.csv")[0]
    assert json.loads(mipa["bits"]) == json.loads(mipa["printed_bits"]) == [[3, 5], [7, 7]]
    with pytest.raises(lab.InputError, match="quick = true, not false"):
        reproduction.reproduce(tmp_path)


def test_the_full_size_is_the_papers():
    assert (reproduction.FULL.two_link_instances, reproduction.FULL.topologies) == (10_000, 100)
    assert (LOADS[0], LOADS[-1]) == (20, 120)


def test_the_examples_are_those_of_the_example_files():
    for number, problem in enumerate(EXAMPLES, 1):
        saved = lab.load_scenario(ROOT / "examples" / f"paper-example-{number}.toml").problem
        assert np.array_equal(problem.gains, saved.gains)
        assert np.array_equal(problem.rates, saved.rates)


def test_two_link_instances_are_feasible_with_rates_of_mean_8_and_variance_2():
    scenarios = [build(Case("two-link", 2, 2, 8, seed)) for seed in range(150)]
    assert all(lab.solve(scenario, "exhaustive")["exhaustive"].rates_met for scenario in scenarios)
    rates = np.array([scenario.problem.rates for scenario in scenarios])
    assert (rates.mean(), rates.var()) == pytest.approx((8, 2), abs=0.5)
    assert len({scenario.problem.gains.tobytes() for scenario in scenarios}) == 150


def test_the_manual_states_every_criterion():
    manual = (ROOT / "docs" / "reproduction.md").read_text()
    for claim, criterion, _ in CLAIMS:
        assert f"| {claim} | {criterion} |" in manual


def row(algorithm, **fields):
    usual = {"algorithm": algorithm, "links": 10, "status": "completed", "rates_met": True, "feasible": True}
    return dict.fromkeys(COLUMNS) | usual | fields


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
    return rows


def verdicts_of(rows):
    studies = (
        [value for key, value in rows.items() if key[0] == study] for study in ("examples", "pairs", "loads")
    )
    return {number: one.verdict for number, one in enumerate(check_claims(gather(*studies)), 1)}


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
    rows["loads", "pcsa", 60] = row("pcsa", load=60, status="failed")
    others = {number: verdict for number, verdict in verdicts_of(rows).items() if verdict != "holds"}
    assert others == dict.fromkeys([2, 4, 8, 13, 15], "not measured")
