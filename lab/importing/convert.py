"""From a file of channel data to a scenario."""

import os
import re
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from ...core import limits
from ...core.errors import InputError, suggest
from ...core.objective import Objective
from ...core.problem import DEFAULT_NOISE_W
from ...core.store.files import check_file
from ...core.text import count
from ...medium.scenario.build import make_scenario
from .formats.detect import read_file
from .gains.from_array import gains_of_array
from .gains.from_table import gains_of_table
from .gains.link_gains import link_gains, station_gains
from .gains.pairs import choose_pairs
from .imported import Imported, gain_ranges, suspicions
from .request import DEFAULT_SUBCARRIERS, Request
from .shapes import LabelledArray, MeasurementTable
from .sheets import positions
from .sheets.detect import read_sheet
from .sheets.sheet import Sheet

MAX_FILE_BYTES = 100_000_000_000


def import_channel(
    path: str | os.PathLike[str],
    rate: float | str | Sequence[float] | None = None,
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
    stations: bool = False,
    subcarriers: int | None = None,
    noise_w: float = DEFAULT_NOISE_W,
    seed: int = 0,
    where: str | Sequence[str] | None = None,
    all_times: bool = False,
    sample_time: float | None = None,
    slots_per_sample: int = 1,
    objective: str = Objective.MIN_POWER,
    scratch_dir: str | os.PathLike[str] | None = None,
) -> Imported:
    """Read arrays, tables, workbooks, k7 traces or EMANE logs. The arguments are `scenario import`'s options.

    rate: bits per OFDM symbol, one for all links or one for each. pairs: (tx, rx) for each link, in order.
    stations: the transmitters are stations, and each receiver is a link of the one with its best mean gain.
    scratch_dir: where a long trace is kept while the result lives; by default the system's temporary folder.
    Raises InputError, naming the option to give, where the axes or the unit would have to be guessed.
    """
    path = Path(path)
    check_file(path, MAX_FILE_BYTES)
    limits.check_size(1 if links is None else links, 1 if subcarriers is None else subcarriers)
    rates = _rates(rate, are_loads=objective == Objective.MIN_DELAY)
    if objective not in list(Objective):
        raise InputError(f"--objective is '{objective}'; {suggest(objective, Objective)}")
    if not all_times and (sample_time is not None or slots_per_sample != 1):
        raise InputError("--sample-time and --slots-per-sample apply to a replay; add --all-times")
    request = Request(
        path=path,
        axes=_items("axes", axes),
        unit=unit,
        key=key if key is None or isinstance(key, str) else ",".join(key),
        index=_items("index", index),
        time=time,
        tx_power_dbm=tx_power_dbm,
        median=median or None,
        pairs=_items("pairs", pairs),
        links=links,
        subcarriers=subcarriers,
        where=_items("where", where),
        all_times=all_times or None,
        sample_time=sample_time,
        needs_rates=Objective(objective).takes_rates,
        stations=stations,
    )
    keys: dict[str, Any] = {"noise_w": noise_w, "seed": seed, "objective": str(objective)}
    try:
        with ExitStack() as open_files:
            found = read_file(request, open_files)
            data = read_sheet(found, request, len(rates)) if isinstance(found, Sheet) else found
            if isinstance(data, positions.PlacedLinks):
                if stations:
                    raise InputError("--stations needs measured gains, and these are positions; leave it out")
                kind, names, rates = positions.KIND, data.pairs, data.rates or rates
                keys["topology"] = {"subcarriers": subcarriers or DEFAULT_SUBCARRIERS}
                keys["positions"] = {"tx_m": data.tx_m, "rx_m": data.rx_m}
                request.notes.append(
                    f"gains come from the built-in path loss and Rayleigh fading, with --seed {seed}"
                )
            else:
                folder = None if scratch_dir is None else Path(scratch_dir)
                names, channel = _measured(data, request, rates, folder)
                kind = data.kind
                keys |= channel
        if all_times and len(keys["gains"]) > 1:
            keys["slots_per_sample"] = slots_per_sample
            request.notes.append(f"each sample lasts {count(slots_per_sample, 'slot')} (--slots-per-sample)")
        scenario = make_scenario(**keys, **_rate_keys(rates, len(names), request))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    ranges = gain_ranges(scenario)
    warnings = [*dict.fromkeys(request.warnings), *suspicions(scenario.problem, ranges)]
    return Imported(scenario, path, kind, names, request.notes, warnings, ranges)


def _items(option: str, value: Any) -> list[str] | None:
    """An option's list, from `a,b`, `[a, b]`, a number or a Python sequence."""
    if value is None:
        return None
    if isinstance(value, str):
        text = value.strip().strip("[]()")
        separator = "," if "," in text or option in ("pairs", "where") else r"\s+"
        items = [item.strip() for item in re.split(separator, text)]
    else:
        items = [":".join(map(str, item)) if np.ndim(item) else str(item) for item in np.atleast_1d(value)]
    if not items or "" in items:
        raise InputError(f"--{option} is '{value}', which has an empty entry; put one comma between entries")
    return items


def _rates(rate: Any, are_loads: bool) -> list[float]:
    items = _items("rate", rate) or []
    fraction, unit = (r"[0-9]+", "bits a slot") if are_loads else ("0", "whole bits per OFDM symbol")
    for item in items:
        # A leading zero would let 1,000 pass as the two rates 1 and 0.
        if not re.fullmatch(rf"(0|[1-9][0-9]*)(\.{fraction})?", item) or float(item) > limits.MAX_RATE:
            raise InputError(
                f"--rate has '{item}'; use {unit} up to {limits.MAX_RATE}, as in --rate 8 or --rate 8,14"
            )
    return [float(item) for item in items]


def _rate_keys(rates: list[float], links: int, request: Request) -> dict[str, Any]:
    if not request.needs_rates:
        if rates:
            request.warnings.append("this --objective has no rates, so --rate was not used")
        return {}
    if not rates:
        raise InputError(
            "it gives no rates; add --rate 8 for all links, a list such as --rate 8,14, or "
            "--objective sum-rate"
        )
    if len(rates) not in (1, links):
        raise InputError(f"--rate has {len(rates)} rates for {count(links, 'link')}; give one, or one each")
    return {"rates": rates * links if len(rates) == 1 else rates}


def _measured(
    data: LabelledArray | MeasurementTable, request: Request, rates: list[float], folder: Path | None
) -> tuple[list[tuple[str, str]], dict[str, Any]]:
    """The names of each link's two ends, and the scenario's keys for the channel between the links."""
    if isinstance(data, MeasurementTable):
        radios = gains_of_table(data, request)
    else:
        radios = gains_of_array(data, request)
    pairs = [] if request.stations else choose_pairs(radios, request, len(rates))
    if radios.series:
        # A long trace should not be converted only to be refused for its rates.
        _rate_keys(rates, len(pairs or radios.rx), request)
    keys: dict[str, Any] = {"allow_unusable": True}
    if request.stations:
        keys["gains"], keys["station_of"] = station_gains(radios, request, folder)
        pairs = [(station, user) for user, station in enumerate(keys["station_of"])]
    else:
        keys["gains"] = link_gains(radios, pairs, request, folder)
    names = [(radios.tx[t], radios.rx[r]) for t, r in pairs]
    points_m = radios.points_m
    if all(("tx", tx) in points_m and ("rx", rx) in points_m for tx, rx in names):
        keys["positions"] = {
            "tx_m": [points_m["tx", tx] for tx, _ in names],
            "rx_m": [points_m["rx", rx] for _, rx in names],
        }
    return names, keys
