"""Distributed water-filling."""

import numpy as np

from ..core.link import Action, Observation
from .loading import cheapest_bits
from .policy import Link, Policy
from .power import fit_to_cap, inverse_gain, margin_factor


class WaterfillPolicy(Policy):
    """Reload the rate at least power, with interference priced above its cost to this link."""

    _exponent = 1.5

    def __init__(self, link: Link, margin_db: float = 0.0) -> None:
        super().__init__(link)
        self._targets = link.thresholds * margin_factor(margin_db)
        self._bits = np.zeros(link.subcarriers, dtype=np.uint8)
        self._power_w = np.zeros(link.subcarriers)
        self._rate = self._rounds = 0
        self._decided_slot = -1
        self._settled = False

    def act(self, observation: Observation) -> Action:
        link = self.link
        inverse = inverse_gain(observation.gain)
        cost_w = observation.interference_w * inverse
        changed = observation.rate != self._rate
        if changed:
            self._rate, self._rounds = observation.rate, 0
            link.log("rate", rate=self._rate)
        if changed or observation.measured_slot >= self._decided_slot:
            self._decided_slot = observation.slot
            self._rounds += 1
            if changed or link.rng.random() < 0.3:
                step_w = np.outer(cost_w, np.diff(self._targets))
                price = step_w * ((observation.interference_w / link.noise_w) ** (self._exponent - 1))[:, None]
                held = np.arange(link.max_bits) < self._bits[:, None]
                price[~held] *= 1 + self._rounds / 200 if self._rounds < 300 else np.inf
                self._bits = cheapest_bits(price, step_w, self._rate, link.max_power_w)
        power_w = fit_to_cap(self._targets[self._bits] * cost_w, link.max_power_w)
        settled = bool(
            np.allclose(power_w, self._power_w, rtol=1e-6, atol=0)
            and (observation.sinr >= link.thresholds[self._bits] * (1 - 5e-4)).all()
            and (self._bits.sum() == self._rate or self._rounds > 300)
        )
        if settled and not self._settled:
            link.log("settled", bits=int(self._bits.sum()), rate=self._rate, power_w=float(power_w.sum()))
        self._power_w, self._settled = power_w, settled
        return Action(self._bits, power_w, settled)


class IwfPolicy(WaterfillPolicy):
    """Iterative water-filling: reload the whole rate at least power against the measured interference."""

    _exponent = 1.0
