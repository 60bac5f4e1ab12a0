"""What is sent arrives, or its sender is told why it cannot."""

import msgpack
import numpy as np
import pytest

from ofdma_emu import lab
from ofdma_emu.agents import Action, Policy
from ofdma_emu.core.messages import pack_message
from ofdma_emu.core.net import wire


def test_tuple_keys_arrive_as_tuples():
    class Talker(Policy):
        def act(self, observation):
            if observation.slot:
                assert list(observation.inbox.values()) == [{(0, 1): 1.5, "in": [{(2, (3, "x")): [4]}]}]
            message = {(0, np.int64(1)): 1.5, "in": [{(2, (3, "x")): (4,)}]}
            return Action(np.zeros(4, int), np.zeros(4), message=message)

    assert not lab.simulate(lab.generate_scenario(2, 4, 4), Talker, slots=3).lost_links


class HashableDict(dict):
    __hash__ = object.__hash__


@pytest.mark.parametrize(
    "message",
    [{HashableDict(): 1}, msgpack.ExtType(1, b"no array"), np.ma.array([1, 2], mask=[0, 1]), [2**64]],
)
def test_a_message_that_cannot_arrive_is_refused_at_its_sender(message):
    with pytest.raises(ValueError, match="its message cannot be encoded"):
        pack_message(message)


@pytest.mark.parametrize("number", [2**64, -(2**63) - 1, 10**5000], ids=["above", "below", "unprintable"])
def test_an_integer_past_64_bits_is_bad_input_and_spoils_no_later_message(number):
    with pytest.raises(lab.InputError, match="64 bits"):
        wire.encode("inject", id="a", event={"kind": "jam", "links": [0, number]})
    data = wire.encode("inject", id="a", event={"link": 2**64 - 1})
    assert wire.decode(data, wire.FROM_OPERATOR)["event"] == {"link": 2**64 - 1}
