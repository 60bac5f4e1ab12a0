"""The parts of a channel that a scenario's keys give directly: gains, a trace, positions and their number."""

from contextlib import suppress
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.problem import Problem
from ..channel.cells import Cells
from ..channel.gain_trace import GainTrace
from ..channel.models import Positions
from .schema import PositionsTable, ScenarioFile, Topology


def given_positions(table: PositionsTable) -> Positions:
    if bool(table.cells_m) != bool(table.cell_spacing_m):
        raise InputError("positions.cells_m and positions.cell_spacing_m go together; give both, or neither")
    cells = Cells(np.array(table.cells_m), table.cell_spacing_m) if table.cell_spacing_m else None
    return Positions(np.array(table.tx_m), np.array(table.rx_m), cells)


def gains_and_trace(gains: Any, spec: ScenarioFile) -> tuple[Any, GainTrace | None]:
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
    trace = gains if isinstance(gains, GainTrace) else GainTrace(np.asanyarray(gains))
    if trace.first_unusable and not spec.allow_unusable:
        sample, c, link = trace.first_unusable
        raise InputError(
            f"link {link} has a zero direct gain on subcarrier {c} in sample {sample} of the trace; make it "
            "positive, or set allow_unusable = true if the link cannot use that subcarrier then"
        )
    return (trace.mean_gains, trace) if trace.samples > 1 else (trace.sample(0), None)


def count_links(topology: Topology, spec: ScenarioFile) -> int:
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


def check_direct_gains(problem: Problem, allow_unusable: bool) -> None:
    usable = problem.direct_gains > 0  # [link, subcarrier]
    if not usable.any(axis=1).all():
        link = usable.any(axis=1).argmin()
        raise InputError(
            f"link {link} has a zero direct gain on every subcarrier; make gains[c][{link}][{link}] positive"
        )
    if not (allow_unusable or usable.all()):
        link, c = np.argwhere(~usable)[0]
        raise InputError(
            f"link {link} has a zero direct gain on subcarrier {c}; make gains[{c}][{link}][{link}] "
            "positive, or set allow_unusable = true if the link cannot use that subcarrier"
        )
