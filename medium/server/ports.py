"""Where the medium listens, and its two sockets once they are bound there."""

import shutil
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import zmq

from ...core.net.allocator_codec import max_request_bytes
from ...core.net.endpoints import is_too_long, make_private_folder, private_endpoint
from ...core.net.keys import Key
from ...core.net.slot_codec import max_action_bytes
from ...core.processes.resources import claim_descriptors
from ..scenario.scenario import Scenario
from .listener import Listener, start_authenticator

TICK_S = 0.02  # the longest that a control request, a signal or a deadline goes unnoticed


@dataclass(frozen=True)
class Ports:
    """The addresses that a medium is to open.

    `key` guards `links` and `control`. There is always a private control address too, which needs none.
    launcher_folder: a launcher's folder for that address, and for a private one for links.
    """

    links: Sequence[str] = ()
    control: str | None = None
    key: Key | None = None
    launcher_folder: Path | None = None


class Sockets:
    """The medium's two bound sockets: `links` and `requests`.

    links_endpoints: `ports.links` as they were bound. local: the addresses that live.json gives.
    """

    def __init__(self, scenario: Scenario, ports: Ports, stack: ExitStack) -> None:
        problem = scenario.problem
        claim_descriptors(len(problem.stations.active))
        context = zmq.Context()
        stack.callback(context.destroy)
        if ports.key:
            start_authenticator(context, ports.key, stack)
        action_bytes = max_action_bytes(problem, scenario.signalling.max_message_bytes)
        self.links = Listener(context, action_bytes, TICK_S)
        self.requests = Listener(context, max_request_bytes(problem), 0)
        folder = ports.launcher_folder or make_private_folder()
        stack.callback(shutil.rmtree, folder, ignore_errors=True)
        self.local = {name: private_endpoint(folder, name) for name in ("links", "control")}
        if ports.launcher_folder:
            self.links.listen(self.local["links"])
        self.links_endpoints = [self.links.listen(endpoint, ports.key, "links") for endpoint in ports.links]
        if not ports.launcher_folder:
            if is_too_long(self.links_endpoints[0]):  # a short relative path may have a long absolute one
                self.links_endpoints[0] = self.links.listen(self.local["links"], ports.key, "links")
            self.local["links"] = self.links_endpoints[0]
        self.control_endpoint = self.requests.listen(self.local["control"])
        if ports.control:
            self.control_endpoint = self.requests.listen(ports.control, ports.key, "control")
        self.poller = zmq.Poller()
        for listener in (self.links, self.requests):
            self.poller.register(listener.socket, zmq.POLLIN)
