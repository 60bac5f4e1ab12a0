"""How far each link of the policy `wmmse` has come: whether it has converged, or has heard an event."""

import numpy as np

from ...core.radio import Bools, Floats
from ...core.small_arrays import all_true, any_true, constant, over_subcarriers, renewed
from ..station_policy import StationGroup

JUMP_DB = constant(0.5)  # a move is an event if it is this much more than
JUMP_RATIO = constant(6)  # this many times the largest recent one
MEMORY = constant(0.8)  # how much of the largest recent move is remembered after a round
STILL_DB = constant(1e-6)  # a smaller move is none
CALM_ITERATIONS = 5
LEAST_STAKES = constant(1e-300)  # it has a logarithm
DB_PER_DECADE = constant(10)


class Progress:
    """The counts that decide when links let a run end, and the log of those decisions.

    Arrays are [link] or [link, subcarrier]. `links` is a mask of those that a call is for.
    settle_after: the most iterations that a link asks for after an event.
    settled, converged: [station], for an action. A link is settled if its powers stand still, it has used up
        its iterations, or it is off the air.
    """

    def __init__(self, stations: StationGroup, settle_after: int) -> None:
        links = len(stations.links)
        self.settled = [True] * links
        self.converged: list[bool | None] = [None] * links
        self._station_of, self._settle_after = stations.station_of.tolist(), settle_after
        # With queues nothing is logged, since any packet can be a jump, or end in a fixed point.
        writes_logs = stations.keeps_logs and not stations.objective.has_queues
        self._logs = [stations.logs[station] for station in self._station_of] if writes_logs else []
        # Iterations since the link's powers last moved, since its last event, and since it started.
        self._counts = np.zeros((3, links), dtype=int)
        self._calm, self._since_jump, self._iterations = self._counts
        self._limited_counts = self._counts[:2]
        self._limits = np.repeat([[CALM_ITERATIONS], [settle_after]], links, axis=1)
        self._reached = np.zeros((2, links), dtype=bool)  # has converged, and is at its limit
        # The interference and the stakes, [2, link, subcarrier]. Both count as noise before any measurement.
        self._heard = np.broadcast_to(stations.noise_w[:, None], (2, links, stations.subcarriers)).copy()
        self._level_db, self._recent_db = DB_PER_DECADE * np.log10(self._heard), np.zeros(links)

    def switch(self, links: Bools, on_air: Bools) -> None:
        for link in links.nonzero()[0].tolist():
            self._announce(link, on_air.item(link))

    def _announce(self, link: int, on_air: bool) -> None:
        converged, at_limit = self._reached.item(0, link), self._reached.item(1, link)
        self.settled[self._station_of[link]] = converged or at_limit or not on_air
        self.converged[self._station_of[link]] = converged if on_air else None

    def restart(self, links: Bools) -> None:
        np.copyto(self._counts, 0, where=links)

    def count_iteration(self, links: Bools, moving: Bools) -> None:
        self._counts += 1 if all_true(links) else links
        self._calm[links & moving] = 0

    def watch(self, links: Bools, interference_w: Floats, stakes: Floats) -> None:
        """The iteration moves the measurements smoothly, so a jump is most likely an event.

        stakes: what a watt more is worth to the link, plus what it costs the others.
        """
        heard = self._heard
        heard[0], heard[1] = interference_w, np.maximum(stakes, LEAST_STAKES)
        level_db = DB_PER_DECADE * np.log10(heard)
        change_db = abs(level_db - self._level_db)
        move_db = over_subcarriers(np.maximum, np.maximum(change_db[0], change_db[1])).ravel()
        jumped = move_db > JUMP_RATIO * self._recent_db + JUMP_DB
        self._level_db = renewed(self._level_db, level_db, links)
        self._recent_db = renewed(self._recent_db, np.maximum(move_db, MEMORY * self._recent_db), links)
        self._calm[links & (move_db > STILL_DB)] = 0
        if not any_true(jumped):
            return
        for link in jumped.nonzero()[0].tolist():
            if links.item(link) and self._iterations.item(link):
                self._since_jump[link] = 0
                if self._logs:
                    reason = f"what it hears has jumped by {move_db.item(link):.1f} dB"
                    self._logs[link]("searching", reason=reason)

    def jumped(self) -> Bools:
        """A neighbour whose power grows quickly is a jump too, so none counts during the first iterates."""
        return (self._since_jump < self._iterations) & (self._iterations >= self._settle_after)

    def judge(self, power_w: Floats) -> None:
        """Bring `settled` and `converged` up to date with the counts, and log each change."""
        before, reached = self._reached, self._limited_counts >= self._limits
        if reached.tobytes() == before.tobytes():
            return
        self._reached, changed = reached, reached != before
        for link in (changed[0] | changed[1]).nonzero()[0].tolist():
            self._announce(link, on_air=True)
            if not self._logs:
                continue
            converged, at_limit = reached[:, link]
            if converged and not before[0, link]:
                self._log(link, "settled", power_w, converged=True)
            elif at_limit and not converged:
                reason = "it has not converged; raise iterations"
                self._log(link, "iteration_limit", power_w, converged=False, reason=reason)

    def _log(self, link: int, event: str, power_w: Floats, **fields: object) -> None:
        total_w = float(power_w[link].sum())
        self._logs[link](event, iterations=self._iterations.item(link), power_w=total_w, **fields)
