"""The sizes and ranges that input must stay within, and the default limits on a run."""

from .errors import InputError

MAX_LINKS = 2_000
MAX_SUBCARRIERS = 4_096
MAX_GAIN_CELLS = 100_000_000  # subcarriers x links x links: 800 MB as float64
MAX_BITS = 16
MAX_RATE = 1_000_000
MAX_SLOTS = 2_000_000_000
MAX_TABLE_ROWS = 64
BITS_DECIMALS = 9  # sums of a table's bits are rounded to this, so that their order does not matter
MAX_WEIGHT = 1e9
MAX_MESSAGE_BYTES = 1_000_000
MAX_SEED = 2**63 - 1

DEFAULT_MESSAGE_BYTES = 8_192
DEFAULT_MAX_SLOTS = 50_000
DEFAULT_SLOT_TIMEOUT_S = 10.0
DEFAULT_START_TIMEOUT_S = 30.0
BY_HAND_START_TIMEOUT_S = 300.0
DEFAULT_MEDIUM_TIMEOUT_S = 10.0
DEFAULT_TIME_LIMIT_S = 60.0

# Within these ranges no product or ratio in the radio maths can overflow a float64.
MAX_GAIN = 1e12
MIN_DIRECT_GAIN = 1e-30
MIN_POWER_W = 1e-30
MAX_POWER_W = 1e12


def check_size(links: int, subcarriers: int, stations: int = 1) -> None:
    """Refuse a network past the stated limits, before its gains are allocated."""
    if not 1 <= links <= MAX_LINKS:
        raise InputError(f"{links} links is out of range; use 1 to {MAX_LINKS}")
    if not 1 <= subcarriers <= MAX_SUBCARRIERS:
        raise InputError(f"{subcarriers} subcarriers is out of range; use 1 to {MAX_SUBCARRIERS}")
    if subcarriers * links**2 > MAX_GAIN_CELLS:
        fit = int((MAX_GAIN_CELLS / subcarriers) ** 0.5)
        raise InputError(
            f"{links} links on {subcarriers} subcarriers is past the limit of {MAX_GAIN_CELLS:,} gains; "
            f"use at most {fit} links, or fewer subcarriers"
        )
    most_stations = min(MAX_LINKS, MAX_GAIN_CELLS // (subcarriers * links))
    if stations > most_stations:
        raise InputError(
            f"there are {stations:,} stations; use at most {most_stations:,} in a network this size"
        )
