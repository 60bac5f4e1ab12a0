"""A run's trace or gains as tidy CSV or as npz, written a few slots at a time."""

import bisect
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import Any, TextIO

import numpy as np
from numpy.typing import NDArray

from ...core.errors import InputError, suggest
from ...core.radio import Floats
from ...core.store import run_folder as names
from ...core.store.writer import check_targets, writing
from ...medium.scenario.world import World
from ...medium.simulation.trace import read_chunks
from .result import Result, load_run

FORMATS = ("csv", "npz")
CSV_HEADER = "slot,link,subcarrier,bits,power_w,sinr,link_rate_bits,link_delivered_bits"
MAX_EXPORTED_GAINS = 200_000_000
RunLike = Result | names.StrPath | None


@dataclass(frozen=True)
class Selection:
    """A part of a trace: its records `start` to `stop`, and the `links` and `fields` wanted from each.

    station_of: the station of every link of the run, where it has stations.
    """

    trace: NDArray[np.void]
    start: int
    stop: int
    links: list[int]
    fields: list[str]
    station_of: list[int] | None

    def chunks(self) -> Iterator[NDArray[np.void]]:
        return read_chunks(self.trace, self.start, self.stop)


def open_run(run: RunLike) -> tuple[Result, Path]:
    """A result with its run folder."""
    result = run if isinstance(run, Result) else load_run(run)
    if result.folder is None:
        raise InputError("this result has no run folder; make it with lab.run, or with lab.solve(out=...)")
    return result, result.folder


def check_target(path: Path, force: bool) -> None:
    """Refuse to write where a file cannot go, or over one without `force`."""
    check_targets([path], force)
    if not path.parent.is_dir():
        raise InputError(f"the folder {path.parent} does not exist; make it, or choose another --out")


def export_trace(
    run: RunLike = None,
    out: names.StrPath | TextIO | None = None,
    *,
    format: str | None = None,
    links: Iterable[int] | None = None,
    first_slot: int | None = None,
    last_slot: int | None = None,
    gains: bool = False,
    force: bool = False,
) -> Path | None:
    """Write bits, power and SINR by slot, link and subcarrier: `ofdma-emu export`. Returns the file's path.

    `out` is a path, by default trace.csv in the run folder, or an open text file, which gets CSV.
    `format` is csv or npz, by default as `out` ends. Both ends of the slot range are included.
    With `gains`, it writes the gains into the receivers of `links` instead, by default to slot-gains.csv.
    """
    result, folder = open_run(run)
    if format not in (None, *FORMATS):
        raise InputError(f"unknown format '{format}'; {suggest(str(format), FORMATS)}")
    if not result.has_swarm:
        raise InputError(
            f"{result.folder} comes from `solve`, which keeps no trace; its allocations are in {names.RESULT}"
        )
    chosen = _check_links(result, links)
    if gains:
        part = (result, chosen, _gain_slots(result, chosen, first_slot, last_slot))
        write_csv, write_npz = partial(_write_gains_csv, *part), partial(_write_gains_npz, *part)
    else:
        selection = _select(result, chosen, first_slot, last_slot)
        write_csv, write_npz = partial(_write_csv, selection), partial(_write_npz, selection)
    if hasattr(out, "write"):
        if format == "npz":
            raise InputError("npz cannot go to standard output; give --out a file name")
        write_csv(out)
        return None
    stem = "slot-gains" if gains else "trace"
    path = folder / f"{stem}.{format or 'csv'}" if out is None else Path(out).expanduser()
    ending = path.suffix.lower().lstrip(".")
    if ending not in FORMATS or format not in (None, ending):
        endings = f".{format}" if format else ".csv or .npz"
        raise InputError(f"{path} must end in {endings}; change --out")
    check_target(path, force)
    with writing(path) as (scratch,):
        if ending == "npz":
            write_npz(scratch)
        else:
            with scratch.open("w", encoding="ascii", newline="") as file:
                write_csv(file)
    return path


def _check_links(result: Result, links: Iterable[int] | None) -> list[int]:
    count = len(result.rates)
    chosen = list(range(count) if links is None else links)
    for link in chosen:
        if not isinstance(link, Integral) or link not in range(count):
            raise InputError(f"this run has no link {link!r}; its links count from 0 to {count - 1}")
    return sorted(set(map(int, chosen)))


def _select(result: Result, links: list[int], first: int | None, last: int | None) -> Selection:
    trace = result.trace()
    slots = trace["slot"]
    start = 0 if first is None else bisect.bisect_left(slots, first)
    stop = len(slots) if last is None else bisect.bisect_right(slots, last)
    if start >= stop and len(slots):
        raise InputError(f"no traced slot is in that range; the trace runs from {slots[0]} to {slots[-1]}")
    fields = [name for name in trace.dtype.names or () if name not in result.description.unused_trace_fields]
    return Selection(trace, start, stop, links, fields, result.station_of)


def _write_csv(selection: Selection, file: Any) -> None:
    station_of = selection.station_of
    headings = [CSV_HEADER]
    if "backlog_bits" in selection.fields:
        headings.append("link_backlog_bits")
    if station_of:
        headings.append("station")
    file.write(",".join(headings) + "\n")
    with_rates = "rates" in selection.fields
    for chunk in selection.chunks():
        for record in chunk:
            slot, rates, delivered, bits, power_w, sinr, *backlogs = record.item()
            for link in selection.links:
                rate = rates[link] if with_rates else ""
                station = f",{station_of[link]}" if station_of else ""
                backlog = f",{backlogs[0][link]}" if backlogs else ""
                head, tail = f"{slot},{link},", f",{rate},{delivered[link]}{backlog}{station}\n"
                cells = enumerate(
                    zip(bits[link].tolist(), power_w[link].tolist(), sinr[link].tolist(), strict=True)
                )
                file.write("".join([f"{head}{c},{b},{p!r},{s!r}{tail}" for c, (b, p, s) in cells]))


def _write_npz(selection: Selection, path: Path) -> None:
    """numpy.savez would hold each array whole, so the members are written here, chunk by chunk."""
    links = selection.links

    def field(chunk: NDArray[np.void], name: str) -> NDArray[Any]:
        values = chunk[name] if name == "slot" else chunk[name][:, links]
        # Differences of unsigned bytes would wrap around in the user's analysis.
        return values.astype("<i2") if values.dtype == np.uint8 else values

    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        numbers = {"link": links}
        if selection.station_of:
            numbers["station"] = [selection.station_of[link] for link in links]
        for name, values in numbers.items():
            _write_numbers(archive, name, values)
        for name in selection.fields:
            empty = field(selection.trace[:0], name)
            shape = (selection.stop - selection.start, *empty.shape[1:])
            _write_pieces(archive, name, empty.dtype, shape, (field(one, name) for one in selection.chunks()))


def _write_numbers(archive: zipfile.ZipFile, name: str, values: Iterable[int]) -> None:
    with archive.open(f"{name}.npy", "w") as member:
        np.lib.format.write_array(member, np.fromiter(values, np.int64))


def _write_pieces(
    archive: zipfile.ZipFile, name: str, dtype: Any, shape: tuple[int, ...], pieces: Iterable[NDArray[Any]]
) -> None:
    with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
        header = {"descr": np.dtype(dtype).str, "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(member, header)
        for piece in pieces:
            member.write(piece.tobytes())


def _gain_slots(result: Result, links: list[int], first: int | None, last: int | None) -> range:
    count, problem = result.swarm.slots or 0, result.scenario.problem
    slots = range(max(first or 0, 0), count if last is None else min(last + 1, count))
    if not slots:
        raise InputError(f"no slot is in that range; the run's {count:,} slots count from 0")
    if (size := len(slots) * problem.subcarriers * len(links) * len(problem.stations)) > MAX_EXPORTED_GAINS:
        raise InputError(
            f"that is {size:,} gains, past the limit of {MAX_EXPORTED_GAINS:,}; choose some with "
            "--first-slot, --last-slot or --link"
        )
    return slots


def _gains(result: Result, links: list[int], slots: range) -> Iterator[Floats]:
    """[subcarrier, rx, tx] for each slot."""
    world = World(result.scenario)
    for slot in slots:
        world.advance(slot)
        yield np.asarray(world.gains_at(slot)[:, links], np.float64)


def _write_gains_csv(result: Result, links: list[int], slots: range, file: Any) -> None:
    file.write("slot,subcarrier,rx,tx,gain\n")
    for slot, gains in zip(slots, _gains(result, links, slots), strict=True):
        for subcarrier, by_receiver in enumerate(gains):
            for rx, row in zip(links, by_receiver.tolist(), strict=True):
                file.write("".join([f"{slot},{subcarrier},{rx},{tx},{g!r}\n" for tx, g in enumerate(row)]))


def _write_gains_npz(result: Result, links: list[int], slots: range, path: Path) -> None:
    problem = result.scenario.problem
    shape = (len(slots), problem.subcarriers, len(links), len(problem.stations))
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        _write_numbers(archive, "link", links)
        _write_numbers(archive, "slot", slots)
        _write_pieces(archive, "gains", np.float64, shape, _gains(result, links, slots))
