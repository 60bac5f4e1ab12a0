"""A policy for ofdma-emu: add the cheapest bit in each slot, and give way where that fails.

Each link runs its own copy, and knows only what its own receiver measures. Arrays are [subcarrier].
"""

import numpy as np

from ofdma_emu.agents import Action, Link, Observation, Policy


class MyPolicy(Policy):
    def __init__(self, link: Link, patience_slots: int = 40) -> None:
        """Keywords after `link` are parameters: --param patience_slots=20."""
        super().__init__(link)
        self.patience_slots = patience_slots
        self.bits = np.zeros(link.subcarriers, dtype=int)
        self.most_bits = np.full(link.subcarriers, link.max_bits)  # lowered where we gave way
        self.short_slots = np.zeros(link.subcarriers)

    def act(self, observation: Observation) -> Action:
        link, before = self.link, self.bits.copy()

        # Give way where the SINR has stayed below what our bits need. Draw from link.rng, so that runs
        # repeat, and so that two links in a contest do not both give way.
        short = observation.sinr < 0.9995 * link.thresholds[self.bits]
        self.short_slots = np.where(short, self.short_slots + 1, 0.99 * self.short_slots)
        for c in np.flatnonzero(short & (self.short_slots > self.patience_slots)):
            if link.rng.random() < 0.1:
                self.bits[c] = self.most_bits[c] = self.bits[c] - 1
                link.log("gave_way", subcarrier=c, bits=self.bits[c])  # see it with `ofdma-emu logs`

        # The watts that one more bit would take. A subcarrier with a gain of 0 cannot be used.
        cost_w = observation.interference_w / np.maximum(observation.gain, 1e-100)
        next_bit_w = cost_w * link.thresholds[1] * 2.0**self.bits
        next_bit_w[self.bits >= self.most_bits] = np.inf
        if self.bits.sum() < observation.rate and next_bit_w.min() < link.max_power_w:
            self.bits[next_bit_w.argmin()] += 1
        elif self.bits.sum() > observation.rate:  # an event has lowered our rate
            self.bits[(cost_w * link.thresholds[self.bits]).argmax()] -= 1

        # power_for gives the least power that carries these bits, within the cap. The run ends when
        # every link is settled.
        settled = not short.any() and bool((self.bits == before).all())
        return Action(self.bits, link.power_for(self.bits, observation), settled)
