"""The report's replay in Chromium: what it shows as a reader drives it, against the trace and the logs."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from matplotlib import colormaps

from ofdma_emu import lab
from ofdma_emu.agents.builtin.paper import PaperPolicy
from ofdma_emu.core.text import bits_text, printable, si
from ofdma_emu.lab.results.logs import describe_record
from ofdma_emu.lab.results.report import page
from ofdma_emu.lab.results.report.replay import frames

webdriver = pytest.importorskip("selenium.webdriver")
Keys = webdriver.Keys
Select = pytest.importorskip("selenium.webdriver.support.select").Select
WebDriverWait = pytest.importorskip("selenium.webdriver.support.wait").WebDriverWait

DATA = Path(__file__).parents[2] / "data"
CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
CHROMEDRIVER = shutil.which("chromedriver")
MARKUP = '"></div></script><marquee>&amp; 漢</marquee><!--'

pytestmark = pytest.mark.skipif(not (CHROMIUM and CHROMEDRIVER), reason="needs Chromium and chromedriver")


def start_browser():
    options = webdriver.ChromeOptions()
    options.binary_location = CHROMIUM
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += ["--disable-background-networking", "--disable-component-update"]
    if os.geteuid() == 0:
        flags.append("--no-sandbox")
    for flag in flags:
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    return webdriver.Chrome(options, webdriver.ChromeService(CHROMEDRIVER))


class Reader:
    """Someone who has a report open in `browser`."""

    def __init__(self, browser):
        self.browser = browser

    def open(self, run, width=1140):
        screen = {"width": width, "height": 1000, "deviceScaleFactor": 1, "mobile": False}
        self.browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
        self.browser.get(lab.write_report(run).as_uri())
        self.wait_for(lambda: self["slot"].text)

    def __getitem__(self, name):
        return self.browser.find_element("id", name)

    def wait_for(self, condition):
        WebDriverWait(self.browser, 30, poll_frequency=0.02).until(lambda _: condition())

    def evaluate(self, expression):
        return self.browser.execute_script(f"return {expression}")

    def each(self, selector, expression):
        return self.evaluate(f"[...document.querySelectorAll('{selector}')].map(one => {expression})")

    def rows(self, selector):
        return self.each(selector, "[...one.cells].map(cell => cell.textContent)")

    def step_to(self, frame):
        self["slider"].send_keys(Keys.HOME, *[Keys.RIGHT] * frame)

    def choose(self, name, value):
        Select(self[name]).select_by_value(str(value))

    def grid_colours(self, links, subcarriers):
        """The colours of the grid's cells, [row, subcarrier, 3], and the bars' shares [row]."""
        width, height = self["grid"].get_property("width"), self["grid"].get_property("height")
        ys = [int(18 + (row + 0.5) * (height - 38) / links) for row in range(links)]
        lines = self.evaluate(
            f"{ys}.map(y => [...grid.getContext('2d').getImageData(0, y, {width}, 1).data])"
        )
        pixels = np.reshape(lines, (links, width, 4))
        xs = (34 + (np.arange(subcarriers) + 0.5) * (0.8 * width - 47) / subcarriers).astype(int)
        bars = pixels[:, int(0.8 * width) - 3 : width - 3]
        return pixels[:, xs, :3], ((bars[:, :, 2] < 200) & (bars[:, :, 3] > 0)).mean(axis=1)


@pytest.fixture(scope="module")
def browser():
    with start_browser() as started:
        yield started


@pytest.fixture
def reader(browser, monkeypatch):
    """The page has its replay alone, since the pictures take long to draw. Any error in the console fails."""

    def replay_alone(result, folder):
        return [page.replay_section(result, folder, page.run_events(result, folder))]

    monkeypatch.setattr(page, "_sections", replay_alone)
    yield Reader(browser)
    assert browser.get_log("browser") == []


class Talkative(PaperPolicy):
    def act(self, observation):
        if observation.slot == 1:
            print(MARKUP)
            self.link.log("<img src=x>", **{MARKUP: "\x1b[31m\ud800"})
        return super().act(observation)


@pytest.fixture(scope="module")
def moving(tmp_path_factory):
    topology = {"links": 4, "subcarriers": 6, "mean_rate": 14, "area_m": 40}
    scenario = lab.make_scenario(
        topology=topology | {"min_speed_mps": 5, "max_speed_mps": 9},
        impairments={"slot_duration_s": 0.01},
        events=[{"slot": 20, "kind": "leave", "link": 1}],
    )
    return lab.run(scenario, Talkative, in_process=True, slots=60, out=tmp_path_factory.mktemp("run") / "run")


def test_the_slider_shows_each_slot_of_the_trace(reader, moving):
    reader.open(moving)
    assert reader["slot"].text == "slot 59"
    reader.choose("link", 2)
    trace = moving.trace()
    for slot in (0, 7, 31):
        reader.step_to(slot)
        record = trace[slot]
        assert reader["figures"].text == (
            f"Link 2 in slot {slot}: delivered (bits) {record['delivered_bits'][2]}; "
            f"asked for (bits) {record['rates'][2]}; power {si(record['power_w'][2].sum(), 'W')}."
        )
        assert f"power {si(record['power_w'].sum(), 'W')}" in reader["totals"].text
        assert ("in slot 20: link 1 leaves" in reader["totals"].text) == (slot >= 20)
        bits, power_w, sinr = (record[field][2] for field in ("bits", "power_w", "sinr"))
        used = (record["power_w"] > 0) | (record["bits"] > 0)
        decibels = [f"{10 * np.log10(ratio):.1f} dB" if ratio else "-" for ratio in sinr]
        assert reader.rows("#cells tr") == [
            [str(c), str(bits[c]), si(power_w[c], "W"), decibels[c]] for c in np.flatnonzero(used[2])
        ]
        colours, bars = reader.grid_colours(4, 6)
        shades = 255 * colormaps["viridis_r"](record["bits"] / trace["bits"].max())[:, :, :3]
        np.testing.assert_allclose(colours, np.where(used[:, :, None], shades, 244), atol=14)
        np.testing.assert_allclose(bars, record["delivered_bits"] / np.maximum(record["rates"], 1), atol=0.02)


def test_the_map_follows_the_receivers_and_the_powers(reader, moving):
    reader.open(moving)
    drawn, true_m = [], []
    for slot in (3, 40):
        reader.step_to(slot)
        drawn += reader.each("[data-link] circle", "[one.cx.baseVal.value, -one.cy.baseVal.value]")
        true_m += list(moving.scenario.positions_at(slot).rx_m)
    drawn, true_m = np.subtract(drawn, drawn[0]), np.subtract(true_m, true_m[0])
    assert np.hypot(*true_m[4]) > 1
    np.testing.assert_allclose(drawn * np.ptp(true_m) / np.ptp(drawn), true_m, atol=0.01)
    power_w = moving.trace()["power_w"].sum(axis=2)
    below_db = -10 * np.log10(np.maximum(power_w[40] / power_w.max(), 1e-4))
    np.testing.assert_allclose(
        reader.each(".halo", "one.r.baseVal.value"), 28 * (1 - below_db / 40), atol=0.01
    )
    assert "1" in reader.each(".silent", "one.dataset.link")
    receiver = reader.browser.find_element("css selector", "[data-link='3'] circle")
    webdriver.ActionChains(reader.browser).click(receiver).perform()
    assert reader["log-title"].text == "log of link 3"


def test_play_starts_over_runs_to_the_end_and_pauses_by_keyboard(reader, moving):
    reader.open(moving)
    Select(reader["speed"]).select_by_visible_text("2")
    reader["play"].send_keys(Keys.ENTER)
    reader.wait_for(lambda: reader["slot"].text not in ("slot 59", "slot 0"))
    assert reader["play"].text == "Pause"
    reader["slider"].send_keys(Keys.SPACE)
    assert reader["play"].text == "Play"
    assert 0 < int(reader["slider"].get_property("value")) < 59
    Select(reader["speed"]).select_by_visible_text("50")
    reader["play"].click()
    reader.wait_for(lambda: reader["play"].text == "Play")
    assert reader["slot"].text == "slot 59"


def test_a_reader_jumps_between_a_link_s_decisions_also_where_slots_are_left_out(reader, moving, monkeypatch):
    monkeypatch.setattr(frames, "MAX_FRAMES", 4)
    reader.open(moving)
    reader.step_to(0)
    reader["link"].send_keys(Keys.DOWN, Keys.DOWN)
    reader.choose("kind", "accepted")
    logged = moving.logs(2)
    first, second = sorted({record["slot"] for record in logged if record["event"] == "accepted"})[:2]
    reader["next"].click()
    reader["slider"].send_keys("n")
    assert reader["slot"].text == f"slot {second}"
    reader["slider"].send_keys("p")
    assert reader.rows("#records .now") == [
        [str(first), printable(f"{record['event']} {describe_record(record)}")]
        for record in logged
        if record["slot"] == first
    ]
    assert f"Link 2 in slot {first // 21 * 21}:" in reader["figures"].text
    assert f"no figures of slot {first}" in reader["figures"].text
    assert reader["previous"].get_attribute("aria-disabled") == "true"


def test_users_text_stays_text_and_nothing_is_fetched(reader, moving):
    reader.open(moving)
    texts = [text for _, text in reader.rows("#records tr")]
    assert f"print {MARKUP}" in texts
    assert f"<img src=x> {MARKUP} = \\x1b[31m\\ud800" in texts
    assert reader.each("marquee, img", "one.tagName") == []
    assert reader.evaluate("performance.getEntriesByType('resource').length") == 0


def test_stations_and_queues_on_a_phone(reader, tmp_path):
    topology = {"links": 6, "subcarriers": 4, "cells": 2, "stations": True, "mean_rate": 9}
    scenario = lab.make_scenario(
        objective="min-delay", rate_model="shannon", max_power_w=1e-3, topology=topology
    )
    run = lab.run(scenario, "full-power", in_process=True, slots=30, out=tmp_path / "run")
    reader.open(run, width=360)
    assert reader.evaluate("document.documentElement.scrollWidth") <= 360
    reader.step_to(12)
    backlog_bits, order = run.trace()["backlog_bits"], np.argsort(run.station_of, kind="stable")
    colours, bars = reader.grid_colours(6, 4)
    assert ((colours != 244).any(axis=2) == (run.trace()["power_w"][12, order] > 0)).all()
    np.testing.assert_allclose(bars, backlog_bits[12, order] / backlog_bits.max(), atol=0.04)
    last_row = reader["grid"].size["height"] // 2 - 30
    webdriver.ActionChains(reader.browser).move_to_element_with_offset(
        reader["grid"], 0, last_row
    ).click().perform()
    link = order[-1]
    assert reader["log-title"].text == f"log of station {run.station_of[link]}"
    assert f"backlog (bits) {bits_text(backlog_bits[12, link])}" in reader["figures"].text


@pytest.mark.parametrize("sample", ["format-1", "format-2", "format-3"])
def test_an_old_run_is_replayed_whole_killed_and_without_its_trace(reader, sample, tmp_path):
    folder = shutil.copytree(DATA / sample, tmp_path / "run")
    trace = np.array(lab.load_run(folder).trace())
    reader.open(folder)
    assert f"power {si(trace['power_w'][-1].sum(), 'W')}" in reader["totals"].text
    assert reader["network"].is_displayed() == (lab.load_run(folder).scenario.positions is not None)
    (folder / "result.json").unlink()
    os.truncate(folder / "trace.bin", (folder / "trace.bin").stat().st_size - 3)
    reader.open(folder)
    assert reader["slot"].text == f"slot {trace['slot'][-2]}"
    (folder / "trace.bin").unlink()
    reader.open(folder)
    assert not reader["slider"].is_displayed()
    assert any(text.startswith("started") for _, text in reader.rows("#records tr"))


def test_without_scripts_the_page_says_what_is_missing(reader, moving):
    reader.open(moving)
    assert "needs JavaScript" not in reader.browser.find_element("tag name", "body").text
    reader.browser.execute_cdp_cmd("Emulation.setScriptExecutionDisabled", {"value": True})
    try:
        reader.browser.refresh()
        assert "needs JavaScript" in reader.browser.find_element("tag name", "body").text
        assert not reader["slider"].is_displayed()
    finally:
        reader.browser.execute_cdp_cmd("Emulation.setScriptExecutionDisabled", {"value": False})
