"""No two links, allocators or runs share a parameter that can change."""

import threading
import types
from pathlib import Path

import numpy as np
import pytest
from study_support import run_inline

from ofdma_emu import lab
from ofdma_emu.core.usercode import snapshots
from ofdma_emu.core.usercode.plugins import Plugin, resolve
from ofdma_emu.core.usercode.user_imports import RunImports

LEARNER = """
import numpy as np
from ofdma_emu.agents import Action, Policy

class Learner(Policy):
    def __init__(self, link, model, find=lambda model: model):
        super().__init__(link)
        self.weights = find(model)

    def act(self, observation):
        self.weights[0] += 1
        return Action(np.zeros(4, int), np.full(4, 0.25e-6 * self.weights[0]))
"""
SCENARIO = lab.generate_scenario(links=3, subcarriers=4, rate=4)


@pytest.fixture(autouse=True)
def learner(here):
    Path("learner.py").write_text(LEARNER)


@pytest.mark.parametrize(
    ("model", "find"),
    [
        ([0], lambda model: model),
        ({0: 0}, lambda model: model),
        (np.zeros(200_000), lambda model: model),
        (bytearray(1), lambda model: model),
        (({"layer": [0]},), lambda model: model[0]["layer"]),
        (types.SimpleNamespace(weights=[0], lock=threading.Lock()), lambda model: model.weights),
    ],
)
def test_a_policy_that_learns_in_place_learns_alone(model, find):
    for _ in range(2):
        result = lab.simulate(SCENARIO, "learner.py", params={"model": model, "find": find}, slots=5)
        assert result.swarm.power_w.sum(axis=1) == pytest.approx([5e-6] * 3)
    assert find(model)[0] == 0


def test_it_learns_alone_in_a_sweep(monkeypatch):
    run_inline(monkeypatch)
    sizes = {"links": 3, "subcarriers": 4, "loads": 4, "topologies": 2, "slots": 5}
    study = lab.sweep("learner.py(model=[0])", plots=False, **sizes)
    assert [row["total_power_w"] for row in study.rows] == pytest.approx([15e-6] * 2)


def test_an_allocator_starts_each_run_from_the_parameters_given():
    def counting(problem, calls):
        calls.append(1)
        assert len(calls) == 1
        return [[1] * 4] * 3

    plugin = resolve(counting, {}, "allocator", {"calls": []})
    for _ in range(2):
        assert lab.solve(SCENARIO, plugin, time_limit_s=float("inf"))["counting(calls=[])"].total_power_w > 0
    assert plugin.params == {"calls": []}


def test_copies_keep_their_ties_and_only_a_large_read_only_array_is_shared():
    table, weights = np.zeros(200_000), [0]
    table.flags.writeable = False
    params = {"table": table, "weights": weights, "layers": [weights], "rng": np.random.default_rng(1)}
    with RunImports() as imports:
        _, copies = imports.of(Plugin("any")).call(snapshots.restore, b"", b"", params)
    assert copies["table"] is table
    assert copies["weights"] is copies["layers"][0] is not weights
    assert copies["rng"].random() == params["rng"].random()
