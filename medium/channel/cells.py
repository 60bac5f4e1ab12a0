"""Hexagonal cells, each with a base station at its centre."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core.radio import Floats, Ints
from ...core.stations import BANDS

# Whole rings around one cell. Past six rings, the cells nearest the origin no longer form a hexagon.
WRAPPING_COUNTS = (7, 19, 37, 61, 91, 127)


def unit_vectors(angle: Floats) -> Floats:
    """[..., 2] from angles in radians."""
    return np.stack([np.cos(angle), np.sin(angle)], axis=-1)


def distances_m(rx_m: Floats, tx_m: Floats) -> Floats:
    """[rx, tx], between points [rx, 2] and [tx, 2]."""
    x_m, y_m = rx_m[:, :1] - tx_m[:, 0], rx_m[:, 1:] - tx_m[:, 1]
    return np.sqrt(x_m * x_m + y_m * y_m)


_TOWARDS_SIDES = unit_vectors(np.arange(6) * np.pi / 3)
_CORNERS = unit_vectors((np.arange(6) - 0.5) * np.pi / 3) / np.sqrt(3)  # corner k starts side k


@dataclass(frozen=True, eq=False)
class Cells:
    """Hexagonal cells of one size.

    centres_m: [cell, 2]. spacing_m: between neighbouring centres, which is twice that to a side.
    wrap_around: a user hears the nearest copy of each station.
    """

    centres_m: Floats
    spacing_m: float
    wrap_around: bool = False

    @classmethod
    def grid(cls, count: int, spacing_m: float, wrap_around: bool = False) -> "Cells":
        """The `count` cells nearest the origin. Those equally far are taken anticlockwise from the x axis."""
        reach = int(np.sqrt(count)) + 1
        a, b = np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1)
        x, y = a + b / 2, b * np.sqrt(3) / 2
        order = np.lexsort((np.arctan2(y, x) % (2 * np.pi), a * a + a * b + b * b))[:count]
        return cls(spacing_m * np.stack([x, y], axis=1)[order], spacing_m, wrap_around)

    @property
    def corners_m(self) -> Floats:
        """[cell, corner, 2], anticlockwise."""
        return self.centres_m[:, None] + self.spacing_m * _CORNERS

    @property
    def band_of(self) -> Ints:
        """The usual pattern of reuse 3 on a `grid`, [cell]: cells that share a side differ."""
        half_steps = np.round(2 * self.centres_m[:, 0] / self.spacing_m).astype(np.intp)
        return -half_steps % BANDS

    @cached_property
    def _copies_m(self) -> Floats:
        """The shifts [copy, 2] of a `grid` of whole rings, and of the 12 nearest copies that tile with it."""
        rings = WRAPPING_COUNTS.index(len(self.centres_m)) + 1
        x, y = (rings + 1) * _TOWARDS_SIDES[0] + rings * _TOWARDS_SIDES[1]
        lattice_m = Cells.grid(13, self.spacing_m).centres_m
        return lattice_m[:, :1] * (x, y) + lattice_m[:, 1:] * (-y, x)

    def wrapped_distances_m(self, points_m: Floats) -> Floats:
        """[point, cell], from each of the points [point, 2] to the nearest copy of each centre."""
        to_copies_m = [distances_m(points_m, self.centres_m + shift_m) for shift_m in self._copies_m]
        nearest_m: Floats = np.min(to_copies_m, axis=0)
        return nearest_m

    def nearest_copies_m(self, stations_m: Floats, points_m: Floats) -> Floats:
        """The copy of each point's station that is nearest to it. All three are [point, 2]."""
        return stations_m + self._copies_m[distances_m(points_m - stations_m, self._copies_m).argmin(axis=1)]

    def nearest(self, points_m: Floats) -> Ints:
        """The cell [point] that each of the points [point, 2] is in."""
        cells: Ints = distances_m(points_m, self.centres_m).argmin(axis=1)
        return cells

    def draw_points(self, rng: np.random.Generator, cells: Ints) -> Floats:
        """A point uniform in each of `cells`, [point, 2]. A hexagon is three equal rhombuses."""
        corner = 2 * rng.integers(3, size=len(cells))
        along = rng.random((2, len(cells), 1))
        offset = along[0] * _CORNERS[corner] + along[1] * _CORNERS[corner - 2]
        return self.centres_m[cells] + self.spacing_m * offset

    def outer_sides_m(self) -> Floats:
        """The sides with no cell beyond them, [side, (start, end), 2], with the inside on their left."""
        beyond_m = (self.centres_m[:, None] + self.spacing_m * _TOWARDS_SIDES).reshape(-1, 2)
        step_m = self.spacing_m / 2 * np.sqrt([1, 3])
        # Rounded to the grid and packed into complex numbers, equal centres compare as equal.
        beyond, taken = (np.round(m / step_m) @ (1, 1j) for m in (beyond_m, self.centres_m))
        outer = ~np.isin(beyond, taken)
        corners_m = self.corners_m
        return np.stack([corners_m, np.roll(corners_m, -1, axis=1)], axis=2).reshape(-1, 2, 2)[outer]
