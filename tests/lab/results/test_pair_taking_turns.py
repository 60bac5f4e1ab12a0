"""Two links that must take turns, and so can carry 4 bits a slot each."""

from ofdma_emu import lab
from ofdma_emu.lab.results.notes import averages_notes
from ofdma_emu.lab.results.tables import average_figures, run_means

PAIR = """
objective = "min-delay"
rate_model = "shannon"
gains = [[[255e-9, 128e-9], [128e-9, 255e-9]]]
max_power_dbm = 0
noise_dbm = -90
rates = [{load}, {load}]
"""


def pair(tmp_path, load):
    path = tmp_path / "pair.toml"
    path.write_text(PAIR.format(load=load))
    return path


def test_optimal_with_no_time_schedules_as_well_as_greedy(tmp_path):
    result = lab.solve(pair(tmp_path, 3), "greedy,optimal", slots=80, time_limit_s=1e-6)
    greedy, optimal = (result[name].details["traffic"] for name in ("greedy", "optimal"))
    assert optimal["carried"] and sum(optimal["served_bits"]) >= sum(greedy["served_bits"])


def test_a_run_too_short_to_show_a_proven_overload_says_so(tmp_path):
    result = lab.solve(pair(tmp_path, 9), "greedy,optimal", slots=3)
    assert result.capacity_bound < 1 and result["greedy"].details["traffic"]["carried"]
    assert "OVERLOAD NOT SEEN: greedy, optimal seemed" in " ".join(averages_notes(result))


def test_minus_infinity_under_fairness_names_the_link_that_got_nothing(tmp_path):
    path = tmp_path / "fair.toml"
    path.write_text(PAIR.replace("min-delay", "proportional-fair").replace("rates = [{load}, {load}]", ""))
    result = lab.solve(path, "greedy", slots=1)
    assert "-inf (link 1 got nothing)" in average_figures(result, run_means(result)["greedy"]).values()
