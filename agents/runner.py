"""One link's policy with its log: the part that link processes and in-process runs share."""

import bdb
import copy
import io
import sys
import traceback
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from ..core.link import Action, Briefing, Observation, action_fault, with_packed_message
from ..core.messages import unpack_message
from ..core.processes.deadline import CallLimit, Overdue, overdue_reason
from ..core.store.logs import Log
from ..core.usercode.plugins import Plugin, explain_exception
from ..core.usercode.user_imports import RunImports
from .policy import Link
from .registry import check_fit, load_policy_with_params

T = TypeVar("T")
MAX_PRINT_CHARACTERS = 10_000


class PolicyError(Exception):
    """A policy raised, or returned something that is no action. The message is meant for its author."""


class PolicyOverdue(PolicyError):
    """A policy ran past a time limit."""


class _Printed(io.TextIOBase):
    """Stands in for stdout and stderr, and logs each line printed."""

    def __init__(self, log: Log) -> None:
        self._log = log
        self._pending = ""

    def write(self, text: str) -> int:
        *lines, self._pending = (self._pending + text).split("\n")
        for line in lines:
            self._log.write("print", text=line[:MAX_PRINT_CHARACTERS])
        if lines:
            self._log.flush()  # the policy may hang or be killed next, and this line may say why
        return len(text)

    def end_line(self) -> None:
        if self._pending:
            self.write("\n")


def _traceback_text(error: BaseException) -> str:
    try:
        return "".join(traceback.format_exception(error))
    except Exception:  # from an attribute of the policy's own exception class
        return "".join(traceback.format_tb(error.__traceback__))


class Runner:
    """Loads a policy, starts it, and asks it for actions. Any failure of its code is a PolicyError.

    limits: on starting and on each slot, for in-process runs, where no medium process keeps time.
    resting: the same rate and measurements again would change nothing in the policy, and get the same
    action, so it need not be asked. Only a built-in policy can promise that.
    """

    def __init__(
        self,
        plugin: Plugin,
        log: Log,
        imports: RunImports,
        capture_prints: bool = True,
        limits: tuple[CallLimit, CallLimit] | None = None,
    ) -> None:
        self._start_limit, self._slot_limit = limits or (CallLimit(0), CallLimit(0))
        self.log = log
        self.resting = False
        self._unreadable = 0
        self._plugin = plugin
        self._float_errors: Any = np.geterr()  # the policy's own np.seterr, which must not reach the engine
        self._printed = _Printed(log) if capture_prints else None
        self._imports = None if plugin.builtin else imports.of(plugin)
        self._class, self._params = self._guarded(self._start_limit, load_policy_with_params, plugin)

    def start(self, briefing: Briefing, slot: int = 0) -> None:
        self._briefing = briefing
        self.log.slot = slot
        self.log.write("started", policy=self._plugin.label)
        self._guarded(self._start_limit, check_fit, self._plugin.name, self._class, briefing.kind)
        link = Link(briefing, self.log.write)
        self._rules = copy.copy(link)  # the policy may change its own
        self._policy = self._guarded(self._start_limit, lambda: self._class(link, **self._params))
        vars(self._policy).setdefault("link", link)  # for an __init__ that does not call its parent's
        self.log.flush()

    def act(self, observation: Observation) -> Action:
        """The policy's action, well-formed. Messages are bytes on both sides of this call."""
        self.log.slot, briefing = observation.slot, self._briefing
        if observation.inbox:
            observation.inbox = self._open(observation.inbox)
        if self._plugin.builtin:
            action: Action = self._policy.act(observation)
            self.resting = getattr(self._policy, "resting", False)
        else:
            action = self._guarded(self._slot_limit, self._policy.act, observation)
            if not isinstance(action, Action):
                raise self._failure(
                    f"act returned {type(action).__name__}; return Action(bits, power_w, settled)"
                )
            if fault := self._checked(action_fault, action, briefing.subcarriers, self._rules):
                raise self._failure(f"its action was refused: {fault}")
        if action.message is None:
            return action
        return self._checked(with_packed_message, action, briefing.max_message_bytes)

    def _checked(self, check: Callable[..., T], *arguments: Any) -> T:
        """Looking at an action can run the code of the policy's own objects, which may raise anything."""
        try:
            return check(*arguments)
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            fault = str(error) if type(error) is ValueError else explain_exception(error)
            raise self._failure(f"its action was refused: {fault}") from None

    def _open(self, inbox: dict[int, bytes]) -> dict[int, Any]:
        opened = {}
        for sender, data in inbox.items():
            try:
                opened[sender] = unpack_message(data)
            except ValueError as error:
                self._unreadable += 1
                if self._unreadable.bit_count() == 1:  # ever fewer, so that a neighbour cannot fill the log
                    self.log.write(
                        "unreadable_message", sender=sender, count=self._unreadable, reason=str(error)
                    )
        return opened

    def _guarded(self, limit: CallLimit, function: Callable[..., Any], *arguments: Any) -> Any:
        printed = self._printed
        if printed:
            self._terminal, hook = (sys.stdout, sys.stderr), sys.breakpointhook
            sys.stdout = sys.stderr = printed
            sys.breakpointhook = self._debug
        our_float_errors = np.seterr(**self._float_errors)
        try:
            if self._imports:
                return self._imports.call(limit.call, function, *arguments)
            return limit.call(function, *arguments)
        except bdb.BdbQuit:
            raise self._failure(
                "its policy stopped at a breakpoint, and has no terminal or was quit; debug with "
                "--in-process, or with `ofdma-emu agent` against a medium run with --slot-timeout 0"
            ) from None
        except Overdue:
            reason = overdue_reason(limit.seconds)
            if limit is self._start_limit:
                reason = f"its policy took more than {limit.seconds:g} s to start; raise --start-timeout"
            raise self._failure(reason, PolicyOverdue, traceback=traceback.format_exc()) from None
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            reason = explain_exception(error)
            if "NoneType" in reason and (".gain_to" in reason or ".gain_from" in reason):
                reason += "; neighbours' gains need reveal_gains = true in the scenario's [signalling]"
            raise self._failure(reason, traceback=_traceback_text(error)) from None
        finally:
            self._float_errors = np.seterr(**our_float_errors)
            if printed:
                (sys.stdout, sys.stderr), sys.breakpointhook = self._terminal, hook
                printed.end_line()

    def _debug(self, *_: Any, **__: Any) -> None:
        import pdb

        sys.stdout, sys.stderr = self._terminal  # the debugger must reach the terminal
        pdb.Pdb().set_trace(sys._getframe(1))

    def _failure(self, reason: str, kind: type[PolicyError] = PolicyError, **fields: str) -> PolicyError:
        self.log.write("error", reason=reason, **fields)
        self.log.flush()
        return kind(reason)
