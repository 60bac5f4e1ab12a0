"""Log-normal shadowing."""

import numpy as np

from ...core.radio import Floats
from .cells import unit_vectors

WAVES = 256


class Shadowing:
    """A Gaussian field in dB, of mean 0, between receivers anywhere and the fixed `stations_m` [station, 2].

    Two paths whose receivers are a apart, and transmitters b apart, have the correlation
    exp(-(a + b) / distance_m): Gudmundson's model at each end. The field is a sum of waves drawn from
    that correlation's spectrum, so it depends on position alone. With `distance_m` 0 each pair of a
    receiver and a station has an independent value.
    """

    def __init__(
        self, rng: np.random.Generator, links: int, stations_m: Floats, spread_db: float, distance_m: float
    ) -> None:
        self._fixed_db = None if distance_m else rng.normal(0, spread_db, (links, len(stations_m)))
        if distance_m:
            self._waves = _draw_waves(rng, distance_m)
            phase = _phases(stations_m, _draw_waves(rng, distance_m)) + rng.uniform(0, 2 * np.pi, WAVES)
            self._stations_db = spread_db * np.sqrt(2 / WAVES) * np.hstack([np.cos(phase), -np.sin(phase)])

    def gain_db(self, rx_m: Floats) -> Floats:
        """[rx, station], for receivers at [rx, 2]."""
        if self._fixed_db is not None:
            return self._fixed_db
        phase = _phases(rx_m, self._waves)
        # einsum adds in a fixed order whatever the thread count.
        field_db: Floats = np.einsum(
            "rw,sw->rs", np.hstack([np.cos(phase), np.sin(phase)]), self._stations_db
        )
        return field_db


def _draw_waves(rng: np.random.Generator, distance_m: float) -> Floats:
    """Wave vectors [wave, 2] in radians a metre, one from each equal share of the spectrum.

    In the plane, exp(-r / d) has the share 1 / sqrt(1 + (k d)^2) of its spectrum beyond k.
    """
    beyond = (rng.permutation(WAVES) + 1 - rng.random(WAVES)) / WAVES
    length = np.sqrt(beyond**-2 - 1) / distance_m
    waves: Floats = length[:, None] * unit_vectors(rng.uniform(0, 2 * np.pi, WAVES))
    return waves


def _phases(points_m: Floats, waves: Floats) -> Floats:
    return points_m[:, :1] * waves[:, 0] + points_m[:, 1:] * waves[:, 1]
