"""What becomes of the verdict on a queue when its link leaves, and how a change of load is told."""

import pytest

from ofdma_emu import lab
from ofdma_emu.lab.results.logs import describe_event


def traffic(loads, events, **options):
    """Of two links that do not interfere, and carry 8 bits a slot each."""
    gains = [[[1e-3, 0], [0, 1e-3]]]
    scenario = lab.make_scenario(gains=gains, objective="min-delay", rates=loads, events=events)
    return lab.simulate(scenario, "full-power", slots=300, **options).swarm.details["traffic"]


@pytest.mark.parametrize("slot", [60, 295])
def test_a_link_that_leaves_with_a_growing_queue_was_not_carried(slot):
    result = traffic([4, 24], [{"slot": slot, "kind": "leave", "link": 1}])
    assert result["growing_links"] == [1] and not result["carried"]


def test_a_few_packets_left_behind_are_no_growth():
    burst = {"slot": 59, "kind": "rate", "link": 1, "rate": 40}
    result = traffic([4, 4], [burst, {"slot": 60, "kind": "leave", "link": 1}])
    assert result["backlog_bits"][1] > 0 and result["carried"]


def test_a_link_that_comes_back_and_catches_up_was_carried():
    events = [{"slot": 60, "kind": "leave", "link": 1}, {"slot": 70, "kind": "join", "link": 1, "rate": 1}]
    assert traffic([4, 24], events)["carried"]


def test_a_link_that_left_in_the_warm_up_is_not_judged():
    assert traffic([4, 24], [{"slot": 60, "kind": "leave", "link": 1}], warm_up_slots=100)["carried"]


def test_a_new_rate_is_told_in_a_unit_that_also_fits_a_load():
    assert describe_event({"kind": "rate", "link": 1, "rate": 2.5}) == "link 1 now asks for 2.5 bits a slot"


@pytest.mark.parametrize(
    ("change", "carried"), [({"kind": "rate", "rate": 0}, True), ({"kind": "leave"}, False)]
)
def test_a_run_without_its_result_tells_a_load_of_0_from_leaving(tmp_path, change, carried):
    gains, events = [[[1e-3, 0], [0, 1e-3]]], [{"slot": 40, "link": 1, **change}]
    scenario = lab.make_scenario(gains=gains, objective="min-delay", rates=[4, 24], events=events)
    saved = lab.run(scenario, "full-power", slots=200, in_process=True, out=tmp_path / "run")
    expected = saved.swarm.details["traffic"]
    (saved.folder / "result.json").unlink()
    assert lab.load_run(saved.folder).swarm.details["traffic"] == expected
    assert expected["carried"] is carried


def test_a_weight_of_0_cannot_hide_a_load():
    with pytest.raises(lab.InputError, match=r"weights\[1\] is 0"):
        lab.make_scenario(gains=[[[1e-3, 0], [0, 1e-3]]], objective="min-delay", rates=[4, 4], weights=[1, 0])
