"""The model of stations: shapes, the judge, the engine and the StationPolicy interface."""

import numpy as np
import pytest

from ofdma_emu import lab
from ofdma_emu.agents import Action, StationPolicy
from ofdma_emu.core.judge import judge

STATION_OF = [2, 0, 0, 2, 3]  # station 1 has no link
GAINS = np.random.default_rng(0).uniform(1e-10, 1e-8, (3, 5, 4))
KEYS = {"objective": "sum-rate", "rate_model": "shannon", "station_of": STATION_OF}


class Drawing(StationPolicy):
    """Its powers depend on its draws, on the echo and on its neighbours' messages."""

    def act(self, observation):
        stations = self.stations
        shares = np.zeros(observation.echo_w.shape)
        for place in np.flatnonzero(observation.acting):
            heard = sum(observation.inbox[place].values()) + observation.echo_w[place].sum() * 1e9
            shares[place] = stations.rngs[place].random(stations.subcarriers) / (3 + heard)
        served = stations.best(observation.weight[:, None] * observation.gain / observation.interference_w)
        power_w = served * (shares * stations.max_power_w[:, None])[stations.station_of]
        return Action(None, power_w, False, power_w / 2, shares.sum(axis=1).tolist())


class DrawingTogether(Drawing):
    many_stations = True


def test_a_problem_keeps_the_shapes_that_released_allocators_read():
    problem = lab.Problem(GAINS, max_power_w=[1.0, 2.0, 3.0, 4.0], **KEYS)
    assert np.array_equal(problem.gains, GAINS[:, :, STATION_OF])
    assert problem.caps_w.tolist() == [3.0, 1.0, 1.0, 3.0, 4.0]
    assert problem.station_caps_w.tolist() == [1.0, 2.0, 3.0, 4.0]
    assert np.array_equal(problem.replace(weights=[2] * 5).station_gains, GAINS)
    assert np.array_equal(problem.replace(gains=2 * problem.gains).gains, 2 * problem.gains)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"station_of": [0, 1]}, "station_of has 2 values for 5 links"),
        ({"station_of": [0, 1, 2, 3, 4]}, r"station_of\[4\] is 4, .* have 4 stations"),
        ({"station_of": None}, "add station_of"),
        ({"max_power_w": [1.0] * 5}, "5 values for 4 stations"),
        ({"band_of": [0, 1, 2, 3]}, "band_of must list 0, 1 or 2"),
    ],
)
def test_keys_that_do_not_fit_the_gains_are_refused(keys, words):
    with pytest.raises(lab.InputError, match=words):
        lab.Problem(GAINS, **(KEYS | keys))


def test_the_judge_holds_a_station_to_one_cap_and_one_link_on_a_subcarrier():
    problem, power_w = lab.Problem(GAINS, **KEYS), np.zeros((5, 3))
    power_w[[0, 3, 1], [0, 1, 0]] = 0.06
    verdict = judge(problem, lab.Allocation(None, power_w))
    assert not verdict.feasible and np.flatnonzero(verdict.delivered_bits).tolist() == [1]
    assert verdict.sinr[1, 0] == pytest.approx(GAINS[0, 1, 0] * 0.06 / (GAINS[0, 1, 2] * 0.06 + 1e-13))
    power_w[0, 1] = 1e-9
    with pytest.raises(ValueError, match="station 2 sends to links 0 and 3 on subcarrier 1"):
        judge(problem, lab.Allocation(None, power_w))


def test_a_link_measures_every_station_but_its_own():
    class Probe(StationPolicy):
        many_stations = True

        def act(self, observation):
            if observation.slot:
                others = np.array(STATION_OF)[:, None] != [0, 2, 3]
                cross = GAINS[:, :, [0, 2, 3]] * others
                np.testing.assert_allclose(observation.interference_w, 0.01 * cross.sum(axis=2).T + 1e-13)
                np.testing.assert_allclose(observation.echo_w, 0.02 * cross.sum(axis=1).T + 1e-13)
            power_w = 0.01 * self.stations.best(observation.gain)
            return Action(None, power_w, echo_w=np.full(power_w.shape, 0.02))

    assert lab.simulate(lab.make_scenario(gains=GAINS, **KEYS), Probe, slots=3).status == "completed"


@pytest.mark.parametrize("impairments", [{}, {"update_probability": 0.6, "feedback_loss": 0.3}])
def test_one_instance_for_all_stations_equals_one_for_each(impairments):
    events = [{"slot": 9, "kind": "leave", "link": 1}]
    scenario = lab.make_scenario(gains=GAINS, impairments=impairments, events=events, **KEYS)
    each, together = (lab.simulate(scenario, one, slots=30).swarm for one in (Drawing, DrawingTogether))
    assert each.power_w.any() and np.array_equal(each.power_w, together.power_w)
    assert each.details["time_average"] == together.details["time_average"]
    assert each.details["signalling"] == together.details["signalling"]


@pytest.mark.parametrize("many", [False, True])
@pytest.mark.parametrize(
    ("value", "words"), [(0.01, "station 2 sends to links 0 and 3 on subcarrier 0"), (np.nan, "NaN")]
)
def test_a_station_that_breaks_a_rule_loses_all_its_links(many, value, words):
    class Breaking(StationPolicy):
        many_stations = many

        def act(self, observation):
            breaks = self.stations.numbers[self.stations.station_of] == 2
            return Action(None, np.where(breaks[:, None], value, np.zeros(observation.gain.shape)))

    result = lab.simulate(lab.make_scenario(gains=GAINS, **KEYS), Breaking, slots=3)
    assert result.lost_links == [0, 3] and words in result.document["events"][0]["reason"]


def test_an_exception_in_the_instance_for_all_stations_fails_the_run():
    class Raising(StationPolicy):
        many_stations = True

        def act(self, observation):
            raise KeyError("missing")

    with pytest.raises(lab.RunFailed, match="KeyError"):
        lab.simulate(lab.make_scenario(gains=GAINS, **KEYS), Raising, slots=3)


def test_a_link_s_policy_is_refused_on_a_station_with_several_links():
    scenario = lab.make_scenario(gains=GAINS, station_of=STATION_OF, rates=[1] * 5)
    with pytest.raises(lab.InputError, match="paper serves one link, and a station here has several"):
        lab.simulate(scenario, "paper")
