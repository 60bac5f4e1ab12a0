"""The strips that show a run's course in a terminal's summary."""

import io
import json

import numpy as np
import pytest

from ofdma_emu import lab
from ofdma_emu.cli import strips
from ofdma_emu.cli.strips import ASCII_LEVELS, BLOCK_LEVELS, course_lines
from ofdma_emu.cli.summary import summary
from ofdma_emu.lab.authoring.check_networks import network
from ofdma_emu.lab.authoring.conformance import KINDS
from ofdma_emu.lab.authoring.presets import preset_scenario
from ofdma_emu.medium.simulation.engine import Frame
from ofdma_emu.medium.simulation.run_course import RunCourse, read_course

# It swings widely in slots 100 to 499, and by 2 % from then on.
SWINGING = """
from ofdma_emu.agents import Action, Policy

class Swinging(Policy):
    def act(self, observation):
        swing = 0 if observation.slot < 100 else 1 if observation.slot < 500 else 0.02
        return Action(None, [1.0 - swing * (observation.slot % 2)])
"""


@pytest.fixture(scope="module")
def swinging(tmp_path_factory):
    folder = tmp_path_factory.mktemp("swinging")
    (folder / "mine.py").write_text(SWINGING)
    options = {"slots": 2000, "trace_every": 0, "in_process": True, "out": folder / "run"}
    return lab.run(preset_scenario("gaussian", links=1), folder / "mine.py", **options)


def test_a_period_of_two_shows_early_in_a_long_run_and_small_at_its_end(swinging):
    *_, whole, last = course_lines(swinging, 120, BLOCK_LEVELS)
    assert whole == f"total power  {'█' * 4}{'▁█' * 8}{'█' * 60}  0 W to 1 W"
    assert last == f"  last 80    {'█▁' * 40}  980 mW to 1 W"


@pytest.mark.parametrize("width", [12, 30, 53, 54, 80])
def test_it_fits_the_width_and_keeps_its_numbers(swinging, width):
    lines = course_lines(swinging, width, ASCII_LEVELS)
    assert max(map(len, lines)) <= width
    assert "#_" * 6 in lines[-1] and "980 mW to 1 W" in " ".join(lines)


@pytest.mark.parametrize(
    ("is_terminal", "encoding", "locale", "expected"),
    [
        (True, "utf-8", "UTF-8", "█▁"),
        (True, "latin-1", "UTF-8", "#_"),
        (True, "utf-8", "ANSI_X3.4-1968", "#_"),
        (False, "utf-8", "UTF-8", None),
    ],
)
def test_only_a_terminal_gets_strips_and_only_characters_that_it_has(
    swinging, monkeypatch, is_terminal, encoding, locale, expected
):
    stream = io.TextIOWrapper(io.BytesIO(), encoding)
    stream.isatty = lambda: is_terminal
    monkeypatch.setattr("sys.stdout", stream)
    monkeypatch.setattr(strips.locale, "getencoding", lambda: locale)
    monkeypatch.setenv("TERM", "xterm")
    text = "\n".join(summary(swinging))
    assert [pair for pair in ("█▁", "#_") if pair in text] == ([expected] if expected else [])
    assert ("Slots 0 to 1,999" in text) == is_terminal


@pytest.mark.parametrize(
    ("kind", "titles"),
    list(
        zip(
            KINDS[::3],
            [("total power", "throughput"), *[("sum rate", "total power")] * 2, ("backlog", "total power")],
            strict=True,
        )
    ),
)
def test_each_objective_draws_its_own_figures(tmp_path, kind, titles):
    result = lab.run(network(kind), "pricing", slots=6, in_process=True, out=tmp_path / "run")
    rows = [line for line in course_lines(result, 100, BLOCK_LEVELS)[1:] if not line.startswith(" ")]
    assert tuple(row.split("  ")[0] for row in rows) == titles
    saved = json.loads((result.folder / "course.json").read_text())
    assert saved["total_power_w"]["values"][-1] == pytest.approx(result.swarm.total_power_w)
    (result.folder / "course.json").unlink()
    assert course_lines(result, 100, BLOCK_LEVELS) == []


def test_a_long_course_is_small_and_keeps_a_spike_of_one_slot(tmp_path):
    problem = preset_scenario("gaussian", links=1).problem
    course, frame = RunCourse(problem), Frame.silent(problem, problem.rates)
    for slot in range(30_500):
        course.add(frame, 9.0 if slot == 777 else 1.0 + slot % 2, None)
    course.save(tmp_path / "course.json")
    slots, values = read_course(tmp_path / "course.json")["total_power_w"]
    assert len(slots) < 1520 and slots[values.argmax()] == 777
    assert np.array_equal(slots[-1000:], np.arange(29_500, 30_500))
