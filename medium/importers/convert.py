"""From a file of channel data to a scenario."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...core import limits
from ...core.errors import InputError
from ...core.problem import DEFAULT_NOISE_W
from ...core.radio import Floats
from ...core.store.files import check_file
from ..scenario.scenario import make_scenario
from . import arrays, long_table, positions, traces
from .checks import suspicions
from .imported import Imported
from .matrix import read_matrix
from .network import Network, numbered
from .pairs import Pair, choose_pairs
from .positions import Layout
from .request import DEFAULT_SUBCARRIERS, Request, count, listing
from .sheet import read_lines, split_sheet

MAX_FILE_BYTES = 100_000_000_000


def import_channel(
    path: str | os.PathLike[str],
    rate: int | str | Sequence[int] | None = None,
    *,
    axes: str | Sequence[str] | None = None,
    unit: str | None = None,
    key: str | None = None,
    index: int | str | Sequence[int] | None = None,
    time: float | None = None,
    tx_power_dbm: float | None = None,
    median: bool = False,
    pairs: str | Sequence[tuple[int | str, int | str]] | None = None,
    links: int | None = None,
    subcarriers: int | None = None,
    noise_w: float = DEFAULT_NOISE_W,
    seed: int = 0,
) -> Imported:
    """Read an npy, npz, MATLAB, CSV, k7 or EMANE file. The arguments are `scenario import`'s options.

    rate: bits per OFDM symbol, one for all links or one for each. pairs: (tx, rx) for each link, in order.
    Raises InputError, naming the option to give, where the axes or the unit would have to be guessed.
    """
    path = Path(path)
    check_file(path, MAX_FILE_BYTES)
    limits.check_size(1 if links is None else links, 1 if subcarriers is None else subcarriers)
    rates = _rates(rate)
    request = Request(
        path=path,
        axes=_items("axes", axes),
        unit=unit,
        key=key,
        index=_items("index", index),
        time=time,
        tx_power_dbm=tx_power_dbm,
        median=median or None,
        pairs=_items("pairs", pairs),
        links=links,
        subcarriers=subcarriers,
    )
    try:
        data = _read(request, len(rates))
        if isinstance(data, Layout):
            kind, names, rates = positions.KIND, data.pairs, data.rates or rates
            channel = _modelled(data, request, seed)
        else:
            chosen = choose_pairs(data, request, len(rates))
            kind, names = data.kind, [(data.tx[t], data.rx[r]) for t, r in chosen]
            channel = {"gains": _link_gains(data, chosen, request), "allow_unusable": True}
        if not rates:
            raise InputError("it gives no rates; add --rate 8 for all links, or a list such as --rate 8,14")
        if len(rates) not in (1, len(names)):
            raise InputError(
                f"--rate has {len(rates)} rates for {count(len(names), 'link')}; give one, or one each"
            )
        rates = rates * len(names) if len(rates) == 1 else rates
        scenario = make_scenario(rates=rates, noise_w=noise_w, seed=seed, **channel)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return Imported(
        scenario, path, kind, names, request.notes, request.warnings + suspicions(scenario.problem)
    )


def _items(option: str, value: Any) -> list[str] | None:
    """An option's list, from `a,b`, `[a, b]`, a number or a Python sequence."""
    if value is None:
        return None
    if isinstance(value, str):
        text = value.strip().strip("[]()")
        items = [
            item.strip() for item in re.split(r"," if "," in text or option == "pairs" else r"\s+", text)
        ]
    else:
        items = [":".join(map(str, item)) if np.ndim(item) else str(item) for item in np.atleast_1d(value)]
    if not items or "" in items:
        raise InputError(f"--{option} is '{value}', which has an empty entry; put one comma between entries")
    return items


def _rates(rate: Any) -> list[float]:
    items = _items("rate", rate) or []
    for item in items:
        # A leading zero would let 1,000 pass as the two rates 1 and 0.
        if not re.fullmatch(r"(0|[1-9][0-9]*)(\.0)?", item) or float(item) > limits.MAX_RATE:
            raise InputError(
                f"--rate has '{item}'; use whole bits per OFDM symbol up to {limits.MAX_RATE}, as in "
                "--rate 8 or --rate 8,14"
            )
    return [float(item) for item in items]


def _read(request: Request, rates: int) -> Network | Layout:
    """Content tells the format, so a file's name rarely matters."""
    with request.path.open("rb") as file:
        container = arrays.container_of(file.read(1024), request.path)
    if container:
        return arrays.read_array(container, request)
    lines = read_lines(request.path)
    if request.path.suffix.lower() in (".toml", ".json"):
        raise InputError("a scenario file needs no import; run it with `ofdma-emu up --scenario`")
    if traces.is_eel(lines, request):
        return traces.read_eel(lines, request)
    sheet = split_sheet(lines)
    header = long_table.find_header(sheet, request)
    if header and traces.is_k7(header):
        return traces.read_k7(lines[0], sheet, header, request)
    if not (header and request.key) and (placed := positions.find_header(sheet)):
        return positions.read_positions(sheet, placed, request, rates)
    if header:
        return long_table.read_long_table(sheet, header, request)
    if ".k7" in request.path.suffixes:
        raise InputError(
            "it has no k7 header; line 2 should be datetime,src,dst,channel,mean_rssi,pdr,tx_count"
        )
    return read_matrix(sheet, request)


def _modelled(layout: Layout, request: Request, seed: int) -> dict[str, Any]:
    request.notes.append(f"gains come from the built-in path loss and Rayleigh fading, with --seed {seed}")
    return {
        "topology": {"subcarriers": request.subcarriers or DEFAULT_SUBCARRIERS},
        "positions": {"tx_m": layout.positions.tx_m, "rx_m": layout.positions.rx_m},
    }


def _link_gains(network: Network, pairs: list[Pair], request: Request) -> Floats:
    """Gains [subcarrier, rx, tx] between the chosen links, zero where missing."""
    names = network.subcarriers
    planes = len(network.gains)
    subcarriers = request.subcarriers or (planes if names else DEFAULT_SUBCARRIERS)
    if planes not in (1, subcarriers):
        raise InputError(
            f"--subcarriers is {subcarriers}, but it has gains for {planes}; leave out --subcarriers"
        )
    limits.check_size(len(pairs), subcarriers)
    if planes < subcarriers:
        request.notes.append(
            f"flat in frequency: the same gains on all {subcarriers} subcarriers (--subcarriers)"
        )
    elif names and names != numbered(planes):
        request.notes.append(f"subcarriers 0 to {planes - 1} are the file's {listing(names, 16)}")
    tx, rx = np.transpose(pairs)
    gains = network.gains[:, rx[:, None], tx]
    # Values such as -999 dB stand for 'no signal'.
    gains[~(gains >= limits.MIN_DIRECT_GAIN)] = 0
    _check_gains(gains, network, pairs)
    gains = np.ascontiguousarray(np.broadcast_to(gains, (subcarriers, *gains.shape[1:])))
    gains.flags.writeable = False
    return gains


def _check_gains(gains: Floats, network: Network, pairs: list[Pair]) -> None:
    """Refuse, in the file's own names, what no scenario can hold."""
    for c, victim, sender in np.argwhere(gains > limits.MAX_GAIN)[:1]:
        where = f" on subcarrier {network.subcarriers[c]}" if network.subcarriers else ""
        raise InputError(
            f"the gain from {network.tx[pairs[sender][0]]} to {network.rx[pairs[victim][1]]}{where} comes to "
            f"{10 * np.log10(gains[c, victim, sender]):+.4g} dB; check that value, and --unit (loss or gain)"
        )
    for link in np.flatnonzero(~gains.diagonal(axis1=1, axis2=2).any(axis=0))[:1]:
        t, r = pairs[link]
        heard = (network.gains[:, :, t] >= limits.MIN_DIRECT_GAIN).any(axis=0)
        receivers = listing([network.rx[place] for place in np.flatnonzero(heard)], 20) or "no receiver"
        raise InputError(
            f"link {link} ({network.tx[t]}:{network.rx[r]}) has no direct gain on any subcarrier; "
            f"{network.tx[t]} reaches {receivers}, so choose other links with --pairs tx:rx"
        )
