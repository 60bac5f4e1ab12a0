"""Runs on real processes, when nothing goes wrong."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest
from support import EXAMPLE_1, EXAMPLES, assert_same, cli, cli_json, is_gone, pids_of, write_policy

from ofdma_emu import lab

pytestmark = pytest.mark.usefixtures("here")


def test_example_1_through_real_processes():
    document = cli_json(
        "up", "--scenario", EXAMPLE_1, "--out", "run", "--compare", "mipa,msaa,pcsa,exhaustive"
    )
    assert document == json.loads(Path("run/result.json").read_text())
    assert (document["format"], document["status"], document["lost_links"]) == (1, "settled", [])
    assert document["allocations"]["paper"]["bits"] == [[0, 8], [8, 6]]
    powers_w = {name: entry["total_power_w"] for name, entry in document["allocations"].items()}
    expected = {"paper": 5.68573, "mipa": 3.27810, "msaa": 5.68573, "pcsa": 4.72265, "exhaustive": 3.16133}
    assert powers_w == pytest.approx({name: 1e-6 * value for name, value in expected.items()}, rel=1e-5)
    assert document["allocations"]["paper"]["power_over_bound"] == pytest.approx(5.68573 / 3.16133, rel=1e-5)
    _, pids = pids_of("run")
    assert len(set(pids)) == 4 and all(map(is_gone, pids))


@pytest.mark.parametrize("policy", ["paper", "waterfill", "iwf"])
def test_the_swarm_equals_one_process_in_result_trace_and_logs(policy):
    scenario = lab.generate_scenario(links=5, subcarriers=8, rate=20, seed=2)
    swarm, alone = lab.run(scenario, policy), lab.run(scenario, policy, in_process=True)
    assert_same(swarm, alone)
    assert swarm.trace().tobytes() == alone.trace().tobytes()
    assert all(swarm.logs(link) == alone.logs(link) for link in range(5))
    assert_same(lab.simulate(swarm.folder / "scenario.toml", policy), swarm)


def test_links_at_rest_wake_as_they_do_in_one_process():
    events = [
        {"slot": 100, "kind": "rate", "link": 0, "rate": 9},
        {"slot": 200, "kind": "jam", "noise_w": 1e-12},
    ]
    scenario = lab.make_scenario(topology={"links": 3, "subcarriers": 4, "mean_rate": 6}, events=events)
    swarm, alone = lab.run(scenario, slots=300), lab.run(scenario, slots=300, in_process=True)
    trace = swarm.trace()
    assert (trace["power_w"][90] == trace["power_w"][99]).all() and swarm.swarm.rates_met
    assert trace.tobytes() == alone.trace().tobytes()
    assert all(swarm.logs(link) == alone.logs(link) for link in range(3))


def test_a_link_that_starts_late_changes_nothing():
    others_ready = "Path('run/logs/medium.jsonl').read_text().count('link_ready') == 3"
    late = write_policy("", top=f"while not {others_ready}: time.sleep(0.01)\ntime.sleep(1)")
    scenario = lab.generate_scenario(links=4)
    assert_same(lab.run(scenario, link_policies={2: late}, out="run"), lab.simulate(scenario))


def test_four_runs_at_once_each_equal_their_solo_result(start):
    launchers = [start("up", "--links", 4, "--seed", seed, "--json") for seed in range(4)]
    folders = [json.loads(launcher.communicate()[0])["run_folder"] for launcher in launchers]
    assert len(set(folders)) == 4
    for seed, folder in enumerate(folders):
        assert_same(lab.load_run(folder), lab.simulate(lab.generate_scenario(links=4, seed=seed)))


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_link_process_holds_no_cross_gain():
    """The policy saves all of its process's writable memory, which holds whatever it was ever given."""
    dump = """if slot == 3 and link == 0:
    with open('/proc/self/mem', 'rb', 0) as memory, open('memory', 'wb') as out:
        for line in Path('/proc/self/maps').read_text().splitlines():
            low, high = (int(end, 16) for end in line.split()[0].split('-'))
            if line.split()[1].startswith('rw'):
                out.write(os.pread(memory.fileno(), high - low, low))"""
    scenario = lab.generate_scenario(links=3, subcarriers=2, rate=4)
    lab.run(scenario, write_policy(dump), slots=5, slot_timeout_s=0)
    memory, gains = Path("memory").read_bytes(), scenario.problem.gains
    assert gains[0, 0, 0].tobytes() in memory
    secrets = [*gains.reshape(2, 9)[:, 1:].ravel(), *scenario.positions.tx_m.ravel()]
    assert not [secret for secret in secrets if secret.tobytes() in memory]
    assert b"/scenario.toml" not in memory and b"/gains.npy" not in memory


def test_many_runs_from_one_interpreter_leak_nothing(recwarn):
    me = psutil.Process()
    lab.run(EXAMPLE_1, slots=0)
    before = me.num_fds(), me.num_threads(), me.children()
    results = [lab.run(EXAMPLE_1, slots=slots) for slots in (0, 0, 1, 2, 3)]
    assert (me.num_fds(), me.num_threads(), me.children()) == before
    assert not [warning.message for warning in recwarn if warning.category is ResourceWarning]
    assert [(one.status, len(one.trace())) for one in results] == [("completed", n) for n in (0, 0, 1, 2, 3)]


def test_an_unguarded_script_runs_once_with_its_own_class():
    Path("script.py").write_text(
        "from ofdma_emu import lab\nfrom ofdma_emu.agents.builtin.paper import PaperPolicy\nprint('top')\n"
        "class Mine(PaperPolicy): pass\n"
        f"print(lab.run({str(EXAMPLE_1)!r}, Mine)['Mine'].bits.sum())\n"
    )
    Path("agents").mkdir()
    Path("agents/__init__.py").write_text("raise SystemExit('the user has a folder of this name')")
    assert subprocess.run([sys.executable, "script.py"], capture_output=True, text=True).stdout == "top\n22\n"


def test_an_external_program_can_be_a_link():
    source = (EXAMPLES / "external_link.py").read_text()
    assert "import ofdma_emu" not in source and "from ofdma_emu" not in source
    program = [sys.executable, EXAMPLES / "external_link.py"]
    commands = {0: program, 2: [*program, "{endpoint}", "{link}"]}
    result = lab.run(
        lab.generate_scenario(links=4, rate=20), link_commands=commands, link_policies={3: "iwf"}
    )
    assert result.status == "settled" and result["mixed"].rates_met
    assert result.swarm.details["policies"] == ["external", "paper", "external", "iwf"]


def test_the_slot_limit_gives_status_3_and_pacing_takes_its_time():
    document = cli_json("up", "--scenario", EXAMPLE_1, "--max-slots", 5, "--slot-time", 0.05, status=3)
    swarm = document["allocations"]["paper"]
    assert (document["status"], swarm["slots"]) == ("slot-limit", 5) and swarm["seconds"] >= 0.25


def test_a_thinned_trace_keeps_the_last_slot():
    result = lab.run(EXAMPLE_1, slots=12, trace_every=5)
    assert result.trace()["slot"].tolist() == [0, 5, 10, 11]
    assert np.array_equal(result.trace()["power_w"][-1], result.swarm.power_w)


def test_a_long_temporary_path_is_no_obstacle(here):
    long = here / ("x" * 120)
    long.mkdir()
    cli("up", "--links", 2, "--out", long / "run", env=os.environ | {"TMPDIR": str(long)})
    assert [path.name for path in long.iterdir()] == ["run"]


def test_a_user_s_allocator_runs_in_the_coordinator():
    Path("mine.py").write_text("def allocate(problem):\n    print('hello')\n    return [[2, 6], [7, 7]]\n")
    document = cli_json("up", "--scenario", EXAMPLE_1, "--compare", "mine.py")
    assert document["allocations"]["mine"]["total_power_w"] == pytest.approx(3.16133e-6, rel=1e-5)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("1 / 0", "ZeroDivisionError"),
        ("import os; os._exit(7)", "status 7"),
        ("import time; time.sleep(600)", "--time-limit"),
        ("return [[8, 8]]", "shape"),
    ],
)
def test_a_failing_allocator_does_not_cost_the_swarm_its_result(body, cause):
    Path("bad.py").write_text(f"def allocate(problem):\n    {body}\n")
    result = lab.run(EXAMPLE_1, compare="bad.py", time_limit_s=2)
    assert result.status == "settled" and result.swarm.rates_met
    assert cause in result.document["allocator_errors"]["bad"]


def test_an_allocator_that_ends_its_process_leaves_the_others_answers():
    Path("bad.py").write_text("def allocate(problem):\n    import os; os._exit(7)\n")
    assert lab.run(EXAMPLE_1, compare="mipa,bad.py")["mipa"].rates_met
