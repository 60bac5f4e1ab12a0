"""The link process: a socket loop around one policy."""

import dataclasses
import os
from pathlib import Path

from ..core import wire
from ..core.errors import InputError, RunError, explain_os_error
from ..core.line import Line, Route
from ..core.link import Briefing, Observation
from ..core.logs import Log
from ..core.plugins import Plugin
from .runner import PolicyError, Runner


def run_link(
    route: Route, link: int, policy: Plugin, log_path: Path, capture_prints: bool = True
) -> wire.Message:
    """Be one link until the medium says stop, and return that message.

    Raises InputError if the policy cannot start or the medium refuses the link, RunError if either fails.
    """
    log = Log(log_path)
    try:
        try:
            runner = Runner(policy, log, capture_prints)
        except PolicyError as error:
            raise InputError(str(error)) from None
        return _Conversation(route, runner).hold(link, policy.label)
    finally:
        log.close()


class _Conversation:
    def __init__(self, route: Route, runner: Runner) -> None:
        self._runner = runner
        self._session = os.urandom(12).hex()
        self._line = Line(route, wire.TO_LINK, heartbeats=True)
        self._welcomed = self._started = False

    def hold(self, link: int, label: str) -> wire.Message:
        log, linger_s = self._runner.log, 0.0
        try:
            self._say("hello", link=link, policy=wire.clip_text(label))
            stop = self._serve()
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
            self._line.close(linger_s)

    def _serve(self) -> wire.Message:
        line, runner, session = self._line, self._runner, self._session
        floats = wire.unpack_floats
        answered_slot, gain_bytes, gain = -1, b"", floats(b"")
        while True:
            message = line.receive()
            kind = message["type"]
            if kind == "observation" and message["slot"] > answered_slot and self._started:
                answered_slot = slot = message["slot"]
                if message["gain"] != gain_bytes:  # policies may keep work done on an unchanged array
                    gain_bytes = message["gain"]
                    gain = floats(gain_bytes)
                heard = floats(message["interference_w"]), floats(message["sinr"])
                action = runner.act(
                    Observation(slot, message["rate"], message["measured_slot"], gain, *heard)
                )
                bits, power_w = bytes(action.bits), wire.pack_floats(action.power_w)  # type: ignore[arg-type]
                runner.log.flush()  # first, so that no slot counts whose decisions could be lost
                line.send(
                    wire.encode(
                        "action",
                        session=session,
                        slot=slot,
                        bits=bits,
                        power_w=power_w,
                        settled=bool(action.settled),
                    )
                )
            elif kind == "welcome" and not self._welcomed:
                self._welcomed = True
                briefing = Briefing(
                    **{field.name: message[field.name] for field in dataclasses.fields(Briefing)}
                )
                runner.start(briefing, message["slot"])
                self._started = True
                self._say("ready")
            elif kind == "stop":
                return message
            elif kind == "refused":
                raise InputError(f"the medium refused this link: {message['reason']}")

    def _say(self, kind: str, **fields: object) -> None:
        self._line.send(wire.encode(kind, session=self._session, **fields))

    def _give_up(self, reason: str) -> None:
        if self._welcomed:
            self._say("fail", reason=wire.clip_text(reason))
            self._line.await_word(2.0)
