"""How far each link of the policy `wmmse` has come: whether it has converged, or has heard an event."""

import numpy as np

from ...core.radio import Bools, Floats
from ..station_policy import StationGroup

JUMP_DB = 0.5  # a smaller move of what the link hears is no event
STILL_DB = 1e-6  # and a smaller one is no move
MEMORY = 0.8  # how much of the largest recent move is remembered after a round
CALM_ITERATIONS = 5


class Progress:
    """The counts that decide when links let a run end, and the log of those decisions.

    Arrays are [link] or [link, subcarrier]. `links` is a mask of those that a call is for.
    settle_after: the most iterations that a link asks for after an event.
    """

    def __init__(self, stations: StationGroup, settle_after: float) -> None:
        links = len(stations.links)
        self._logs, self._settle_after = stations.logs, int(settle_after)
        self._iterations, self._jump_iteration, self._calm_iterations = np.zeros((3, links), dtype=int)
        self._converged, self._at_limit = np.zeros((2, links), dtype=bool)
        quiet_w = np.repeat(stations.noise_w[:, None], 2 * stations.subcarriers, axis=1)
        self._level_db, self._recent_db = 10 * np.log10(quiet_w), np.zeros(links)

    def restart(self, links: Bools) -> None:
        self._iterations[links] = self._jump_iteration[links] = self._calm_iterations[links] = 0

    def count_iteration(self, links: Bools, moving: Bools) -> None:
        self._iterations += links
        self._calm_iterations += links
        self._calm_iterations[links & moving] = 0

    def watch(self, links: Bools, interference_w: Floats, stakes: Floats) -> None:
        """The iteration moves the measurements smoothly, so a jump is most likely an event.

        stakes: what a watt more is worth to the link, plus what it costs the others.
        """
        level_db = 10 * np.log10(np.concatenate((interference_w, np.maximum(stakes, 1e-300)), axis=1))
        change_db = abs(level_db - self._level_db)
        move_db = np.maximum.reduce(change_db, axis=1)
        jumped = links & (move_db > 6 * self._recent_db + JUMP_DB)
        np.copyto(self._level_db, level_db, where=links[:, None])
        np.putmask(self._recent_db, links, np.maximum(move_db, MEMORY * self._recent_db))
        self._calm_iterations[links & (move_db > STILL_DB)] = 0
        for link in jumped.nonzero()[0].tolist():
            if self._iterations[link]:
                self._jump_iteration[link] = self._iterations[link]
                self._logs[link]("searching", reason=f"what it hears has jumped by {move_db[link]:.1f} dB")

    def jumped(self) -> Bools:
        """A neighbour whose power grows quickly is a jump too, so none counts during the first iterates."""
        return (self._jump_iteration > 0) & (self._iterations >= self._settle_after)

    def judge(self, links: Bools, on_air: Bools, power_w: Floats) -> tuple[Bools, list[bool | None]]:
        """An action's `settled` and `converged`.

        A link is settled if its powers stand still, it has used up its iterations, or it is off the air.
        """
        converged = self._calm_iterations >= CALM_ITERATIONS
        at_limit = self._iterations - self._jump_iteration >= self._settle_after
        changed = links & ((converged != self._converged) | (at_limit != self._at_limit))
        for link in changed.nonzero()[0].tolist():
            self._note_change(link, converged[link], at_limit[link], power_w[link])
        said = converged.tolist()
        off_air = ~on_air
        for link in off_air.nonzero()[0].tolist():
            said[link] = None
        return converged | at_limit | off_air, said

    def _note_change(self, link: int, converged: bool, at_limit: bool, power_w: Floats) -> None:
        log = self._logs[link]
        fields = {"iterations": self._iterations.item(link), "power_w": float(power_w.sum())}
        if converged and not self._converged[link]:
            log("settled", **fields, converged=True)
        elif at_limit and not converged:
            log("iteration_limit", **fields, converged=False, reason="it has not converged; raise iterations")
        self._converged[link], self._at_limit[link] = converged, at_limit
