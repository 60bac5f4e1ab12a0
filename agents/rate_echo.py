"""The echo that prices interference under sum rate: each receiver sends what it loses for a watt more.

Arrays are [subcarrier] for a Link, and have leading axes for Radios.
"""

from typing import Any

import numpy as np

from ..core.link import Observation
from ..core.power_steps import loss_per_w
from ..core.radio import Floats
from .policy import Link, Radios
from .power import scale_to_cap


class RateEcho:
    """Both ends of the echo, on the one scale that every link of a network works out alike."""

    def __init__(self, link: Link | Radios) -> None:
        self._link = link
        self._gap, _ = link.rate_model.shannon_curve()
        # A loss per watt is at most weight / noise. A greater weight's echo is scaled down to the cap.
        most_weight = link.objective.usual_max_weight(link.max_weight)
        self._scale: Any = link.reference_power_w * link.reference_noise_w / (most_weight * link.subcarriers)

    def echo_w(self, observation: Observation) -> Floats:
        """What to send, for the slot that was measured."""
        heard_w = observation.interference_w
        loss = loss_per_w(observation.weight, observation.sinr * heard_w / self._gap, heard_w)
        return scale_to_cap(self._scale * loss, self._link.max_power_w)

    def harm_per_w(self, observation: Observation) -> Floats:
        """The weighted nats that the other links lose for each watt that this one adds."""
        harm: Floats = np.maximum(observation.echo_w - self._link.noise_w, 0.0) / self._scale
        return harm
