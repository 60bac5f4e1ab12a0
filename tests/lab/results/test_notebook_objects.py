"""A class or function given to the Python API is run as it is at that moment, and is left as it was."""

import importlib
import importlib.util
import os
import sys
from pathlib import Path

import pytest
from support import EXAMPLE_1

from ofdma_emu import lab

pytestmark = pytest.mark.usefixtures("here", "own_imports")
CELL = """import enum
from ofdma_emu.agents import Action, Policy
from ofdma_emu.lab import Allocation
VALUE, calls = 1, []

class Mode(enum.Enum):
    DOUBLE = 2

def level():
    return VALUE

class Mine(Policy):
    factor, seen = 1, []

    def __init__(self, link, mode=None, history=None):
        self.own = (2 if mode is Mode.DOUBLE else 1) + len(history or ())
        if history is not None:
            history.append(1)

    def act(self, observation):
        calls.append(1), self.seen.append(1)
        return Action([0, 0], [level() * self.factor * self.own * 1e-6, (len(calls) + len(self.seen)) * 1e-6])

def allocate(problem):
    calls.append(1)
    return Allocation([[0, 0], [0, 0]], [[level() * len(calls) * 1e-6, 0.0]] * 2)
"""


def imported(name, text):
    Path(f"{name}.py").write_text(text)
    sys.path.insert(0, os.getcwd())
    importlib.invalidate_caches()
    return vars(importlib.import_module(name))


def in_a_notebook(text):
    exec(text, variables := {"__name__": "__main__"})
    return variables


def loaded_by_path(text):
    Path("elsewhere.py").write_text(text)
    spec = importlib.util.spec_from_file_location("no_such_file", "elsewhere.py")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return vars(module)


@pytest.fixture(params=[in_a_notebook, lambda text: imported("mine", text), loaded_by_path])
def variables(request):
    return request.param(CELL)


def microwatts(policy, subcarrier=0, run=lab.simulate, **params):
    return round(run(EXAMPLE_1, policy, slots=2, params=params).swarm.power_w[1, subcarrier] * 1e6)


def test_later_edits_to_what_a_class_uses_are_seen(variables):
    policy = variables["Mine"]
    assert microwatts(policy) == 1
    variables["VALUE"] = 2
    assert microwatts(policy) == 2
    variables["level"] = lambda: 20
    assert microwatts(policy) == 20
    policy.factor = 3
    assert microwatts(policy) == microwatts(policy, run=lab.run) == 60


def test_no_state_leaks_through_a_class(variables):
    policy = variables["Mine"]
    act = policy.act
    assert microwatts(policy, 1) == microwatts(policy, 1) > 0
    assert policy.act is act and policy.seen == variables["calls"] == []


def test_each_link_has_its_own_copy_of_a_callers_list(variables):
    history = []
    assert microwatts(variables["Mine"], history=history) == 1 and history == []


def test_a_parameter_may_be_an_object_of_the_callers_own_class(variables):
    assert microwatts(variables["Mine"], mode=variables["Mode"].DOUBLE) == 2


def test_a_function_sees_edits_and_keeps_no_state(variables):
    for variables["VALUE"] in (1, 1, 7):
        outcome = lab.solve(EXAMPLE_1, variables["allocate"], time_limit_s=float("inf"))["allocate"]
        assert round(outcome.power_w[0, 0] * 1e6) == variables["VALUE"]
    assert variables["calls"] == []


def test_a_module_that_a_notebook_uses_may_be_edited_in_memory_or_on_disk():
    settings = imported("settings", "A, B = 1, 10")
    policy = in_a_notebook(f"import settings\n{CELL}\ndef level(): return settings.A + settings.B")["Mine"]
    settings["A"] = 2
    assert microwatts(policy) == 12
    Path("settings.py").write_text("A, B = 1, 30")
    assert microwatts(policy) == 32


def test_a_module_may_start_a_run_of_its_own_class_as_it_is_imported():
    run = f"from ofdma_emu import lab\nresult = lab.simulate({str(EXAMPLE_1)!r}, Mine, slots=1)"
    assert imported("experiment", CELL + run)["result"].swarm.total_power_w > 0
