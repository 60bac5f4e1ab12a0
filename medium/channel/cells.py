"""Hexagonal cells, each with a base station at its centre."""

from dataclasses import dataclass

import numpy as np

from ...core.radio import Floats, Ints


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
    """

    centres_m: Floats
    spacing_m: float

    @classmethod
    def grid(cls, count: int, spacing_m: float) -> "Cells":
        """The `count` cells nearest the origin. Those equally far are taken anticlockwise from the x axis."""
        reach = int(np.sqrt(count)) + 1
        a, b = np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1)
        x, y = a + b / 2, b * np.sqrt(3) / 2
        order = np.lexsort((np.arctan2(y, x) % (2 * np.pi), a * a + a * b + b * b))[:count]
        return cls(spacing_m * np.stack([x, y], axis=1)[order], spacing_m)

    @property
    def corners_m(self) -> Floats:
        """[cell, corner, 2], anticlockwise."""
        return self.centres_m[:, None] + self.spacing_m * _CORNERS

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
