"""The layout's rules, and the names that later releases must keep."""

import ast
import graphlib
import inspect
import re
import subprocess
import sys
import tomllib

import pytest
from support import ROOT

from ofdma_emu import agents, lab
from ofdma_emu.core import VERSION

MAY_IMPORT = {
    "core": set(),
    "agents": {"core"},
    "medium": {"core"},
    "coordinator": {"core"},
    "lab": {"core", "agents", "medium", "coordinator"},
    "cli": {"core", "agents", "medium", "coordinator", "lab"},
}


# Folders of plain logic, and what they must not import: sockets, processes and the code around them.
WITHOUT_IO = (
    "medium/channel",
    "medium/scenario",
    "medium/simulation",
    "medium/traffic",
    "agents/builtin",
    "coordinator/allocators",
)
IO_MODULES = (
    *("zmq", "socket", "subprocess", "multiprocessing", "signal"),
    *(f"ofdma_emu.{name}" for name in ("core.net", "core.processes", "core.usercode", "medium.server")),
)


def imports_of(path):
    """The dotted names that a file imports anywhere."""
    package = ["ofdma_emu", *path.relative_to(ROOT).parts[:-1]]
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            level = getattr(node, "level", 0)
            base = package[: len(package) + 1 - level] if level else []
            base += filter(None, [getattr(node, "module", None)])
            yield from (".".join([*base, alias.name]) for alias in node.names)


def imports_under(folder):
    names = {name for path in (ROOT / folder).rglob("*.py") for name in imports_of(path)}
    assert names
    return names


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_a_layer_imports_only_those_below_it(layer):
    imported = {name.split(".")[1] for name in imports_under(layer) if name.startswith("ofdma_emu.")}
    assert imported - {layer} <= MAY_IMPORT[layer]


@pytest.mark.parametrize("folder", WITHOUT_IO)
def test_logic_imports_no_socket_or_process_code(folder):
    assert not {
        name for name in imports_under(folder) for io in IO_MODULES if f"{name}.".startswith(f"{io}.")
    }


def test_the_medium_s_folders_import_only_earlier_ones():
    order = ("channel", "traffic", "scenario", "simulation", "server")
    for place, folder in enumerate(order):
        ours = (name.split(".") for name in imports_under(f"medium/{folder}"))
        assert {parts[2] for parts in ours if parts[:2] == ["ofdma_emu", "medium"]} <= set(order[: place + 1])


def test_no_imports_form_a_circle():
    """Those under TYPE_CHECKING and inside functions count too."""
    paths = {
        ".".join(["ofdma_emu", *path.relative_to(ROOT).with_suffix("").parts]).removesuffix(".__init__"): path
        for layer in MAY_IMPORT
        for path in (ROOT / layer).rglob("*.py")
    }
    graph = {
        module: {name if name in paths else name.rpartition(".")[0] for name in imports_of(path)}
        & paths.keys()
        for module, path in paths.items()
    }
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(paths)  # raises at a circle


def test_every_folder_is_installed_and_says_its_job():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = {path.parent for layer in MAY_IMPORT for path in (ROOT / layer).rglob("*.py")}
    assert {".".join(["ofdma_emu", *folder.relative_to(ROOT).parts]) for folder in folders} == set(listed)
    assert all(ast.get_docstring(ast.parse((folder / "__init__.py").read_text())) for folder in folders)


def libraries_after(code):
    report = "import sys; print(*{name.split('.')[0] for name in sys.modules}, file=sys.stderr)"
    done = subprocess.run(
        [sys.executable, "-c", f"{code}\n{report}"], capture_output=True, text=True, check=True
    )
    return {name for name in done.stderr.split() if not name.startswith("_")} - sys.stdlib_module_names


def test_a_link_process_loads_only_numpy_pyzmq_and_msgpack():
    ours = libraries_after(
        "import ofdma_emu.agents.process, ofdma_emu.agents.registry as registry\n"
        "for name in registry.BUILTIN_POLICIES: registry.resolve_policy(name)"
    )
    assert ours - libraries_after("import numpy.random, zmq, msgpack") <= {"ofdma_emu"}


def test_a_plain_up_loads_no_heavy_library(here):
    code = (
        "from ofdma_emu.cli.app import build_app\nbuild_app()(['up', '--links', '2'], standalone_mode=False)"
    )
    loaded = libraries_after(code)
    assert "zmq" in loaded and not loaded & {
        "scipy",
        "numba",
        "matplotlib",
        "dask",
        "pettingzoo",
        "h5py",
        "openpyxl",
    }


def test_no_folder_hides_a_public_name():
    assert not {path.stem for path in (ROOT / "lab").iterdir()} & {
        *lab.__all__,
        "parallel_env",
        "batched_env",
    }


def test_the_citation_names_this_version():
    assert f"\nversion: {VERSION}\n" in (ROOT / "CITATION.cff").read_text()


def test_every_public_name_loads_and_is_documented():
    manual = (ROOT / "docs" / "api.md").read_text()
    for module, names in ((lab, [*lab.__all__, "parallel_env", "batched_env"]), (agents, agents.__all__)):
        for name in names:
            (definition,) = ast.parse(inspect.getsource(getattr(module, name))).body  # not a made-up __doc__
            assert ast.get_docstring(definition) and re.search(rf"`{name}\b", manual), name
