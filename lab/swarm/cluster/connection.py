"""A connection to a Dask scheduler, whose every fault becomes one clear message."""

import asyncio
import contextlib
import logging
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from ....core.errors import InputError, RunError

CONNECT_TIMEOUT_S = 10.0
WORKER_WAIT_S = 30.0
_LOGGERS = ("distributed", "distributed.client")


class Scheduler:
    """An open connection to a Dask scheduler.

    client: the `distributed.Client`. Use it inside `talking`. dask: the module `distributed`.
    """

    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError(
                "--scheduler needs Dask; install it with pip install 'ofdma-emu[dask]'"
            ) from None
        self.dask, self.address = distributed, address
        self._quiet_loggers = contextlib.ExitStack()
        for logger in map(logging.getLogger, _LOGGERS):
            self._quiet_loggers.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL)  # they would repeat each fault that we report, with a traceback
        try:
            self.client = distributed.Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
        except Exception as error:
            self._quiet_loggers.close()
            cause = "no answer" if isinstance(error, OSError) else str(error)
            raise InputError(
                f"cannot reach a Dask scheduler at {address} ({cause}); start one with `dask scheduler`, and "
                "give the address it prints, such as tcp://HOST:8786"
            ) from None

    def threads(self, timeout_s: float | None = None) -> dict[str, int]:
        """The number of threads of each worker, by its address."""
        with self.talking():
            return dict(self.client.nthreads(callback_timeout=timeout_s or WORKER_WAIT_S))

    def no_workers(self) -> RunError:
        return RunError(
            f"the scheduler at {self.address} has had no workers for {WORKER_WAIT_S:g} s; start "
            f"some with `dask worker {self.address}`, then repeat the command"
        )

    @contextlib.contextmanager
    def talking(self) -> Iterator[None]:
        try:
            yield
        except (InputError, RunError):
            raise
        except Exception as error:
            cause = f"{type(error).__name__}: {error}".partition("\n")[0][:300]
            raise RunError(
                f"the cluster at {self.address} failed ({cause}); check that the scheduler is up, and that "
                "it and every worker have ofdma-emu installed, then repeat the command"
            ) from None

    def on_workers(
        self, function: Callable[..., Any], arguments: Mapping[str, tuple[Any, ...]], timeout_s: float | None
    ) -> dict[str, Any]:
        """Call `function` on each worker at once, even on a busy one. A worker sees only its own arguments.

        Returns what each call returned or raised.
        """

        async def call(worker: str) -> Any:
            answers = self.client.run(function, *arguments[worker], workers=[worker], asynchronous=True)
            return (await asyncio.wait_for(answers, timeout_s))[worker]

        async def call_all() -> list[Any]:
            return await asyncio.gather(*map(call, arguments), return_exceptions=True)

        with self.talking():
            return dict(zip(arguments, self.client.sync(call_all), strict=True))

    def close(self) -> None:
        with self._quiet_loggers, contextlib.suppress(Exception):
            self.client.close(timeout=2)
