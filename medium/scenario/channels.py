"""The channel of a scenario: its gains in each slot, from its fading, its trace, or its moving receivers."""

from ...core.problem import Problem
from ...core.radio import Floats
from ..channel.fading import DopplerFading
from ..channel.gain_trace import GainTrace
from ..channel.models import Positions, clip_gains
from .network import DrawnNetwork
from .schema import Impairments


class Channel:
    """Mean gains for each slot, times any fading that changes in time. Slots may be asked for in any order.

    moving: the network, if its receivers move. The other arguments are as in a Scenario.
    still: its gains are the same in every slot.
    own_means: it has mean gains of its own for each slot, as a trace and moving receivers do.
    hold_slots: events apart, its gains change only in slots that are a multiple of this.
    """

    def __init__(
        self,
        problem: Problem,
        seed: int,
        impairments: Impairments,
        positions: Positions | None,
        moving: DrawnNetwork | None,
        trace: GainTrace | None,
        slots_per_sample: int,
    ) -> None:
        self._positions, self._moving, self._trace = positions, moving, trace
        self._slot_s, self._slots_per_sample = impairments.slot_duration_s, slots_per_sample
        self._fading = None
        # Links with transmitters of their own in one cell share its base station's fading.
        self._cells = positions.cells if positions and not problem.has_stations else None
        stations = len(problem.stations) if problem.stations.shared else None
        if impairments.doppler_hz or (moving and moving.topology.fading != "none"):
            self._fading = DopplerFading(
                problem.links,
                problem.subcarriers,
                seed,
                doppler_hz=impairments.doppler_hz,
                slot_duration_s=impairments.slot_duration_s,
                delay_spread_s=impairments.delay_spread_s,
                subcarrier_spacing_hz=impairments.subcarrier_spacing_hz,
                stations=len(self._cells.centres_m) if self._cells else stations,
                motion_hz=moving.motion_hz if moving else None,
            )
        self.own_means = bool(moving or trace)
        self.still = not (self.own_means or self._fading)
        self.hold_slots = slots_per_sample if trace and not (moving or self._fading) else 1

    def gains_at(self, slot: int, mean_gains: Floats, factors: Floats | None = None) -> Floats:
        """The gains of `slot`. All arrays are [subcarrier, rx, station], in any memory order.

        mean_gains: the scenario's, as events left them.
        factors: what events multiplied them by, for a channel with `own_means`.
        """
        time_s = slot * self._slot_s
        if self._moving:
            mean_gains = self._moving.mean_gains_at(time_s)
        elif self._trace:
            mean_gains = self._trace.sample(max(slot, 0) // self._slots_per_sample)
        if self.own_means and factors is not None:
            mean_gains = clip_gains(mean_gains * factors)
        if not self._fading:
            return mean_gains
        gains = self._fading.at(slot)
        if self._positions and self._cells:
            positions = self._moving.positions_at(time_s) if self._moving else self._positions
            gains = gains[:, :, positions.station_of]
        gains *= mean_gains
        return clip_gains(gains)
