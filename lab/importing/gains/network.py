"""Gains between named transmitters and receivers, before links are chosen among them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from ....core import limits
from ....core.errors import InputError
from ....core.radio import Floats, Ints
from ..shapes import Points


@dataclass(frozen=True, eq=False)
class Series:
    """A network's gains at every time or layout.

    blocks: given each link's place in Network.tx and in Network.rx, the gains between those links in
        consecutive blocks [sample, subcarrier, rx, tx], NaN where missing.
    """

    samples: int
    blocks: Callable[[Ints, Ints], Iterator[Floats]]


@dataclass(frozen=True, eq=False)
class Network:
    """gains: linear power gain [subcarrier, rx, tx], NaN where missing. With a `series`, typical values.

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
    series: Series | None = None


def check_cells(subcarriers: int, receivers: int, transmitters: int) -> None:
    if subcarriers * receivers * transmitters > limits.MAX_GAIN_CELLS:
        raise InputError(
            f"{transmitters:,} transmitters, {receivers:,} receivers and {subcarriers:,} subcarriers are "
            f"past the limit of {limits.MAX_GAIN_CELLS:,} gains; cut the data down to the part you need"
        )
