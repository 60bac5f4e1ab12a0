"""The connecting socket, against a medium's listener in this process."""

from contextlib import ExitStack, closing

import pytest
import zmq

from ofdma_emu.core.errors import InputError
from ofdma_emu.core.net import wire
from ofdma_emu.core.net.client import Client, ConnectionSettings
from ofdma_emu.core.net.keys import MEDIUM, make_keys
from ofdma_emu.medium.server.listener import Listener, start_authenticator

MAX_BYTES = 70_000


@pytest.fixture
def connect():
    """Gives a listener, and a client of it."""
    with ExitStack() as stack:

        def connect(vocabulary, keyed=False):
            context = zmq.Context()
            stack.callback(context.destroy, 0)
            keys = make_keys(["link-000"]) if keyed else {}
            if keyed:
                start_authenticator(context, keys[MEDIUM], stack)
            listener = Listener(context, MAX_BYTES, wait_s=30)
            endpoint = listener.listen("tcp://127.0.0.1:*", keys.get(MEDIUM), "links")
            client = Client(ConnectionSettings(endpoint, keys.get("link-000")), vocabulary)
            return listener, stack.enter_context(closing(client))

        yield connect


@pytest.mark.parametrize(("vocabulary", "kind"), [(wire.TO_LINK, "stop"), (wire.TO_CLIENT, "reply")])
def test_an_unknown_type_is_ignored_but_a_broken_message_is_not(connect, vocabulary, kind):
    listener, client = connect(vocabulary)
    client.send(b"here")
    route = listener.receive()[0]
    news = wire.encode("weather", rain=True)
    for data in (news, wire.encode(kind, id="1", status="settled", reason=""), wire.encode(kind)):
        listener.send(route, data)
    assert client.receive()["type"] == kind
    assert client.decode(news)["type"] == "weather"  # as a link's slot loop reads it
    with pytest.raises(InputError, match="cannot be read"):
        client.receive()


@pytest.mark.parametrize("keyed", [False, True])
def test_the_frame_limit_is_the_same_with_keys(connect, keyed):
    listener, client = connect(wire.TO_LINK, keyed)
    with listener.socket.get_monitor_socket(zmq.EVENT_DISCONNECTED) as cuts:
        client.send(bytes(MAX_BYTES))
        assert len(listener.receive()[1]) == MAX_BYTES
        client.send(bytes(MAX_BYTES + 1))
        assert cuts.poll(30_000) and not listener.socket.poll(0)
