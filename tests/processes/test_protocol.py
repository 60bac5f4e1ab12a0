"""The wire: whatever arrives, the medium neither crashes nor changes another link's result."""

import json
import pickle
from pathlib import Path

import msgpack
import pytest
import zmq
from hypothesis import given, settings
from hypothesis import strategies as st
from support import EXAMPLE_1, ROOT, assert_same, wait_for_slots, write_policy

from ofdma_emu import lab
from ofdma_emu.core.net import slot_codec, wire
from ofdma_emu.medium.server.control import Control
from ofdma_emu.medium.server.coordinator_session import CoordinatorSession
from ofdma_emu.medium.server.link_sessions import LinkSessions
from ofdma_emu.medium.simulation.recorder import Recorder
from ofdma_emu.medium.simulation.settings import RunSettings

quick = settings(max_examples=200, deadline=None, derandomize=True, database=None)
SCENARIO = lab.load_scenario(EXAMPLE_1)
scalars = st.none() | st.booleans() | st.integers(-(2**63), 2**64 - 1) | st.floats() | st.text(max_size=4)
values = st.recursive(
    scalars | st.binary(max_size=40),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=4), inner, max_size=3),
    max_leaves=4,
)
TYPED = {
    str: st.text(max_size=3),
    int: st.integers(-1, 2),
    float: st.floats(),
    bool: st.booleans(),
    bytes: st.sampled_from([0, 2, 4, 16, 32]).flatmap(lambda size: st.binary(min_size=size, max_size=size)),
    list: st.lists(values, max_size=2),
    dict: st.dictionaries(st.sampled_from(["kind", "link", "rate"]), st.just("rate") | values),
}


def messages(vocabulary):
    """Bytes: noise, any msgpack value, and messages that are well-formed or have one field spoilt."""
    good = st.one_of(
        st.fixed_dictionaries(
            {"v": st.just(1), "type": st.just(kind), **{k: TYPED[t] for k, t in fields.items()}}
        )
        for kind, fields in vocabulary.items()
    )
    spoilt = good.flatmap(
        lambda one: st.builds(lambda k, v: one | {k: v}, st.sampled_from(list(one)), values)
    )
    return st.binary(max_size=30) | (good | good | spoilt | values).map(msgpack.packb)


class Bench:
    """The link sessions with both links seated and slot 0 open, and no socket."""

    def __init__(self):
        self.sent = []
        self.recorder = Recorder(SCENARIO, RunSettings(), None)
        self.sessions = LinkSessions(self.recorder, self.send, lambda *_: None)
        for link in (0, 1):
            self.say(link, "hello", link=link, policy="test")
            self.say(link, "ready")
        self.actions = self.sessions.open_slot(self.recorder.engine.observe())

    def close_slot(self):
        for link in self.recorder.engine.step(self.actions):
            self.sessions.drop(link, self.recorder.engine.lost[link])

    def send(self, route, data):
        self.sent.append((route, wire.decode(data, wire.TO_LINK)))
        return True

    def say(self, speaker, kind, role=None, **fields):
        self.sessions.receive(
            b"%d" % speaker, wire.encode(kind, session=f"session-{speaker}", **fields), role
        )

    def act(self, speaker, slot=0, power_w=(1e-6, 0.0), **fields):
        action = {"slot": slot, "bits": b"\1\0", "power_w": wire.pack_floats(power_w), "settled": False}
        self.say(speaker, "action", **(action | fields))


@quick
@given(messages(wire.FROM_LINK))
def test_the_decoder_gives_a_whole_message_or_a_wire_error(data):
    try:
        message = wire.decode(data, wire.FROM_LINK)
    except wire.WireError as error:
        assert str(error)
    else:
        assert all(type(message[name]) is kind for name, kind in wire.FROM_LINK[message["type"]].items())


@quick
@given(st.lists(messages(wire.FROM_LINK), max_size=4))
def test_a_stranger_cannot_change_a_slot(noise):
    bench = Bench()
    for data in noise:
        bench.sessions.receive(b"stranger", data)
    bench.act(0)
    bench.act(1)
    bench.close_slot()
    assert not bench.recorder.engine.lost and bench.recorder.engine.frame.bits.tolist() == [[1, 0], [1, 0]]
    assert {message["type"] for route, message in bench.sent if route == b"stranger"} <= {"refused", "wait"}


@quick
@given(st.lists(messages(wire.FROM_COORDINATOR | wire.FROM_OPERATOR), max_size=4))
def test_every_control_request_gets_an_answer(requests):
    bench = Bench()
    control = Control(bench.recorder, bench.sessions, CoordinatorSession(bench.recorder), "run", held=False)
    control.offer_problem()
    for data in requests:
        assert wire.decode(control.reply(data, None), wire.TO_CLIENT)["type"] in ("reply", "refused")


@quick
@given(st.integers(0, 2**40), st.integers(1, 70), st.booleans(), st.data())
def test_the_fixed_layouts_are_ordinary_msgpack(slot, subcarriers, settled, data):
    bits, row = (
        data.draw(st.binary(min_size=size, max_size=size)) for size in (subcarriers, 8 * subcarriers)
    )
    body = slot_codec.action_body(subcarriers, "me").pack(bits, row, slot_codec.BOOLS[settled])
    fields = {"session": "me", "slot": slot, "bits": bits, "power_w": row, "settled": settled}
    action = body + slot_codec.ACTION_ENDING.pack(slot)
    assert wire.decode(action, wire.FROM_LINK) == {"v": 1, "type": "action", **fields}
    layout, values = slot_codec.observation_body(subcarriers), (7, row, row[::-1], row)
    body = layout.pack(*values)
    message = wire.decode(body + slot_codec.OBSERVATION_ENDING.pack(slot, -1), wire.TO_LINK)
    assert [message[name] for name in wire.TO_LINK["observation"]] == [slot, 7, -1, *values[1:]]
    assert layout.unpack(body) == values
    assert layout.unpack(body.replace(b"rate", b"late", 1)) is layout.unpack(body[1:]) is None


def test_stale_early_and_duplicate_actions_have_no_effect():
    bench = Bench()
    bench.act(0, slot=-1)
    bench.act(0, slot=1)
    assert bench.sessions.awaited == {0, 1} and bench.sent[-1][1]["type"] == "observation"
    bench.act(0)
    bench.act(0, power_w=(0.05, 0.0))
    bench.act(1)
    bench.close_slot()
    assert bench.recorder.engine.frame.power_w[0].tolist() == [1e-6, 0]


@pytest.mark.parametrize(
    ("spoilt", "cause"),
    [
        ({"bits": b"\1"}, "one uint8"),
        ({"bits": b"\x09\0"}, "max_bits"),
        ({"bits": [1, 0]}, "'bits'"),
        ({"power_w": (-1e-6, 0)}, "negative"),
        ({"power_w": (float("nan"), 0)}, "NaN"),
        ({"power_w": (1e308, 1e308)}, "over the cap"),
        ({"power_w": (0.06, 0.06)}, "over the cap"),
    ],
)
def test_a_bad_action_drops_its_link_and_is_never_heard(spoilt, cause):
    bench = Bench()
    bench.act(0)
    bench.act(1, **spoilt)
    bench.close_slot()
    engine = bench.recorder.engine
    assert list(engine.lost) == [1] and cause in engine.lost[1]
    assert engine.observe().heard.interference_w[0].tolist() == [1e-13, 1e-13]
    assert bench.sent[-1][1]["status"] == "dropped"


def test_a_key_speaks_for_its_own_role_alone():
    bench = Bench()
    bench.act(0, role="link-001")
    assert bench.sessions.awaited == {0, 1}
    control = Control(bench.recorder, bench.sessions, CoordinatorSession(bench.recorder), "run", held=False)
    control.offer_problem()
    for role, request, allowed in [
        ("coordinator", "problem", True),
        ("coordinator", "down", False),
        ("operator", "status", True),
        ("operator", "problem", False),
        ("link-000", "problem", False),
        ("link-000", "status", False),
    ]:
        reply = msgpack.unpackb(control.reply(wire.encode(request, id="x"), role))
        assert (reply["type"] == "reply") == allowed


def test_rubbish_on_a_real_socket_changes_nothing(start):
    held = write_policy("while slot == 3 and not Path('go').exists(): time.sleep(0.01)")
    launcher = start("up", "--scenario", EXAMPLE_1, "--policy", held, "--out", "run", "--slot-timeout", 0)
    wait_for_slots("run", 3)
    endpoint = json.loads(Path("run/live.json").read_text())["links"]
    hello = {"v": 1, "type": "hello", "session": "second", "link": 0, "policy": "x"}
    with zmq.Context() as context, context.socket(zmq.DEALER) as big, context.socket(zmq.DEALER) as socket:
        for one in (big, socket):
            one.linger, one.rcvtimeo = 0, 30_000
            one.connect(endpoint)
        big.send(bytes(10_000_000))
        for frames in ([b""], [b"\xc1"], [b"a", b"b", b"c"], [b"\x91" * 5000], [pickle.dumps(hello)]):
            socket.send_multipart(frames)
        for message, cause in [
            (hello | {"v": 2}, "version 2"),
            (hello | {"link": 9, "session": "third"}, "no link 9"),
            ({"v": 1, "type": "problem", "id": "x"}, "for links"),
        ]:
            socket.send(msgpack.packb(message))
            assert cause in msgpack.unpackb(socket.recv())["reason"]
        socket.send(msgpack.packb(hello))
        assert msgpack.unpackb(socket.recv())["type"] == "wait"
        Path("go").touch()
        assert "held by a live process" in msgpack.unpackb(socket.recv())["reason"]
    assert launcher.wait() == 0
    assert_same(lab.load_run("run"), lab.simulate(EXAMPLE_1))


def test_the_manual_names_every_message_and_field():
    manual = (ROOT / "docs" / "protocol.md").read_text()
    for vocabulary in (
        wire.FROM_LINK,
        wire.TO_LINK,
        wire.FROM_COORDINATOR,
        wire.FROM_OPERATOR,
        wire.TO_CLIENT,
    ):
        for kind, fields in vocabulary.items():
            assert all(f"`{name}`" in manual for name in (kind, *fields)), kind
