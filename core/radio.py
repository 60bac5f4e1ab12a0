"""The radio equations, numbered as in Kulkarni, Adlakha and Srivastava (2005)."""

from statistics import NormalDist
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.integer[Any]]
Numbers: TypeAlias = NDArray[Any]  # bits and rates: whole under QAM, and otherwise real
Bools: TypeAlias = NDArray[np.bool_]


def sinr_thresholds(ber: float, max_bits: int) -> Floats:
    """Equation (2): the linear SINR that M-QAM needs for 0..max_bits bits. Shape [max_bits + 1]."""
    gap = NormalDist().inv_cdf(ber / 4) ** 2 / 3
    return gap * (2.0 ** np.arange(max_bits + 1) - 1)


def split_gains(gains: Floats) -> tuple[Floats, Floats]:
    """Gains [subcarrier, rx, tx] as direct [link, subcarrier] and cross [rx, tx, subcarrier].

    Both are copies, and `cross` is zero where rx equals tx.
    """
    cross = gains.transpose(1, 2, 0).copy()
    own = np.arange(len(cross))
    direct = cross[own, own]
    cross[own, own] = 0.0
    return direct, cross


def interference_w(cross: Floats, power_w: Floats, noise_w: Floats) -> Floats:
    """The denominator of (1): interference plus noise, [link, subcarrier].

    `cross` is [rx, tx, subcarrier]; `power_w` and `noise_w` are [link, subcarrier]. einsum adds in a
    fixed order whatever the thread count, which BLAS does not promise.
    """
    heard_w: Floats = np.einsum("rtc,tc->rc", cross, power_w)
    heard_w += noise_w
    return heard_w


def echo_heard_w(cross: Floats, echo_w: Floats, noise_w: Floats) -> Floats:
    """What each transmitter hears when receivers send `echo_w`: `interference_w` on the reversed gains."""
    heard_w: Floats = np.einsum("rtc,rc->tc", cross, echo_w)
    heard_w += noise_w
    return heard_w


def least_power_w(gains: Floats, noise_w: Floats, thresholds: Floats) -> Floats | None:
    """Solve (6) on one subcarrier: the least powers [link] that reach the thresholds, or None.

    `gains` is [rx, tx]; `noise_w` and `thresholds` are [link], with threshold 0 for a silent link.
    `I - F` has a positive solution exactly when F's spectral radius is below 1.
    """
    power_w = np.zeros(len(thresholds))
    on = np.flatnonzero(thresholds)
    among = gains[np.ix_(on, on)]
    direct = among.diagonal()
    if not direct.all():
        return None
    scale = thresholds[on] / direct
    system = -scale[:, None] * among
    np.fill_diagonal(system, 1.0)
    try:
        power_w[on] = np.linalg.solve(system, scale * noise_w[on])
    except np.linalg.LinAlgError:
        return None
    return power_w if (power_w[on] > 0).all() and np.isfinite(power_w).all() else None
