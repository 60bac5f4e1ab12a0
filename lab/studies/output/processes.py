"""Draw a study's figures in several processes at once."""

import gc
import pickle
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from multiprocessing.connection import Connection

import cloudpickle

from ....core.processes.child import Child, Died

MAX_PROCESSES = 4  # each holds a copy of the study's rows
_LEAST_SHARE = 4  # fewer figures do not repay a process's start
Drawing = Callable[[], None]


def draw_each(drawings: Sequence[Drawing], jobs: int) -> None:
    """Call each of `drawings`, in this process and in up to `jobs - 1` others.

    If another process fails, this one does its share again, so that any error is raised here.
    """
    count = max(1, min(jobs, MAX_PROCESSES, len(drawings) // _LEAST_SHARE))
    own, *shares = (drawings[first::count] for first in range(count))
    with ExitStack() as stack:
        gc.freeze()  # or the collector goes through every library's objects for each few figures
        stack.callback(gc.unfreeze)
        children = [
            stack.enter_context(closing(Child("figures", f"{__name__}:serve", may_fork=True))) for _ in shares
        ]
        for child, share in zip(children, shares, strict=True):
            child.send(cloudpickle.dumps(share))
        _draw(own)
        for child, share in zip(children, shares, strict=True):
            if not _succeeded(child):
                _draw(share)


def _draw(drawings: Sequence[Drawing]) -> None:
    for draw in drawings:
        draw()


def _succeeded(child: Child) -> bool:
    try:
        return bool(child.receive())
    except Died:
        return False


def serve(connection: Connection) -> None:
    """Runs in a child. Takes its share of the drawings, and answers whether it made them all."""
    try:
        _draw(pickle.loads(connection.recv()))
    except Exception:
        connection.send(False)
    else:
        connection.send(True)
