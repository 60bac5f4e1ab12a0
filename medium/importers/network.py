"""Gains between named transmitters and receivers, before links are chosen among them."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from ...core import limits
from ...core.errors import InputError
from ...core.radio import Floats


@dataclass(frozen=True, eq=False)
class Network:
    """gains: linear power gain [subcarrier, rx, tx], NaN where missing.

    subcarriers: the file's name for each, or None if the data are flat in frequency (one plane of gains).
    of_nodes: the format itself says that names are radios. Otherwise tx 3 and rx 3 may be link 3's two ends.
    """

    kind: str
    gains: Floats
    tx: list[str]
    rx: list[str]
    subcarriers: list[str] | None
    of_nodes: bool = False


def check_cells(subcarriers: int, receivers: int, transmitters: int) -> None:
    if subcarriers * receivers * transmitters > limits.MAX_GAIN_CELLS:
        raise InputError(
            f"{transmitters:,} transmitters, {receivers:,} receivers and {subcarriers:,} subcarriers are "
            f"past the limit of {limits.MAX_GAIN_CELLS:,} gains; cut the data down to the part you need"
        )


def numbered(length: int) -> list[str]:
    return [str(number) for number in range(length)]


def in_order(names: Iterable[str]) -> list[str]:
    """The distinct `names`, with numbers by value: -1, 2, 10, then ap2, ap10."""

    def key(name: str) -> list[tuple[str, float]]:
        parts = re.findall(r"(^-?\d+\.?\d*(?:e[-+]?\d+)?$|\d+)|(\D+)", name.casefold())
        return [(text, float(number or 0)) for number, text in parts]

    return sorted(sorted(set(names)), key=key)


def fill(
    cells: Mapping[tuple[str, str, str], complex], subcarriers: list[str], rx: list[str], tx: list[str]
) -> Floats:
    """An array [subcarrier, rx, tx] of `cells`, keyed by names in that order. NaN where there is none."""
    check_cells(len(subcarriers), len(rx), len(tx))
    values = np.array(list(cells.values()))
    array = np.full((len(subcarriers), len(rx), len(tx)), np.nan, dtype=values.dtype)
    places = [{name: place for place, name in enumerate(names)} for names in (subcarriers, rx, tx)]
    array[tuple([place[key[axis]] for key in cells] for axis, place in enumerate(places))] = values
    return array
