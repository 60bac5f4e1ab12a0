"""Packets that a study's scenario lists in an arrivals file."""

from pathlib import Path

from ....core.radio import Floats
from ....medium.scenario.keys import change_keys
from ....medium.scenario.scenario import Scenario
from .fingerprint import digest
from .gains import Keys, find_file, without

ARRIVALS_FILE = "traffic.arrivals_file"


class GivenPackets:
    """A study's arrivals files, each read once. Recipes carry the packets, so workers need no copy of it."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._by_name: dict[str, Floats] = {}

    def put_in(self, keys: Keys) -> Keys:
        """`keys` with the packets in place of their file, or with its whole path if it is yet to be read."""
        if (name := _file_name(keys)) is None:
            return keys
        if name not in self._by_name:
            return change_keys(keys, {ARRIVALS_FILE: str(find_file(name, self._folder))})
        return keys | {
            "traffic": without(keys["traffic"], "arrivals_file") | {"packets": self._by_name[name]}
        }

    def keep(self, keys: Keys, scenario: Scenario) -> bool:
        """Remember the packets of the `scenario` built from `keys`. Returns whether their file was new."""
        name = _file_name(keys)
        if name is None or name in self._by_name or scenario.packets is None:
            return False
        self._by_name[name] = scenario.packets
        return True

    def digest(self, name: object) -> str:
        """Of the packets alone, so that a file may be renamed."""
        return digest(self._by_name.get(str(name)))


def _file_name(keys: Keys) -> str | None:
    traffic = keys.get("traffic")
    name = traffic.get("arrivals_file") if isinstance(traffic, dict) else None
    return str(name) if isinstance(name, str | Path) else None
