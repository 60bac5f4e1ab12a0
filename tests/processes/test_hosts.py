"""Each role started by hand, over TCP."""

import contextlib
import json
import socket
import subprocess
import threading
from pathlib import Path

import namespaces
import pytest
import zmq
from support import EXAMPLE_1, assert_same, cli, cli_json, wait_for_slots, wait_until

from ofdma_emu import lab
from ofdma_emu.core.net import wire
from ofdma_emu.core.net.client import Client, ConnectionSettings
from ofdma_emu.core.net.keys import read_key, write_keys

pytestmark = pytest.mark.usefixtures("here")
MEDIUM = ("medium", "--scenario", EXAMPLE_1, "--out", "run")
ANY_PORT = "tcp://127.0.0.1:0"


def addresses(medium):
    """The links' and the control address, as the medium prints them."""
    _, control, links = (medium.stderr.readline().split()[-1] for _ in range(3))
    return links, control


class Relay:
    """A loopback port that forwards to `target` once that is set, and whose connections can be cut."""

    def __init__(self):
        self.server = socket.create_server(("127.0.0.1", 0))
        self.address = f"tcp://127.0.0.1:{self.server.getsockname()[1]}"
        self.target, self.calls, self.open = None, 0, []
        threading.Thread(target=self.accept, daemon=True).start()

    def accept(self):
        with contextlib.suppress(OSError):
            while True:
                near, _ = self.server.accept()
                self.calls += 1
                if not self.target:
                    near.close()
                    continue
                far = socket.create_connection(("127.0.0.1", int(self.target.rpartition(":")[2])))
                self.open += [near, far]
                for ends in ((near, far), (far, near)):
                    threading.Thread(target=self.pump, args=ends, daemon=True).start()

    def pump(self, source, sink):
        with contextlib.suppress(OSError):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := source.recv(65536):
                sink.sendall(data)

    def cut(self):
        while self.open:
            with contextlib.suppress(OSError), self.open.pop() as end:
                end.shutdown(socket.SHUT_RDWR)


@pytest.fixture
def relay():
    relay = Relay()
    yield relay
    with contextlib.suppress(OSError), relay.server:
        relay.server.shutdown(socket.SHUT_RDWR)
    relay.cut()


def test_roles_by_hand_give_the_result_of_up(start):
    medium = start(*MEDIUM, "--listen", ANY_PORT, "--control", ANY_PORT, "--with-coordinator")
    links, control = addresses(medium)
    peers = [start("agent", "--link", link, "--connect", links) for link in (1, 0)]
    wait_for_slots("run", 5)
    peers.append(start("coordinator", "--connect", control, "--allocator", "mipa"))
    assert [process.wait() for process in (medium, *peers)] == [0] * 4
    result = lab.load_run("run")
    assert_same(result, lab.simulate(EXAMPLE_1))
    assert result["mipa"].bits.tolist() == [[3, 5], [7, 7]]
    assert '"settled"' in next(Path().glob("link-logs/*/link-001.jsonl")).read_text()


def test_links_may_start_first_and_lose_their_connections(start, relay):
    agents = [
        start("agent", "--link", link, "--connect", relay.address, "--medium-timeout", 0) for link in (0, 1)
    ]
    wait_until(lambda: relay.calls >= 2)
    medium = start(*MEDIUM, "--listen", ANY_PORT, "--slots", 60, "--slot-time", 0.02, "--slot-timeout", 0)
    relay.target, _ = addresses(medium)
    for slots in (3, 15):
        wait_for_slots("run", slots)
        relay.cut()
    assert [process.wait() for process in (medium, *agents)] == [0] * 3
    assert_same(lab.load_run("run"), lab.simulate(EXAMPLE_1, slots=60))


def test_links_exit_with_status_1_when_the_medium_dies(start):
    medium = start(*MEDIUM, "--listen", ANY_PORT, "--until-down", "--slot-time", 0.01)
    links, _ = addresses(medium)
    agents = [start("agent", "--link", link, "--connect", links) for link in (0, 1)]
    wait_for_slots("run", 3)
    medium.kill()
    for agent in agents:
        assert "the medium has not answered" in agent.communicate()[1] and agent.returncode == 1
    assert lab.load_run("run").swarm.slots >= 3


def test_a_port_in_use_or_an_open_address_is_refused_before_any_folder(relay):
    assert "choose another port" in cli(*MEDIUM, "--listen", relay.address, status=2).stderr
    for flag in ("--listen", "--control"):
        assert "needs keys" in cli(*MEDIUM, "--listen", ANY_PORT, flag, "tcp://*:0", status=2).stderr
    assert not Path("run").exists()


@pytest.mark.parametrize("depth", [0, 120])
def test_a_relative_ipc_address_can_be_joined_from_another_directory(start, depth):
    (place := Path("x" + "y" * depth)).mkdir()
    medium = start(*MEDIUM, "--listen", "ipc://links.sock", cwd=place)
    wait_until((place / "run/live.json").exists)
    cli("agent", place / "run", "--link", "0-1", "--start-timeout", 20)
    assert medium.wait() == 0


def test_keys_are_private_and_never_replaced():
    cli("keys", "keys", "--links", 2)
    modes = {path.name: path.stat().st_mode & 0o777 for path in (Path("keys"), *Path("keys").iterdir())}
    roles = ("medium", "coordinator", "operator", "link-000", "link-001")
    assert modes == {"keys": 0o700} | {f"{role}.key": 0o600 for role in roles}
    assert "never replaced" in cli("keys", "keys", status=2).stderr
    Path("keys/link-000.key").chmod(0o644)
    with pytest.raises(lab.InputError, match="chmod 600"):
        read_key(Path("keys"), "link-000")


def test_a_link_s_key_admits_that_link_and_nothing_else(start):
    write_keys(Path("keys"), 2)
    medium = start(
        *MEDIUM, "--listen", ANY_PORT, "--control", ANY_PORT, "--key", "keys", "--with-coordinator"
    )
    links, control = addresses(medium)
    key = read_key(Path("keys"), "link-000")
    forged = type(key)("link-000", zmq.curve_keypair()[1].decode(), key.medium_public, {})

    def answer(endpoint, key, message):
        with contextlib.closing(
            Client(ConnectionSettings(endpoint, key, 30, resend_s=0.1), wire.TO_LINK)
        ) as line:
            line.send(message)
            try:
                return line.receive()["reason"]
            except lab.InputError as error:
                return str(error)

    hello, problem = wire.encode("hello", session="s", link=1, policy=""), wire.encode("problem", id="x")
    assert "does not admit link 1" in answer(links, key, hello)
    assert "for links" in answer(links, key, problem)
    for attempt in ((links, forged, hello), (links, None, hello), (control, key, problem)):
        assert "did not admit" in answer(*attempt)
    for place in (["--connect", control, "--key", "keys"], ["run"]):
        assert cli_json("status", *place)["phase"] == "starting"
    peers = [start("agent", "--link", link, "--connect", links, "--key", "keys") for link in (0, 1)]
    peers.append(start("coordinator", "--connect", control, "--key", "keys", "--allocator", "msaa"))
    assert [process.wait() for process in (medium, *peers)] == [0] * 4
    assert_same(lab.load_run("run"), lab.simulate(EXAMPLE_1))


@pytest.fixture
def two_hosts():
    with namespaces.hosts(2) as hosts:
        yield hosts


def test_a_partition_between_hosts_changes_nothing(two_hosts, start):
    near, far = two_hosts
    write_keys(Path("keys"), 2)
    links, control = "tcp://10.77.1.1:5555", "tcp://10.77.1.1:5556"
    remote = ("--key", "keys", "--medium-timeout", 60)
    peers = [start("agent", "--link", link, "--connect", links, *remote, prefix=far) for link in (0, 1)]
    peers.append(start("coordinator", "--connect", control, "--allocator", "mipa", *remote, prefix=far))
    listening = ("--listen", links, "--control", control, "--key", "keys", "--with-coordinator")
    medium = start(
        *MEDIUM, *listening, "--slots", 100, "--slot-time", 0.02, "--slot-timeout", 60, prefix=near
    )
    wait_for_slots("run", 5)
    namespaces.ip("-n", far[-1], "link", "set", "cable1", "down")

    def connections():
        return subprocess.run(
            [*far, "ss", "-Htn", "state", "established"], capture_output=True, text=True
        ).stdout

    wait_until(lambda: ":5555" not in connections())  # the links have given their connections up
    assert len(lab.load_run("run").trace()) < 100
    namespaces.ip("-n", far[-1], "link", "set", "cable1", "up")
    assert [process.wait() for process in (medium, *peers)] == [0] * 4
    assert_same(lab.load_run("run"), lab.simulate(EXAMPLE_1, slots=100))
    assert json.loads(Path("run/result.json").read_text())["allocations"]["mipa"]["rates_met"]
