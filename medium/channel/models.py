"""The channel model of the paper's section 5: random geometry, path loss and Rayleigh fading."""

from dataclasses import dataclass

import numpy as np

from ...core import limits
from ...core.radio import Floats, Ints

DELAY_SPREAD_S = 100e-9
SUBCARRIER_SPACING_HZ = 312.5e3


@dataclass(frozen=True, eq=False)
class Positions:
    """Where each link's transmitter and receiver stand. Both are [link, 2]: x and y in metres."""

    tx_m: Floats
    rx_m: Floats


def default_area_m(links: int) -> float:
    """The side of a square that holds `links` at the paper's density of 10 in 200 m x 200 m."""
    return float(200.0 * np.sqrt(links / 10))


def place_links(rng: np.random.Generator, links: int, area_m: float, radius_m: float) -> Positions:
    """Transmitters uniform in the square; each receiver at a uniform angle and radius from its own."""
    tx_m = rng.uniform(0, area_m, (links, 2))
    distance_m, angle = rng.uniform(0, radius_m, links), rng.uniform(0, 2 * np.pi, links)
    return Positions(tx_m, tx_m + distance_m[:, None] * np.stack([np.cos(angle), np.sin(angle)], axis=1))


def draw_rates(rng: np.random.Generator, links: int, mean: float, variance: float) -> Ints:
    """Normal rates [link], rounded, at least 1."""
    return np.maximum(rng.normal(mean, np.sqrt(variance), links).round(), 1).astype(np.int64)


def path_gain(positions: Positions, exponent: float) -> Floats:
    """max(distance, 1 m) ** -exponent, [rx, tx]."""
    distance_m = np.linalg.norm(positions.rx_m[:, None] - positions.tx_m[None, :], axis=2)
    return np.maximum(distance_m, 1.0) ** -exponent


def rayleigh_fading(
    rng: np.random.Generator, links: int, subcarriers: int, delay_spread_s: float, spacing_hz: float
) -> Floats:
    """Power fading of mean 1, [subcarrier, rx, tx], independent between pairs.

    Each pair has complex Gaussian taps under an exponential delay profile, so subcarriers df apart have
    power correlation 1 / (1 + (2 pi df delay_spread)^2). The tap grid is four times finer than the band
    resolves, which keeps the two band edges from wrapping into each other.
    """
    size = max(256, 4 * subcarriers)
    tap_s = 1 / (size * spacing_hz)
    taps = int(min(size, 1 + 12 * delay_spread_s / tap_s))
    profile = np.exp(-np.arange(taps) * tap_s / delay_spread_s) if taps > 1 else np.ones(1)
    amplitude = np.sqrt(profile / profile.sum() / 2)
    fading = np.empty((subcarriers, links, links))
    for rx in range(links):
        impulse = rng.standard_normal((links, 2 * taps)).view(np.complex128) * amplitude
        response = np.fft.fft(impulse, size)[:, :subcarriers]
        fading[:, rx] = (response.real**2 + response.imag**2).T
    return fading


def clip_gains(gains: Floats) -> Floats:
    """Keep computed gains within the range that a problem accepts. Zeros stay zero."""
    return np.clip(gains, limits.MIN_DIRECT_GAIN, limits.MAX_GAIN) * (gains > 0)
