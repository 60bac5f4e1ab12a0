"""The medium of `ofdma-emu up`: a child of the launcher, which starts it first and tells it the run later."""

from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from multiprocessing.connection import Connection
from pathlib import Path

from ...core.processes.fork_server import redirect_output
from ...core.store import run_folder as names
from ...core.store.result_document import exit_status
from ..scenario.scenario_file import load_scenario
from ..scenario.schema import ScenarioFile
from ..simulation.settings import RunSettings
from .ports import Ports
from .process import Medium

OUTPUT = "medium.out"


@dataclass(frozen=True)
class Launch:
    """The run that a launcher gives its medium.

    allocators: the names that a coordinator will answer for.
    hosts: the first links of each one's stations, by its role.
    """

    folder: Path
    settings: RunSettings
    ports: Ports
    allocators: list[str]
    hosts: dict[str, list[int]] = field(default_factory=dict)


def serve(launcher: Connection) -> int:
    """Receive a Launch, and send back the links' addresses once they are open. Slot 0 waits for `release`.

    A result that cannot be saved is sent back too.
    """
    ScenarioFile.model_rebuild()  # its validator, while the launcher is still loading
    try:
        launch: Launch = launcher.recv()
    except (EOFError, OSError):
        return 0
    redirect_output(launch.folder / names.LOGS / OUTPUT)
    scenario = load_scenario(launch.folder / names.SCENARIO)
    with ExitStack() as stack:
        medium = Medium(scenario, launch.ports, stack)
        launcher.send(medium.sockets.links_endpoints)
        allocators = launch.allocators or None
        document = medium.serve(launch.settings, launch.folder, allocators, launch.hosts)
        if document.get("unsaved"):
            with suppress(OSError):  # the launcher was killed
                launcher.send(document)
        return exit_status(document)
