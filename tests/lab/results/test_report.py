"""`report`: what the page says, for every way a run can end, and how a browser shows it."""

import json
import os
import shutil
import subprocess
from html.parser import HTMLParser
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from matplotlib.image import imread
from typer.testing import CliRunner

from ofdma_emu import lab
from ofdma_emu.agents.builtin.paper import PaperPolicy
from ofdma_emu.cli.app import build_app
from ofdma_emu.lab.metrics import percent
from ofdma_emu.lab.objectives import MinPower
from ofdma_emu.lab.results.recovery import run_events
from ofdma_emu.lab.results.report.page import write_report
from ofdma_emu.lab.results.report.timeline import MAX_SPANS, reduce_trace
from ofdma_emu.medium.simulation import trace as chunks
from ofdma_emu.medium.simulation.engine import Frame
from ofdma_emu.medium.simulation.trace import TraceWriter, read_trace

EXAMPLES = Path(__file__).parents[3] / "examples"
CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
MARKUP = "<marquee>$\\x^$ &amp; 漢</marquee>"
EVENTS = [
    {"slot": 60, "kind": "jam", "noise_w": 1e-10, "subcarriers": [0, 1, 2, 3, 4], "duration_slots": 20},
    {"slot": 100, "kind": "leave", "link": 0},
    {"slot": 101, "kind": "rate", "link": 2, "rate": 3},
    {"slot": 102, "kind": "gain", "tx": 0, "rx": 2, "change_db": -3},
    {"slot": 150, "kind": "join", "link": 0},
]


class Page(HTMLParser):
    """Each section's text, table rows and pictures, by its id."""

    def __init__(self, html):
        super().__init__()
        self.text, self.rows, self.pictures, self.tags, self.addresses = {}, {}, {}, set(), []
        self._section, self._in_cell = "head", False
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        self.tags.add(tag)
        self.addresses += [attributes[key] for key in ("src", "href") if key in attributes]
        self._section = attributes["id"] if tag == "section" else self._section
        if tag == "tr":
            self.rows.setdefault(self._section, []).append([])
        elif tag in ("td", "th"):
            self._in_cell = True
            self.rows[self._section][-1].append("")
        elif tag == "img":
            self.pictures.setdefault(self._section, []).append(attributes["alt"])

    def handle_endtag(self, tag):
        self._in_cell &= tag not in ("td", "th")

    def handle_data(self, data):
        self.text[self._section] = self.text.get(self._section, "") + data
        if self._in_cell:
            self.rows[self._section][-1][-1] += data


def page_of(run):
    return Page(write_report(run).read_text(encoding="utf-8"))


class Rude(PaperPolicy):
    def __init__(self, link, word=""):
        super().__init__(link)

    def act(self, observation):
        if observation.slot == 1:
            print(MARKUP)
            self.link.log(MARKUP, **{MARKUP: "\x1b[31m\ud800"})
        if self.link.index == 1 and observation.slot == 120:
            raise ValueError(MARKUP)
        return super().act(observation)


@pytest.fixture(scope="module")
def eventful(tmp_path_factory):
    def rude(problem):
        return np.zeros((3, 6), int)

    def broken(problem):
        raise ValueError(MARKUP)

    rude.__name__ = MARKUP
    scenario = lab.make_scenario(topology={"links": 3, "subcarriers": 6, "mean_rate": 8}, events=EVENTS)
    out = tmp_path_factory.mktemp("report") / "<b>run"
    run = lab.run(
        scenario, Rude, params={"word": MARKUP}, compare=["mipa", rude, broken], in_process=True, out=out
    )
    with matplotlib.rc_context({"text.usetex": True}):
        return run, page_of(run)


def test_sections_come_in_order_and_the_page_needs_no_other_file(eventful):
    _, page = eventful
    assert list(page.text) == [
        "head",
        "result",
        "comparison",
        "cost",
        "replay",
        "map",
        "bits",
        "slots",
        "events",
        "links",
    ]
    assert len(page.pictures["bits"]) == 3
    assert len(page.addresses) == 6
    assert all(address.startswith("data:image/png") for address in page.addresses)
    assert not page.tags & {"link", "iframe"}


def test_users_text_stays_text(eventful):
    _, page = eventful
    assert "marquee" not in page.tags
    assert "Run <b>run" in page.text["head"]
    for section in ("comparison", "bits", "events"):
        assert MARKUP in page.text[section]


def test_events_are_listed_with_their_cost(eventful):
    run, page = eventful
    events, rows = run.document["events"], page.rows["events"][1:]
    assert [row[0] for row in rows] == ["60", "80", "100", "101", "102", "120", "150"]
    assert [row[3] for row in rows] == [str(event["outage_link_slots"]) for event in events]
    assert rows[-1][1:3] == ["link 0 joins", str(events[-1]["slots_to_recover"])]
    assert rows[5][1].startswith("link 1 is lost: ValueError")
    assert "Lost during the run: link 1" in page.text["result"]


def test_the_cost_of_events_is_recovered_from_the_trace_of_a_killed_run(eventful):
    run, _ = eventful
    recovered = run_events(lab.Result(run.document | {"events": []}, run.folder), run.folder)
    for key in ("slot", "kind", "slots_to_recover", "outage_link_slots"):
        assert [event[key] for event in recovered] == [event[key] for event in run.document["events"]]
    assert any(event["outage_link_slots"] for event in recovered)


@pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")
def test_chromium_shows_the_page(eventful, tmp_path):
    run, written = eventful
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += ["--disable-background-networking", "--disable-component-update"]
    flags += [f"--user-data-dir={tmp_path / 'profile'}", *["--no-sandbox"] * (os.geteuid() == 0)]
    flags += ["--window-size=1140,1500", f"--screenshot={tmp_path / 'page.png'}", "--dump-dom"]
    address = (run.folder / "report.html").as_uri()
    shown = subprocess.run(
        [CHROMIUM, *flags, address], capture_output=True, text=True, timeout=100, check=True
    )
    page = Page(shown.stdout)
    assert page.pictures == written.pictures
    assert all(page.rows[section] == rows for section, rows in written.rows.items() if section != "replay")
    assert "marquee" not in page.tags
    pixels = (imread(tmp_path / "page.png")[:, :, :3] * 255).round()
    for colour in ((0x00, 0x72, 0xB2), (0xF1, 0xF5, 0xF8)):  # MIPA's bar in a picture; a tile in the style
        assert (pixels == colour).all(axis=2).sum() > 2_000


def test_a_cheap_allocation_is_shown_with_what_it_leaves_out(tmp_path):
    solved = lab.solve(EXAMPLES / "paper-example-2.toml", "mipa,exhaustive", out=tmp_path / "solved")
    page = page_of(solved.folder)
    assert list(page.text) == ["head", "result", "comparison", "bits"]
    assert "The best allocator, exhaustive, met every rate" in page.text["result"]
    assert page.rows["comparison"][1][:5] == ["mipa", "42.9 %", "183.9 nW", "30.65 nW", "-"]
    assert page.rows["comparison"][2][4].startswith("1.000")
    assert "mipa delivers 42.9 % with 183.9 nW" in page.text["bits"]


def test_only_a_whole_throughput_reads_100():
    assert [percent(share) for share in (1.0, 0.99999, 0.5)] == ["100 %", "99.9 %", "50.0 %"]


def test_a_killed_run_is_reported_from_its_trace_and_logs(tmp_path, monkeypatch):
    scenario = lab.make_scenario(
        gains=[[[1e-6]]], rates=[2], events=[{"slot": 9, "kind": "leave", "link": 0}]
    )
    folder = lab.run(scenario, in_process=True, slots=22, trace_every=5, out=tmp_path / "run").folder
    (folder / "result.json").unlink()
    os.truncate(folder / "trace.bin", (folder / "trace.bin").stat().st_size - 3)
    page = page_of(folder)
    assert "interrupted" in page.text["result"]
    assert "21slots run" in page.text["result"]
    assert "one slot in 5" in page.text["slots"]
    assert page.rows["events"][1] == ["9", "link 0 leaves", "not recorded", "not recorded"]
    (folder / "trace.bin").unlink()
    monkeypatch.setattr("ofdma_emu.lab.results.report.headline.is_running", lambda folder: True)
    page = page_of(folder)
    assert "Nothing to draw" in page.text["slots"]
    assert "still going" in page.text["result"]
    assert "interrupted" not in page.text["result"]


def test_the_command_reports_a_run_of_no_slots_and_spares_other_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folder = lab.run(EXAMPLES / "paper-example-1.toml", in_process=True, slots=0).folder
    (folder / "report.html").write_text("mine")
    assert "--force" in str(CliRunner().invoke(build_app(), ["report"]).exception)
    assert (folder / "report.html").read_text() == "mine"
    path = Path(json.loads(CliRunner().invoke(build_app(), ["report", "--force", "--json"]).stdout)["path"])
    assert "ran no slots" in Page(path.read_text()).text["result"]


def test_a_run_that_cannot_settle_leads_with_its_means(tmp_path):
    scenario = lab.make_scenario(gains=[[[1e-6]]], rates=[2], impairments={"sinr_noise_db": 3})
    run = lab.run(scenario, in_process=True, slots=40, out=tmp_path / "run")
    delivered = run.trace()["delivered_bits"]
    text = page_of(run).text["result"]
    assert f"{percent(delivered.mean() / 2)}throughput, over all slots" in text
    assert f"{100 * (delivered < 2).mean():.3g} %outage" in text


def test_thinning_keeps_a_single_slot_of_outage_and_a_spike(tmp_path, monkeypatch):
    monkeypatch.setattr(chunks, "CHUNK_BYTES", 300)
    writer = TraceWriter(tmp_path / "trace.bin", lab.Problem([np.eye(2)], [1, 1]), 1)
    for slot in range(5_001):
        power_w = np.array([[9.0 if slot == 777 else 1.0], [0.0]])
        delivered = np.array([1 if slot == 4_321 else 4, 0])
        writer.add(Frame(slot, np.array([4, 0]), delivered, np.zeros((2, 1), np.uint8), power_w, power_w))
    writer.close()
    timeline = reduce_trace(read_trace(tmp_path / "trace.bin"), MinPower())
    assert len(timeline.power_w) <= MAX_SPANS
    assert (timeline.records_per_span, timeline.edges[0], timeline.edges[-1]) == (9, 0, 5_001)
    assert timeline.power_w[777 // 9] == pytest.approx([1, 17 / 9, 9])
    assert timeline.power_w[-1] == pytest.approx([1, 1, 1])
    assert timeline.delivered_bits[4_321 // 9, 0] == 1
    assert timeline.link_share[4_321 // 9, 0] == 0.25
    assert np.isnan(timeline.link_share[:, 1]).all()
