"""Let Ctrl-C stop a run's work, but never the saving of its result.

A run goes inside `held_interrupts()`, and the part that may be cut short inside `interruptible()`. Both
affect only the signals that raise KeyboardInterrupt, and only in the main thread, where Python raises it.
"""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


class HeldInterrupts:
    """A signal handler that only notes, in `pending`, that a signal came."""

    pending = False

    def __call__(self, *_: object) -> None:
        self.pending = True


@contextmanager
def held_interrupts() -> Iterator[HeldInterrupts]:
    """No KeyboardInterrupt is raised in this block. The caller acts on `pending` afterwards."""
    held = HeldInterrupts()
    with _replacing_handlers(lambda handler: handler is signal.default_int_handler, held):
        yield held


@contextmanager
def interruptible() -> Iterator[None]:
    """Raise KeyboardInterrupt as usual in this block, and at once for a signal that was held."""
    with _replacing_handlers(
        lambda handler: isinstance(handler, HeldInterrupts), signal.default_int_handler
    ) as replaced:
        if any(held.pending for held in replaced):
            raise KeyboardInterrupt
        yield


@contextmanager
def _replacing_handlers(chosen: Callable[[Any], bool], handler: Any) -> Iterator[list[Any]]:
    replaced = []
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in _SIGNALS:
                if chosen(old := signal.getsignal(number)):
                    replaced.append(old)
                    stack.callback(signal.signal, number, old)
                    signal.signal(number, handler)
        yield replaced
