"""Runs without rates or with fractional bits, and all that shows them."""

import csv

import numpy as np
import pytest
from probes import network, probe, seen_by, write_probe

from ofdma_emu import lab
from ofdma_emu.cli.summary import summary
from ofdma_emu.cli.watch import headline, link_table
from ofdma_emu.lab.results.report.replay.logs import read_log
from ofdma_emu.medium.simulation.recorder import Recorder
from ofdma_emu.medium.simulation.settings import RunSettings
from ofdma_emu.medium.simulation.status import Phase, snapshot

pytestmark = pytest.mark.usefixtures("here")
SUM_RATE = {"objective": "sum-rate", "rate_model": "shannon", "weights": [1, 2, 3, 0.5]}
COME_AND_GO = [{"slot": 2, "kind": "leave", "link": 1}, {"slot": 4, "kind": "join", "link": 1}]


def test_a_sum_rate_run_is_scored_in_every_slot_and_averaged_after_its_warm_up():
    scenario = network(**SUM_RATE, events=COME_AND_GO)
    result = lab.run(scenario, write_probe(), slots=8, warm_up_slots=3, in_process=True)
    rates = np.log2(1 + result.trace()["sinr"]).sum(axis=2)
    mean = result.swarm.details["time_average"]
    assert result.trace()["delivered_bits"] == pytest.approx(rates) and not rates[2:4, 1].any()
    assert mean["link_rates"] == pytest.approx(rates[3:].mean(axis=0))
    assert mean["weighted_sum_rate"] == pytest.approx(rates[3:].mean(axis=0) @ SUM_RATE["weights"])
    assert mean["total_power_w"] == pytest.approx(result.trace()["power_w"][3:].sum() / 5)
    assert [record["weight"] for record in seen_by(result, 1).values()] == [2, 2, 0, 0, 2, 2, 2, 2]
    leave = result.document["events"][0]
    assert (leave["sum_rate_before"], leave["sum_rate_after"]) == pytest.approx(rates[[1, 3]].sum(axis=1))


def test_fair_weights_are_the_inverse_of_a_moving_mean():
    result = probe(20, **SUM_RATE | {"objective": "proportional-fair", "fairness_window_slots": 5})
    rates, mean = result.trace()["delivered_bits"], 1.0
    for slot, record in seen_by(result, 2).items():
        assert record["weight"] == pytest.approx(3 / mean)
        mean = (
            (1 + rates[: slot + 1, 2].sum()) / (slot + 2) if slot < 4 else 0.8 * mean + 0.2 * rates[slot, 2]
        )
    utility = np.log(rates.mean(axis=0)) @ SUM_RATE["weights"]
    assert result.swarm.details["time_average"]["log_utility"] == pytest.approx(utility)
    assert f"sum of log rates {utility:.3f}" in "\n".join(summary(result))


def test_a_short_fair_run_serves_the_weak_links_too():
    gains = lab.preset_scenario("gaussian", seed=1).problem.gains
    keys = {"objective": "proportional-fair", "rate_model": "shannon", "noise_w": 1, "max_power_w": 1}
    result = lab.simulate(lab.make_scenario(gains=gains, **keys), "full-power", compare="wmmse", slots=150)
    swarm, central = (one.details["time_average"]["log_utility"] for one in result.allocations.values())
    assert central > swarm
    text = "\n".join(summary(result))
    assert "Means over all slots" in text and "of the bound" not in text and "one slot's" not in text


def test_nothing_speaks_of_unmet_rates_where_there_are_none():
    result = probe(**SUM_RATE, events=COME_AND_GO)
    state = snapshot(Recorder(result.scenario, RunSettings(), None), Phase.RUNNING)
    page = lab.write_report(result).read_text()
    shown = [
        *summary(result),
        headline(state),
        *link_table(state, 9),
        page[page.index("<body") :],
        result._repr_html_(),
    ]
    for words in ("not met", "is met", "short of", "throughput", "outage", "asks for"):
        assert words not in "\n".join(shown).lower()
    assert f"The sum rate is {result.swarm.sum_rate:.3f}" in "\n".join(shown) and "sum rate" in headline(
        state
    )


def test_the_summary_and_the_report_say_what_the_links_used():
    result = probe(signalling={"reveal_gains": True})
    for text in ("\n".join(summary(result)), lab.write_report(result).read_text()):
        assert "an echo of 1.878 W" in text and "24 messages of" in text and "were revealed" in text


def test_fractional_bits_are_traced_exported_and_recovered():
    result = probe(rate_model="table", rate_table="lte", rates=[0.5, 9, 9, 9])
    trace = result.trace()
    assert {0.1523, 0.377} <= set(trace["bits"].ravel()) and trace["rates"][0, 0] == 0.5
    with lab.export_trace(result).open() as file:
        assert [float(row["bits"]) for row in csv.DictReader(file)] == trace["bits"].ravel().tolist()
    assert np.array_equal(np.load(lab.export_trace(result, format="npz"))["bits"], trace["bits"])
    (result.folder / "result.json").unlink()
    assert lab.load_run(result.folder).swarm.link_rates.tolist() == result.swarm.link_rates.tolist()


def test_a_policy_that_does_not_fit_is_refused_before_the_run(here):
    with pytest.raises(lab.InputError, match=r"paper does not take sum-rate with shannon.*wmmse, full-power"):
        lab.run(network(**SUM_RATE))
    assert not (here / "runs").exists()


def test_a_run_that_lacks_a_margin_names_the_remedy():
    scenario = lab.make_scenario(topology={"links": 3, "mean_rate": 20}, impairments={"sinr_noise_db": 1.0})
    bare, safe = (lab.simulate(scenario, params={"margin_db": margin}, slots=60) for margin in (0, 4))
    assert "margin_db=auto" in "\n".join(summary(bare)) and "margin" not in "\n".join(summary(safe))


def test_a_run_that_settles_within_its_warm_up_says_so():
    for warm_up_slots in (0, 5000):
        result = lab.simulate(lab.generate_scenario(links=2, rate=5), warm_up_slots=warm_up_slots)
        assert ("no time averages" in " ".join(summary(result))) == bool(warm_up_slots)


def test_a_warm_up_must_leave_some_slots():
    with pytest.raises(lab.InputError, match="--warm-up leaves none"):
        lab.simulate(slots=5, warm_up_slots=5)


def test_a_result_gives_figures_and_keeps_its_scenario():
    scenario = lab.generate_scenario(3, 8, 10)
    result = lab.run(scenario, compare="mipa", in_process=True)
    swarm, mipa = result.figure().axes[0].lines
    assert swarm.get_ydata()[-1] == pytest.approx(result.swarm.total_power_w)
    assert mipa.get_ydata()[0] == result["mipa"].total_power_w
    kept = lab.simulate(scenario)
    assert kept.scenario is scenario is lab.solve(scenario, "mipa").scenario
    assert kept.figure().axes[0].lines[0].get_ydata() == pytest.approx(
        kept.swarm.power_w.sum(axis=1), rel=1e-6, abs=0
    )


def test_a_notebook_shows_a_user_s_text_as_text():
    html = lab.simulate(network(), write_probe(name="<b>x.py"), slots=2)._repr_html_()
    assert "&lt;b&gt;x" in html and "<b>x" not in html


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_power_that_never_changes_is_reported_plainly():
    scenario = lab.make_scenario(topology={"links": 1, "subcarriers": 6}, objective="sum-rate")
    run = lab.run(scenario, "full-power", slots=30, in_process=True)
    assert lab.write_report(run).is_file()
    details = [record["details"] for record in read_log(run.folder, [0], 1)["records"]]
    assert "link 0 is ready, with the policy full-power" in details
