"""`ofdma-emu scenario import`."""

import json
import shlex
from pathlib import Path
from typing import Annotated

import typer

from .options import flag, option
from .output import remark, say


def import_(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The channel data.", show_default=False)],
    out: Annotated[Path, option("FILE", "The scenario to write. Its gains go beside it, as npy.")],
    rate: Annotated[
        str | None, option("BITS", "Bits per OFDM symbol: 8 for every link, or 8,14 for each in turn.")
    ] = None,
    axes: Annotated[
        str | None,
        option(
            "NAMES",
            "An array's axes in order, from subcarrier, rx, tx, time, layout, complex; or a table's columns.",
        ),
    ] = None,
    unit: Annotated[
        str | None,
        option("NAME", "power, amplitude, db-gain, db-loss, dbm, watts or mw. Complex values need none."),
    ] = None,
    key: Annotated[
        str | None, option("NAME", "The array, sheet or column of values. REAL,IMAG names two halves.")
    ] = None,
    where: Annotated[
        str | None, option("COLUMN=VALUE", "Keep only these rows of a table. Commas join several.")
    ] = None,
    index: Annotated[
        str | None, option("N", "The position on each time or layout axis, as 3 or 3,0.  [default: 0]")
    ] = None,
    pairs: Annotated[str | None, option("TX:RX,...", "The nodes of each link, in order: 19:5,32:18.")] = None,
    links: Annotated[
        int | None, option("N", "Choose N strong, disjoint pairs of nodes, or keep the first N links.")
    ] = None,
    stations: Annotated[bool, flag("--stations", "Read users by stations; the strongest serves.")] = False,
    subcarriers: Annotated[
        int | None, option("N", "How many to spread flat gains or positions over.  [default: 48]")
    ] = None,
    time: Annotated[
        float | None, option("SECONDS", "The moment to take from an EMANE file.  [default: its first]")
    ] = None,
    all_times: Annotated[bool, flag("--all-times", "Keep every time or layout, to replay them.")] = False,
    sample_time: Annotated[
        float | None, option("SECONDS", "Recorded time between samples.  [default: the record's own step]")
    ] = None,
    slots_per_sample: Annotated[int, typer.Option(metavar="N", min=1, help="Slots that a sample lasts.")] = 1,
    tx_power_dbm: Annotated[
        float | None, option("DBM", "The transmit power behind RSSI values.  [default: the file's, or 0]")
    ] = None,
    median: Annotated[bool, flag("--median", "Take the median of a table's repeated measurements.")] = False,
    objective: Annotated[
        str, option("NAME", "min-power or min-delay; or with no --rate, sum-rate or proportional-fair.")
    ] = "min-power",
    noise_w: Annotated[float, option("WATTS", "Noise on each subcarrier.")] = 1e-13,
    seed: Annotated[int, option("N", "The scenario's seed.")] = 0,
    force: Annotated[bool, flag("--force", "Replace the output files if they exist.")] = False,
    as_json: Annotated[bool, flag("--json", "Print what was understood as JSON.")] = False,
) -> None:
    """Turn your own channel data into a scenario.

    Reads arrays (npy, npz, MATLAB, Octave, HDF5), CSV tables and xlsx workbooks (a row per gain, matrices,
    or positions), k7 testbed traces and EMANE .eel files, and prints what it understood. Axes and units are
    never guessed.

    Example: ofdma-emu scenario import h.npy --axes subcarrier,rx,tx --unit power --rate 8 --out s.toml
    """
    from ..lab.importing import import_channel

    imported = import_channel(
        file,
        rate,
        axes=axes,
        unit=unit,
        key=key,
        index=index,
        time=time,
        tx_power_dbm=tx_power_dbm,
        median=median,
        pairs=pairs,
        links=links,
        stations=stations,
        subcarriers=subcarriers,
        noise_w=noise_w,
        seed=seed,
        where=where,
        all_times=all_times,
        sample_time=sample_time,
        slots_per_sample=slots_per_sample,
        objective=objective,
        # The system's temporary folder may be held in memory.
        scratch_dir=next((folder for folder in out.absolute().parents if folder.is_dir()), None),
    )
    gains_file = imported.save(out, force)
    if as_json:
        say(json.dumps(imported.facts() | {"scenario": str(out), "gains_file": str(gains_file)}))
    else:
        say(imported.summary())
        say(f"wrote {out} and {gains_file}")
        command = f"ofdma-emu up --scenario {shlex.quote(str(out))}"
        problem = imported.scenario.problem
        if not problem.objective.has_rates:
            say(f'rates are whole QAM bits; for log2(1 + SINR), put rate_model = "shannon" first in {out}')
            command += " --policy reuse" if problem.has_stations else " --policy wmmse"
        elif problem.stations.several_links:
            command += " --policy pricing"
        if imported.scenario.never_settles:
            command += " --slots 500"
        say(f"next: {command}")
    for warning in imported.warnings:
        remark(f"warning: {warning}")
