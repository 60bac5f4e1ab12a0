"""What runs inside a Dask worker: it keeps a host process for the run, which ends if the worker does."""

import asyncio
import contextlib
import sys
import tempfile
import threading

import numpy as np

from ....core import VERSION
from ....core.processes.child import Child, Died

_GRACE_S = 4.0  # for the host process to end its links, and send their last logs
_POLL_S = 0.05
_keepers: dict[str, "_Keeper"] = {}


def versions() -> str:
    python = f"{sys.version_info.major}.{sys.version_info.minor}"
    return f"ofdma-emu {VERSION} with numpy {np.__version__} on Python {python}"


async def start_host(name: str, assignment: bytes) -> str:
    """Start a host process on its pickled Assignment. Returns why it could not reach the medium, or ""."""
    keeper = _keepers[name] = _Keeper(name, assignment)
    keeper.start()
    await asyncio.to_thread(keeper.answered.wait)
    return keeper.fault


async def end_host(name: str) -> None:
    """Return when the host process and its links are gone."""
    if keeper := _keepers.get(name):
        keeper.unwanted = True
        await asyncio.to_thread(keeper.join)


class _Keeper(threading.Thread):
    """The thread that holds one host process, until that ends or is `unwanted`."""

    def __init__(self, name: str, assignment: bytes) -> None:
        super().__init__(name=name, daemon=True)
        self._assignment = assignment
        self.answered = threading.Event()
        self.fault = "its host process did not start"
        self.unwanted = False

    def run(self) -> None:
        try:
            with contextlib.closing(Child("host", f"{__package__}.host:serve", grace_s=_GRACE_S)) as child:
                folder = tempfile.mkdtemp(prefix="ofdma-")
                child.forks.remove_at_end(folder)
                child.send((folder, self._assignment))
                while not self.unwanted:
                    with contextlib.suppress(TimeoutError):
                        self.fault = child.receive(_POLL_S)
                        self.answered.set()
        except (Died, OSError) as error:
            self.fault = self.fault if self.answered.is_set() else f"{self.fault}: it {error}"
        finally:
            self.answered.set()
            del _keepers[self.name]
