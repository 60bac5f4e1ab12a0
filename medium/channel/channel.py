"""A channel gives the gains at a slot."""

from ...core.radio import Floats


class Channel:
    """The still channel, and the base of those that move. still: its gains are the same in every slot."""

    still = True

    def gains_at(self, slot: int, mean_gains: Floats) -> Floats:
        """The gains of `slot`, from the mean gains as events left them. Both are [subcarrier, rx, tx]."""
        return mean_gains
