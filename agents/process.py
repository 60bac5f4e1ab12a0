"""A station's process: a socket loop around one policy."""

import contextlib
import os
from collections.abc import Sequence
from pathlib import Path

from ..core.errors import InputError, RunError, explain_os_error
from ..core.net import wire
from ..core.net.client import Client, ConnectionSettings
from ..core.net.slot_codec import LinkCodec, read_welcome
from ..core.store.logs import Log
from ..core.usercode.plugins import Plugin
from ..core.usercode.user_imports import RunImports
from .loaded_policy import LoadedPolicy, PolicyError
from .registry import describe_builtin
from .runner import LinkRunner, StationRunner, start_runner

_ENDINGS = ("stop", "refused")


def run_link(
    connection: ConnectionSettings,
    link: int,
    policy: Plugin,
    log_path: Path,
    capture_prints: bool = True,
    group: Sequence[int] = (),
) -> wire.Message:
    """Be the station of `link` until the medium says stop, and return that message.

    group: all links that were started with this one. Of those that share a station, the lowest runs it.
    Raises InputError if the policy cannot start or the medium refuses the link, RunError if either fails.
    """
    with contextlib.closing(Log(log_path)) as log, RunImports() as imports:
        try:
            loaded = LoadedPolicy(policy, log, imports, capture_prints)
        except PolicyError as error:
            raise InputError(str(error)) from None
        return _Conversation(connection, loaded).hold(link, policy, group)


class _Conversation:
    """A link's exchange with the medium, from its hello to its bye."""

    def __init__(self, connection: ConnectionSettings, loaded: LoadedPolicy) -> None:
        self._loaded = loaded
        self._session = os.urandom(12).hex()
        self._client = Client(connection, wire.TO_LINK, heartbeats=True)
        self._welcomed = self._started = False

    def hold(self, link: int, policy: Plugin, group: Sequence[int]) -> wire.Message:
        log, linger_s = self._loaded.log, 0.0
        try:
            self._say(
                "hello",
                link=link,
                policy=wire.clip_text(policy.label),
                name=wire.clip_text(policy.name),
                extended=True,
                stations=True,
                group=list(group),
                builtin=describe_builtin(policy),
            )
            stop = self._serve()
            if stop["status"] == wire.SPARE:
                return stop
            log.write("stopped", status=stop["status"], reason=stop["reason"])
            log.flush()
            self._say("bye")
            linger_s = 0.5
            return stop
        except PolicyError as error:
            self._give_up(str(error))
            raise (RunError if self._started else InputError)(str(error)) from None
        except OSError as error:
            self._give_up(f"it cannot write its log: {explain_os_error(error)}")
            raise
        except KeyboardInterrupt:
            self._give_up("its process was interrupted")
            raise
        except (InputError, RunError) as error:
            log.write("error", reason=str(error))
            raise
        finally:
            self._client.close(linger_s)

    def _serve(self) -> wire.Message:
        while (message := self._client.receive())["type"] not in ("welcome", *_ENDINGS):
            pass
        if message["type"] == "welcome":
            self._welcomed = True
            briefing = read_welcome(message)
            runner = start_runner(self._loaded, [briefing], [self._loaded.log], message["slot"])
            self._started = True
            self._say("ready")
            message = self._run_slots(runner, LinkCodec(briefing, self._session))
        if message["type"] == "refused":
            raise InputError(f"the medium refused this link: {message['reason']}")
        return message

    def _run_slots(self, runner: LinkRunner | StationRunner, codec: LinkCodec) -> wire.Message:
        """Answer each observation once, and return the message that ends it."""
        client, log = self._client, self._loaded.log
        answered_slot = -1
        while True:
            data = client.receive_bytes()
            if not codec.read_fixed(data):
                message = client.decode(data)
                if message["type"] in _ENDINGS:
                    return message
                if message["type"] in ("observation", "station_observation"):
                    codec.read(message)
            if codec.slot > answered_slot:
                answered_slot = log.slot = codec.slot
                if runner.resting and not codec.is_news:
                    client.send(codec.pack(None))
                else:
                    client.send(codec.pack(runner.act(codec.observation())))
                    log.flush()

    def _say(self, kind: str, **fields: object) -> None:
        self._client.send(wire.encode(kind, session=self._session, **fields))

    def _give_up(self, reason: str) -> None:
        if self._welcomed:
            self._say("fail", reason=wire.clip_text(reason))
            self._client.await_word(2.0)
