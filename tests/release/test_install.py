"""The package as users get it: built, installed, and run outside the checkout."""

import json
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest
from support import ROOT

SOURCES = ("agents", "cli", "coordinator", "core", "lab", "medium")


def run(*command):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_a_wheel_built_from_a_git_url_runs_on_its_own(here):
    source = here / "source"
    for name in SOURCES:
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    git = ("git", "-C", source, "-c", "user.name=test", "-c", "user.email=test", "-c", "commit.gpgsign=false")
    for step in (["init"], ["add", "."], ["commit", "-m", "source"]):
        run(*git, *step)
    pip = (sys.executable, "-m", "pip")
    run(*pip, "wheel", "--no-deps", "--no-index", "--no-build-isolation", f"git+{source.as_uri()}")

    venv.create("env", symlinks=True)
    (site,) = Path("env").glob("lib/python*/site-packages")
    run(*pip, "--python", "env/bin/python", "install", "--no-deps", "--no-index", *here.glob("*.whl"))
    (site / "libraries.pth").write_text(sysconfig.get_path("purelib"))  # our libraries, without the checkout
    for name in SOURCES:
        for path in (source / name).rglob("*.*"):
            assert (site / "ofdma_emu" / path.relative_to(source)).exists()
    assert {path.name for path in site.iterdir() if path.suffix == ""} == {"ofdma_emu"}
    shutil.rmtree(source)
    assert str(site) in run("env/bin/python", "-c", "import ofdma_emu.core as core; print(core.__file__)")
    assert json.loads(run("env/bin/ofdma-emu", "up", "--links", 10, "--json"))["status"] == "settled"
