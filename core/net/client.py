"""The connecting end of a conversation with the medium, which outlasts a dropped connection."""

import contextlib
import os
from dataclasses import dataclass
from typing import Any

import zmq

from ..errors import InputError, RunError
from ..limits import BY_HAND_START_TIMEOUT_S, DEFAULT_MEDIUM_TIMEOUT_S
from . import wire
from .keys import Key

_REJECTED = zmq.EVENT_HANDSHAKE_FAILED_AUTH | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
_HUNG_UP = zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
_DONTWAIT = int(zmq.DONTWAIT)


class MediumSilent(RunError):
    """The medium was never there, or is gone."""


@dataclass(frozen=True)
class ConnectionSettings:
    """How to reach the medium, and how long to wait: for a first word from it, then in any silence.

    A timeout of 0 is off. The last message goes again after each `resend_s` of silence.
    """

    endpoint: str
    key: Key | None = None
    start_timeout_s: float = BY_HAND_START_TIMEOUT_S
    medium_timeout_s: float = DEFAULT_MEDIUM_TIMEOUT_S
    resend_s: float = 1.0

    def __post_init__(self) -> None:
        for flag, value in (("start", self.start_timeout_s), ("medium", self.medium_timeout_s)):
            if not value >= 0:
                raise InputError(f"--{flag}-timeout is {value}; use a number of seconds, or 0 for none")


class Client:
    """A DEALER socket that repeats its last message until the medium says something."""

    def __init__(
        self, connection: ConnectionSettings, vocabulary: wire.Vocabulary, heartbeats: bool = False
    ) -> None:
        self._connection, self._vocabulary = connection, vocabulary
        self._last = b""
        self._heard = False
        self._failed_handshakes = 0
        self._context = zmq.Context()
        self._socket = socket = self._context.socket(zmq.DEALER)
        socket.rcvtimeo, socket.linger = int(1000 * connection.resend_s), 0
        socket.reconnect_ivl = 20 if connection.endpoint.startswith("ipc") else 100
        self._monitor = None
        if connection.endpoint.startswith("tcp"):
            socket.ipv6 = "[" in connection.endpoint
            socket.connect_timeout = 2000
            if heartbeats:  # without them, a connection that a network cut silently is never replaced
                socket.heartbeat_ivl, socket.heartbeat_timeout = 1000, 3000
            self._monitor = socket.get_monitor_socket(_REJECTED | _HUNG_UP)
        if key := connection.key:
            socket.curve_secretkey = key.secret.encode()
            socket.curve_publickey = zmq.curve_public(key.secret.encode())
            socket.curve_serverkey = key.medium_public.encode()
        try:
            socket.connect(connection.endpoint)
        except zmq.ZMQError as error:
            self.close()
            raise InputError(f"cannot connect to {connection.endpoint}: {error}; check the address") from None

    def send(self, data: bytes) -> None:
        self._last = data
        try:  # noqa: SIM105 (this runs in every slot, and contextlib.suppress is slow)
            self._socket.send(data, _DONTWAIT)
        except zmq.Again:
            pass  # the queue is full or gone; the next resend covers it

    def receive(self, quiet_s: float = 0.0) -> wire.Message:
        """The medium's next message of a type that we know."""
        while (message := self.decode(self.receive_bytes(quiet_s)))["type"] not in self._vocabulary:
            pass
        return message

    def receive_bytes(self, quiet_s: float = 0.0) -> bytes:
        """The medium's next message. A large one gets `quiet_s` to arrive before silence counts."""
        silent_s = -quiet_s  # counted in waits, so that time spent suspended is no silence
        while True:
            try:
                data = self._socket.recv()
            except zmq.Again:
                silent_s += self._connection.resend_s
                if silent_s > 0:
                    self._check_patience(silent_s)
                    self.send(self._last)
                continue
            if not self._heard:
                self._heard = True
                if self._monitor:
                    self._socket.disable_monitor()
            return data

    def decode(self, data: bytes) -> wire.Message:
        """A message of an unknown type comes back unchecked, to be ignored: a later release may add types."""
        try:
            return wire.decode(data, self._vocabulary)
        except wire.WireError as error:
            kind = error.parsed.get("type")
            if error.parsed.get("v") == wire.VERSION and type(kind) is str and kind not in self._vocabulary:
                return error.parsed
            raise InputError(
                f"{self._connection.endpoint} sent a message that cannot be read ({error}); check that it is "
                "the right one of the medium's two addresses, and that both run the same release"
            ) from None

    def ask(self, kind: str, quiet_s: float = 0.0, /, **fields: Any) -> wire.Message:
        """One request on the control channel, and its reply. A refusal is an InputError."""
        request_id = os.urandom(8).hex()
        self.send(wire.encode(kind, id=request_id, **fields))
        while True:
            reply = self.receive(quiet_s)
            if reply.get("id", request_id) == request_id:
                if reply["type"] == "refused":
                    raise InputError(reply["reason"])
                return reply

    def await_word(self, timeout_s: float) -> None:
        """Wait briefly for any reply, as a sign that the last message arrived."""
        self._socket.poll(int(1000 * timeout_s))

    def _check_patience(self, silent_s: float) -> None:
        connection = self._connection
        if self._heard:
            if silent_s >= connection.medium_timeout_s > 0:
                raise MediumSilent(
                    f"the medium has not answered for {silent_s:g} s, so it died or the network is cut; "
                    "to ride out longer cuts, raise --medium-timeout"
                )
            return
        self._check_handshakes()
        if silent_s >= connection.start_timeout_s > 0:
            raise MediumSilent(
                f"no medium answered at {connection.endpoint} in {silent_s:g} s; check that it runs there"
            )

    def _check_handshakes(self) -> None:
        """A medium that rejects our key says so. One that cannot read our greeting only hangs up."""
        events = 0
        with contextlib.suppress(zmq.Again):
            while self._monitor:
                events |= int.from_bytes(self._monitor.recv_multipart(zmq.DONTWAIT)[0][:2], "little")
        self._failed_handshakes = self._failed_handshakes + 1 if events else 0
        if events & _REJECTED or self._failed_handshakes >= 5:
            advice = "give --key"
            if self._connection.key:
                advice = "use a key made with the medium's own, for this address"
            raise InputError(
                f"the medium at {self._connection.endpoint} did not admit this process; {advice}"
            )

    def close(self, linger_s: float = 0.0) -> None:
        self._context.destroy(int(1000 * linger_s))
