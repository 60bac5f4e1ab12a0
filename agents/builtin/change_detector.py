"""Tells a change in the world from the usual moves of the interference."""

import numpy as np

from ...core.radio import Bools, Floats

LEAST_DB = 0.01  # a smaller move is none
MEMORY = 0.99  # how much of the largest recent move is remembered after a round


class ChangeDetector:
    """Measures each round's move of the interference against twice the largest heard lately.

    Noisy measurements and competing neighbours keep that level high, so their moves count as no change.
    rise_db, fall_db: the largest on any subcarrier in the last round. usual_db: the level to compare with.
    """

    def __init__(self, subcarriers: int, noise_w: float, memory: float = MEMORY) -> None:
        self._memory = memory
        self._level_db = _db(np.full(subcarriers, noise_w))
        self._change_db = np.zeros(subcarriers)
        self._recent_db = self.rise_db = self.fall_db = self.usual_db = 0.0

    def hear(self, interference_w: Floats) -> None:
        level_db = _db(interference_w)
        change_db = level_db - self._level_db
        self._level_db, self._change_db = level_db, change_db
        self.rise_db = float(change_db[change_db.argmax()])
        self.fall_db = -float(change_db[change_db.argmin()])
        self.usual_db = 2 * self._recent_db
        self._recent_db = max(self.rise_db, self.fall_db, self._memory * self._recent_db)

    def hear_no_change(self) -> None:
        """As `hear`, for a third equal measurement in a row."""
        self.usual_db = 2 * self._recent_db
        self._recent_db *= self._memory

    def falling(self) -> Bools:
        """[subcarrier]: where the interference fell in the last round."""
        return self._change_db <= -LEAST_DB

    def is_news(self, interference_w: Floats) -> bool:
        """Whether this differs from what was last heard."""
        return bool(np.count_nonzero(abs(_db(interference_w) - self._level_db) > LEAST_DB))


def _db(power_w: Floats) -> Floats:
    level_db: Floats = 10 * np.log10(power_w)
    return level_db
