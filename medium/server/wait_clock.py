"""How long the medium has been waiting for one thing, as its timeouts count it."""

import time

CROWD = 50
_LONGEST_TICK_S = 0.2


class WaitClock:
    """Only time that can be the peers' own fault counts.

    A long gap between ticks means that this process was held up. And while more than CROWD links owe an
    answer they are queueing for a core, so the clock runs slower in proportion.
    """

    def __init__(self) -> None:
        self.seconds = 0.0
        self.ticked_at = time.monotonic()
        self._awaited: object = None

    def tick(self, awaited: object, owing: int = 0) -> None:
        """The clock starts again whenever `awaited` differs from the last tick's."""
        now = time.monotonic()
        passed_s = min(now - self.ticked_at, _LONGEST_TICK_S) * CROWD / max(owing, CROWD)
        self.seconds = self.seconds + passed_s if awaited == self._awaited else 0.0
        self.ticked_at, self._awaited = now, awaited
