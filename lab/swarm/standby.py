"""Start a swarm's medium before its run is known, so that it loads its code while the launcher does."""

import contextlib
from collections.abc import Iterator

from ...core.processes.child import Child
from .jobs import LINK_MODULES

MEDIUM_GRACE_S = 8.0  # to save its result
_waiting: list[Child] = []


def _start(may_fork: bool) -> Child:
    target = "ofdma_emu.medium.server.launched:serve"
    return Child("medium", target, grace_s=MEDIUM_GRACE_S, preload=LINK_MODULES, may_fork=may_fork)


@contextlib.contextmanager
def medium_on_standby() -> Iterator[None]:
    """Only for a process that has loaded no more than a link does: links start as copies of it."""
    _waiting.append(_start(may_fork=True))
    try:
        yield
    finally:
        while _waiting:
            _waiting.pop().close()


def take_medium() -> Child:
    """A medium that waits to be told its run, with the fork server for its links. The caller closes it."""
    return _waiting.pop() if _waiting else _start(may_fork=False)
