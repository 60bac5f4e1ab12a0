"""Several links started by hand with one command, with a process for each of their stations."""

import dataclasses
import math
import signal
import sys
import time
from collections.abc import Callable
from contextlib import closing
from enum import IntEnum
from functools import partial
from pathlib import Path

from ...agents.process import run_link
from ...core.errors import InputError, RunError
from ...core.net import wire
from ...core.net.client import ConnectionSettings, MediumSilent
from ...core.processes.fork_client import ForkClient
from ...core.processes.fork_server import BAD_INPUT
from ...core.store.logs import link_log_name
from ...core.store.result_document import Status
from ...core.text import name_links
from ...core.usercode.plugins import Plugin
from .jobs import explain_exit, job_name, last_line, remove_if_empty, station_job, station_output

_GRACE_S = 3.0  # for links to hear of the run's end, or to tell the medium of their own
_REPORTED_LOSSES = 5


class Ending(IntEnum):
    """How a link's part in a run ended. As exit statuses, these are unlike any that a policy would choose."""

    FINISHED = 90
    INTERRUPTED = 91
    RUN_FAILED = 92
    DROPPED = 93
    SPARE = 94  # another link of the group runs its station


def ending_of(stop: wire.Message) -> Ending:
    endings = {
        "dropped": Ending.DROPPED,
        wire.SPARE: Ending.SPARE,
        Status.FAILED: Ending.RUN_FAILED,
        Status.INTERRUPTED: Ending.INTERRUPTED,
    }
    return endings.get(stop["status"], Ending.FINISHED)


def _run_member(
    group: list[int], connection: ConnectionSettings, link: int, policy: Plugin, log: Path
) -> int:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # the link then tells the medium that it leaves
    try:
        stop = run_link(connection, link, policy, log, group=group)
        ending, reason = ending_of(stop), stop["reason"]
    except MediumSilent as error:
        ending, reason = Ending.RUN_FAILED, str(error)
    except KeyboardInterrupt:
        return Ending.DROPPED
    if reason:
        print(" ".join(reason.split()), file=sys.stderr)
    return ending


def run_group(
    members: list[int],
    connections: list[ConnectionSettings],
    policies: list[Plugin],
    logs: Path,
    notify: Callable[[str], None],
) -> Ending:
    """Run the links' stations until the run ends. However this ends, they all end.

    Only the medium knows which links share a station. So each starts a process, and the spare ones leave.
    One link's fault leaves the others running, but bad input stops them. Raises InputError or RunError.
    """
    links = {job_name(link): link for link in members}
    jobs = [
        station_job(link, policy, connection, logs, partial(_run_member, members))
        for link, policy, connection in zip(members, policies, connections, strict=True)
    ]
    lost: dict[int, str] = {}
    failures, stations = 0, len(members)
    ending, reason, leave_at = None, "", math.inf
    try:
        with closing(ForkClient(["numpy.random", __name__])) as forks:
            forks.start([dataclasses.replace(job, grace_s=_GRACE_S) for job in jobs], wait=False)
            while links and time.monotonic() < leave_at:
                for name, status in forks.exits(timeout_s=0.5):
                    link = links.pop(name)
                    output = station_output(logs, link)
                    if status == BAD_INPUT:
                        raise InputError(f"link {link}: {last_line(output)}")
                    if status == Ending.SPARE:
                        stations -= 1
                        remove_if_empty(logs / link_log_name(link))
                        continue
                    if status in (Ending.FINISHED, Ending.RUN_FAILED, Ending.INTERRUPTED):
                        ending, reason = Ending(status), last_line(output)
                        leave_at = time.monotonic() + _GRACE_S
                        continue
                    if status == 1:
                        failures += 1
                    own_words = last_line(output) if status in (1, Ending.DROPPED) else ""
                    lost[link] = own_words or f"its process {explain_exit(status, output)}"
                    if len(lost) <= _REPORTED_LOSSES:
                        notify(f"link {link} is lost: {lost[link]}")
    finally:
        for link in members:
            remove_if_empty(station_output(logs, link))
    if ending == Ending.RUN_FAILED:
        raise RunError(f"the run failed: {reason}")
    if failures == stations:
        raise RunError(f"every link failed; link {min(lost)}: {lost[min(lost)]}")
    if links:
        notify(f"{name_links(links.values())} did not stop with the run, and had to be ended")
    if ending is None or (ending == Ending.FINISHED and (lost or links)):
        return Ending.DROPPED
    return ending
