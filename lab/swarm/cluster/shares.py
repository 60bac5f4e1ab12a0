"""Which Dask worker runs which stations, decided and checked before a run starts."""

import contextlib
import ipaddress
import itertools
import os
import socket
import time
from dataclasses import dataclass
from urllib.parse import urlsplit

import zmq

from ....core.errors import InputError, RunError
from ....core.net.endpoints import parse_endpoint
from ....core.net.keys import MEDIUM, make_keys
from ....core.usercode.plugins import Plugin
from ....medium.server.listener import Listener
from . import connection, worker
from .policy_files import PolicyFiles, gather_files


@dataclass(frozen=True)
class Share:
    """One worker's part. It reaches the medium at `host`, through the medium's address `listen`."""

    stations: list[int]
    listen: str
    host: str
    files: PolicyFiles


@dataclass(frozen=True)
class Shares:
    """A run's division among the workers of the Dask `scheduler`. by_worker: by each one's address."""

    scheduler: str
    by_worker: dict[str, Share]


def deal_stations(policies: dict[int, Plugin], scheduler_address: str, listen: str | None = None) -> Shares:
    """Deal the stations to the workers, in proportion to their threads. `policies` is by first link."""
    listen = None if listen is None else _checked_address(listen)
    distinct = {id(policy): policy for policy in policies.values()}
    files_of = {key: gather_files(policy) for key, policy in distinct.items()}
    with contextlib.closing(connection.Scheduler(scheduler_address)) as scheduler:
        threads = _await_workers(scheduler)
        turns = sorted((turn, address) for address, count in threads.items() for turn in range(count))
        dealt: dict[str, list[int]] = {}
        for station, (_, address) in zip(policies, itertools.cycle(turns)):
            dealt.setdefault(address, []).append(station)
        _check_versions(scheduler, list(dealt))
        scheduler_address = scheduler.client.scheduler.address
    shares = {}
    for address, stations in dealt.items():
        host = listen and listen.removeprefix("tcp://").rpartition(":")[0]
        if not host or host in ("*", "0.0.0.0", "[::]"):
            host = _own_address(address, scheduler_address)
        needed: dict[str, bytes] = {}
        for station in stations:
            needed |= files_of[id(policies[station])].contents
        shares[address] = Share(stations, listen or f"tcp://{host}:*", host, PolicyFiles(needed, os.getcwd()))
    return Shares(scheduler_address, shares)


def _checked_address(listen: str) -> str:
    """Try the address now, so that a bad one is refused before a run folder exists."""
    listen = parse_endpoint(listen, listening=True)
    if not listen.startswith("tcp"):
        raise InputError(f"workers cannot reach {listen}; give --listen a tcp:// address of this host")
    with zmq.Context() as context:
        trial = Listener(context, max_bytes=0, wait_s=0)
        with contextlib.closing(trial.socket):
            trial.listen(listen, make_keys([])[MEDIUM], "links")
    return listen


def _await_workers(scheduler: connection.Scheduler) -> dict[str, int]:
    give_up_at = time.monotonic() + connection.WORKER_WAIT_S
    while not (threads := scheduler.threads()):
        if time.monotonic() > give_up_at:
            raise scheduler.no_workers()
        time.sleep(0.1)
    return threads


def _check_versions(scheduler: connection.Scheduler, workers: list[str]) -> None:
    """A seed gives the same run only under the same versions."""
    ours = worker.versions()
    answers = scheduler.on_workers(worker.versions, dict.fromkeys(workers, ()), connection.WORKER_WAIT_S)
    for address, theirs in answers.items():
        if isinstance(theirs, OSError):
            raise RunError(f"the Dask worker {address} does not answer; stop it, and repeat the command")
        if theirs != ours:
            found = theirs if isinstance(theirs, str) else f"another release, or none ({theirs})"
            raise RunError(f"this host has {ours}, and the Dask worker {address} {found}; install the same")


def _own_address(*peers: str) -> str:
    """This host's address on the route to the first of `peers` that is elsewhere. No packet is sent."""
    for peer in peers:
        with contextlib.suppress(OSError, ValueError):
            place = urlsplit(peer)
            family, kind, _, _, target = socket.getaddrinfo(
                place.hostname, place.port, type=socket.SOCK_DGRAM
            )[0]
            if place.port and not ipaddress.ip_address(target[0]).is_loopback:
                with socket.socket(family, kind) as probe:
                    probe.connect(target)
                    own: str = probe.getsockname()[0]
                return f"[{own}]" if ":" in own else own
    return "127.0.0.1"
