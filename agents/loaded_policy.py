"""Loading a policy, and calling its code so that no fault of it reaches the caller."""

import bdb
import io
import sys
import traceback
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from ..core.link import Action
from ..core.processes.deadline import CallLimit, Overdue, overdue_reason
from ..core.store.logs import Log
from ..core.usercode.plugins import Plugin, explain_exception
from ..core.usercode.user_imports import RunImports
from .policy import Link
from .registry import check_fit, load_policy_with_params
from .station_policy import StationGroup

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


class LoadedPolicy:
    """A policy's class, and the guarded way to call its code. Any failure of that code is a PolicyError.

    log: takes its errors, and what it prints.
    limits: on starting and on each slot, for in-process runs, where no medium process keeps time.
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
        self.plugin = plugin
        self._float_errors: Any = np.geterr()  # the policy's own np.seterr, which must not reach the engine
        self._printed = _Printed(log) if capture_prints else None
        self._imports = None if plugin.builtin else imports.of(plugin)
        self.policy_class, self._params = self._guarded(self._start_limit, load_policy_with_params, plugin)

    def make(self, known: Link | StationGroup, several_links: bool) -> Any:
        """An instance of the policy, if it fits the problem."""
        self._guarded(
            self._start_limit, check_fit, self.plugin.name, self.policy_class, known.kind, several_links
        )
        policy_class: Any = self.policy_class
        policy = self._guarded(self._start_limit, lambda: policy_class(known, **self._params))
        vars(policy).setdefault("link", known)  # for an __init__ that does not call its parent's
        if isinstance(known, StationGroup):
            vars(policy).setdefault("stations", known)
        return policy

    def ask(self, policy: Any, observation: Any) -> Action:
        """What an instance does. A built-in one is trusted, and called directly."""
        action: Action
        if self.plugin.builtin:
            action = policy.act(observation)
            return action
        action = self._guarded(self._slot_limit, policy.act, observation)
        if not isinstance(action, Action):
            raise self.failure(f"act returned {type(action).__name__}; return Action(bits, power_w, settled)")
        return action

    def checked(self, check: Callable[..., T], *arguments: Any) -> T:
        """Looking at an action can run the code of the policy's own objects, which may raise anything."""
        try:
            return check(*arguments)
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            fault = str(error) if type(error) is ValueError else explain_exception(error)
            raise self.failure(f"its action was refused: {fault}") from None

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
            raise self.failure(
                "its policy stopped at a breakpoint, and has no terminal or was quit; debug with "
                "--in-process, or with `ofdma-emu agent` against a medium run with --slot-timeout 0"
            ) from None
        except Overdue:
            reason = overdue_reason(limit.seconds)
            if limit is self._start_limit:
                reason = f"its policy took more than {limit.seconds:g} s to start; raise --start-timeout"
            raise self.failure(reason, PolicyOverdue, traceback=traceback.format_exc()) from None
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            reason = explain_exception(error)
            if "NoneType" in reason and (".gain_to" in reason or ".gain_from" in reason):
                reason += "; neighbours' gains need reveal_gains = true in the scenario's [signalling]"
            raise self.failure(reason, traceback=_traceback_text(error)) from None
        finally:
            self._float_errors = np.seterr(**our_float_errors)
            if printed:
                (sys.stdout, sys.stderr), sys.breakpointhook = self._terminal, hook
                printed.end_line()

    def _debug(self, *_: Any, **__: Any) -> None:
        import pdb

        sys.stdout, sys.stderr = self._terminal  # the debugger must reach the terminal
        pdb.Pdb().set_trace(sys._getframe(1))

    def failure(self, reason: str, kind: type[PolicyError] = PolicyError, **fields: str) -> PolicyError:
        self.log.write("error", reason=reason, **fields)
        self.log.flush()
        return kind(reason)
