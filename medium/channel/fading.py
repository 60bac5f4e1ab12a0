"""Fading that moves in time."""

import numpy as np

from ...core.radio import Floats
from ...core.seeds import stream
from .channel import Channel
from .models import clip_gains

PATHS = 32


class DopplerFading(Channel):
    """Time-varying power fading of mean 1: a sum of equal paths, each with its own delay and Doppler shift.

    Arrival angles are uniform, so the field's correlation over a time t is J0(2 pi doppler_hz t) (Clarke's
    model). The delays are the quantiles of the exponential profile.
    """

    still = False

    def __init__(
        self,
        links: int,
        subcarriers: int,
        seed: int,
        doppler_hz: float,
        slot_duration_s: float,
        delay_spread_s: float,
        subcarrier_spacing_hz: float,
    ) -> None:
        rng = stream(seed, "doppler")
        self._phase = rng.uniform(0, 2 * np.pi, (links, links, PATHS))
        angle = rng.uniform(0, 2 * np.pi, (links, links, PATHS))
        self._phase_per_slot = 2 * np.pi * doppler_hz * slot_duration_s * np.cos(angle)
        delay_s = -delay_spread_s * np.log1p(-(np.arange(PATHS) + 0.5) / PATHS)
        offset_hz = np.arange(subcarriers) * subcarrier_spacing_hz
        self._response = np.exp(-2j * np.pi * np.outer(offset_hz, delay_s)) / np.sqrt(PATHS)

    def at(self, slot: int) -> Floats:
        """The fading in one slot, [subcarrier, rx, tx]."""
        paths = np.exp(1j * (self._phase + slot * self._phase_per_slot))
        field = np.einsum("cp,rtp->crt", self._response, paths)
        fading: Floats = field.real**2 + field.imag**2
        return fading

    def gains_at(self, slot: int, mean_gains: Floats) -> Floats:
        return clip_gains(mean_gains * self.at(slot))
