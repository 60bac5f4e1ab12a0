"""The keys of [topology], and the rules between them."""

from typing import Annotated, Literal

from pydantic import Field

from ...core import limits
from ...core.errors import InputError
from ..channel.models import DELAY_SPREAD_S, SUBCARRIER_SPACING_HZ
from .tables import DelaySpread, KeyTable, Spacing, Whole

Length = Annotated[float, Field(ge=0, le=1e9)]
Distance = Annotated[float, Field(ge=1e-3, le=1e9)]
Exponent = Annotated[float, Field(ge=0, le=10)]
Speed = Annotated[float, Field(ge=0, le=1e4)]


class Topology(KeyTable):
    """The keys of [topology]. `links` defaults to the number of rates or positions given, or else 10."""

    links: Whole | None = None
    subcarriers: Whole = 48
    mean_rate: float = Field(60.0, ge=1, le=limits.MAX_RATE / 2)

    area_m: float | None = Field(None, gt=0, le=1e9)
    radius_m: float = Field(20.0, gt=0, le=1e9)
    min_radius_m: Length = 0.0
    keep_inside: bool = False
    cells: Whole | None = Field(None, ge=1, le=limits.MAX_LINKS)
    cell_spacing_m: float = Field(500.0, ge=1, le=1e6)
    min_distance_m: Length = 0.0

    path_loss_exponent: Exponent = 4.0
    reference_loss_db: float = Field(0.0, ge=0, le=300)
    reference_distance_m: Distance = 1.0
    breakpoint_m: Distance | None = None
    far_exponent: Exponent = 4.0
    direct_gain_db: float = Field(0.0, ge=-100, le=100)
    shadowing_db: float = Field(0.0, ge=0, le=30)
    shadowing_distance_m: Length = 0.0

    fading: Literal["rayleigh", "none"] = "rayleigh"
    delay_spread_s: DelaySpread = DELAY_SPREAD_S
    subcarrier_spacing_hz: Spacing = SUBCARRIER_SPACING_HZ

    max_speed_mps: Speed = 0.0
    min_speed_mps: Speed = 0.0
    carrier_hz: float = Field(2.4e9, ge=1e6, le=1e12)

    @property
    def ignores_places(self) -> bool:
        """Whether the gains are the same wherever the links stand, so that a map would say nothing."""
        return not (self.path_loss_exponent or self.breakpoint_m or self.shadowing_distance_m or self.cells)

    def check(self) -> None:
        """Refuse keys that contradict each other, or that would be passed over."""
        given = self.model_dump(exclude_defaults=True)
        for key in ("area_m", "radius_m", "min_radius_m", "keep_inside"):
            if self.cells and key in given:
                raise InputError(
                    f"topology.{key} has no effect with cells; remove it, and set cell_spacing_m"
                )
        for key, needed in (("cell_spacing_m", "cells"), ("far_exponent", "breakpoint_m")):
            if key in self.model_fields_set and needed not in given:
                raise InputError(f"topology.{key} has no effect without {needed}; add that, or remove it")
        if self.cells:
            reach, reach_m = "half of cell_spacing_m", self.cell_spacing_m / 2
        else:
            reach, reach_m = "radius_m", self.radius_m
        self._check_below("min_distance_m", reach, reach_m, may_equal=False)
        self._check_below("min_radius_m", reach, reach_m, may_equal=not self.max_speed_mps)
        self._check_below("min_speed_mps", "max_speed_mps", self.max_speed_mps, may_equal=True)
        if 0 < self.shadowing_distance_m < 1e-3:
            raise InputError("topology.shadowing_distance_m is under a millimetre; use 0 for no correlation")
        if self.max_speed_mps and self.shadowing_db and not self.shadowing_distance_m:
            raise InputError(
                "shadowing follows moving receivers only if it is correlated over distance; "
                "set topology.shadowing_distance_m, such as 10"
            )

    def _check_below(self, key: str, bound: str, most: float, may_equal: bool) -> None:
        value = getattr(self, key)
        if value > most or (value == most and not may_equal):
            rule = "at most" if may_equal else "less than"
            raise InputError(f"topology.{key} is {value:g}; make it {rule} {bound}, which is {most:g}")
