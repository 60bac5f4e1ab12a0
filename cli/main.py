"""The `ofdma-emu` command: its signals, and how errors become exit statuses."""

import contextlib
import gc
import io
import os
import signal
import sys
from collections.abc import Iterator

from ..core.errors import InputError, RunError, explain_os_error
from ..core.processes.streams import dropping_stream
from ..core.processes.threads import ONE_THREAD


def main() -> None:
    os.environ.update(ONE_THREAD | dict(os.environ))  # before numpy is imported
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, signal.default_int_handler)  # end as on Ctrl-C, with the result saved
    _prepare_streams()
    try:
        with _head_start(sys.argv[1:]):
            from .app import build_app

            build_app()(prog_name="ofdma-emu")
    except InputError as error:
        _fail(str(error), 2)
    except RunError as error:
        _fail(str(error), 1)
    except OSError as error:
        _fail(explain_os_error(error), 1)
    except MemoryError:
        _fail("out of memory; use fewer links or subcarriers", 1)
    except KeyboardInterrupt:
        sys.exit(130)


def _prepare_streams() -> None:
    # A standard descriptor that was closed would go to the next file opened, and so would what is printed.
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(descriptor, True)
    os.close(descriptor)
    sys.stdout = sys.stdout or dropping_stream(1)
    if sys.stderr is sys.__stderr__:
        sys.stderr = dropping_stream(2, getattr(sys.stderr, "encoding", None))
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # users' text need not fit the terminal's encoding


@contextlib.contextmanager
def _head_start(words: list[str]) -> Iterator[None]:
    """For a command that is to launch a swarm, start its medium before anything else is imported."""
    if words[:1] != ["up"] or {"--in-process", "--detach", "--help", "-h"}.intersection(words):
        yield
        return
    os.environ.update(ONE_THREAD)  # links start as copies of this process
    # A launcher runs no user's code, and makes little garbage. Looking for it slows imports and the exit.
    gc.disable()
    from ..lab.swarm.jobs import medium_on_standby

    with medium_on_standby():
        gc.set_threshold(200_000)
        gc.enable()
        try:
            yield
        finally:
            gc.freeze()


def _fail(message: str, status: int) -> None:
    from .output import discard_output, remark

    try:
        sys.stdout.flush()
    except OSError:  # Python would report it once more as it exits
        discard_output()
    remark(f"error: {message}")
    sys.exit(status)
