"""Interference pricing by message, for sum rate.

    ofdma-emu up --scenario examples/price_messages.toml --policy examples/price_messages.py --compare wmmse

Each link tells its neighbours its price: the weighted rate that it loses for a watt more of interference.
Each then chooses the powers that earn most after paying those prices. Arrays are [subcarrier].
"""

import numpy as np

from ofdma_emu.agents import Action, Link, Observation, Policy


class PriceMessages(Policy):
    objectives, rate_models = ("sum-rate", "proportional-fair"), ("shannon",)

    def __init__(self, link: Link, step: float = 0.3) -> None:
        super().__init__(link)
        self.step = step
        self.prices = np.zeros((len(link.neighbours), link.subcarriers))
        self.power_w = np.zeros(link.subcarriers)

    def act(self, observation: Observation) -> Action:
        link, weight, heard_w = self.link, observation.weight, observation.interference_w
        if observation.gain_to is None:
            raise ValueError("prices need reveal_gains = true in the scenario's [signalling]")
        self.prices *= 0.9  # a message may be lost, or its sender may have left: forget slowly
        for sender, price in observation.inbox.items():
            self.prices[link.neighbours.index(sender)] = price
        charge = (self.prices * observation.gain_to).sum(axis=0)  # for each watt that we send

        # Water-filling, with a lower level where the charge is high. Bisect for the charge that the cap adds.
        floor_w = link.rate_model.gap * heard_w / np.maximum(observation.gain, 1e-100)
        low, high, best_w = 0.0, weight / floor_w.min(), np.zeros(link.subcarriers)
        for _ in range(60 if weight else 0):
            extra = (low + high) / 2
            wanted_w = np.maximum(weight / (charge + extra) - floor_w, 0)
            if wanted_w.sum() > link.max_power_w:
                low = extra
            else:
                high, best_w = extra, wanted_w

        change_w = self.step * (best_w - self.power_w)
        self.power_w = self.power_w + change_w
        sinr = observation.sinr / link.rate_model.gap
        settled = bool((abs(change_w) <= 1e-4 * (self.power_w + floor_w)).all())
        return Action(None, self.power_w, settled, message=weight * sinr / (1 + sinr) / heard_w)
