"""A started policy, asked for actions: the part that a station's process and in-process runs share."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.link import (
    Action,
    Briefing,
    Observation,
    StationObservation,
    action_fault,
    part_of,
    with_packed_message,
)
from ..core.messages import unpack_message
from ..core.radio import Bools
from ..core.store.logs import Log
from .loaded_policy import LoadedPolicy, PolicyError
from .policy import Link, Radio
from .station_policy import StationGroup, StationPolicy


class _Inbox:
    """Opens one station's messages, and logs those that it cannot read."""

    def __init__(self, log: Log) -> None:
        self._log, self._unreadable = log, 0

    def open(self, inbox: dict[int, bytes]) -> dict[int, Any]:
        opened = {}
        for sender, data in inbox.items():
            try:
                opened[sender] = unpack_message(data)
            except ValueError as error:
                self._unreadable += 1
                if self._unreadable.bit_count() == 1:  # ever fewer, so that a neighbour cannot fill the log
                    self._log.write(
                        "unreadable_message", sender=sender, count=self._unreadable, reason=str(error)
                    )
        return opened


def _as_sent(action: Action, shape: tuple[int, ...], radio: Radio, trusted: bool) -> Action:
    """One station's action, with its message as bytes. Raises ValueError with the fix."""
    if not trusted and (fault := action_fault(action, shape, radio)):
        raise ValueError(fault)
    return action if action.message is None else with_packed_message(action, radio.max_message_bytes)


class LinkRunner:
    """Runs a `Policy` for a station that has one link.

    resting: the same rate and measurements again would change nothing in the policy, and get the same
    action, so it need not be asked. Only a built-in policy can promise that.
    """

    def __init__(self, loaded: LoadedPolicy, briefing: Briefing, log: Log) -> None:
        self.resting = False
        self._loaded, self._log, self._inbox = loaded, log, _Inbox(log)
        link = Link(briefing, log.write)
        self._radio = copy.copy(link)  # the policy may change its own
        self._policy = loaded.make(link, len(briefing.links or ()) > 1)

    def act(self, observation: Any) -> Action:
        """The action for an `Observation`, well-formed. Messages are bytes on both sides of this call."""
        loaded, trusted = self._loaded, self._loaded.plugin.builtin
        self._log.slot = observation.slot
        if observation.inbox:
            observation.inbox = self._inbox.open(observation.inbox)
        action = loaded.ask(self._policy, observation)
        if trusted:
            self.resting = getattr(self._policy, "resting", False)
            if action.message is None:
                return action
        return loaded.checked(_as_sent, action, (self._radio.subcarriers,), self._radio, trusted)


class StationRunner:
    """Runs one instance of a `StationPolicy`, for one station or for many."""

    resting = False

    def __init__(self, loaded: LoadedPolicy, briefings: Sequence[Briefing], logs: Sequence[Log]) -> None:
        self._loaded, self._logs = loaded, logs
        self._inboxes = [_Inbox(log) for log in logs]
        self._keeps_logs = any(log.is_kept for log in logs)
        group = StationGroup(briefings, [log.write for log in logs])
        group.keeps_logs = self._keeps_logs
        self._radio, self._place_of = Radio(briefings[0]), group.station_of.copy()
        self._policy = loaded.make(group, len(group.links) > len(briefings))

    def act(self, observation: Observation | StationObservation) -> Action:
        """As `LinkRunner.act`, for a process, which has one station."""
        if isinstance(observation, Observation):
            observation = StationObservation.of_one_link(observation)
        action, faults = self.act_together(observation)
        if faults:
            raise PolicyError(faults[0])
        return part_of(action, 0, self._place_of)

    def act_together(self, observation: StationObservation) -> tuple[Action, dict[int, str]]:
        """The action, with flags and packed messages as lists by station, and stations' faults by place.

        A fault that belongs to no one station is raised.
        """
        loaded, acting = self._loaded, observation.acting
        if self._keeps_logs:
            for place in np.flatnonzero(acting).tolist():
                self._logs[place].slot = observation.slot
        if not loaded.plugin.builtin or any(observation.inbox):  # a user's policy may change its inboxes
            observation.inbox = list(map(_Inbox.open, self._inboxes, observation.inbox))
        action = loaded.ask(self._policy, observation)
        trusted = loaded.plugin.builtin and action.message is None
        if not (trusted and isinstance(action.settled, list) and isinstance(action.converged, list | None)):
            action = loaded.checked(self._by_station, action)
        if trusted:
            return action, {}
        return action, loaded.checked(self._check_and_pack, action, acting)

    def _by_station(self, action: Action) -> Action:
        """The action in the form that `part_of` takes. Raises ValueError with the fix."""
        stations, shape = len(self._logs), (len(self._place_of), self._radio.subcarriers)
        for name in ("bits", "power_w", "echo_w"):
            values = getattr(action, name)
            if (values is not None or name == "power_w") and np.shape(values) != shape:
                raise ValueError(
                    f"{name} has shape {np.shape(values)}; give [link, subcarrier], shape {shape}"
                )
        message = action.message
        if message is not None and not (isinstance(message, list) and len(message) == stations):
            raise ValueError("message must be a list with an entry for each station, such as [value]")
        settled = _flags("settled", action.settled, stations)
        converged = None if action.converged is None else _flags("converged", action.converged, stations)
        return Action(action.bits, action.power_w, settled, action.echo_w, copy.copy(message), converged)

    def _check_and_pack(self, action: Action, acting: Bools) -> dict[int, str]:
        faults = {}
        for place in np.flatnonzero(acting).tolist():
            part = part_of(action, place, self._place_of)
            try:
                sent = _as_sent(part, np.shape(part.power_w), self._radio, self._loaded.plugin.builtin)
            except ValueError as fault:
                faults[place] = f"its action was refused: {fault}"
                self._logs[place].write("error", reason=faults[place])
                continue
            if action.message is not None:
                action.message[place] = sent.message
        return faults


def _flags(name: str, value: Any, stations: int) -> list[Any]:
    """One flag for each station, from one for all or one for each. In a list, None says nothing."""
    if isinstance(value, list) and len(value) == stations:
        return [flag if flag is None else bool(flag) for flag in value]
    flags = np.asarray(value, dtype=bool)
    if flags.shape not in ((), (stations,)):
        raise ValueError(f"{name} has shape {flags.shape}; give one bool, or one for each station")
    return list(flags.tolist()) if flags.ndim else [bool(flags)] * stations


def start_runner(
    loaded: LoadedPolicy, briefings: Sequence[Briefing], logs: Sequence[Log], slot: int = 0
) -> LinkRunner | StationRunner:
    """Start the policy for some stations. Only one with `many_stations` may be given more than one."""
    for log in logs:
        log.slot = slot
        log.write("started", policy=loaded.plugin.label)
    runner: LinkRunner | StationRunner
    if issubclass(loaded.policy_class, StationPolicy):
        runner = StationRunner(loaded, briefings, logs)
    else:
        runner = LinkRunner(loaded, briefings[0], logs[0])
    for log in logs:
        log.flush()
    return runner
