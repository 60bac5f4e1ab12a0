"""The gains between the chosen links, or from stations to users, as a scenario holds them."""

import math
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ....core import limits
from ....core.errors import InputError
from ....core.radio import Floats, Ints
from ....medium.channel.gain_trace import check_trace_size
from ..notation.numbers import numbered
from ..request import DEFAULT_SUBCARRIERS, Request, listing
from ..shapes import RadioGains
from .pairs import Pair
from .snapshots import BLOCK_CELLS

MAX_BYTES_IN_MEMORY = 50_000_000


def link_gains(radios: RadioGains, pairs: list[Pair], request: Request, scratch_dir: Path | None) -> Floats:
    """Read-only gains [subcarrier, rx, tx], or [sample, subcarrier, rx, tx] of a series. Zero if missing."""
    tx, rx = np.transpose(pairs)
    gains = _gains_between(radios, tx, rx, request, scratch_dir)
    reached = gains.diagonal(axis1=2, axis2=3).any(axis=(0, 1))
    if not reached.all():
        link = int(reached.argmin())
        t, r = pairs[link]
        heard = (radios.gains[:, :, t] >= limits.MIN_DIRECT_GAIN).any(axis=0)
        receivers = listing([radios.rx[place] for place in np.flatnonzero(heard)], 20) or "no receiver"
        raise InputError(
            f"link {link} ({radios.tx[t]}:{radios.rx[r]}) has no direct gain on any subcarrier; "
            f"{radios.tx[t]} reaches {receivers}, so choose other links with --pairs tx:rx"
        )
    return gains if radios.series else gains[0]


def station_gains(radios: RadioGains, request: Request, scratch_dir: Path | None) -> tuple[Floats, list[int]]:
    """The same from every transmitter to every receiver, and the station [rx] with the best mean gain."""
    if request.pairs or request.links:
        raise InputError(
            "with --stations, or no tx in --axes, every user is a link; leave out --links and --pairs"
        )
    if radios.of_nodes:
        raise InputError("it does not say which of its nodes are stations; leave out --stations")
    tx, rx = np.arange(len(radios.tx)), np.arange(len(radios.rx))
    gains = _gains_between(radios, tx, rx, request, scratch_dir)
    mean = gains.mean(axis=(0, 1))
    if unreached := [radios.rx[user] for user in rx[~mean.any(axis=1)]]:
        raise InputError(f"no station has a gain to rx {listing(unreached)}; add the gains, or remove the rx")
    station_of = mean.argmax(axis=1)
    if len(tx) > 1:
        request.notes.append(
            f"stations 0 to {tx[-1]} are tx {listing(radios.tx, 20)}; the strongest mean gain serves each rx"
        )
    if idle := [radios.tx[station] for station in np.setdiff1d(tx, station_of)]:
        request.warnings.append(f"no rx is served by tx {listing(idle)}, which will not send or interfere")
    return gains if radios.series else gains[0], station_of.tolist()


def _gains_between(
    radios: RadioGains, tx: Ints, rx: Ints, request: Request, scratch_dir: Path | None
) -> Floats:
    """Read-only gains [sample, subcarrier, rx, tx] between these places in `radios`."""
    samples = radios.series.samples if radios.series else 1
    shape = samples, _count_subcarriers(radios, len(rx), request), len(rx), len(tx)
    try:
        check_trace_size(shape)
    except InputError as error:
        raise InputError(f"{error} (--links, --subcarriers, --sample-time)") from None
    blocks = _checked_blocks(radios, tx, rx)
    if radios.series and 8 * math.prod(shape) > MAX_BYTES_IN_MEMORY:
        return _mapped(blocks, shape, scratch_dir or Path(tempfile.gettempdir()))
    gains, done = np.empty(shape), 0
    for block in blocks:
        gains[done : done + len(block)] = block
        done += len(block)
    gains.flags.writeable = False
    return gains


def _count_subcarriers(radios: RadioGains, links: int, request: Request) -> int:
    names, planes = radios.subcarriers, len(radios.gains)
    subcarriers = request.subcarriers or (planes if names else DEFAULT_SUBCARRIERS)
    if planes not in (1, subcarriers):
        raise InputError(
            f"--subcarriers is {subcarriers}, but it has gains for {planes}; leave out --subcarriers"
        )
    limits.check_size(links, subcarriers)
    if planes < subcarriers:
        request.notes.append(
            f"flat in frequency: the same gains on all {subcarriers} subcarriers (--subcarriers)"
        )
    elif names and names != numbered(planes):
        request.notes.append(f"subcarriers 0 to {planes - 1} are the file's {listing(names, 16)}")
    return subcarriers


def _checked_blocks(radios: RadioGains, tx: Ints, rx: Ints) -> Iterator[Floats]:
    """Blocks [sample, plane, rx, tx]. Refuses, in the file's own names, what no scenario can hold."""
    series, done = radios.series, 0
    for block in series.blocks(tx, rx) if series else [radios.gains[None, :, rx[:, None], tx]]:
        # Values such as -999 dB stand for 'no signal'.
        gains = np.where(block >= limits.MIN_DIRECT_GAIN, block, 0.0)
        if gains.max() > limits.MAX_GAIN:
            sample, c, victim, sender = np.argwhere(gains > limits.MAX_GAIN)[0]
            where = f" on subcarrier {radios.subcarriers[c]}" if radios.subcarriers else ""
            where += f" in sample {done + sample}" if series else ""
            raise InputError(
                f"the gain from {radios.tx[tx[sender]]} to {radios.rx[rx[victim]]}{where} comes to "
                f"{10 * np.log10(gains[sample, c, victim, sender]):+.4g} dB; check that value, and --unit "
                "(loss or gain)"
            )
        done += len(gains)
        yield gains


def _mapped(blocks: Iterator[Floats], shape: tuple[int, ...], folder: Path) -> Floats:
    """The blocks in a file with no name, which the system removes once the array is gone."""
    size = 8 * math.prod(shape)
    # Saving the scenario makes a second copy.
    if 2 * size > shutil.disk_usage(folder).free:
        raise InputError(
            f"{shape[0]:,} samples come to {size / 1e6:,.0f} MB, more than half the free space in {folder}; "
            "use fewer --links or --subcarriers, or a longer --sample-time"
        )
    step = max(1, BLOCK_CELLS // math.prod(shape[1:]))
    with tempfile.TemporaryFile(dir=folder) as file:
        for block in blocks:
            for start in range(0, len(block), step):
                part = block[start : start + step]
                file.write(np.ascontiguousarray(np.broadcast_to(part, (len(part), *shape[1:]))).data)
        file.flush()
        return np.memmap(file, np.float64, "r", shape=shape)
