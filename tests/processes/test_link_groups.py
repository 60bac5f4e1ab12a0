"""`agent --link 0-3`: several links from one command."""

import signal
from pathlib import Path

import psutil
import pytest
from support import assert_same, cli, is_gone, wait_for_slots, wait_until, write_policy

from ofdma_emu import lab
from ofdma_emu.core.net.keys import write_keys

pytestmark = pytest.mark.usefixtures("here")
MEDIUM = ("medium", "--links", 4, "--rate", 10, "--listen", "tcp://127.0.0.1:0", "--out", "run")


def address_of(medium):
    return [medium.stderr.readline().split()[-1] for _ in range(3)][-1]


def test_groups_with_keys_give_the_result_of_up(start):
    write_keys(Path("keys"), 4)
    medium = start(*MEDIUM, "--key", "keys")
    way = ("--connect", address_of(medium), "--key", "keys", "--log", "logs")
    policy = write_policy("if slot == 0: self.link.log('pid', pid=os.getpid())")
    groups = [start("agent", "--link", links, "--policy", policy, *way) for links in ("0,3", "1-2")]
    assert [process.wait() for process in (medium, *groups)] == [0] * 3
    assert_same(lab.load_run("run"), lab.simulate(lab.generate_scenario(links=4, rate=10)))
    logs = sorted(Path("logs").iterdir())
    assert [log.name for log in logs] == [f"link-00{link}.jsonl" for link in range(4)]
    assert len({line for log in logs for line in log.read_text().splitlines() if '"pid"' in line}) == 4


def test_a_group_outlasts_one_link_s_fault_and_ends_a_hung_one(start):
    medium = start(*MEDIUM, "--slot-timeout", 2)
    address_of(medium)
    policy = write_policy(
        "if slot == 3 and link == 1: os._exit(0)\nif slot == 3 and link == 2: time.sleep(600)"
    )
    error = cli("agent", "run", "--link", "0-3", "--policy", policy, status=3).stderr
    assert "link 1 is lost: its process exited with status 0" in error and "link 2 did not stop" in error
    assert medium.wait() == 3 and lab.load_run("run").lost_links == [1, 2]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_a_group_s_links_stop_together_and_tell_the_medium(start, number):
    medium = start(*MEDIUM, "--until-down", "--slot-time", 0.01, "--slot-timeout", 0)
    group = start("agent", "--link", "0-3", "--connect", address_of(medium))
    wait_for_slots("run", 3)
    family = [child.pid for child in psutil.Process(group.pid).children(recursive=True)]
    group.send_signal(number)
    wait_until(lambda: all(map(is_gone, family)))
    assert len(family) == 5 and group.wait() == (130 if number == signal.SIGINT else -9)
    assert medium.wait() == 1 and lab.load_run("run").lost_links == [0, 1, 2, 3]


def test_bad_input_stops_the_whole_group(start):
    address = address_of(start(*MEDIUM))
    Path("one.key").touch()
    for options, cause in {
        ("--link", "3-4"): "link 4: the medium refused this link: there is no link 4",
        ("--link", "3-1"): "write numbers from 0",
        ("--link", "0-1", "--key", "one.key"): "the folder that holds them",
        ("--link", "0-1", "--log", "one.key"): "give --log a folder",
    }.items():
        assert cause in cli("agent", "--connect", address, *options, status=2).stderr
