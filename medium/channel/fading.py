"""Fading that moves in time."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.radio import Floats
from ...core.seeds import stream

PATHS = 32
# A product that BLAS splits over threads may round differently with their number. OpenBLAS splits none of
# up to 2**18 multiplications, and one of these tiles takes 32 x 64 x 96.
_TILE_PAIRS, _TILE_SUBCARRIERS = 32, 48
# Paths are turned on from the slot before, which is far quicker than their sines. They always start afresh
# at a multiple of this, so a slot's fading does not depend on which slots were asked for earlier.
_RESTART_SLOTS = 64
# Those quick ways round differently from the plain sum, and competing links can amplify the last digit into
# other bits. So up to this size, where the sum is affordable, a seed keeps the run that it gave in 0.1.0.
PLAIN_SUM_LINKS = 20


class DopplerFading:
    """Time-varying power fading of mean 1: a sum of equal paths, each with its own delay and Doppler shift.

    Arrival angles are uniform, so the field's correlation over a time t is J0(2 pi doppler_hz t) (Clarke's
    model). The delays are the quantiles of the exponential profile.

    stations: the number of them, if that is not `links`.
    motion_hz: each receiver's speed over the wavelength, [rx]. It shifts the paths by angles of its own,
        so the correlation is multiplied by J0(2 pi motion_hz t).
    """

    def __init__(
        self,
        links: int,
        subcarriers: int,
        seed: int,
        doppler_hz: float,
        slot_duration_s: float,
        delay_spread_s: float,
        subcarrier_spacing_hz: float,
        stations: int | None = None,
        motion_hz: Floats | None = None,
    ) -> None:
        rng, size = stream(seed, "doppler"), (links, stations or links, PATHS)
        phase = rng.uniform(0, 2 * np.pi, size)
        turn = 2 * np.pi * doppler_hz * slot_duration_s * np.cos(rng.uniform(0, 2 * np.pi, size))
        if motion_hz is not None:
            cosine = np.cos(rng.uniform(0, 2 * np.pi, size))
            turn += 2 * np.pi * slot_duration_s * motion_hz[:, None, None] * cosine
        delay_s = -delay_spread_s * np.log1p(-(np.arange(PATHS) + 0.5) / PATHS)
        offset_hz = np.arange(subcarriers) * subcarrier_spacing_hz
        response = np.exp(-2j * np.pi * np.outer(delay_s, offset_hz)) / np.sqrt(PATHS)
        is_plain = links <= PLAIN_SUM_LINKS and stations is None and motion_hz is None
        self._sum = (_PlainSum if is_plain else _QuickSum)(phase, turn, response)

    def at(self, slot: int) -> Floats:
        """The fading in one slot, [subcarrier, rx, station], in any memory order."""
        return self._sum.at(slot)


class _PlainSum:
    """The sum of the paths, worked out afresh in each slot.

    phase, phase_per_slot: [rx, station, path]. response: [path, subcarrier].
    """

    def __init__(self, phase: Floats, phase_per_slot: Floats, response: NDArray[Any]) -> None:
        self._phase, self._phase_per_slot, self._response = phase, phase_per_slot, response.T.copy()

    def at(self, slot: int) -> Floats:
        field = np.einsum("cp,rtp->crt", self._response, _phasors(self._phase, self._phase_per_slot, slot))
        fading: Floats = field.real**2 + field.imag**2
        return fading


class _QuickSum:
    """The same sum by matrix products, on paths that are turned on from the slot before."""

    def __init__(self, phase: Floats, phase_per_slot: Floats, response: NDArray[Any]) -> None:
        subcarriers = response.shape[1]
        self._shape = (phase.shape[0], phase.shape[1], subcarriers)
        self._phase, self._phase_per_slot = _tiled(phase), _tiled(phase_per_slot)
        self._turn = np.exp(1j * self._phase_per_slot)
        self._latest: tuple[int, NDArray[Any]] = (-_RESTART_SLOTS - 2, self._turn)  # before any slot
        # Rows for each path's real and imaginary part, so that the products are of real matrices.
        rows = np.stack([response, 1j * response], axis=1).reshape(2 * PATHS, subcarriers)
        self._responses = [
            np.ascontiguousarray(rows[:, first : first + _TILE_SUBCARRIERS]).view(np.float64)
            for first in range(0, subcarriers, _TILE_SUBCARRIERS)
        ]

    def at(self, slot: int) -> Floats:
        links, stations, subcarriers = self._shape
        paths = self._paths(slot).view(np.float64)
        fading = np.empty((links * stations, subcarriers))
        for tile, response in enumerate(self._responses):
            field = (paths @ response).reshape(-1, response.shape[1])[: len(fading)]
            field *= field
            first = tile * _TILE_SUBCARRIERS
            np.add(field[:, 0::2], field[:, 1::2], out=fading[:, first : first + _TILE_SUBCARRIERS])
        return fading.reshape(self._shape).transpose(2, 0, 1)

    def _paths(self, slot: int) -> NDArray[Any]:
        """Each path's unit phasor, [tile, pair, path]."""
        known, paths = self._latest
        restart = slot - slot % _RESTART_SLOTS
        if not restart <= known <= slot:
            known, paths = restart, _phasors(self._phase, self._phase_per_slot, restart)
        for _ in range(slot - known):
            paths = paths * self._turn
        self._latest = (slot, paths)
        return paths


def _phasors(phase: Floats, phase_per_slot: Floats, slot: int) -> NDArray[Any]:
    return np.exp(1j * (phase + slot * phase_per_slot))


def _tiled(values: Floats) -> Floats:
    """[rx, station, path] as [tile, pair, path], filled up with zeros."""
    pairs = values.reshape(-1, PATHS)
    return np.pad(pairs, ((0, -len(pairs) % _TILE_PAIRS), (0, 0))).reshape(-1, _TILE_PAIRS, PATHS)
