"""The shapes that measurements take: a labelled array or a table as read, then gains between radios."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, Literal

from numpy.typing import NDArray

from ...core import limits
from ...core.errors import InputError
from ...core.radio import Floats, Ints

Array = NDArray[Any]
Read = Callable[[tuple[slice, ...]], Array]
Points = dict[tuple[str, str], Floats]  # ("tx" or "rx", name): x and y in metres
Repeats = Literal["refuse", "median", "last"]
EVERY_SUBCARRIER = ""


@dataclass(frozen=True, eq=False)
class LabelledArray:
    """Numbers in the file's own axis order and unit, and what the file says about them.

    read: the numbers within one slice of each axis. Only they are loaded, where the format allows.
    axes: the file's names for the axes, which need not all be known.
    labels: by role (`tx`, `rx`, `subcarrier`, `time`), the names along that axis.
    matched_by_label: a link's two ends have one label. Otherwise they have one position.
    tx_power_dbm: one number, or [tx].
    is_sparse: NaN stands for an entry that was left out as zero, and so is no gap in a recording.
    """

    kind: str
    shape: tuple[int, ...]
    read: Read
    axes: list[str] | None = None
    labels: dict[str, list[str]] = field(default_factory=dict)
    matched_by_label: bool = False
    unit: str | None = None
    tx_power_dbm: float | Floats | None = None
    is_sparse: bool = False


@dataclass(frozen=True, eq=False)
class MeasurementTable:
    """One row for each measurement. `lines`, `tx`, `rx`, `subcarrier` and `values` are [row].

    subcarrier: EVERY_SUBCARRIER in a row that stands for each subcarrier with no row of its own.
    tx_power_dbm: one number, or [row].
    snapshots: the heading and cells [row] of each column that tells times, layouts or the like apart.
    time_heading: the file's own heading over its times, whose unit holds even if --axes renames the column.
    repeats: what to do when rows give one gain several values. `last` is for a log of changes, in
        which a gain also does not exist before its first row.
    listed_subcarriers: those that the file declares, with or without rows.
    of_nodes: the format itself says that names are radios, not the ends of links.
    """

    kind: str
    lines: Ints
    tx: list[str]
    rx: list[str]
    subcarrier: list[str]
    values: Array
    unit: str | None = None
    tx_power_dbm: float | Floats | None = None
    snapshots: list[tuple[str, list[str]]] = field(default_factory=list)
    repeats: Repeats = "refuse"
    listed_subcarriers: list[str] = field(default_factory=list)
    of_nodes: bool = False
    points_m: Points = field(default_factory=dict)
    time_heading: str = ""


@dataclass(frozen=True, eq=False)
class GainSeries:
    """The gains between radios at every time or layout.

    blocks: given places in RadioGains.tx and in RadioGains.rx, the gains between those radios in
        consecutive blocks [sample, subcarrier, rx, tx], NaN where missing.
    """

    samples: int
    blocks: Callable[[Ints, Ints], Iterator[Floats]]


@dataclass(frozen=True, eq=False)
class RadioGains:
    """Gains between named transmitters and receivers, before links are chosen among them.

    gains: linear power gain [subcarrier, rx, tx], NaN where missing. With a `series`, typical values.
    subcarriers: the file's name for each, or None if the data are flat in frequency (one plane of gains).
    of_nodes: the format itself says that names are radios. Otherwise tx 3 and rx 3 may be link 3's two ends.
    by_position: the ends of a link have one position rather than one name, and --pairs may give positions.
    """

    kind: str
    gains: Floats
    tx: list[str]
    rx: list[str]
    subcarriers: list[str] | None
    of_nodes: bool = False
    by_position: bool = False
    points_m: Points = field(default_factory=dict)
    series: GainSeries | None = None


def check_cells(subcarriers: int, receivers: int, transmitters: int) -> None:
    if subcarriers * receivers * transmitters > limits.MAX_GAIN_CELLS:
        raise InputError(
            f"{transmitters:,} transmitters, {receivers:,} receivers and {subcarriers:,} subcarriers are "
            f"past the limit of {limits.MAX_GAIN_CELLS:,} gains; cut the data down to the part you need"
        )
