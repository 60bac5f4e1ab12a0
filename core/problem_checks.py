"""The arrays of a Problem, checked and brought to their shapes. A fault is named with its fix."""

import numpy as np
from numpy.typing import ArrayLike

from . import limits
from .errors import InputError
from .objective import Objective
from .radio import Floats, Ints, Numbers
from .rates import RateModel
from .stations import BANDS
from .text import count


def _numbers(name: str, values: ArrayLike) -> Floats:
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} has rows of different lengths; make every row the same length") from None
    if array.dtype.kind == "c":
        raise InputError(f"{name} is complex; give power gains |h|^2, or use `ofdma-emu scenario import`")
    if array.dtype.kind not in "iuf":
        raise InputError(f"{name} must hold only numbers of ordinary size")
    # The caller may go on changing a writeable array, so only a frozen one is shared.
    return np.array(array, dtype=np.float64, order="C", copy=True if array.flags.writeable else None)


def checked_gains(values: ArrayLike, has_stations: bool) -> Floats:
    gains = _numbers("gains", values)
    if has_stations and (gains.ndim != 3 or not gains.shape[2]):
        raise InputError(
            f"gains has shape {gains.shape}, but with station_of must be [subcarrier][rx][station]"
        )
    if not has_stations and (gains.ndim != 3 or gains.shape[1] != gains.shape[2]):
        raise InputError(
            f"gains has shape {gains.shape}, but must be [subcarrier][rx][tx] with one rx and one tx per "
            "link; add station_of if links share transmitters, or convert it with `ofdma-emu scenario import`"
        )
    limits.check_size(gains.shape[1], gains.shape[0], gains.shape[2])
    if not (gains.min() >= 0 and gains.max() <= limits.MAX_GAIN):
        c, rx, tx = np.argwhere(~((gains >= 0) & (gains <= limits.MAX_GAIN)))[0]
        value = gains[c, rx, tx]
        kind = "negative" if value < 0 else "NaN" if np.isnan(value) else "too large"
        raise InputError(
            f"gains[{c}][{rx}][{tx}] is {kind} ({value:g}); gains are linear power ratios from 0 to "
            f"{limits.MAX_GAIN:g}, and `ofdma-emu scenario import` converts dB"
        )
    return gains


def checked_station_of(values: ArrayLike | None, links: int, stations: int) -> Ints:
    if values is None:
        return np.arange(links)
    station_of = _per_link("station_of", values, links)
    known = np.isin(station_of, range(stations))
    if not known.all():
        link = known.argmin()
        raise InputError(
            f"station_of[{link}] is {station_of[link]:g}, but the gains, [subcarrier][rx][station], have "
            f"{count(stations, 'station')}; use a whole number from 0 to {stations - 1}"
        )
    return station_of.astype(np.intp)


def checked_bands(values: ArrayLike | None, stations: int) -> Ints:
    if values is None:
        return np.arange(stations) % BANDS
    bands = _numbers("band_of", values)
    if bands.shape != (stations,) or not np.isin(bands, range(BANDS)).all():
        raise InputError(f"band_of must list 0, 1 or 2 for each of {count(stations, 'station')}; correct it")
    return bands.astype(np.intp)


def check_direct_gains(direct: Floats) -> None:
    too_weak = (direct > 0) & (direct < limits.MIN_DIRECT_GAIN)
    if too_weak.any():
        c, link = np.argwhere(too_weak.T)[0]
        raise InputError(
            f"link {link}'s direct gain on subcarrier {c} is {direct[link, c]:g}, below the limit of "
            f"{limits.MIN_DIRECT_GAIN:g}; check the unit"
        )


def _per_link(name: str, values: ArrayLike, links: int) -> Floats:
    array = _numbers(name, values)
    if array.shape != (links,):
        raise InputError(f"{name} has {array.size} values for {links} links; give a list with one per link")
    return array


def per_link_or_zeros(name: str, values: ArrayLike | None, links: int) -> Floats:
    return np.zeros(links) if values is None else _per_link(name, values, links)


def checked_rates(values: ArrayLike | None, links: int, objective: Objective, model: RateModel) -> Numbers:
    whole = model.whole_bits and not objective.has_queues
    if not objective.takes_rates:
        values = np.zeros(links)
    elif values is None:
        raise InputError(
            "'rates' is missing; add one per link, such as rates = [8, 14], or set objective = \"sum-rate\""
        )
    rates = _per_link("rates", values, links)
    sound = (rates >= 0) & (rates <= limits.MAX_RATE) & ((rates == rates.round()) | (not whole))
    if not sound.all():
        link, number = sound.argmin(), "whole number" if whole else "number"
        raise InputError(
            f"rates[{link}] is {rates[link]:g}; use a {number} of bits from 0 to {limits.MAX_RATE:,}"
        )
    return rates.astype(np.int64) if whole else rates.round(limits.BITS_DECIMALS)


def checked_weights(values: ArrayLike | None, links: int, objective: Objective) -> Floats:
    weights = np.ones(links) if values is None else _per_link("weights", values, links)
    sound = (weights >= 0) & (weights <= limits.MAX_WEIGHT)
    if not sound.all():
        link = sound.argmin()
        raise InputError(
            f"weights[{link}] is {weights[link]:g}; use a number from 0 to {limits.MAX_WEIGHT:g}"
        )
    if objective.has_rates and (weights != 1).any():
        raise InputError(f'weights have no effect on {objective}; remove them, or set objective = "sum-rate"')
    return weights


def checked_caps(values: ArrayLike, stations: int, has_stations: bool) -> Floats:
    caps_w = _numbers("max_power_w", values)
    _check_watts("max_power_w", caps_w)
    if not caps_w.ndim:
        return np.full(stations, caps_w)
    if has_stations and caps_w.shape != (stations,):
        raise InputError(
            f"max_power_w has {caps_w.size} values for {count(stations, 'station')}; give one, or one each"
        )
    return _per_link("max_power_w", caps_w, stations)


def checked_noise(values: ArrayLike, links: int, subcarriers: int) -> Floats:
    noise_w = _numbers("noise_w", values)
    if noise_w.shape not in ((), (links,), (links, subcarriers)):
        raise InputError(f"noise_w has {noise_w.size} values for {links} links; give one, or one per link")
    _check_watts("noise_w", noise_w)
    return np.broadcast_to(noise_w[:, None] if noise_w.ndim == 1 else noise_w, (links, subcarriers)).copy()


def _check_watts(name: str, watts: Floats) -> None:
    sound = (watts >= limits.MIN_POWER_W) & (watts <= limits.MAX_POWER_W)
    if not sound.all():
        place = np.argwhere(~sound)[0]
        raise InputError(
            f"{name}{''.join(f'[{i}]' for i in place)} is {watts[tuple(place)]:g}; use watts (not dBm), from "
            f"{limits.MIN_POWER_W:g} to {limits.MAX_POWER_W:g}"
        )
