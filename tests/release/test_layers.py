"""The layout's rules, and the names that later releases must keep."""

import ast
import subprocess
import sys

import pytest
from support import ROOT

from ofdma_emu import agents, lab

MAY_IMPORT = {
    "core": set(),
    "agents": {"core"},
    "medium": {"core"},
    "coordinator": {"core"},
    "lab": {"core", "agents", "medium", "coordinator"},
    "cli": {"core", "agents", "medium", "coordinator", "lab"},
}


def layers_imported(path):
    package = ["ofdma_emu", *path.relative_to(ROOT).parts[:-1]]
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            level = getattr(node, "level", 0)
            base = package[: len(package) + 1 - level] if level else []
            base += filter(None, [getattr(node, "module", None)])
            for alias in node.names:
                parts = ".".join([*base, alias.name]).split(".")
                if parts[0] == "ofdma_emu":
                    yield parts[1]


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_a_layer_imports_only_those_below_it(layer):
    imported = {name for path in (ROOT / layer).rglob("*.py") for name in layers_imported(path)}
    assert imported and imported - {layer} <= MAY_IMPORT[layer]


def libraries_after(code):
    report = "import sys; print(*{name.split('.')[0] for name in sys.modules}, file=sys.stderr)"
    done = subprocess.run(
        [sys.executable, "-c", f"{code}\n{report}"], capture_output=True, text=True, check=True
    )
    return {name for name in done.stderr.split() if not name.startswith("_")} - sys.stdlib_module_names


def test_a_link_process_loads_only_numpy_pyzmq_and_msgpack():
    ours = libraries_after(
        "import ofdma_emu.agents.process, ofdma_emu.agents.builtin.paper, ofdma_emu.agents.builtin.waterfill"
    )
    assert ours - libraries_after("import numpy.random, zmq, msgpack") <= {"ofdma_emu"}


def test_a_plain_up_loads_no_heavy_library(here):
    code = (
        "from ofdma_emu.cli.app import build_app\nbuild_app()(['up', '--links', '2'], standalone_mode=False)"
    )
    loaded = libraries_after(code)
    assert "zmq" in loaded and not loaded & {"scipy", "numba", "matplotlib", "dask", "pettingzoo"}


def test_every_public_name_loads_and_is_documented():
    manual = (ROOT / "docs" / "api.md").read_text()
    for module, names in ((lab, [*lab.__all__, "parallel_env"]), (agents, agents.__all__)):
        for name in names:
            assert getattr(module, name).__doc__ and f"`{name}" in manual, name
