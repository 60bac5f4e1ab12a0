"""Positions, rates and still Rayleigh fading. The defaults are those of the paper's section 5."""

from dataclasses import dataclass

import numpy as np

from ...core import limits
from ...core.radio import Floats, Ints
from .cells import Cells

DELAY_SPREAD_S = 100e-9
SUBCARRIER_SPACING_HZ = 312.5e3


@dataclass(frozen=True, eq=False)
class Positions:
    """Where each link's transmitter and receiver stand. Both are [link, 2]: x and y in metres.

    cells: if given, the links whose transmitters are in one cell share its base station.
    """

    tx_m: Floats
    rx_m: Floats
    cells: Cells | None = None

    @property
    def station_of(self) -> Ints:
        """The station [link] that each link sends from: its cell's number, or else its own."""
        return self.cells.nearest(self.tx_m) if self.cells else np.arange(len(self.tx_m))


def default_area_m(links: int) -> float:
    """The side of a square that holds `links` at the paper's density of 10 in 200 m x 200 m."""
    return float(200.0 * np.sqrt(links / 10))


def draw_rates(rng: np.random.Generator, links: int, mean: float, variance: float) -> Ints:
    """Normal rates [link], rounded, at least 1."""
    return np.maximum(rng.normal(mean, np.sqrt(variance), links).round(), 1).astype(np.int64)


def rayleigh_fading(
    rng: np.random.Generator,
    links: int,
    subcarriers: int,
    delay_spread_s: float,
    spacing_hz: float,
    stations: int | None = None,
) -> Floats:
    """Power fading of mean 1, [subcarrier, rx, station], independent between pairs.

    `stations` defaults to `links`.
    Each pair has complex Gaussian taps under an exponential delay profile, so subcarriers df apart have
    power correlation 1 / (1 + (2 pi df delay_spread)^2). The tap grid is four times finer than the band
    resolves, which keeps the two band edges from wrapping into each other.
    """
    size = max(256, 4 * subcarriers)
    tap_s = 1 / (size * spacing_hz)
    taps = int(min(size, 1 + 12 * delay_spread_s / tap_s))
    profile = np.exp(-np.arange(taps) * tap_s / delay_spread_s) if taps > 1 else np.ones(1)
    amplitude = np.sqrt(profile / profile.sum() / 2)
    stations = stations or links
    if taps == 1:  # the same numbers as below, without the transforms
        parts = rng.standard_normal((links, stations, 2)) * amplitude
        return np.repeat([parts[..., 0] ** 2 + parts[..., 1] ** 2], subcarriers, axis=0)
    fading = np.empty((subcarriers, links, stations))
    for rx in range(links):
        impulse = rng.standard_normal((stations, 2 * taps)).view(np.complex128) * amplitude
        response = np.fft.fft(impulse, size)[:, :subcarriers]
        fading[:, rx] = (response.real**2 + response.imag**2).T
    return fading


def clip_gains(gains: Floats) -> Floats:
    """Keep computed gains within the range that a problem accepts. Zeros stay zero."""
    if gains.min() >= limits.MIN_DIRECT_GAIN and gains.max() <= limits.MAX_GAIN:
        return gains
    return np.clip(gains, limits.MIN_DIRECT_GAIN, limits.MAX_GAIN) * (gains > 0)
