"""Build a Scenario from the keys of a scenario file."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ...core import limits
from ...core.errors import InputError
from ...core.objective import Objective
from ...core.problem import Problem
from ...core.radio import Floats
from ..channel.cells import WRAPPING_COUNTS, Cells
from ..channel.gain_trace import GainTrace
from ..channel.models import Positions
from ..traffic.arrivals_file import checked_packets, mean_loads, read_packets
from .network import DrawnNetwork
from .scenario import Scenario
from .schema import (
    SCENARIO_FORMAT,
    Impairments,
    PositionsTable,
    ScenarioFile,
    Signalling,
    Topology,
    Traffic,
    parse_event,
    parse_table,
)

INHERITED_KEYS = {"delay_spread_s", "subcarrier_spacing_hz"}  # by [impairments], from [topology]
_PROBLEM_KEYS = (
    "noise_w",
    "ber",
    "max_bits",
    "max_power_w",
    "objective",
    "weights",
    "rate_model",
    "gap_db",
    "sinr_cap_db",
    "rate_table",
    "station_of",
    "band_of",
)


def generate_scenario(links: int = 10, subcarriers: int = 48, rate: float = 60, seed: int = 0) -> Scenario:
    """A random network as in the paper's section 5. `rate` is the mean, in bits per OFDM symbol."""
    if not 1 <= rate <= limits.MAX_RATE / 2:
        raise InputError(f"the mean rate is {rate:g}; use 1 to {limits.MAX_RATE // 2:,} bits per OFDM symbol")
    return make_scenario(seed=seed, topology={"links": links, "subcarriers": subcarriers, "mean_rate": rate})


def make_scenario(**keys: Any) -> Scenario:
    """A scenario from the keys of a scenario file. Lists may be numpy arrays.

    `gains` is [subcarrier, rx, tx], or a trace [time, subcarrier, rx, tx]; with `station_of`, a tx is a
    station. For a long trace, pass `numpy.load(path, mmap_mode="r")`: it is then never held whole.
    """
    return build_scenario(parse_keys(plain_keys(keys)))


def plain_keys(keys: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value if key in ("gains", "packets") else _plain(value) for key, value in keys.items()}


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return plain_keys(value)
    if isinstance(value, Path):
        return str(value)
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def parse_keys(keys: Any) -> ScenarioFile:
    version = keys.get("format", SCENARIO_FORMAT) if isinstance(keys, dict) else SCENARIO_FORMAT
    if version != SCENARIO_FORMAT:
        raise InputError(
            f"format is {version!r}, and this release reads {SCENARIO_FORMAT}; upgrade ofdma-emu"
        )
    spec = parse_table(ScenarioFile, keys)
    sources = [key for key in ("gains", "gains_file", "topology") if getattr(spec, key) is not None]
    if len(sources) != 1:
        found = " and ".join(sources) or "none"
        raise InputError(f"give the channel as one of gains, gains_file or [topology]; found {found}")
    if spec.traffic:
        _check_beside_packets(spec, spec.traffic)
        spec.traffic.check()
    if spec.topology:
        spec.topology.check()
        if spec.topology.mean_rate < 1 and spec.objective == Objective.MIN_POWER:
            raise InputError("topology.mean_rate is under 1, the least rate of min-power; use 1 or more")
        if spec.station_of is not None:
            raise InputError("station_of goes with given gains; in [topology], set cells and stations = true")
    return spec


def _check_beside_packets(spec: ScenarioFile, traffic: Traffic) -> None:
    """Refuse the keys that given packets would leave without effect."""
    if not (source := traffic.packets_key):
        return
    if spec.objective != Objective.MIN_DELAY:
        raise InputError(f'{source} has no effect on {spec.objective}; set objective = "min-delay"')
    given = traffic.model_dump(exclude_unset=True, exclude_none=True)
    drawing = ("packets", "arrivals", "packet_bits", "on_slots", "off_slots")
    unused = [f"traffic.{key}" for key in drawing if key in given and f"traffic.{key}" != source]
    if spec.rates is not None:
        unused.append("rates")
    if spec.topology and "mean_rate" in spec.topology.model_fields_set:
        unused.append("topology.mean_rate")
    if unused:
        raise InputError(
            f"{source} lists every packet; remove {' and '.join(unused)}, which would have no effect"
        )


def build_scenario(spec: ScenarioFile, file_gains: Floats | None = None) -> Scenario:
    """Resolve checked keys. `file_gains` is the content of `gains_file`, if that is the source."""
    if spec.gains_file is not None and file_gains is None:
        raise InputError("gains_file belongs in a scenario file; here, pass the array as gains")
    impairments = spec.impairments or Impairments()
    positions = _given_positions(spec.positions) if spec.positions else None
    gains, trace = _gains_and_trace(spec.gains if file_gains is None else file_gains, spec)
    rates: Any = spec.rates
    network = None
    if topology := spec.topology:
        links = _count_links(topology, spec)
        has_doppler = bool(impairments.doppler_hz)
        network = DrawnNetwork(topology, links, spec.seed, positions, has_doppler, draws_rates=rates is None)
        gains, positions = network.gains, network.positions
        if rates is None:
            rates = network.mean_loads if spec.objective == Objective.MIN_DELAY else network.rates
        drawn = {key: value for key, value in network.station_keys.items() if getattr(spec, key) is None}
        spec = spec.model_copy(update=drawn)
        inherited = INHERITED_KEYS - impairments.model_fields_set
        impairments = impairments.model_copy(update=topology.model_dump(include=inherited))
    traffic, packets = spec.traffic or Traffic(), None
    if traffic.packets_key:
        links = _make_problem(
            spec.model_copy(update={"objective": "sum-rate", "traffic": None}), gains, None
        ).links
        name = traffic.arrivals_file
        packets = checked_packets(traffic.packets, links) if name is None else read_packets(Path(name), links)
        rates = mean_loads(packets, links)
    problem = _make_problem(spec, gains, rates)
    _check_direct_gains(problem, trace, spec.allow_unusable)
    return Scenario(
        problem,
        seed=spec.seed,
        events=tuple(parse_event(event, f"events[{i}]") for i, event in enumerate(spec.events)),
        impairments=impairments,
        positions=positions,
        signalling=spec.signalling or Signalling(),
        fairness_window_slots=spec.fairness_window_slots,
        trace=trace,
        slots_per_sample=spec.slots_per_sample if trace else 1,
        network=network,
        traffic=traffic.model_copy(update={"arrivals_file": None, "packets": None}),
        packets=packets,
    )


def _make_problem(spec: ScenarioFile, gains: Any, rates: Any) -> Problem:
    if _holds_bool([spec.noise_w, spec.gains, spec.max_power_w]):
        raise InputError("gains, noise_w and max_power_w must hold numbers, not true or false")
    keys = {key: getattr(spec, key) for key in _PROBLEM_KEYS}
    problem = Problem(gains, rates, symbols_per_slot=(spec.traffic or Traffic()).symbols_per_slot, **keys)
    if spec.traffic and not problem.objective.has_queues:
        raise InputError(f'[traffic] has no effect on {problem.objective}; set objective = "min-delay"')
    if not (problem.objective.has_rates or problem.weights.any()):
        raise InputError("every weight is 0, so nothing is scored; give some link a positive weight")
    if problem.objective.has_queues and not problem.weights.all():
        raise InputError(
            f"weights[{problem.weights.argmin()}] is 0, so that link's packets would never be served; "
            "give it a positive weight, and a load of 0 if it has nothing to send"
        )
    if np.ndim(spec.noise_w) > 1:
        raise InputError("noise_w is a table; give one number, or one per link, and use a jam event for more")
    return problem


def _holds_bool(value: Any) -> bool:
    return any(map(_holds_bool, value)) if isinstance(value, list) else isinstance(value, bool)


def _given_positions(table: PositionsTable) -> Positions:
    if bool(table.cells_m) != bool(table.cell_spacing_m):
        raise InputError("positions.cells_m and positions.cell_spacing_m go together; give both, or neither")
    if table.wrap_around and len(table.cells_m or ()) not in WRAPPING_COUNTS:
        raise InputError("positions.wrap_around needs whole rings in cells_m, such as 7 or 19; or remove it")
    cells = None
    if table.cell_spacing_m:
        cells = Cells(np.array(table.cells_m), table.cell_spacing_m, table.wrap_around)
    return Positions(np.array(table.tx_m), np.array(table.rx_m), cells)


def _gains_and_trace(gains: Any, spec: ScenarioFile) -> tuple[Any, GainTrace | None]:
    """The problem's gains, and the trace if there are several samples."""
    if isinstance(gains, list):
        with suppress(ValueError):  # Problem explains rows of different lengths
            gains = np.asarray(gains)
    if not isinstance(gains, GainTrace) and getattr(gains, "ndim", 0) != 4:
        if spec.slots_per_sample != 1:
            raise InputError(
                "slots_per_sample has no effect without a trace, [time][subcarrier][rx][tx]; remove it, or "
                "keep the time axis with `ofdma-emu scenario import --all-times`"
            )
        if isinstance(gains, np.memmap):  # its file may change
            gains = np.array(gains)
            gains.flags.writeable = False
        return gains, None
    if spec.station_of is None and gains.shape[2] != gains.shape[3]:
        raise InputError(
            f"gains has shape {gains.shape}, but a trace must be [time][subcarrier][rx][tx] with one rx and "
            "one tx per link; add station_of if links share transmitters, or convert it with "
            "`ofdma-emu scenario import --all-times`"
        )
    trace = gains if isinstance(gains, GainTrace) else GainTrace(np.asanyarray(gains))
    return (trace.mean_gains, trace) if trace.samples > 1 else (trace.sample(0), None)


def _count_links(topology: Topology, spec: ScenarioFile) -> int:
    counts = {"topology.links": topology.links, "rates": None if spec.rates is None else len(spec.rates)}
    if spec.positions:
        if spec.positions.cells_m:
            raise InputError("positions.cells_m goes with given gains; with [topology], use topology.cells")
        counts |= {"positions.tx_m": len(spec.positions.tx_m), "positions.rx_m": len(spec.positions.rx_m)}
    given = {key: count for key, count in counts.items() if count is not None}
    if len(set(given.values())) > 1:
        found = ", ".join(f"{key} has {count}" for key, count in given.items())
        raise InputError(f"the number of links differs: {found}; make them agree")
    return next(iter(given.values()), 10)


def _check_direct_gains(problem: Problem, trace: GainTrace | None, allow_unusable: bool) -> None:
    unusable = trace.first_unusable(problem.station_of) if trace else None
    if unusable and not allow_unusable:
        sample, c, link = unusable
        raise InputError(
            f"link {link} has a zero direct gain on subcarrier {c} in sample {sample} of the trace; make it "
            "positive, or set allow_unusable = true if the link cannot use that subcarrier then"
        )
    usable = problem.direct_gains > 0  # [link, subcarrier]
    if not usable.any(axis=1).all():
        link = int(usable.any(axis=1).argmin())
        raise InputError(
            f"link {link} has a zero direct gain on every subcarrier; make "
            f"gains[c][{link}][{problem.station_of[link]}] positive"
        )
    if not (allow_unusable or usable.all()):
        link, c = np.argwhere(~usable)[0]
        raise InputError(
            f"link {link} has a zero direct gain on subcarrier {c}; make "
            f"gains[{c}][{link}][{problem.station_of[link]}] positive, or set allow_unusable = true if the "
            "link cannot use that subcarrier"
        )
