"""The network that a [topology] describes: where its links are, and the gains between them."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ...core import limits
from ...core.errors import InputError
from ...core.radio import Floats, Ints
from ...core.seeds import stream
from ..channel import models
from ..channel.cells import Cells, distances_m, unit_vectors
from ..channel.models import Positions, clip_gains
from ..channel.motion import Borders, Motion
from ..channel.shadowing import Shadowing
from .schema import Topology

LIGHT_SPEED_MPS = 299_792_458.0
_MAX_REDRAWS = 200


class DrawnNetwork:
    """The positions, gains and rates that a [topology] and a seed draw.

    Its stations are the cells' base stations, or without cells the links' transmitters.
    given: positions that were given and not drawn. positions: those at slot 0.
    gains: [subcarrier, rx, tx] at slot 0. They hold the fading only if that is still. With
        `topology.stations` a tx is a base station, and otherwise a link.
    rates: [link], drawn for a scenario that gives none, and otherwise empty.
    mean_loads: [link], which queues get in their place.
    """

    def __init__(
        self,
        topology: Topology,
        links: int,
        seed: int,
        given: Positions | None,
        has_doppler: bool,
        draws_rates: bool,
    ) -> None:
        limits.check_size(links, topology.subcarriers)
        if topology.cells and given:
            raise InputError("topology.cells places the links itself; remove it, or remove [positions]")
        if has_doppler and topology.fading == "none":
            raise InputError('doppler_hz moves the fading, but topology.fading is "none"; remove one of them')
        self.topology, self.links, self.seed, self.given = topology, links, seed, given
        self.has_doppler, self.moves = has_doppler, topology.max_speed_mps > 0
        self._area_m = topology.area_m or models.default_area_m(links)
        self.positions = given or self._place()
        if topology.association == "strongest":
            self.positions = self._served(self.positions.rx_m)
        self.gains = self._draw_gains()
        mean = topology.mean_rate
        count = links if draws_rates else 0
        self.rates = models.draw_rates(stream(seed, "rates"), count, mean, variance=0.2 * mean)
        self.mean_loads = np.full(links, float(mean))

    @property
    def station_keys(self) -> dict[str, list[int]]:
        """The `station_of` and `band_of` of a network with stations."""
        cells = self.positions.cells
        if not (cells and self.topology.stations):
            return {}
        return {"station_of": self.positions.station_of.tolist(), "band_of": cells.band_of.tolist()}

    @cached_property
    def motion(self) -> Motion:
        rng, topology = stream(self.seed, "motion"), self.topology
        speeds_mps = rng.uniform(topology.min_speed_mps, topology.max_speed_mps, self.links)
        return Motion(rng, self.positions.rx_m, speeds_mps, self._borders())

    @property
    def motion_hz(self) -> Floats:
        """Each receiver's greatest Doppler shift, [link]."""
        return self.motion.speeds_mps * self.topology.carrier_hz / LIGHT_SPEED_MPS

    def positions_at(self, time_s: float) -> Positions:
        """A user that has a transmitter of its own changes base station at once. Others keep theirs."""
        rx_m, cells = self.motion.at(time_s), self.positions.cells
        if cells and not self.topology.stations:
            return self._served(rx_m)
        return Positions(self.positions.tx_m, rx_m, cells)

    def _served(self, rx_m: Floats) -> Positions:
        """Users at `rx_m` [link, 2], each with the base station that `association` gives it."""
        cells = self.positions.cells
        assert cells
        if self.topology.association == "strongest":
            serving = self._path_gains(rx_m, self._shadowing).argmax(axis=1)
        else:
            serving = cells.nearest(rx_m)
        return Positions(cells.centres_m[serving], rx_m, cells)

    def mean_gains_at(self, time_s: float) -> Floats:
        """Path loss and shadowing, [subcarrier, rx, tx], of a network that moves."""
        gains = clip_gains(self._mean_gains(self.positions_at(time_s), self._shadowing))
        return np.broadcast_to(gains, self.gains.shape)

    @property
    def _stations_m(self) -> Floats:
        return self.positions.cells.centres_m if self.positions.cells else self.positions.tx_m

    @cached_property
    def _shadowing(self) -> Shadowing | None:
        return self._draw_shadowing()

    def _draw_shadowing(self) -> Shadowing | None:
        spread_db, distance_m = self.topology.shadowing_db, self.topology.shadowing_distance_m
        if not spread_db:
            return None
        return Shadowing(stream(self.seed, "shadowing"), self.links, self._stations_m, spread_db, distance_m)

    def _mean_gains(self, positions: Positions, shadowing: Shadowing | None) -> Floats:
        """Path loss, shadowing and the gain on each link's own path, [rx, tx]."""
        gains, own = self._path_gains(positions.rx_m, shadowing), positions.station_of
        if self.topology.cells and not self.topology.stations:
            gains, own = gains.take(own, axis=1), np.arange(self.links)
        gains[np.arange(self.links), own] *= 10 ** (self.topology.direct_gain_db / 10)
        return gains

    def _path_gains(self, rx_m: Floats, shadowing: Shadowing | None) -> Floats:
        """Path loss and shadowing as linear gains [rx, station], over a distance d of at least 1 m.

        The path loss is reference_loss_db + 10 exponent log10(d / reference_distance_m). Past `breakpoint_m`
        it goes on from its value there, with `far_exponent`.
        """
        topology, exponent = self.topology, self.topology.path_loss_exponent
        if self.positions.cells and self.positions.cells.wrap_around:
            distance_m = self.positions.cells.wrapped_distances_m(rx_m)
        else:
            distance_m = distances_m(rx_m, self._stations_m)
        distance_m = np.maximum(distance_m, 1.0)
        reference_gain = 10 ** (-topology.reference_loss_db / 10)
        gains: Floats = (distance_m / topology.reference_distance_m) ** -exponent * reference_gain
        if topology.breakpoint_m:
            gains *= np.maximum(distance_m / topology.breakpoint_m, 1.0) ** (exponent - topology.far_exponent)
        if shadowing:
            gains *= 10 ** (shadowing.gain_db(rx_m) / 10)
        return gains

    def _draw_gains(self) -> Floats:
        topology, links = self.topology, self.links
        stations = len(self._stations_m)
        if not topology.stations and topology.placement == "even" and topology.association == "nearest":
            stations = min(links, stations)  # cells past the last link's send nothing
        limits.check_size(links, topology.subcarriers, stations)
        if topology.fading == "none" or self.has_doppler or self.moves:
            gains = np.ones((topology.subcarriers, links, stations if topology.stations else links))
        else:
            profile = topology.subcarriers, topology.delay_spread_s, topology.subcarrier_spacing_hz
            gains = models.rayleigh_fading(stream(self.seed, "fading"), links, *profile, stations)
            if topology.cells and not topology.stations:
                gains = gains.take(self.positions.station_of, axis=2)
        mean_gains = self._mean_gains(self.positions, self._draw_shadowing())
        for plane in gains:
            plane[:] = clip_gains(plane * mean_gains)
        gains.flags.writeable = False
        return gains

    def _place(self) -> Positions:
        topology, rng = self.topology, stream(self.seed, "positions")
        if topology.cells:
            cells = Cells.grid(topology.cells, topology.cell_spacing_m, topology.wrap_around)
            if topology.placement == "random":
                home = rng.integers(topology.cells, size=self.links)
            else:
                home = np.arange(self.links) % topology.cells
            rx_m = self._draw_receivers(lambda links: cells.draw_points(rng, home[links]), cells.centres_m)
            return Positions(cells.centres_m[home], rx_m, cells)
        tx_m = rng.uniform(0, self._area_m, (self.links, 2))

        def near_transmitter(links: Ints) -> Floats:
            distance_m = rng.uniform(topology.min_radius_m, topology.radius_m, len(links))
            return tx_m[links] + distance_m[:, None] * unit_vectors(rng.uniform(0, 2 * np.pi, len(links)))

        return Positions(tx_m, self._draw_receivers(near_transmitter, tx_m))

    def _draw_receivers(self, draw: Callable[[Ints], Floats], stations_m: Floats) -> Floats:
        """Those that land where they may not be are drawn again."""
        topology, waiting = self.topology, np.arange(self.links)
        rx_m = np.empty((self.links, 2))
        for _ in range(_MAX_REDRAWS):
            drawn_m = rx_m[waiting] = draw(waiting)
            wrong = np.zeros(len(waiting), dtype=bool)
            if topology.keep_inside:
                wrong |= np.any((drawn_m < 0) | (drawn_m > self._area_m), axis=1)
            if topology.min_distance_m:
                wrong |= distances_m(drawn_m, stations_m).min(axis=1) < topology.min_distance_m
            waiting = waiting[wrong]
            if not len(waiting):
                return rx_m
        raise InputError(
            f"no room was found for the receiver of link {waiting[0]}; in [topology], lower "
            "min_distance_m or the radii, or raise area_m"
        )

    def _borders(self) -> Borders:
        """Receivers stay where they could have been placed, but users may enter any cell."""
        topology, positions, links = self.topology, self.positions, self.links
        stations_m = self._stations_m if topology.min_distance_m else np.empty((0, 2))
        circles_m = np.broadcast_to(stations_m, (links, *stations_m.shape))
        radii_m = np.full(circles_m.shape[:2], -topology.min_distance_m)
        if positions.cells:
            return Borders(positions.cells.outer_sides_m(), circles_m, radii_m)
        corners_m = self._area_m * np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]])
        walls_m = np.stack([corners_m, np.roll(corners_m, -1, axis=0)], axis=1)
        if not topology.keep_inside:
            walls_m = np.empty((0, 2, 2))
        own_m = positions.tx_m[:, None]
        reach_m = np.maximum(topology.radius_m, np.hypot(*(positions.rx_m - positions.tx_m).T))
        radii_m = np.column_stack([radii_m, reach_m, np.full(links, -topology.min_radius_m)])
        return Borders(walls_m, np.hstack([circles_m, own_m, own_m]), radii_m)
