"""The launcher's part in a run on a cluster: make its keys, start a host process on each worker, end them."""

import contextlib
import os
import pickle

from ....core.errors import RunError
from ....core.limits import DEFAULT_MEDIUM_TIMEOUT_S
from ....core.net.client import ConnectionSettings
from ....core.net.keys import MEDIUM, link_role, make_keys
from ...plan import Plan, policies_of
from ..jobs import by_first_link
from . import worker
from .connection import Scheduler
from .host import Assignment
from .shares import Shares

_END_TIMEOUT_S = 6.0


class Dispatch:
    """The host processes of one run, as its launcher holds them.

    A station is known by its first link here, and on the workers.
    workers: the stations of each, by its address. hosts: the same, by the role of its host process's key.
    listen: the addresses that the medium is to open, under `medium_key`.
    """

    def __init__(self, plan: Plan, shares: Shares) -> None:
        self._settings, self._policies = (
            plan.settings,
            policies_of(by_first_link(plan.stations, plan.programs)),
        )
        self._shares = shares.by_worker
        self.workers = {address: share.stations for address, share in self._shares.items()}
        self._roles = {address: f"host-{number}" for number, address in enumerate(self._shares)}
        self.hosts = {self._roles[address]: share.stations for address, share in self._shares.items()}
        self.listen = list(dict.fromkeys(share.listen for share in self._shares.values()))
        self._keys = make_keys([*self.hosts, *map(link_role, self._policies)])
        self.medium_key = self._keys[MEDIUM]
        self._names = {address: f"ofdma-{os.urandom(8).hex()}" for address in self._shares}
        self._scheduler = Scheduler(shares.scheduler)

    def start(self, endpoints: list[str]) -> None:
        """Return when every host process has reached the medium. `endpoints` are `listen` as it was bound."""
        settings = self._settings
        patience_s = max(settings.slot_timeout_s, DEFAULT_MEDIUM_TIMEOUT_S)
        arguments = {}
        for address, share in self._shares.items():
            port = endpoints[self.listen.index(share.listen)].rpartition(":")[2]
            key = self._keys[self._roles[address]]
            way = ConnectionSettings(f"tcp://{share.host}:{port}", key, DEFAULT_MEDIUM_TIMEOUT_S, patience_s)
            stations = {link: (self._policies[link], self._keys[link_role(link)]) for link in share.stations}
            assignment = Assignment(address, way, stations, share.files)
            arguments[address] = self._names[address], pickle.dumps(assignment)
        timeout_s = (
            settings.start_timeout_s + 2 * DEFAULT_MEDIUM_TIMEOUT_S if settings.start_timeout_s else None
        )
        for address, fault in self._scheduler.on_workers(worker.start_host, arguments, timeout_s).items():
            if fault:
                cause = fault if isinstance(fault, str) else f"it does not answer ({type(fault).__name__})"
                raise RunError(f"the Dask worker {address} could not start its links: {cause}")

    def close(self) -> None:
        """Wait for the host processes to go. One that cannot be reached ends by itself."""
        with contextlib.closing(self._scheduler), contextlib.suppress(RunError, KeyboardInterrupt):
            alive = (
                self._scheduler.threads(_END_TIMEOUT_S) if self._scheduler.client.status == "running" else {}
            )
            names = {address: (name,) for address, name in self._names.items() if address in alive}
            self._scheduler.on_workers(worker.end_host, names, _END_TIMEOUT_S)
