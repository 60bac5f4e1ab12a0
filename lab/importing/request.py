"""What the user asked for, and what there is to tell them afterwards."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ...core.errors import InputError

DEFAULT_LINKS = 10
DEFAULT_SUBCARRIERS = 48
MAX_POWER_DBM = 200  # either side of 0
MAX_NAME_LENGTH = 500  # in a message; a name that the user may have to type is shown whole
_FORMAT_OPTIONS = ("axes", "unit", "key", "index", "time", "tx_power_dbm", "median", "where", "all_times")


@dataclass
class Request:
    """The options of one import, None where not given. Readers add to `notes` and `warnings`."""

    path: Path
    axes: list[str] | None
    unit: str | None
    key: str | None
    index: list[str] | None
    time: float | None
    tx_power_dbm: float | None
    median: bool | None
    pairs: list[str] | None
    links: int | None
    subcarriers: int | None
    where: list[str] | None
    all_times: bool | None
    sample_time: float | None
    needs_rates: bool
    stations: bool  # readers also set it, where the data have no tx axis
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    unread_tx_power: str | None = None  # where the file speaks of its transmit power, but gives no one value

    def __post_init__(self) -> None:
        if self.time is not None and math.isnan(self.time):
            raise InputError("--time is NaN; give a time in seconds")
        if self.tx_power_dbm is not None and not abs(self.tx_power_dbm) <= MAX_POWER_DBM:
            raise InputError(
                f"--tx-power-dbm is {self.tx_power_dbm:g}; use -{MAX_POWER_DBM} to {MAX_POWER_DBM}"
            )
        if self.pairs and self.links not in (None, len(self.pairs)):
            raise InputError(f"--links is {self.links}, but --pairs has {len(self.pairs)}; leave out --links")
        if self.all_times and self.time is not None:
            raise InputError("--time takes one moment, and --all-times every one; give one of the two")
        if self.sample_time is not None and not 0 < self.sample_time < math.inf:
            raise InputError(f"--sample-time is {self.sample_time:g}; give a number of seconds above 0")

    def allow_only(self, kind: str, options: str) -> None:
        """Refuse an option that this `kind` of data cannot honour, rather than ignore it."""
        for option in _FORMAT_OPTIONS:
            if option not in options.split() and getattr(self, option) is not None:
                fix = "use --index" if option == "time" and "index" in options else "leave it out"
                raise InputError(f"--{option.replace('_', '-')} does not apply to {kind}; {fix}")


def words(text: str) -> list[str]:
    """The lower-case words and numbers of a name: `Path loss (dB)` and `pathLoss_dB` give the same."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub(r"dB(m?)", r" db\1 ", text))
    return re.findall(r"[^\W\d_]+|\d+", spaced.lower())


def listing(names: Sequence[object], most: int = 8) -> str:
    """`a, b, c`, with the middle left out of a long list."""
    shown = names if len(names) <= most else [*names[: most - 2], "...", names[-1]]
    return ", ".join(str(name)[:MAX_NAME_LENGTH] for name in shown)


def name_lines(lines: Sequence[object]) -> str:
    """`line 3` or `lines 3, 4, 9`."""
    return f"lines {listing(lines)}" if len(lines) > 1 else f"line {listing(lines)}"
