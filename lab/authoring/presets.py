"""Published set-ups, as the text of ordinary scenario files."""

import math
import tomllib
from numbers import Integral
from typing import Any, NamedTuple

from ...core import limits
from ...core.errors import InputError, suggest
from ...medium.scenario.build import make_scenario
from ...medium.scenario.scenario import Scenario


class Preset(NamedTuple):
    """A published set-up, as the parts of its scenario file.

    comment: opens the file. radio: the keys above [topology]. topology: those within and after it.
    band_hz: if given, the subcarriers share this band, and the text names their `spacing_hz` and `noise_dbm`.
    """

    links: int
    comment: str
    radio: str
    topology: str
    subcarriers: int = 1
    objective: str = "sum-rate"
    band_hz: float | None = None


_NOISE_DBM_PER_HZ = -174 + 9  # thermal noise, and a receiver's noise figure

PRESETS = {
    "gaussian": Preset(
        10,
        "The Gaussian interference channel: every power gain is exponential with mean 1.",
        """\
max_power_w = 1.0
noise_w = 1.0
""",
        """\
path_loss_exponent = 0.0  # distance plays no part: the gains are Rayleigh fading alone
""",
    ),
    "itu-1411": Preset(
        50,
        """\
Device-to-device links under ITU-R P.1411's line-of-sight loss, at 2.4 GHz with antennas 1.5 m high.
# This is the set-up of the GNN-Resource-Management code by Shen, Shi, Zhang and Letaief.""",
        """\
max_power_dbm = 40.0
noise_dbm = -102.0103  # -169 dBm/Hz over 5 MHz
""",
        """\
area_m = 1000.0  # transmitters are uniform in a square of this side
min_radius_m = 2.0  # a receiver is from this far from its transmitter
radius_m = 65.0  # to this far
keep_inside = true  # and inside the square
min_distance_m = 1.0  # between any transmitter and any receiver
reference_loss_db = 77.18  # the path loss at the reference distance
reference_distance_m = 72.05
path_loss_exponent = 2.0  # 20 dB a decade up to the breakpoint
breakpoint_m = 72.05
far_exponent = 4.0  # and 40 dB a decade beyond it
direct_gain_db = 2.5  # antenna gain, on each link's own path only
shadowing_db = 8.0  # independent for each path
""",
    ),
    "cells": Preset(
        20,
        """\
Users who walk through hexagonal cells, with one downlink each, after Nasir and Guo (Asilomar 2020).
# The channel moves, so no run settles: give --slots.""",
        """\
sinr_cap_db = 30.0
max_power_dbm = 38.0  # for each link
noise_dbm = -114.0
""",
        """\
cells = 10  # links start in the cells in turn, and are served by the cell that they are in
cell_spacing_m = 800.0  # between base stations, so 400 m from one to the sides of its cell
min_distance_m = 35.0  # between a user and a base station
reference_loss_db = 128.1  # the path loss is 128.1 + 37.6 log10(km)
reference_distance_m = 1000.0
path_loss_exponent = 3.76
shadowing_db = 10.0
shadowing_distance_m = 10.0  # its correlation falls to 1/e over this distance
max_speed_mps = 2.5  # each user's speed is uniform up to this; 0 gives a still network
carrier_hz = 2e9  # with the speed, it sets the Doppler shift

[impairments]
slot_duration_s = 0.02
""",
    ),
    "downlink": Preset(
        42,
        """\
Seven base stations, each sharing its subcarriers and its power among its users.
# Proportional fairness moves the weights, so no run settles: give --slots.""",
        """\
max_power_dbm = 46.0  # for each station
noise_dbm = {noise_dbm:.6f}  # -174 dBm/Hz over one subcarrier, and a noise figure of 9 dB
""",
        """\
cells = 7
stations = true  # the users of a base station share it
wrap_around = true  # every cell has six neighbours
placement = "random"  # users are uniform over all the cells
association = "strongest"  # the strongest mean gain serves
cell_spacing_m = 500.0  # between base stations
min_distance_m = 35.0  # between a user and a base station
reference_loss_db = 128.1  # the path loss is 128.1 + 37.6 log10(km)
reference_distance_m = 1000.0
path_loss_exponent = 3.76
shadowing_db = 8.0  # independent for each user and station
subcarrier_spacing_hz = {spacing_hz:.1f}  # the subcarriers share 10 MHz
delay_spread_s = 1e-3  # so long that the subcarriers fade independently
""",
        subcarriers=12,
        objective="proportional-fair",
        band_hz=10e6,
    ),
}

_TEXT = """\
# {preset.comment}

seed = {seed}  # each seed draws another network
objective = "{preset.objective}"
rate_model = "shannon"  # on one subcarrier, rates are in bit/s/Hz
{preset.radio}
[topology]
links = {links}
subcarriers = {subcarriers}
{flat}{preset.topology}"""
_FLAT = "delay_spread_s = 0.0  # remove this line if you add subcarriers, or they all fade alike\n"


def preset_text(name: str, links: int | None = None, seed: int = 0, subcarriers: int | None = None) -> str:
    if name not in PRESETS:
        raise InputError(f"unknown preset {name!r}; {suggest(str(name).lower(), PRESETS)}")
    preset = PRESETS[name]
    numbers = {
        "links": preset.links if links is None else links,
        "subcarriers": preset.subcarriers if subcarriers is None else subcarriers,
        "seed": seed,
    }
    for key, value in numbers.items():
        if isinstance(value, bool) or not isinstance(value, Integral):
            raise InputError(f"{key} is {value!r}; use a whole number")
    if preset.band_hz is None:
        return _TEXT.format(preset=preset, flat=_FLAT if numbers["subcarriers"] == 1 else "", **numbers)
    limits.check_size(numbers["links"], numbers["subcarriers"])
    spacing_hz = preset.band_hz / numbers["subcarriers"]
    text = _TEXT.format(preset=preset, flat="", **numbers)
    return text.format(spacing_hz=spacing_hz, noise_dbm=_NOISE_DBM_PER_HZ + 10 * math.log10(spacing_hz))


def check_alone(scenario: Any) -> None:
    """Refuse a scenario that is given beside a preset."""
    if scenario is not None:
        raise InputError("both --preset and --scenario are given; use one of them")


def preset_keys(
    name: str, links: int | None = None, seed: int = 0, subcarriers: int | None = None
) -> dict[str, Any]:
    return tomllib.loads(preset_text(name, links, seed, subcarriers))


def preset_scenario(
    name: str, links: int | None = None, seed: int = 0, subcarriers: int | None = None
) -> Scenario:
    """The scenario that `ofdma-emu scenario new --preset` writes: gaussian, itu-1411, cells or downlink.

    They have 10, 50, 20 and 42 links unless `links` is given. The area and the cells stay the same.
    """
    return make_scenario(**preset_keys(name, links, seed, subcarriers))
