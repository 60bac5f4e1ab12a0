"""Bits as whole numbers, so that `enforce` can tell equal sums, and look sums up in its tables."""

import numpy as np

from .....core.radio import Floats, Ints
from .record import PowerRecord

_UNITS_PER_BIT = (1, 2, 3, 4, 6, 8, 10, 12, 20, 40, *(10**power for power in range(2, 13)))
_MOST_CELLS = 1_024  # for a table; QAM always has one for each bit


class BitUnits:
    """The coarsest unit in which every level is a whole number, `of_level` [level]. For QAM it is the bit.

    A table of `cells` entries covers the sums that a link can reach: the sum s is in cell s >> cell_shift.
    What a cell holds is a lower bound for every sum in it.
    """

    def __init__(self, record: PowerRecord) -> None:
        self._record, bits = record, record.level_bits
        self._per_bit = next(n for n in _UNITS_PER_BIT if abs(np.round(bits * n) / n - bits).max() < 1e-12)
        self.of_level: Ints = np.round(bits * self._per_bit).astype(np.int64)
        # A link that passes its rate by a whole step could take that step back.
        self._most_surplus = 0.0 if record.whole_bits else float(np.diff(bits).max())
        reach = int((record.rates.max() + self._most_surplus) * self._per_bit + self.of_level[-1])
        self.cell_shift = 0 if record.whole_bits else (reach // _MOST_CELLS).bit_length()
        self.cells = (reach >> self.cell_shift) + 3
        moved = np.array([self.of_level >> self.cell_shift, -(-self.of_level >> self.cell_shift)])
        self._landings = np.minimum(moved[:, :, None] + np.arange(self.cells), self.cells - 1)

    def ending_w(self, links: Ints, prices_w: Floats, carried: Ints) -> Floats:
        """What it adds to the excess to end with `carried` units, [..., one of `links`].

        A missing bit pays the penalty, less the price that the bound has counted. A spare bit was paid for.
        """
        record, bits = self._record, carried / self._per_bit
        missing = np.maximum(record.least_bits[links] - bits, 0)
        spare = np.maximum(bits - record.rates[links], 0)
        ending_w = missing * (record.penalty_w - prices_w[links]) + spare * prices_w[links]
        return np.where(spare <= self._most_surplus, ending_w, np.inf)

    def least_ending_w(self, links: Ints, prices_w: Floats) -> Floats:
        """The least `ending_w` in each cell, [one of `links`, cell]."""
        first = np.arange(self.cells)[:, None] << self.cell_shift
        last = first + (1 << self.cell_shift) - 1
        nearest = np.clip(self._record.rates[links] * self._per_bit, first, last)
        return self.ending_w(links, prices_w, nearest).T

    def after_each_level(self, table_w: Floats) -> Floats:
        """From a table [link, cell], the least entry [link, level, cell] that one more level can lead to."""
        low_w = table_w.take(self._landings[0], axis=1)
        return np.minimum(low_w, table_w.take(self._landings[1], axis=1)) if self.cell_shift else low_w
