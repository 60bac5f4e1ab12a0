"""A policy for ofdma-emu. With a rate to meet, it adds the cheapest bit in each slot, and gives way where
that fails. Without one, it spends its power where that carries the most.

Each link runs its own copy, and knows only what its own receiver measures. Arrays are [subcarrier].
"""

import numpy as np

from ofdma_emu.agents import Action, AdaptiveMargin, Link, Observation, Policy


class MyPolicy(Policy):
    """One link's algorithm."""

    def __init__(self, link: Link, patience_slots: int = 40) -> None:
        """Keywords after `link` are parameters: --param patience_slots=20."""
        super().__init__(link)
        self.patience_slots = patience_slots
        self.margin = AdaptiveMargin(link)  # does nothing while the channel is still and free of noise
        # The bits of each level, and the SINR that it needs. With QAM, level 3 is 3 bits.
        model = link.rate_model
        self.bits = model.level_bits if model.has_levels else np.arange(link.max_bits + 1)
        self.needs = np.minimum(model.sinr_for(self.bits), 1e30)
        self.levels = np.zeros(link.subcarriers, dtype=int)
        self.top = np.full(link.subcarriers, len(self.bits) - 1)  # lowered where we gave way
        self.short_slots, self.power_w = np.zeros(link.subcarriers), np.zeros(link.subcarriers)

    def act(self, observation: Observation) -> Action:
        if self.link.objective != "min-power":
            return self.carry_most(observation)
        observation, before = self.margin.apply(observation), self.levels.copy()

        # Give way where the SINR has stayed below what our bits need. Draw from link.rng, so that runs
        # repeat, and so that two rivals do not both give way.
        short = observation.sinr < 0.9995 * self.needs[self.levels]
        self.short_slots = np.where(short, self.short_slots + 1, 0.99 * self.short_slots)
        for c in np.flatnonzero(short & (self.short_slots > self.patience_slots)):
            if self.link.rng.random() < 0.1:
                self.levels[c] = self.top[c] = self.levels[c] - 1
                self.link.log("gave_way", subcarrier=c)  # see it with `ofdma-emu logs`
        if self.margin.active and self.link.rng.random() < 0.01:
            self.top[:] = len(self.bits) - 1  # the channel has moved on
        for _ in range(3 if self.margin.active else 1):  # one a slot cannot keep up with fading
            self.move_a_bit(observation.rate, self.cost_w(observation))

        # power_for gives the least power that carries these bits, within the cap. The run ends when
        # every link is settled.
        bits, settled = self.bits[self.levels], not short.any() and bool((self.levels == before).all())
        return Action(bits, self.link.power_for(bits, observation), settled)

    def cost_w(self, observation: Observation) -> np.ndarray:
        """The watts that one unit of SINR takes. A subcarrier with a gain of 0 cannot be used."""
        return observation.interference_w / np.maximum(observation.gain, 1e-100)

    def move_a_bit(self, rate: float, cost_w: np.ndarray) -> None:
        """Drop the most costly bit if it is spare or the channel moves. Add the cheapest if needed."""
        levels, step_w = self.levels, np.diff(self.needs, prepend=0, append=1e30)
        c, spare = (cost_w * step_w[levels]).argmax(), self.bits[levels].sum() - rate + 1e-9
        if levels[c] and spare >= (0 if self.margin.active else np.diff(self.bits)[levels[c] - 1]):
            levels[c] -= 1
        next_w = np.where(levels < self.top, cost_w * step_w[levels + 1], np.inf)
        if self.bits[levels].sum() < rate - 1e-9 and next_w.min() < self.link.max_power_w:
            levels[next_w.argmin()] += 1

    def carry_most(self, observation: Observation) -> Action:
        """Move a little towards water-filling. It ignores the harm to others: can you do better?"""
        cap_w, floor_w = self.link.max_power_w, self.cost_w(observation)
        level_w = ((cap_w + np.sort(floor_w).cumsum()) / np.arange(1, len(floor_w) + 1)).min()
        best_w = np.maximum(level_w - floor_w, 0)
        step_w = 0.2 * (best_w / max(1, best_w.sum() / cap_w) - self.power_w)
        self.power_w = self.power_w + step_w
        return Action(None, self.power_w, settled=abs(step_w).sum() < 1e-5 * cap_w)  # the SINR sets the bits
