"""Water-filling that prices the harm done to neighbours. docs/builtin-policies.md explains each term."""

import math

import numpy as np

from ...core.link import Observation
from ...core.radio import Floats
from .iwf import IwfPolicy
from .loading import with_rent

RAMP_SHARE = 0.4  # of a search
STAY_EXPONENT = 0.5  # on the interference over noise, where the link has bits already
ENTER_EXPONENT = 1.0  # and where it has none, so that nobody there has made room for it yet
MAX_RENT_BITS = 2.0  # the rent of a subcarrier in a crowded band, in typical bits
HALF_RENT_CROWDING = 2.0  # the mean log of interference over noise at which half of that is due


class WaterfillPolicy(IwfPolicy):
    """Iterative water-filling with a ramp, and prices that send coupled links to separate subcarriers.

    Its parameters are those of IwfPolicy.
    """

    def _ramp_rounds(self) -> float:
        """Links that grow together each claim their best subcarriers before anyone takes middling ones."""
        return RAMP_SHARE * self._search_rounds

    def _prices(self, step_w: Floats, observation: Observation, progress: float) -> Floats:
        used = self._levels > 0
        # A link that hears much interference on a subcarrier is likely to cause much there.
        rise = np.maximum(observation.interference_w / self.link.noise_w, 1.0)
        price = step_w * (rise ** np.where(used, STAY_EXPONENT, ENTER_EXPONENT))[:, None]
        rent = self._rent(price, rise)
        # Bits already placed get a growing discount, so that the links come to rest together.
        discount = math.exp(-0.15 - 1.5 * progress**3)
        price[np.arange(price.shape[1]) < self._levels[:, None]] *= discount
        rents = np.where(used, rent * discount, rent)
        if self._model.whole_bits:
            return with_rent(price, rents)
        price[:, 0] += rents  # a table's prices need not be convex
        return price

    def _rent(self, price: Floats, rise: Floats) -> float:
        """A charge on each subcarrier used. In a crowded band it packs bits, and leaves others room."""
        c = self._levels.nonzero()[0]
        if not len(c):
            return 0.0
        bits = self._model.level_bits[self._levels[c]]
        per_bit = price.cumsum(axis=1)[c, self._levels[c] - 1] / bits
        typical = math.exp((np.log(per_bit) * bits).sum() / bits.sum())
        crowding = float(np.log(rise).sum()) / len(rise)
        return MAX_RENT_BITS * typical * crowding / (crowding + HALF_RENT_CROWDING)
