"""Tells a link what is new: in the interference, in its measurements, and in the power that it settles at."""

import numpy as np

from ...core.radio import Bools, Floats
from ..policy import Link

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


class Repeats:
    """Notices that a settled link has nothing new to answer."""

    def __init__(self) -> None:
        self._last: tuple[object, ...] = ()

    def is_repeat(self, settled: bool, rate: float, *measured: Floats) -> bool:
        """Whether the link was `settled` in this call and the last, with the same rate and measurements."""
        if not settled:
            self._last = ()
            return False
        before, self._last = self._last, (rate, *map(np.ndarray.tobytes, measured))
        return before == self._last


class SettledLog:
    """Logs that a link has settled: once, and again only when its bits or its power have really changed."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._logged_w: float | None = None

    def note_new_bits(self) -> None:
        self._logged_w = None

    def write(self, bits: float, rate: float, power_w: float, **fields: str) -> None:
        if self._logged_w is None or abs(power_w - self._logged_w) > 0.01 * power_w:
            self._logged_w = power_w
            self._link.log("settled", bits=bits, rate=rate, power_w=power_w, **fields)


def _db(power_w: Floats) -> Floats:
    level_db: Floats = 10 * np.log10(power_w)
    return level_db
