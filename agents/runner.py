"""One link's policy with its log: the part that link processes and in-process runs share."""

import bdb
import io
import sys
import traceback
from collections.abc import Callable
from typing import Any

import numpy as np

from ..core.judge import numeric_fault
from ..core.link import Action, Briefing, Observation
from ..core.runtime.deadline import Overdue, deadline, overdue_reason
from ..core.runtime.plugins import Plugin, explain_exception
from ..core.store.logs import Log
from .policy import Link
from .registry import load_policy

MAX_PRINT_CHARACTERS = 10_000


class PolicyError(Exception):
    """A policy raised, or returned something that is no action. The message is meant for its author."""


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


class Runner:
    """Loads a policy, starts it, and asks it for actions. Any failure of its code is a PolicyError.

    `slot_timeout_s` is for in-process runs, where no medium process keeps time.
    resting: the same rate and measurements again would change nothing in the policy, and get the same
    action, so it need not be asked. Only a built-in policy can promise that.
    """

    def __init__(
        self, plugin: Plugin, log: Log, capture_prints: bool = True, slot_timeout_s: float = 0.0
    ) -> None:
        self._slot_timeout_s = slot_timeout_s
        self.log = log
        self.resting = False
        self._plugin = plugin
        self._printed = _Printed(log) if capture_prints else None
        self._class = self._guarded(load_policy, plugin)

    def start(self, briefing: Briefing, slot: int = 0) -> None:
        self._briefing = briefing
        self.log.slot = slot
        self.log.write("started", policy=self._plugin.label)
        link = Link(briefing, self.log.write)
        self._policy = self._guarded(lambda: self._class(link, **self._plugin.params))
        vars(self._policy).setdefault("link", link)  # for an __init__ that does not call its parent's
        self.log.flush()

    def act(self, observation: Observation) -> Action:
        """The policy's action, with uint8 bits and float64 powers, both [subcarrier]."""
        self.log.slot = observation.slot
        if self._plugin.builtin:
            action: Action = self._policy.act(observation)
            self.resting = getattr(self._policy, "resting", False)
            return action
        action = self._guarded(self._policy.act, observation, limit_s=self._slot_timeout_s)
        if not isinstance(action, Action):
            raise self._failure(
                f"act returned {type(action).__name__}; return Action(bits, power_w, settled)"
            )
        shape = (self._briefing.subcarriers,)
        if fault := numeric_fault(action.bits, action.power_w, shape, self._briefing.max_bits):
            raise self._failure(f"its action was refused: {fault}")
        if np.ndim(action.settled):
            raise self._failure("its action was refused: settled is an array; give one bool, as from .all()")
        bits, power_w = np.asarray(action.bits, np.uint8), np.asarray(action.power_w, np.float64)
        return Action(bits, power_w, bool(action.settled))

    def _guarded(self, function: Callable[..., Any], *arguments: Any, limit_s: float = 0.0) -> Any:
        streams, hook = (sys.stdout, sys.stderr), sys.breakpointhook

        def debug(*args: Any, **kwargs: Any) -> None:
            import pdb

            sys.stdout, sys.stderr = streams  # the debugger must reach the terminal
            pdb.Pdb().set_trace(sys._getframe(1))

        if self._printed:
            sys.stdout = sys.stderr = self._printed
            sys.breakpointhook = debug
        try:
            with deadline(limit_s):
                return function(*arguments)
        except bdb.BdbQuit:
            raise self._failure(
                "its policy stopped at a breakpoint, and has no terminal or was quit; debug with "
                "--in-process, or with `ofdma-emu agent` against a medium run with --slot-timeout 0"
            ) from None
        except Overdue:
            raise self._failure(overdue_reason(limit_s), traceback=traceback.format_exc()) from None
        except (Exception, SystemExit) as error:
            raise self._failure(explain_exception(error), traceback=traceback.format_exc()) from None
        finally:
            (sys.stdout, sys.stderr), sys.breakpointhook = streams, hook
            if self._printed:
                self._printed.end_line()

    def _failure(self, reason: str, **fields: str) -> PolicyError:
        self.log.write("error", reason=reason, **fields)
        self.log.flush()
        return PolicyError(reason)
