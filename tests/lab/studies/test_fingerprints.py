"""Which changes to code make a study's rows stale."""

import types
from pathlib import Path

import numpy as np
import pytest
from study_support import MINE
from support import ROOT

from ofdma_emu.agents.builtin.waterfill import WaterfillPolicy
from ofdma_emu.core.objective import PAPER_KIND
from ofdma_emu.core.usercode.import_walk import our_file
from ofdma_emu.lab.objectives import MinPower
from ofdma_emu.lab.studies.design.algorithms import name_algorithms
from ofdma_emu.lab.studies.design.fingerprint import BUILT_IN, NO_EFFECT, shared_fingerprint
from ofdma_emu.lab.studies.design.networks import make_networks
from ofdma_emu.lab.studies.design.study import make_study
from ofdma_emu.lab.studies.task import Limits
from ofdma_emu.medium.simulation.settings import RunSettings

EVERY = {"paper", "waterfill", "iwf", "mine", "Derived", "mipa", "optimal"}


def allocator_code(spec):
    return name_algorithms(None, None, spec, [PAPER_KIND])[0].code


@pytest.mark.parametrize(
    ("edited", "stale"),
    [
        ("agents/builtin/iwf.py", {"iwf", "waterfill", "Derived"}),
        ("agents/builtin/loading.py", {"iwf", "waterfill", "Derived"}),
        ("agents/builtin/paper.py", {"paper", "mine"}),
        ("coordinator/allocators/rank_one.py", {"mipa", "optimal"}),
        ("core/judge.py", EVERY),
        ("core/seeds.py", EVERY),
        ("agents/runner.py", EVERY),
        ("medium/simulation/engine.py", EVERY),
        ("medium/scenario/scenario.py", EVERY),
        ("medium/scenario/build.py", EVERY),
        ("lab/studies/scoring.py", EVERY),
        ("lab/studies/output/panels.py", set()),
        ("cli/study.py", set()),
        ("lab/metrics.py", set()),
        ("lab/objectives/min_power.py", set()),
        ("lab/results/tables.py", set()),
        ("lab/plotting/style.py", set()),
        ("lab/results/report/notebook.py", set()),
    ],
)
def test_a_change_to_our_code_reaches_the_rows_that_it_decides(here, monkeypatch, edited, stale):
    Path("mine.py").write_text(MINE)
    derived = type("Derived", (WaterfillPolicy,), {"__module__": "__main__"})
    networks = make_networks(None, 1, 1, 1, {}, RunSettings())

    def codes():
        algorithms = name_algorithms(
            ["paper,waterfill,iwf,mine.py", derived], None, "mipa,optimal", [PAPER_KIND]
        )
        study = make_study(algorithms, networks, 1, 0, Limits(RunSettings(), 1))
        return {one.name: study.code(one) for one in algorithms}

    before, read = codes(), Path.read_bytes
    assert (ROOT / edited).is_file()
    monkeypatch.setattr(Path, "read_bytes", lambda path: read(path) + b"\nX = 1" * path.match(edited))
    assert {name for name, code in codes().items() if code != before[name]} == stale


@pytest.mark.parametrize(
    ("name", "value"), [("derived_means", lambda *_: {}), ("means", lambda *_: {}), ("bounds_means", True)]
)
def test_what_a_description_puts_in_a_row_counts_in_its_fingerprint(monkeypatch, name, value):
    before = shared_fingerprint()
    monkeypatch.setattr(MinPower, name, value)
    assert shared_fingerprint() != before


@pytest.mark.parametrize("package", [*NO_EFFECT, *BUILT_IN])
def test_each_package_that_a_fingerprint_leaves_out_exists(package):
    assert our_file(f"ofdma_emu.{package}")


def test_the_fingerprint_of_an_object_follows_its_code_and_the_values_it_uses():
    def code(step=1, scale=2, cell="a", weight=1.0):
        names = {"__name__": "__main__", "MODEL": types.SimpleNamespace(weights=np.full(3, weight))}
        source = f"S = {scale}\ndef g(): return {step} * S, MODEL\ndef f(problem): return [g() for _ in ()]"
        exec(compile(source, cell, "exec"), names)
        return allocator_code(names["f"])

    assert code() == code(cell="b")
    assert len({code(), code(step=3), code(scale=3), code(weight=2.0)}) == 4


@pytest.mark.parametrize("spec", ["mine.py", "mine:allocate"])
def test_the_fingerprint_of_a_file_follows_the_neighbours_it_imports(here, spec):
    (here / "kit").mkdir()
    files = {
        "mine.py": "import numpy, helper\ndef allocate(problem): pass",
        "helper.py": "def late():\n    from kit.a import b; import mine",
        "kit/a.py": "",
    }
    codes = []
    for name, text in [*files.items(), ("kit/a.py", "b = 2"), ("unrelated.py", "c = 3")]:
        (here / name).write_text(text)
        codes.append(allocator_code(spec))
    assert len(set(codes[:4])) == 4
    assert codes[4] == codes[3]
