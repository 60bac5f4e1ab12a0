"""The noise at each receiver while jams start and end."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.radio import Floats
from .schema import Jam

FEW_JAMS = 64  # up to this many at once are added as floats, which seeded results rest on
_UNITS_PER_W = 2**1074  # every float64 is a whole number of these units


class JammedNoise:
    """The noise floor [link, subcarrier] plus the jams that are active, each known by a number.

    Subtracting a strong jam from a float would round the floor away. So a few jams are added up afresh, in
    the order of their starts. More are kept as an exact sum of Python integers, where a start or an end
    costs the same however many there are. Either way, the noise depends only on which jams are active.
    """

    def __init__(self, floor_w: Floats) -> None:
        self._floor_w = floor_w
        self._active: dict[int, tuple[Any, float]] = {}  # each jam's index into the noise, and its watts
        self._exact_units: NDArray[np.object_] | None = None  # made when first needed
        self._noise_w: Floats | None = floor_w  # None after a change

    def start(self, number: int, jam: Jam) -> None:
        links, subcarriers = self._floor_w.shape
        cells = np.ix_(jam.links or range(links), jam.subcarriers or range(subcarriers))
        self._active[number] = cells, jam.noise_w
        self._change(cells, jam.noise_w)

    def end(self, number: int) -> None:
        cells, noise_w = self._active.pop(number)
        self._change(cells, -noise_w)
        if not self._active:
            self._exact_units = None

    @property
    def noise_w(self) -> Floats:
        """[link, subcarrier]. It is a new array after each change, so that others may keep it."""
        if self._noise_w is None:
            self._noise_w = self._float_sum_w() if len(self._active) <= FEW_JAMS else self._exact_sum_w()
        return self._noise_w

    def _change(self, cells: Any, change_w: float) -> None:
        self._noise_w = None
        if self._exact_units is not None:
            self._exact_units[cells] += _units(change_w)

    def _float_sum_w(self) -> Floats:
        total_w = self._floor_w.copy()
        for cells, noise_w in self._active.values():
            total_w[cells] += noise_w
        return total_w

    def _exact_sum_w(self) -> Floats:
        if self._exact_units is None:
            self._exact_units = np.vectorize(_units, otypes=[object])(self._floor_w)
            for cells, noise_w in self._active.values():
                self._exact_units[cells] += _units(noise_w)
        return np.asarray(self._exact_units / _UNITS_PER_W, np.float64)


def _units(power_w: float) -> int:
    numerator, denominator = power_w.as_integer_ratio()
    return numerator * (_UNITS_PER_W // denominator)
