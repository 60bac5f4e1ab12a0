"""Users' own metrics in a study."""

import math

import pytest
from study_support import read_csv

from ofdma_emu import lab

SMALL = {"links": 2, "subcarriers": 4, "loads": 6, "topologies": 2, "jobs": 1, "plots": False}
PEAK = """
LESS_IS_BETTER = ["peak_w", "less"]
def measure(run):
    slots = run.slots or 0
    return {"peak_w": %s * run.power_w.max(), "less": slots, "more": slots, "=../$a": run.total_power_w}
"""


def sweep(folder, **options):
    return lab.sweep("waterfill", "mipa", out=folder / "study", **SMALL | options)


def test_columns_are_compared_kept_and_made_stale(tmp_path):
    path = tmp_path / "peak.py"
    path.write_text(PEAK % 1)
    first = sweep(tmp_path, metrics=path, baseline="mipa", topologies=6)
    assert all(row["=../$a"] == row["total_power_w"] for row in first.rows)
    assert "'=../$a" in read_csv(first.folder / "runs.csv")[0]
    less, more = (next(r for r in first.paired if r["metric"] == name) for name in ("less", "more"))
    assert less["lost"] == more["won"] == 6
    summary = next(row for row in first.summary if row["metric"] == "peak_w")
    assert summary["mean_low"] is None and summary["median_low"] <= summary["median"]

    path.write_text(PEAK % 2)
    assert any("peak.py: its code has changed" in note for note in lab.load_sweep(first.folder).notes)
    second = sweep(tmp_path, metrics=path)
    assert [row["peak_w"] for row in second.rows] == [2 * row["peak_w"] for row in first.rows[:4]]
    assert len(read_csv(first.folder / "stale.csv")) == 12

    third = sweep(tmp_path, metrics=lambda run: {"lowest": -math.inf})
    assert [(row["peak_w"], row["lowest"]) for row in third.rows] == [
        (row["peak_w"], -math.inf) for row in second.rows
    ]
    path.unlink()
    opened = lab.load_sweep(first.folder)
    assert (opened.rows, opened.paired) == (third.rows, third.paired)
    assert "peak" in opened.figure("peak_w", "distribution").axes[0].get_xlabel()


def test_a_broken_metric_loses_only_its_own_cells(tmp_path):
    def raises(run):
        run.power_w[:] = 0
        return {"slots_squared": run.slots**2}  # an allocator has no slots

    def hangs(run):
        while run.slots:
            pass
        return {"returned": 1}

    def dies(run):
        import os

        return os._exit(1) if run.slots else [1]

    def mixed(run):
        return {"text": "1", "nan": math.nan, 3: 1, "huge": 10**400, "watts": run.power_w.sum()}

    study = sweep(tmp_path, metrics=[raises, hangs, dies, mixed], topologies=1, slot_timeout_s=0.5)
    policy, allocator = study.rows
    assert (policy["slots_squared"], allocator["slots_squared"]) == (policy["slots"] ** 2, None)
    assert (policy["returned"], allocator["returned"], policy["text"], policy["nan"]) == (None, 1, None, None)
    assert all(row["watts"] == pytest.approx(row["total_power_w"]) for row in study.rows)
    for name in ("raises", "hangs", "dies", "mixed"):
        assert sum(f"The metric {name} failed" in note for note in study.notes) == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("def measure(run): return {'sum_rate': 1}", "'sum_rate', which is the name of one of"),
        ("def other(run): return {}", "has no 'measure'"),
    ],
)
def test_refusals(tmp_path, text, message):
    (tmp_path / "bad.py").write_text(text)
    with pytest.raises(lab.InputError, match=message):
        sweep(tmp_path, metrics=[tmp_path / "bad.py"])
