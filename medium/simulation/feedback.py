"""The way from a measurement to the link's transmitter: noisy, late or lost."""

from collections import deque

import numpy as np

from ...core.batches import Measurement
from ...core.radio import Floats
from ...core.seeds import stream
from ..scenario.schema import Impairments


class Feedback:
    """`heard` is the latest measurement to arrive. `quiet_echo_w` [link, subcarrier] stands for no echo."""

    def __init__(self, settings: Impairments, seed: int, heard: Measurement, quiet_echo_w: Floats) -> None:
        self.heard, self._quiet_echo_w = heard, quiet_echo_w
        self._noise_db, self._loss = settings.sinr_noise_db, settings.feedback_loss
        self._delay_slots = settings.feedback_delay_slots
        self._noise_rng, self._loss_rng = stream(seed, "measurement noise"), stream(seed, "feedback loss")
        self._echo_rng = stream(seed, "echo noise")
        self._under_way: deque[Measurement] = deque()

    def send(self, measurement: Measurement) -> None:
        if self._noise_db:
            # One error in the interference estimate: the SINR and the interference stay consistent.
            error = self._error(self._noise_rng)
            measurement = measurement._replace(
                interference_w=measurement.interference_w / error,
                sinr=measurement.sinr * error,
                echo_w=None
                if measurement.echo_w is None
                else measurement.echo_w / self._error(self._echo_rng),
            )
        if self._delay_slots:
            self._under_way.append(measurement)
            if len(self._under_way) <= self._delay_slots:
                return
            measurement = self._under_way.popleft()
        self.heard = self._with_losses(measurement) if self._loss else measurement

    def _error(self, rng: np.random.Generator) -> Floats:
        return 10 ** (rng.normal(0, self._noise_db, self.heard.sinr.shape) / 10)

    def _with_losses(self, new: Measurement) -> Measurement:
        old, lost = self.heard, self._loss_rng.random(len(new.slot)) < self._loss
        if (old.echo_w is None) != (new.echo_w is None):
            old, new = (
                one._replace(echo_w=self._quiet_echo_w) if one.echo_w is None else one for one in (old, new)
            )
        pairs = zip(old, new, strict=True)
        return Measurement._make(
            None if a is None or b is None else np.where(lost, a.T, b.T).T.copy() for a, b in pairs
        )
