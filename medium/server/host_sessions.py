"""The medium's side of the reports from host processes, which run stations on a cluster's workers."""

import time
from collections.abc import Callable, Mapping
from pathlib import Path

from ...core.net import wire
from ...core.store import run_folder as names
from ...core.store.logs import link_log_name
from ..simulation.recorder import Recorder

# Each of `items` is a piece of a station's file (link, suffix, data), or the fields of a `link_exited`.
# In both, `link` is the station's first link.
FROM_HOST: wire.Vocabulary = {"report": {"id": str, "number": int, "items": list, "last": bool}}
_EXIT_FIELDS = {"link": int, "reason": str, "bad_input": bool}
_SILENCE_LIMIT_S = 30.0
_PARTING_SILENCE_S = 4.0


class HostSessions:
    """The host processes of a run, and the logs and exits that they report.

    stations: those of each host, as their first links, by the role of its key.
    on_exit(link, reason, bad_input): called as one ends.
    """

    def __init__(
        self,
        stations: Mapping[str, list[int]],
        recorder: Recorder,
        folder: Path,
        on_exit: Callable[[int, str, bool], None],
    ) -> None:
        self.stations = {role: set(own) for role, own in stations.items()}
        self._recorder, self._logs, self._on_exit = recorder, folder / names.LOGS, on_exit
        self._numbers = dict.fromkeys(stations, -1)
        self._heard_at: dict[str, float] = {}  # of the hosts that have come and not yet left

    def reply(self, data: bytes, role: str) -> bytes:
        """A report that is sent again has no effect."""
        try:
            report = wire.decode(data, FROM_HOST)
        except wire.WireError as error:
            return wire.encode("refused", reason=f"this key is a host's, and {error}")
        if report["number"] > self._numbers[role]:
            self._numbers[role], self._heard_at[role] = report["number"], time.monotonic()
            for item in report["items"]:
                link = item.get("link") if type(item) is dict else None
                if type(link) is int and link in self.stations[role]:
                    self._take(item)
            if report["last"]:
                del self._heard_at[role]
        late_links = self._recorder.engine.stations.links_of(list(self._recorder.overdue))
        overdue = sorted(self.stations[role].intersection(late_links))
        return wire.encode("reply", id=report["id"], overdue=overdue, over=bool(self._recorder.status))

    def _take(self, item: wire.Message) -> None:
        if item.get("suffix") in (".jsonl", ".out") and type(item.get("data")) is bytes:
            path = (self._logs / link_log_name(item["link"])).with_suffix(item["suffix"])
            with self._recorder.guard(), path.open("ab") as file:
                file.write(item["data"])
        elif all(type(item.get(name)) is kind for name, kind in _EXIT_FIELDS.items()):
            self._on_exit(item["link"], wire.clip_text(item["reason"]), item["bad_input"])

    def drop_silent(self) -> None:
        """Give up on the stations of a host that has died, even in a run with no slot timeout."""
        limit_s = max(self._recorder.settings.slot_timeout_s, _SILENCE_LIMIT_S)
        for role in [role for role, at in self._heard_at.items() if time.monotonic() - at > limit_s]:
            del self._heard_at[role]
            for link in sorted(self.stations[role]):
                self._on_exit(link, f"its Dask worker gave no sign of life for {limit_s:g} s", False)

    @property
    def owe_logs(self) -> bool:
        """Whether a live host has yet to send its last report."""
        return any(time.monotonic() - at < _PARTING_SILENCE_S for at in self._heard_at.values())
