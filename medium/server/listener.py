"""The medium's listening sockets, and who may connect to them."""

import errno
import os
import stat
from contextlib import ExitStack

import zmq

from ...core.errors import InputError
from ...core.net.endpoints import absolute_endpoint, has_listener, is_local
from ...core.net.keys import Key

_MORE, _NOW = int(zmq.SNDMORE | zmq.DONTWAIT), int(zmq.DONTWAIT)
_CURVE_BYTES = 33  # what encryption adds to a frame, which ZeroMQ counts against the limit


class Listener:
    """A ROUTER socket that never blocks on a peer. `receive` waits at most `wait_s`."""

    def __init__(self, context: zmq.Context[zmq.Socket[bytes]], max_bytes: int, wait_s: float) -> None:
        self.socket = socket = context.socket(zmq.ROUTER)
        self._max_bytes = max_bytes
        socket.rcvtimeo, socket.backlog = int(1000 * wait_s), 4096
        socket.router_mandatory, socket.linger = True, 200
        socket.sndhwm = socket.rcvhwm = 100
        self._roles: dict[str, str] | None = None

    def listen(self, endpoint: str, key: Key | None = None, domain: str = "") -> str:
        """Bind, and return the real address. With the medium's `key`, peers there need keys of `domain`."""
        socket = self.socket
        if key:  # a bind keeps the options of its moment, so earlier private addresses stay open
            socket.curve_secretkey, socket.curve_server = key.secret.encode(), True
            socket.zap_domain = domain.encode()
            self._roles = key.roles
        elif not is_local(endpoint):
            raise InputError(
                f"{endpoint} can be reached from other hosts, which needs keys; make them with "
                "`ofdma-emu keys`, and give --key"
            )
        path = endpoint.removeprefix("ipc://")
        taken = path != endpoint and os.path.lexists(path)  # ZeroMQ would replace whatever is there
        if taken and (not stat.S_ISSOCK(os.lstat(path).st_mode) or has_listener(endpoint)):
            raise InputError(f"{path} is in use; choose another path")
        socket.ipv6, socket.maxmsgsize = "[" in endpoint, self._max_bytes + (_CURVE_BYTES if key else 0)
        try:
            socket.bind(endpoint)
        except zmq.ZMQError as error:
            fix = "use an address of this host"
            if error.errno == errno.EADDRINUSE:
                fix = "choose another port, or 0 for any"
            raise InputError(
                f"cannot listen on {endpoint}: {zmq.strerror(error.errno or 0)}; {fix}"
            ) from None
        return absolute_endpoint(os.fsdecode(socket.last_endpoint))  # type: ignore[arg-type]

    def receive(self) -> tuple[bytes, bytes, str | None] | None:
        """(route, message, the role of the peer's key), or None if nothing came.

        The role is None on an address without keys. A message of several frames is given as empty.
        """
        socket = self.socket
        try:
            route = socket.recv()
        except zmq.Again:
            return None
        frame = socket.recv(copy=False)
        data, role = frame.bytes, None
        if self._roles is not None:
            try:
                role = self._roles.get(str(frame.get("User-Id")), "nobody")
            except zmq.ZMQError:
                role = None
        while frame.more:
            frame, data = socket.recv(copy=False), b""
        return route, data, role

    def send(self, route: bytes, data: bytes) -> bool:
        """Whether the peer is still connected. One whose queue is full misses the message."""
        try:
            self.socket.send(route, _MORE)
            self.socket.send(data, _NOW)
        except zmq.ZMQError as error:
            return error.errno != errno.EHOSTUNREACH
        return True


class _Admission:
    """The keys that one domain admits, in the form that ZeroMQ's authenticator asks."""

    def __init__(self, key: Key, for_links: bool) -> None:
        self._public_keys = {
            public for public, role in key.roles.items() if role.startswith(("link-", "host-")) == for_links
        }

    def callback(self, domain: str, public_key: bytes) -> bool:
        return public_key.decode() in self._public_keys


def start_authenticator(context: zmq.Context[zmq.Socket[bytes]], key: Key, stack: ExitStack) -> None:
    """Admit the keys of links and their hosts to the domain "links" alone, and others to "control" alone."""
    from zmq.auth.thread import ThreadAuthenticator  # it brings asyncio, which a local run need not load

    authenticator = ThreadAuthenticator(context)
    authenticator.start()
    stack.callback(authenticator.stop)
    authenticator.configure_curve_callback("links", _Admission(key, for_links=True))
    authenticator.configure_curve_callback("control", _Admission(key, for_links=False))
