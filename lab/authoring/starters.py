"""Starter files for users to edit: a scenario and a policy."""

from importlib import resources
from pathlib import Path

from ... import agents
from ...core import limits
from ...core.errors import InputError, explain_os_error
from ...core.store.writer import check_targets, writing
from ...medium.scenario.build import generate_scenario
from ...medium.scenario.scenario import Scenario
from .presets import preset_scenario, preset_text

_SCENARIO = """\
# A scenario for ofdma-emu. Links and subcarriers count from 0. A line that starts with # shows a default
# or an example: remove the # to use it.

seed = {seed}
# noise_w = 1e-13    # on each subcarrier: one number, or one per link. Or give noise_dbm
# ber = 1e-6         # the bit error rate, which sets the SINR thresholds
# max_bits = 8       # on one subcarrier
# max_power_w = 0.1  # for each link, over all its subcarriers. Or give max_power_dbm
# objective = "min-power"  # or "sum-rate" or "proportional-fair", which take weights in place of rates
#                          # or "min-delay": rates are then loads of packets, which [traffic] describes
# rate_model = "qam"       # or "shannon", with gap_db and sinr_cap_db; or "table", with rate_table = "lte"

# For a channel of your own, delete [topology] and give rates, with gains or gains_file. Gains are linear
# power ratios, [subcarrier][rx][tx]. `ofdma-emu scenario import` converts other layouts and units.
# rates = [8, 14]    # bits per OFDM symbol, one per link
# gains = [[[1e-5, 1e-8], [1e-8, 1e-5]], [[2e-5, 1e-8], [1e-8, 2e-5]]]
# gains_file = "gains.npy"  # it may also be a trace, [time][subcarrier][rx][tx], with slots_per_sample

[topology]           # a random network, drawn from the seed
links = {links}
subcarriers = {subcarriers}
mean_rate = {rate:g}
# area_m = 200.0     # the side of the square; by default it keeps 10 links to 200 m x 200 m
# radius_m = 20.0    # the furthest a receiver is from its transmitter
# path_loss_exponent = 4.0
# delay_spread_s = 1e-7
# shadowing_db = 6.0
# shadowing_distance_m = 10.0
# max_speed_mps = 1.0  # receivers move, so no run settles: give --slots

# [impairments]
# feedback_delay_slots = 1
# feedback_loss = 0.05
# update_probability = 0.9  # the chance that a link acts in a slot
# doppler_hz = 2.0     # with this or the next, no run settles: give --slots
# sinr_noise_db = 0.5

# [signalling]         # for policies that send messages
# neighbours = 8
# max_message_bytes = 8192
# message_delay_slots = 0
# message_loss = 0.0
# reveal_gains = false

# [[events]]
# slot = 200
# kind = "rate"      # also: join, leave, gain, jam
# link = 0
# rate = 30

# [[events]]
# slot = 400
# kind = "jam"
# noise_w = 1e-9
# subcarriers = [0]
# duration_slots = 100
"""


def write_starter_scenario(
    path: Path, force: bool, links: int = 10, subcarriers: int = 48, rate: float = 60, seed: int = 0
) -> None:
    limits.check_size(links, subcarriers)
    generate_scenario(1, 1, rate, seed)  # refuses a bad rate or seed
    _write_new(
        path, ".toml", _SCENARIO.format(links=links, subcarriers=subcarriers, rate=rate, seed=seed), force
    )


def write_preset(
    path: Path, force: bool, name: str, links: int | None, subcarriers: int | None, seed: int
) -> Scenario:
    scenario = preset_scenario(name, links, seed, subcarriers)
    _write_new(path, ".toml", preset_text(name, links, seed, subcarriers), force)
    return scenario


def write_starter_policy(path: Path, force: bool, station: bool = False) -> None:
    starter = resources.files(agents).joinpath("station_starter.py" if station else "starter.py")
    _write_new(path, ".py", starter.read_text(encoding="utf-8"), force)


def _write_new(path: Path, suffix: str, text: str, force: bool) -> None:
    if path.suffix != suffix:
        raise InputError(f"{path} needs a name that ends in {suffix}")
    check_targets([path], force)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with writing(path) as (scratch,):
            scratch.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(explain_os_error(error)) from None
