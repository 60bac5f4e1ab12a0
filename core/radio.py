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


def split_gains(gains: Floats, station_of: Ints | None = None) -> tuple[Floats, Floats]:
    """Gains [subcarrier, rx, station] as direct [link, subcarrier] and cross [rx, station, subcarrier].

    Both are copies, and `cross` is zero for a link's own station. By default each link is a station.
    """
    cross = gains.transpose(1, 2, 0).copy()
    links = np.arange(len(cross))
    own = links, links if station_of is None else station_of
    direct = cross[own]
    cross[own] = 0.0
    return direct, cross


def interference_w(cross: Floats, power_w: Floats, noise_w: Floats) -> Floats:
    """The denominator of (1): interference plus noise, [link, subcarrier].

    `cross` is [rx, station, subcarrier], `power_w` [station, subcarrier] and `noise_w` [link, subcarrier].
    For many networks, `cross` is [rx, station, network, subcarrier], and the others start with [network].
    """
    return _sum_over_paths("rtc,tc->rc", cross, power_w, noise_w)


def echo_heard_w(cross: Floats, echo_w: Floats, noise_w: Floats | float) -> Floats:
    """What each station hears when receivers send `echo_w`: `interference_w` on the reversed gains."""
    return _sum_over_paths("rtc,rc->tc", cross, echo_w, noise_w)


def _sum_over_paths(subscripts: str, cross: Floats, sent_w: Floats, noise_w: Floats | float) -> Floats:
    """einsum adds in a fixed order whatever the thread count, which BLAS does not promise."""
    if sent_w.ndim == 2:
        heard_w: Floats = np.einsum(subscripts, cross, sent_w)
        heard_w += noise_w
        return heard_w
    # Networks do not hear each other, any more than subcarriers do: so they share that axis.
    networks, senders, subcarriers = sent_w.shape
    side_by_side = cross.reshape(*cross.shape[:2], -1), sent_w.swapaxes(0, 1).reshape(senders, -1)
    heard_w = np.einsum(subscripts, *side_by_side).reshape(-1, networks, subcarriers)
    heard_w = np.add(heard_w.swapaxes(0, 1), noise_w, order="C")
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
