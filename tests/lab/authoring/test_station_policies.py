"""`policy new --station`, and `policy check` on a StationPolicy."""

import copy
import textwrap
from pathlib import Path

import pytest
from support import cli

from ofdma_emu import lab
from ofdma_emu.lab.authoring import conformance
from ofdma_emu.lab.authoring.conformance import check_policy

pytestmark = pytest.mark.usefixtures("here")
POLICY = """
import numpy as np
from ofdma_emu.agents import Action, StationPolicy

class Mine(StationPolicy):
    objectives, rate_models, many_stations = ["sum-rate"], ["shannon"], {many}

    def act(self, observation):
        stations, message = self.stations, None
        served = stations.best(observation.gain)
        share = np.ones((len(stations.numbers), 1))
{code}
        power_w = (share * stations.max_power_w[:, None] / stations.subcarriers)[stations.station_of]
        return Action(None, power_w * served, observation.slot > 5, message=message)
"""
SOUND = """
for place in np.flatnonzero(observation.acting):
    share[place] = stations.rngs[place].random() / (1 + sum(observation.inbox[place].values()))
message = share[:, 0].tolist()
"""


@pytest.fixture
def no_processes(monkeypatch):
    """Swarms are slow to start, and the test of the starter runs them. Each station still has an instance."""
    monkeypatch.setattr(conformance, "run", run_apart)


def run_apart(scenario, plugin, out, **settings):
    policies = {links[0]: copy.copy(plugin) for links in scenario.problem.stations.links}
    return lab.simulate(scenario, plugin, link_policies=policies, **settings)


def findings(code, many=True):
    Path("mine.py").write_text(POLICY.format(many=many, code=textwrap.indent(code, " " * 8)))
    return check_policy("mine.py", {}, 100, 0)


def test_the_starter_passes_also_with_many_stations():
    assert "--preset downlink" in cli("policy", "new", "--station").stdout
    path = Path("mine.py")
    path.write_text(path.read_text().replace("# many_stations", "many_stations"))
    found = list(check_policy("mine.py", {}, 100, 0))
    assert not [one for one in found if one.fault or one.advice]
    assert any("many stations" in one.check for one in found)


def test_a_true_claim_passes_with_draws_and_messages(no_processes):
    assert not [one for one in findings(SOUND) if one.fault]


@pytest.mark.parametrize(
    ("code", "many", "check", "advice"),
    [
        ("served = np.ones_like(served)", False, "it starts", "at most one link of a station"),
        ("np.flatnonzero(served[-1])[0] if len(served) == 5 else 0", False, "more links", "IndexError"),
        ("share /= len(observation.gain)", True, "equals one for each", "stations.total"),
        ("[inbox] = observation.inbox", True, "equals one for each", "a row for each link or station"),
        ("share -= 1e-16 * len(share)", True, "equals one for each", "rounds otherwise"),
        (SOUND.replace("inbox[place]", "inbox[0]"), True, "equals one for each", "its own inbox"),
        ("share[:, 0] = [rng.random() for rng in stations.rngs]", True, "only some", "observation.acting"),
    ],
)
def test_the_check_finds_each_kind_of_fault_and_suggests_the_fix(code, many, check, advice, no_processes):
    first = next(one for one in findings(code, many) if one.fault)
    assert check in first.check and advice in first.fault
