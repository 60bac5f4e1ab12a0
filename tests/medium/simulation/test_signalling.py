"""The echo, messages, revealed gains and links that act at different times."""

import msgpack
import numpy as np
import pytest
from probes import GAINS, echoes_w, network, probe, seen_by, write_probe
from support import write_policy

from ofdma_emu import lab
from ofdma_emu.core.messages import pack_message, unpack_message
from ofdma_emu.medium.channel.neighbours import choose_neighbours

pytestmark = pytest.mark.usefixtures("here")


def neighbours_by(gains, count):
    return choose_neighbours(lab.Problem(gains, objective="sum-rate"), count)


def heard_w(link, slot, gains=GAINS, silent=()):
    others = [j for j in range(4) if j != link and j not in silent]
    return (link + 1) * 1e-3 + sum(gains[:, j, link] * echoes_w(slot)[j] for j in others)


def test_an_echo_follows_the_reversed_gains_of_its_slot():
    result = probe(events=[{"slot": 3, "kind": "gain", "tx": 1, "rx": 2, "change_db": 10.0}])
    later = GAINS.copy()
    later[:, 2, 1] *= 10
    for link in range(4):
        seen = seen_by(result, link)
        assert seen[0]["echo_w"] == [(link + 1) * 1e-3] * 3
        assert seen[3]["echo_w"] == pytest.approx(heard_w(link, 2), rel=1e-12)
        assert seen[4]["echo_w"] == pytest.approx(heard_w(link, 3, later), rel=1e-12)
    assert result.swarm.details["signalling"]["echo_power_w"] == pytest.approx(echoes_w(5).sum())


def test_signals_leave_the_data_and_its_impairments_alone():
    impairments = {"sinr_noise_db": 1.0, "feedback_loss": 0.3}
    follow = "action.power_w = np.minimum(seen.interference_w, 0.3)"
    loud = probe(30, follow, impairments=impairments)
    mute = probe(30, follow + "; action.echo_w = action.message = None", impairments=impairments)
    assert loud.trace().tobytes() == mute.trace().tobytes()
    assert not any(mute.swarm.details["signalling"].values())


def test_an_echo_is_late_and_lost_with_its_measurement():
    seen = seen_by(probe(40, impairments={"feedback_delay_slots": 2, "feedback_loss": 0.5}), 1)
    lags = {slot - record["measured_slot"] for slot, record in seen.items() if record["measured_slot"] >= 0}
    assert min(lags) == 3 < max(lags)
    for record in seen.values():
        expected = heard_w(1, record["measured_slot"]) if record["measured_slot"] >= 0 else [2e-3] * 3
        assert record["echo_w"] == pytest.approx(expected, rel=1e-12)


def test_an_echo_is_measured_with_the_scenario_s_noise():
    seen = seen_by(probe(300, impairments={"sinr_noise_db": 2.0}), 0)
    errors_db = [10 * np.log10(seen[slot + 1]["echo_w"] / heard_w(0, slot)) for slot in range(299)]
    assert np.mean(errors_db) == pytest.approx(0, abs=0.2) and np.std(errors_db) == pytest.approx(2, rel=0.1)


def test_a_link_that_is_off_the_air_sends_no_signal():
    seen = seen_by(probe(events=[{"slot": 2, "kind": "leave", "link": 3}]), 0)
    assert seen[3]["echo_w"] == pytest.approx(heard_w(0, 2, silent=[3]), rel=1e-12)
    assert (list(seen[2]["inbox"]), list(seen[3]["inbox"])) == (["1", "2", "3"], ["1", "2"])


def test_neighbours_are_the_most_strongly_coupled_made_mutual():
    gains = np.full((2, 4, 4), 1e-3)
    gains[0, 0, 1], gains[1, 1, 2], gains[0, 3, 2] = 0.9, 0.5, 0.1
    assert neighbours_by(gains, 1) == [[1], [0, 2], [1, 3], [2]]
    assert neighbours_by(gains, 0) == [[]] * 4 and neighbours_by(gains[:, :1, :1], 8) == [[]]


@pytest.mark.parametrize("delay", [0, 2])
def test_messages_reach_neighbours_alone_after_their_delay(delay):
    result = probe(signalling={"neighbours": 1, "message_delay_slots": delay})
    for link, near in enumerate(neighbours_by(GAINS, 1)):
        seen = seen_by(result, link)
        assert seen[delay]["inbox"] == {} and seen[0]["neighbours"] == near and seen[0]["gain_to"] is None
        sent_w = result.trace()["power_w"][1]
        assert seen[2 + delay]["inbox"] == {str(j): {"slot": 1, "7": sent_w[j].tolist()} for j in near}
    size = len(pack_message({"slot": 1, 7: np.zeros(3)}))
    used = result.swarm.details["signalling"]
    assert (used["messages"], used["message_bytes"], used["gains_revealed"]) == (24, 24 * size, False)


def test_messages_are_lost_at_the_stated_rate():
    seen = seen_by(probe(400, signalling={"message_loss": 0.25}), 0)
    sizes = [len(record["inbox"]) for record in seen.values()]
    assert np.mean(sizes) == pytest.approx(2.25, abs=0.12) and set(sizes) == {0, 1, 2, 3}


def test_revealed_gains_run_from_and_to_each_neighbour():
    result = probe(signalling={"neighbours": 1, "reveal_gains": True}, impairments={"feedback_loss": 0.2})
    for link, near in enumerate(neighbours_by(GAINS, 1)):
        record = seen_by(result, link)[4]
        assert record["gain_from"] == GAINS[:, link, near].T.tolist()
        assert record["gain_to"] == GAINS[:, near, link].T.tolist()
    assert result.swarm.details["signalling"]["gains_revealed"]


def test_a_link_that_is_not_asked_holds_its_action_and_its_inbox_waits():
    result = probe(300, impairments={"update_probability": 0.3})
    asked = [sorted(seen_by(result, link)) for link in range(4)]
    assert np.mean(list(map(len, asked))) == pytest.approx(90, abs=12) and asked[0] != asked[1]
    power_w = result.trace()["power_w"][:, 0]
    assert np.flatnonzero(np.diff(power_w, axis=0, prepend=0).any(axis=1)).tolist() == asked[0]
    seen = seen_by(result, 0)
    for before, slot in zip(asked[0], asked[0][1:], strict=False):
        sent = [one for one in asked[1] if before <= one < slot]
        assert seen[slot]["inbox"].get("1", {}).get("slot") == max(sent, default=None)
    assert result.swarm.details["signalling"]["messages"] == sum(map(len, asked))


def test_a_run_does_not_settle_on_the_held_word_of_a_link_that_has_news():
    events = [{"slot": 400, "kind": "rate", "link": 0, "rate": 9}]
    for seed in range(3):
        topology, impairments = {"links": 2, "subcarriers": 4, "mean_rate": 4}, {"update_probability": 0.1}
        result = lab.simulate(
            lab.make_scenario(seed=seed, topology=topology, impairments=impairments, events=events)
        )
        assert result.status == "settled" and result.swarm.delivered_bits[0] == 9


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("action.message = bytes(200)", "202 bytes, over the limit of 100"),
        ("action.message = {1, 2}", "cannot be encoded (it holds set)"),
        ("action.message = 2**70", "cannot be encoded"),
        ("action.message = np.array([None])", "cannot be encoded"),
        ("action.message = []; action.message.append(action.message)", "cannot be encoded"),
        ("action.echo_w = np.ones(3)", "echo's powers add up to 3 W"),
        ("action.echo_w = -echo_w", "echo_w holds a negative"),
        ("action.echo_w = np.zeros(2)", "echo_w has shape"),
    ],
)
def test_a_bad_signal_takes_its_sender_alone_off_the_air(change, cause):
    result = probe(change=f"if (link.index, slot) == (2, 3): {change}", signalling={"max_message_bytes": 100})
    assert result.lost_links == [2] and cause in result.document["events"][0]["reason"]
    assert seen_by(result, 0)[4]["echo_w"] == pytest.approx(heard_w(0, 3, silent=[2]), rel=1e-12)


def test_a_message_that_cannot_be_decoded_never_harms_its_receiver(monkeypatch):
    def pack_as_another_language_might(message):
        return b"\xc1" if message == "unreadable" else pack_message(message)

    monkeypatch.setattr("ofdma_emu.core.link.pack_message", pack_as_another_language_might)
    result = probe(change="if link.index == 2: action.message = 'unreadable'")
    assert not result.lost_links and list(seen_by(result, 0)[5]["inbox"]) == ["1", "3"]
    assert [record["count"] for record in result.logs(0) if record["event"] == "unreadable_message"] == [
        1,
        2,
        4,
    ]


def test_each_receiver_gets_its_own_copy():
    spoil = "[message[7].fill(-1) for message in seen.inbox.values()]"
    assert (
        seen_by(lab.run(network(), write_probe(spoil), slots=3, in_process=True), 3)[2]["inbox"]["0"]["7"][0]
        > 0
    )


def test_arrays_keep_their_type_and_shape():
    for array in (
        np.float32([[1, 2], [3, 4]]).T,
        np.array(1j),
        np.zeros((0, 3), bool),
        np.arange(3, dtype=">i2"),
    ):
        again, number = unpack_message(pack_message([array, np.int8(3)]))
        assert (again.dtype, again.shape, again.tolist(), number) == (
            array.dtype,
            array.shape,
            array.tolist(),
            3,
        )


@pytest.mark.parametrize("inner", [["|O8", [1], bytes(8)], ["<f8", [10**12], b""], ["<f8", "x", b""], 5])
def test_a_false_array_is_refused(inner):
    with pytest.raises(ValueError):
        unpack_message(msgpack.packb(msgpack.ExtType(1, msgpack.packb(inner))))


def test_a_policy_that_needs_hidden_gains_is_told_how_to_reveal_them():
    with pytest.raises(lab.RunFailed, match="reveal_gains = true"):
        lab.simulate(lab.generate_scenario(links=2), write_policy("observation.gain_to[0]"))
