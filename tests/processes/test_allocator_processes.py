"""Users' allocators in processes of their own, and the coordinator's side of a swarm."""

import json
from pathlib import Path

import psutil
import pytest
from support import EXAMPLE_1, is_gone, read_if_there, wait_until

from ofdma_emu import lab
from ofdma_emu.agents import Action, Policy
from ofdma_emu.core.net import wire
from ofdma_emu.core.net.client import Client, ConnectionSettings

pytestmark = pytest.mark.usefixtures("here")
STUCK = {
    "shell.py": "import os\ndef allocate(problem): os.system('echo $$ > shell.pid; exec sleep 600')",
    "c_call.py": "import os\ndef allocate(problem):\n"
    "    open('c_call.pid', 'w').write(str(os.getpid())); sum(range(10**15))",
}
ODD = """from ofdma_emu.lab import Allocation
def allocate(problem):
    details = {"many": [0.1] * 150_000, "huge": 2**70, "text": "a\\ud800", 5: float("nan"), "long": 10**5000}
    return Allocation([[2, 6], [7, 7]], problem.least_power_w([[2, 6], [7, 7]]), details=details)
"""


def stuck_files():
    for name, text in STUCK.items():
        Path(name).write_text(text)
    return ",".join(STUCK)


def errors_of(way, allocators):
    if way == "sweep":
        size = {"links": 2, "subcarriers": 2, "loads": 2, "topologies": 1}
        study = lab.sweep(allocators=allocators, time_limit_s=1, jobs=1, plots=False, out="study", **size)
        return {row["algorithm"]: row["error"] for row in study.rows if row["error"]}
    if way == "solve":
        return lab.solve(EXAMPLE_1, allocators, time_limit_s=1).document["allocator_errors"]
    return getattr(lab, way)(EXAMPLE_1, compare=allocators, time_limit_s=1).document["allocator_errors"]


@pytest.mark.parametrize("way", ["solve", "simulate", "run", "sweep"])
def test_the_time_limit_ends_a_shell_command_and_a_long_c_call(way):
    before = set(psutil.Process().children())
    errors = errors_of(way, f"{stuck_files()},mipa")
    assert errors == dict.fromkeys(["shell", "c_call"], "it gave no answer within 1 s; raise --time-limit")
    assert set(psutil.Process().children()) <= before
    for name in errors:
        wait_until(lambda name=name: is_gone(int(Path(f"{name}.pid").read_text())))


def test_an_allocator_ends_with_a_killed_solve(start):
    stuck_files()
    solve = start("solve", "--scenario", EXAMPLE_1, "--allocator", "shell.py")
    pid = int(wait_until(lambda: read_if_there(Path("shell.pid"))))
    solve.kill()
    wait_until(lambda: is_gone(pid))


def test_odd_details_and_a_crash_cost_no_other_allocator_its_answer():
    Path("odd.py").write_text(ODD)
    Path("crash.py").write_text("import os\ndef allocate(problem): os._exit(7)")
    swarm, alone = lab.run(EXAMPLE_1, compare="odd.py,crash.py,mipa"), lab.solve(EXAMPLE_1, "odd.py,crash.py")
    details = swarm["odd"].details["details"]
    assert details == alone["odd"].details["details"]
    expected = {"many": [0.1] * 150_000, "huge": str(2**70), "text": "a\\ud800", "5": "nan"}
    assert details == expected | {"long": hex(10**5000)}
    assert swarm["mipa"].rates_met
    for result in (swarm, alone):
        assert result.document["allocator_errors"] == {"crash": "its process exited with status 7"}


class Steady(Policy):
    def act(self, observation):
        return Action(None, [1e-3, 1e-3], True)


def entries(result):
    """The allocators' entries, without their times."""
    found = {name: one for name, one in result.document["allocations"].items() if one["kind"] == "allocator"}
    for entry in found.values():
        entry["seconds"] = entry.get("whole_run", {})["seconds"] = None
    assert not result.document["allocator_errors"]
    return found


@pytest.mark.parametrize(
    ("keys", "options"),
    [
        ({"objective": "proportional-fair", "weights": [1, 4]}, {"warm_up_slots": 2}),
        (
            {"objective": "sum-rate", "max_power_w": [0.1, 0.01]},
            {"solve_every_slots": 2, "gains_delay_slots": 1},
        ),
    ],
)
def test_the_coordinator_gives_what_a_run_in_process_and_solve_give(keys, options):
    def lowest_level(problem):
        bits = problem.rate_model.level_bits[[[1, 0], [0, 2]]]
        return lab.Allocation(bits, problem.least_power_w(bits))

    network = {"topology": {"links": 2, "subcarriers": 2}, "impairments": {"doppler_hz": 50.0}}
    scenario = lab.make_scenario(**network, **keys, rate_model="table", rate_table="lte")
    allocators, options = ["wmmse", lowest_level], options | {"slots": 7}
    swarm = entries(lab.run(scenario, Steady, compare=allocators, **options))
    assert swarm["lowest_level"]["link_rates"] == [0.1523, 0.2344]
    assert swarm["wmmse"]["time_average"]["sum_rate"] > 1
    assert swarm == entries(lab.simulate(scenario, Steady, compare=allocators, **options))
    assert swarm == entries(lab.solve(scenario, allocators, **options))


def test_by_hand_only_a_coordinator_that_fits_gets_the_problem(start):
    scenario = lab.make_scenario(topology={"links": 1, "subcarriers": 2}, objective="sum-rate")
    lab.save_scenario(scenario, "s.toml")
    options = ("--listen", "tcp://127.0.0.1:0", "--with-coordinator", "--slots", 2, "--out", "run", "--json")
    medium = start("medium", "--scenario", "s.toml", *options)
    control = json.loads(wait_until(lambda: read_if_there(Path("run/live.json"))))["control"]
    first_release = Client(ConnectionSettings(control), wire.TO_CLIENT)
    with pytest.raises(lab.InputError, match="upgrade it"):
        first_release.ask("poll", allocators=["mipa"], progress="")
    assert "ber" not in first_release.ask("problem")
    first_release.close()
    misfit = start("coordinator", "run", "--allocator", "mipa")
    assert "these do: wmmse" in misfit.communicate()[1] and misfit.returncode == 2
    Path("quiet.py").write_text(
        "from ofdma_emu.agents import *\nclass Quiet(Policy):\n    act = lambda *_: Action(None, [0, 0])"
    )
    start("agent", "run", "--link", 0, "--policy", "quiet.py")
    start("coordinator", "run")
    document = json.loads(medium.communicate()[0])
    assert list(document["allocations"])[1:] == ["wmmse", "fp", "full-power", "optimal"]
