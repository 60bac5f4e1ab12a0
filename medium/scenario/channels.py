"""Make the channel of a scenario, from its fading, its trace, or its receivers that move."""

from functools import partial

from ...core.problem import Problem
from ...core.radio import Floats, Ints
from ..channel.channel import Channel, MovingChannel
from ..channel.fading import DopplerFading
from ..channel.gain_trace import GainTrace
from ..channel.models import Positions
from .network import DrawnNetwork
from .schema import Impairments


def make_fading(
    problem: Problem,
    seed: int,
    impairments: Impairments,
    positions: Positions | None,
    moving: DrawnNetwork | None,
) -> DopplerFading | None:
    """The fading that changes in time, if there is any. `moving` is the network, if its receivers move."""
    if not (impairments.doppler_hz or (moving and moving.topology.fading != "none")):
        return None
    return DopplerFading(
        problem.links,
        problem.subcarriers,
        seed,
        doppler_hz=impairments.doppler_hz,
        slot_duration_s=impairments.slot_duration_s,
        delay_spread_s=impairments.delay_spread_s,
        subcarrier_spacing_hz=impairments.subcarrier_spacing_hz,
        stations=len(positions.cells.centres_m) if positions and positions.cells else None,
        motion_hz=moving.motion_hz if moving else None,
    )


def moving_channel(network: DrawnNetwork, fading: DopplerFading | None, slot_s: float) -> Channel:
    """The channel of receivers that move."""
    station_of_at = partial(_moving_stations, network, slot_s) if network.positions.cells else None
    return MovingChannel(partial(_moving_gains, network, slot_s), fading, station_of_at)


def standing_channel(
    trace: GainTrace | None, hold_slots: int, fading: DopplerFading | None, positions: Positions | None
) -> Channel:
    """The channel of receivers that stay in place. It is still unless there is a trace or fading."""
    if not (trace or fading):
        return Channel()
    means_at = partial(_recorded_gains, trace, hold_slots) if trace else None
    station_of_at = partial(_fixed_stations, positions) if positions and positions.cells else None
    return MovingChannel(means_at, fading, station_of_at, hold_slots)


# A channel is pickled with a learning environment, so it is given these and not lambdas.
def _moving_gains(network: DrawnNetwork, slot_s: float, slot: int) -> Floats:
    return network.mean_gains_at(slot * slot_s)


def _moving_stations(network: DrawnNetwork, slot_s: float, slot: int) -> Ints:
    return network.positions_at(slot * slot_s).station_of


def _recorded_gains(trace: GainTrace, hold_slots: int, slot: int) -> Floats:
    return trace.sample(max(slot, 0) // hold_slots)


def _fixed_stations(positions: Positions, slot: int) -> Ints:
    return positions.station_of
