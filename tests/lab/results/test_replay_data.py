"""What the replay's data holds of a long or large run, and what the page says about the rest."""

import base64
import json
import re
import zlib
from pathlib import Path

import numpy as np
import pytest

from ofdma_emu import lab
from ofdma_emu.lab.results.report import page
from ofdma_emu.lab.results.report.replay import frames, logs
from ofdma_emu.lab.results.report.replay.section import replay_section

EXAMPLE = Path(__file__).parents[3] / "examples" / "paper-example-1.toml"


def unpacked(html):
    packed = base64.b64decode(re.search('data-run="(.*?)"', html)[1])
    return [json.loads(line) for line in zlib.decompress(packed).splitlines()]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return lab.run(
        EXAMPLE, in_process=True, slots=40, trace_every=3, out=tmp_path_factory.mktemp("a") / "run"
    )


@pytest.mark.parametrize("records", [1_001, 1_999, 2_000, 50_000, 10**9])
def test_a_long_trace_is_thinned_so_that_both_states_of_a_swing_still_show(run, records):
    chosen = frames.choose_records(run, records)
    assert (chosen[0], chosen[-1]) == (0, records - 1)
    assert frames.MAX_FRAMES / 3 < len(chosen) <= frames.MAX_FRAMES
    assert (np.diff(chosen[:-1]) % 2 == 1).all()


@pytest.mark.parametrize(
    ("room", "slots", "sentence"),
    [
        (14, list(range(0, 40, 3)), "The trace holds 14 of the run&#x27;s 40 slots"),
        (4, [0, 15, 30, 39], "shows 4 of 14 traced slots"),
        (1, [39], "shows 1 of 14 traced slots"),
        (0, [], "too large for the page"),
    ],
)
def test_a_large_network_gets_fewer_slots_and_the_page_says_so(run, monkeypatch, room, slots, sentence):
    links, subcarriers = run.swarm.bits.shape
    monkeypatch.setattr(frames, "MAX_CELLS", room * links * (subcarriers + frames.CELLS_PER_LINK))
    html = replay_section(run, run.folder, [])
    assert [frame["slot"] for frame in unpacked(html)[1:]] == slots
    assert sentence in html


def test_a_long_log_keeps_rare_decisions_and_faults_and_says_what_is_left_out(tmp_path, monkeypatch):
    run = lab.run(EXAMPLE, in_process=True, slots=0, out=tmp_path / "run")
    events = [*["tried"] * 200, "shed", *["tried"] * 200, *(f"e{n}" for n in range(99)), "error", "e99"]
    records = ({"slot": slot, "event": event, "x": "y" * 999} for slot, event in enumerate(events))
    (run.folder / "logs" / "link-001.jsonl").write_text("".join(json.dumps(one) + "\n" for one in records))
    monkeypatch.setattr(logs, "MAX_RECORDS", 48)
    log = unpacked(replay_section(run, run.folder, []))[0]["transmitters"][1]["log"]
    kept = [(record["slot"], record["event"]) for record in log["records"]]
    assert len(kept) == 24
    assert {(0, "tried"), (200, "shed"), (400, "tried"), (500, "error")} <= set(kept)
    assert len(kept) + sum(record["leftOut"] for record in log["records"]) == len(run.logs(1))
    assert "The page holds 24 of them" in log["note"]
    assert len(json.dumps(log)) < 12_000


def test_a_report_from_before_the_replay_is_still_known_as_ours(tmp_path):
    (tmp_path / "report.html").write_text(
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="generator" content="ofdma-emu">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        '<meta http-equiv="Content-Security-Policy" '
        "content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\"><title>"
    )
    assert page._is_report(tmp_path / "report.html")
