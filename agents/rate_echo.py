"""The echo that prices interference under sum rate: each receiver sends what it loses for a watt more.

Arrays are [subcarrier] for a Link, and have leading axes for Radios, and for a StationGroup whose
stations have one link each.
"""

from typing import Any

import numpy as np

from ..core.link import Observation, StationObservation
from ..core.power_steps import loss_per_w
from ..core.radio import Floats
from ..core.small_arrays import ZERO, constant
from .policy import Link, Radios
from .power import scale_to_cap
from .station_policy import StationGroup


class RateEcho:
    """Both ends of the echo, on the one scale that every link of a network works out alike."""

    def __init__(self, link: Link | Radios | StationGroup) -> None:
        self._cap_w: Any = link.max_power_w
        self._noise_w: Any = link.noise_w
        self._station_of = None
        if isinstance(link, StationGroup):
            if link.station_of.tolist() != list(range(len(link.numbers))):
                self._station_of = link.station_of
            self._cap_w, self._noise_w = link.max_power_w[link.station_of, None], link.noise_w[:, None]
        self._gap = constant(link.rate_model.shannon_curve()[0])
        # A loss per watt is at most weight / noise. A greater weight's echo is scaled down to the cap.
        most_weight = link.objective.usual_max_weight(link.max_weight)
        self._scale = np.asarray(
            link.reference_power_w * link.reference_noise_w / (most_weight * link.subcarriers)
        )

    def echo_w(self, observation: Observation | StationObservation) -> Floats:
        """What to send, for the slot that was measured."""
        heard_w = observation.interference_w
        weight = observation.weight if isinstance(observation, Observation) else observation.weight[:, None]
        loss = loss_per_w(weight, observation.sinr * heard_w / self._gap, heard_w)
        return scale_to_cap(self._scale * loss, self._cap_w)

    def harm_per_w(self, observation: Observation | StationObservation) -> Floats:
        """The weighted nats that the other links lose for each watt that this one adds."""
        heard_w = observation.echo_w
        if self._station_of is not None:
            heard_w = heard_w.take(self._station_of, axis=0)
        harm: Floats = np.maximum(heard_w - self._noise_w, ZERO) / self._scale
        return harm
