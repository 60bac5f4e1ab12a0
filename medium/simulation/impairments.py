"""What a real link suffers beyond interference: moving fading, noisy estimates, late or lost feedback."""

from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.radio import Floats, Ints
from ...core.seeds import stream
from ..scenario.schema import Impairments

PATHS = 32


class DopplerFading:
    """Time-varying power fading of mean 1: a sum of equal paths, each with its own delay and Doppler shift.

    Arrival angles are uniform, so the field's correlation over a time t is J0(2 pi doppler_hz t) (Clarke's
    model). The delays are the quantiles of the exponential profile.
    """

    def __init__(self, settings: Impairments, links: int, subcarriers: int, seed: int) -> None:
        rng = stream(seed, "doppler")
        self._phase = rng.uniform(0, 2 * np.pi, (links, links, PATHS))
        angle = rng.uniform(0, 2 * np.pi, (links, links, PATHS))
        self._phase_per_slot = 2 * np.pi * settings.doppler_hz * settings.slot_duration_s * np.cos(angle)
        delay_s = -settings.delay_spread_s * np.log1p(-(np.arange(PATHS) + 0.5) / PATHS)
        offset_hz = np.arange(subcarriers) * settings.subcarrier_spacing_hz
        self._response = np.exp(-2j * np.pi * np.outer(offset_hz, delay_s)) / np.sqrt(PATHS)

    def at(self, slot: int) -> Floats:
        """The fading in one slot, [subcarrier, rx, tx]."""
        paths = np.exp(1j * (self._phase + slot * self._phase_per_slot))
        field = np.einsum("cp,rtp->crt", self._response, paths)
        fading: Floats = field.real**2 + field.imag**2
        return fading


class Measurement(NamedTuple):
    """What receivers measured: `slot` is [link]; the rest are [link, subcarrier]."""

    slot: Ints
    gain: Floats
    interference_w: Floats
    sinr: Floats


@dataclass
class FeedbackChannel:
    """Carries measurements from receivers to their transmitters. `heard` is the latest to arrive."""

    settings: Impairments
    seed: int
    heard: Measurement

    def __post_init__(self) -> None:
        self._noise = stream(self.seed, "measurement noise")
        self._loss = stream(self.seed, "feedback loss")
        self._under_way: deque[Measurement] = deque()

    def send(self, measurement: Measurement) -> None:
        settings = self.settings
        if settings.sinr_noise_db:
            # One error in the interference estimate: the SINR and the interference stay consistent.
            error = 10 ** (self._noise.normal(0, settings.sinr_noise_db, measurement.sinr.shape) / 10)
            measurement = measurement._replace(
                interference_w=measurement.interference_w / error, sinr=measurement.sinr * error
            )
        if settings.feedback_delay_slots:
            self._under_way.append(measurement)
            if len(self._under_way) <= settings.feedback_delay_slots:
                return
            measurement = self._under_way.popleft()
        if settings.feedback_loss:
            lost = self._loss.random(len(measurement.slot)) < settings.feedback_loss
            measurement = Measurement(
                *(
                    np.where(lost, old.T, new.T).T.copy()
                    for old, new in zip(self.heard, measurement, strict=True)
                )
            )
        self.heard = measurement
