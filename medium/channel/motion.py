"""Receivers that move in straight lines, and bounce off the borders of their region."""

from typing import NamedTuple

import numpy as np

from ...core.radio import Floats
from .cells import unit_vectors

LEGS = 64
_SLACK = 1e-9  # lets a receiver that rounding put just past a border still bounce off it


class Borders(NamedTuple):
    """The walls and circles that receivers bounce off.

    walls_m: [wall, (start, end), 2], with the inside on their left.
    circles_m: the centres of each receiver's circles, [link, circle, 2].
    radii_m: [link, circle]. A receiver stays inside a positive radius, and outside a negative one.
    """

    walls_m: Floats
    circles_m: Floats
    radii_m: Floats


class Motion:
    """The paths of the receivers. Each keeps its speed, [link], from a uniform first direction.

    Its path has LEGS straight legs, and it goes back and forth along them. So its position at any time
    is found directly, and depends on nothing asked earlier.
    """

    def __init__(self, rng: np.random.Generator, start_m: Floats, speeds_mps: Floats, borders: Borders):
        self.speeds_mps = speeds_mps
        heading = unit_vectors(rng.uniform(0, 2 * np.pi, len(start_m)))
        corners_m, headings, lengths_m = [start_m], [], []
        for _ in range(LEGS):
            length_m, normal = _next_border(corners_m[-1], heading, borders)
            corners_m.append(corners_m[-1] + length_m[:, None] * heading)
            headings.append(heading)
            lengths_m.append(length_m)
            heading = heading - 2 * _dot(heading, normal)[:, None] * normal
        self._corners_m, self._headings = np.stack(corners_m, axis=1), np.stack(headings, axis=1)
        self._reached_m = np.cumsum([np.zeros(len(start_m)), *lengths_m], axis=0).T  # [link, corner]

    def at(self, time_s: float) -> Floats:
        """Where the receivers are, [link, 2]."""
        there_and_back_m = 2 * np.maximum(self._reached_m[:, -1], _SLACK)
        gone_m = self.speeds_mps * time_s % there_and_back_m
        return self._along(np.minimum(gone_m, there_and_back_m - gone_m))

    def paths_m(self, time_s: float) -> Floats:
        """The corners [link, corner, 2] of all the ground covered so far. The last point is repeated."""
        gone_m = np.minimum(self.speeds_mps * time_s, self._reached_m[:, -1])
        passed = self._reached_m < gone_m[:, None]
        return np.where(passed[:, :, None], self._corners_m, self._along(gone_m)[:, None])

    def _along(self, gone_m: Floats) -> Floats:
        leg = np.arange(len(gone_m)), (self._reached_m[:, 1:-1] < gone_m[:, None]).sum(axis=1)
        points_m: Floats = (
            self._corners_m[leg] + (gone_m - self._reached_m[leg])[:, None] * self._headings[leg]
        )
        return points_m


def _dot(a: Floats, b: Floats) -> Floats:
    return a[..., 0] * b[..., 0] + a[..., 1] * b[..., 1]


def _next_border(point_m: Floats, heading: Floats, borders: Borders) -> tuple[Floats, Floats]:
    """How far each receiver goes before it meets a border, [link], and the unit normal there, [link, 2]."""
    point_m, ahead = point_m[:, None], heading[:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        start_m, side_m = borders.walls_m[:, 0], borders.walls_m[:, 1] - borders.walls_m[:, 0]
        width_m = np.sqrt(_dot(side_m, side_m))
        outward = side_m[:, ::-1] * (1, -1) / width_m[:, None]
        closing = _dot(ahead, outward)
        to_wall_m = _dot(start_m - point_m, outward) / closing
        share = _dot(point_m + to_wall_m[..., None] * ahead - start_m, side_m) / width_m**2
        meets_wall = (closing > 0) & (to_wall_m > -_SLACK * width_m) & (abs(share - 0.5) < 0.5 + _SLACK)

        offset_m, radii_m = point_m - borders.circles_m, borders.radii_m
        to_nearest_m = -_dot(offset_m, ahead)
        half_chord_m = np.sqrt(to_nearest_m**2 - _dot(offset_m, offset_m) + radii_m**2)
        to_circle_m = to_nearest_m + np.sign(radii_m) * half_chord_m
        meets_circle = (half_chord_m > 0) & ((radii_m > 0) | (to_nearest_m > 0))
        radial = offset_m + to_circle_m[..., None] * ahead
        radial /= np.sqrt(_dot(radial, radial))[..., None]

    to_border_m = np.hstack(
        [np.where(meets_wall, to_wall_m, np.inf), np.where(meets_circle, to_circle_m, np.inf)]
    )
    normals = np.hstack([np.broadcast_to(outward, (len(heading), *outward.shape)), radial])
    first = np.arange(len(heading)), to_border_m.argmin(axis=1)
    met = np.isfinite(to_border_m[first])  # one that only grazes its border turns round where it is
    length_m = np.where(met, np.maximum(to_border_m[first], 0), 0)
    return length_m, np.where(met[:, None], normals[first], heading)
