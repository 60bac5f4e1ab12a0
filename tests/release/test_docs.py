"""The manual's examples run, its commands exist, and its links lead somewhere."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import typer.main
from support import COMMAND, ROOT

from ofdma_emu.cli.app import build_app

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


@pytest.mark.timeout(400)
@each_page
def test_a_page_runs_from_top_to_bottom(here, page):
    """A block that starts with `# name.ext` is a file. `make` is left out, as it runs these tests."""
    environment = os.environ | {"PATH": f"{Path(COMMAND).parent}{os.pathsep}{os.environ['PATH']}"}
    shutil.copytree(ROOT / "examples", "examples")
    for language, code in blocks(page):
        if file := re.match(r"# ([\w-]+\.\w+)\n", code):
            Path(file[1]).write_text(code if language in ("python", "toml") else code.partition("\n")[2])
        elif language in ("sh", "python") and not code.startswith("make "):
            command = ["sh", "-ec", code] if language == "sh" else [sys.executable, "-c", code]
            done = subprocess.run(command, env=environment, capture_output=True, text=True)
            assert done.returncode == 0, code + done.stdout + done.stderr


@each_page
def test_every_command_shown_has_real_options(page):
    for _, code in blocks(page):
        for line in re.findall(r"^ofdma-emu [^&|>\n]*", code.replace("\\\n", " "), re.MULTILINE):
            command, words = typer.main.get_command(build_app()), shlex.split(line, comments=True)[1:]
            while hasattr(command, "commands"):
                command = command.commands[words.pop(0)]
            assert command.make_context("ofdma-emu", words).params, line


@each_page
def test_every_link_has_a_target(page):
    for path, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in {re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings}
