"""What the commands print, and what they refuse."""

import contextlib
import json
import os
import pty
import re
from pathlib import Path

import pytest
import typer.main
from support import EXAMPLE_1, EXAMPLES, cli, cli_json, write_policy
from typer.testing import CliRunner

from ofdma_emu import lab
from ofdma_emu.cli.app import build_app

pytestmark = pytest.mark.usefixtures("here")
EXAMPLE_2 = EXAMPLES / "paper-example-2.toml"


def invoke(*arguments):
    """Run a command in this process, which is quicker."""
    return CliRunner().invoke(build_app(), list(map(str, arguments)), catch_exceptions=False)


def all_commands(command, words=()):
    yield words
    for name, below in getattr(command, "commands", {}).items():
        yield from all_commands(below, (*words, name))


@pytest.mark.parametrize("words", list(all_commands(typer.main.get_command(build_app()))), ids=" ".join)
def test_every_help_has_an_example(words):
    assert " ".join(["Example: ofdma-emu", *words]) in invoke(*words, "--help").output


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("up --links 0", "use 1 to 2000"),
        ("up --links 1999", "use at most 1443 links"),
        ("up --subcarriers 100000", "use 1 to 4096"),
        ("up --rate nan", "mean rate"),
        ("up --seed -1", "seed"),
        ("up --slots -1", "--slots"),
        ("up --slot-time nan", "--slot-time"),
        ("up --policy papr", "did you mean 'paper'"),
        ("up --policy none.py", "does not exist"),
        ("up --param window=3", "did you mean 'window_slots'"),
        ("up --param margin_db=1,5", "decimal point"),
        ("up --compare mipa,optimum", "did you mean 'optimal'"),
        ("up --compare exhaustive", "exhaustive"),
        ("up --compare mipa --time-limit 0", "--time-limit"),
        ("up --link-policy 10=iwf", "no link 10"),
        ("up --link-policy iwf", "which links"),
        ("up --link-command 0=no-such-program", "not a program"),
        ("up --scenario none.toml", "does not exist"),
        ("up --scenario none.toml --links 3", "set it in the file"),
        ("up --detach --in-process", "leave out --detach"),
        ("up --slots 2000000000", "--trace-every"),
        ("up s.toml", "after --scenario"),
        ("up --policy optimal", "allocators with --compare"),
        ("logs", "no run here"),
        ("status", "no run here"),
        ("inject rate --link 0", "rate' is missing"),
        ("inject jamm", "did you mean 'jam'"),
        ("agent --link 0 --connect nonsense", "not an address"),
        ("scenario new s.json", "ends in .toml"),
        ("scenario new s.toml --links 0", "out of range"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(here, arguments, cause):
    with pytest.raises(lab.InputError, match=re.escape(cause)):
        invoke(*arguments.split())
    assert not list(here.iterdir())


def test_a_refusal_is_one_line_and_status_2():
    lab.run(EXAMPLE_1, out="run", in_process=True)
    before = Path("run/result.json").read_text()
    done = cli("up", "--out", "run", "--json", status=2)
    assert not done.stdout and done.stderr.count("\n") == 1 and "choose a new --out" in done.stderr
    assert Path("run/result.json").read_text() == before


def test_the_summary_has_readable_units_and_says_what_is_unmet():
    met = invoke("up", "--scenario", EXAMPLE_1, "--in-process").output
    assert re.search(r"all +22 +22 +5.686 uW +258.4 nW", met) and "Every rate is met" in met
    unmet = invoke("up", "--links", 2, "--subcarriers", 1, "--in-process")
    assert unmet.exit_code == 0 and "RATES NOT MET: links 0, 1" in unmet.output


def test_a_cheaper_allocation_is_shown_to_carry_fewer_bits():
    output = invoke("solve", "--scenario", EXAMPLE_2, "--allocator", "mipa,exhaustive").output
    assert re.search(r"mipa +42.9 % .*W +- ", output) and "carries fewer bits" in output
    assert re.search(r"exhaustive +100 % .* 1.000 x", output)


def test_a_terminal_gets_a_live_table_and_a_pipe_plain_lines(start):
    arguments = ("up", "--scenario", EXAMPLE_1, "--slot-time", 0.05, "--slots", 50)
    ours, theirs = pty.openpty()
    on_terminal, piped = (
        start(*arguments, stdout=theirs, env=os.environ | {"TERM": "xterm"}),
        start(*arguments),
    )
    os.close(theirs)
    screen = b""
    with contextlib.suppress(OSError):
        while data := os.read(ours, 4096):
            screen += data
    os.close(ours)
    assert on_terminal.wait() == 0 and b"################" in screen and b"\x1b[" in screen
    lines = piped.communicate()[0]
    assert "\x1b" not in lines and re.search(r"^slot \d+: \d+ of 22 bits", lines, re.MULTILINE)


def test_the_starter_scenario_runs_as_written_and_uncommented():
    invoke("scenario", "new", "s.toml", "--links", 3, "--rate", 20, "--seed", 7)
    generated = lab.generate_scenario(links=3, rate=20, seed=7)
    assert (lab.load_scenario("s.toml").problem.gains == generated.problem.gains).all()
    text = re.sub(r"^# (?!rates|gains)(\w+ =|\[)", r"\1", Path("s.toml").read_text(), flags=re.MULTILINE)
    Path("s.toml").write_text(text)
    scenario = lab.load_scenario("s.toml")
    assert len(scenario.events) == 2 and scenario.impairments.doppler_hz


def test_logs_filter_merge_and_read_as_a_story():
    lab.run(lab.make_scenario(gains=[[[1e-5, 2e-6], [2e-6, 1e-5]]], rates=[4, 4]), in_process=True)
    story = invoke("logs", "--link", 1).stdout
    assert re.search(
        r"link 1 +backed_off +to 0 bits on subcarrier 0, .*q = 0\.\d+\): power still grows", story
    )
    assert "link 0" not in story
    records = json.loads(invoke("logs", "--event", "tried,forbade", "--last-slot", 60, "--json").stdout)
    slots = [record["slot"] for record in records]
    assert slots == sorted(slots) and slots[-1] <= 60 and {record["source"] for record in records} == {0, 1}
    assert {record["event"] for record in records} <= {"tried", "forbade"}
    assert json.loads(invoke("logs", "--event", "nothing", "--json").stdout) == []
    with pytest.raises(lab.InputError, match="no link 2"):
        invoke("logs", "--link", 2)


def test_a_policy_s_text_stays_text():
    hostile = r"self.link.log('\x1b[2J{x}', note='[red]\x07', value=np.nan); print('\x1b[31m')"
    policy = write_policy(hostile + "\nif link: raise ValueError('\\x1b[1m')")
    output = cli("up", "--scenario", EXAMPLE_1, "--policy", policy, status=3).stdout + cli("logs").stdout
    assert "\x1b" not in output and "\x07" not in output and "note = [red]\\x07, value = nan" in output
    assert {"print", "\x1b[2J{x}"} <= {record["event"] for record in cli_json("logs")}


def test_the_summary_says_which_state_was_solved_and_what_is_pending():
    jam = {"slot": 5, "kind": "jam", "noise_w": 1e-9, "duration_slots": 100}
    lab.save_scenario(lab.make_scenario(topology={"links": 2, "mean_rate": 4}, events=[jam]), "s.toml")
    beside = invoke("up", "--scenario", "s.toml", "--slots", 20, "--compare", "mipa", "--in-process").output
    assert "of the last slot" in beside and "before 1 of the scenario's changes" in beside
    assert "after every event" in invoke("solve", "--scenario", "s.toml", "--allocator", "mipa").output


@pytest.mark.parametrize(
    ("source", "arguments", "cause"),
    [
        ("class Mine: pass", ["up", "--compare", "mine.py"], "goes with --policy"),
        ("def one(problem): pass", ["solve", "--allocator", "mine.py(most=3)"], "no parameter 'most'"),
        ("def one(p): pass\ndef two(p): pass", ["solve", "--allocator", "mine.py"], "choose one"),
        ("", ["up", "--policy", "mine"], "did you mean 'mine.py'"),
        ("", ["up", "--policy", "paper,pricing"], "compare several with `sweep`"),
        ("", ["up", "--scenario", "gaussian"], "--preset gaussian"),
    ],
)
def test_a_wrong_file_of_the_user_s_is_bad_input(source, arguments, cause):
    Path("mine.py").write_text(source)
    with pytest.raises(lab.InputError, match=cause):
        invoke(*arguments)
