"""Importing a long recording with --all-times: peak memory and CPU time.

python benchmarks/importing.py [--gigabytes 2]

Target: a recording of 2 GB in under 400 MB, from each format that can be read in parts.
"""

import argparse
import os
import subprocess
import tempfile
import zipfile
from pathlib import Path

import h5py
import numpy as np
from measuring import COMMAND, heading, row

SAMPLE = (64, 10, 10)  # subcarriers, rx, tx
CASES = (
    ("h.npy", "time,subcarrier,rx,tx"),
    ("h.npy", "subcarrier,rx,tx,time"),
    ("h.npz", "time,subcarrier,rx,tx"),
    ("h.h5", "time,subcarrier,rx,tx"),
)


def write(path: Path, shape: tuple[int, ...]) -> None:
    """Losses in dB, written a piece at a time: a child's peak memory starts from its parent's."""
    rng = np.random.default_rng(0)
    if path.suffix == ".h5":
        with h5py.File(path, "w") as file:
            data = file.create_dataset("h", shape, "f8")
            for start in range(0, shape[0], 100):
                data[start : start + 100] = rng.uniform(50, 100, (min(100, shape[0] - start), *shape[1:]))
        return
    with path.with_suffix(".npy").open("wb") as raw:
        np.lib.format.write_array_header_1_0(raw, {"descr": "<f8", "fortran_order": False, "shape": shape})
        for _ in range(SAMPLE[0] * SAMPLE[1]):
            raw.write(rng.uniform(50, 100, int(np.prod(shape)) // (SAMPLE[0] * SAMPLE[1])).data)
    if path.suffix == ".npz":
        with zipfile.ZipFile(path, "w") as archive:
            archive.write(path.with_suffix(".npy"), "h.npy")
        path.with_suffix(".npy").unlink()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gigabytes", type=float, default=2.0)
    samples = int(parser.parse_args().gigabytes * 1e9 / 8 / np.prod(SAMPLE)) + 1
    heading("file and axes", "file MB", "peak MB", "CPU s")
    for name, axes in CASES:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, name)
            write(path, (samples, *SAMPLE) if axes.startswith("time") else (*SAMPLE, samples))
            options = ["--axes", axes, "--unit", "db-loss", "--all-times", "--rate", "8", "--out", "s.toml"]
            command = [COMMAND, "scenario", "import", name, *options]
            with subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL) as child:
                _, status, used = os.wait4(child.pid, 0)
            assert status == 0 and np.load(Path(folder, "s.npy"), mmap_mode="r").shape == (samples, *SAMPLE)
            size_mb, cpu_s = path.stat().st_size / 1e6, used.ru_utime + used.ru_stime
            row(f"{name} {axes}", f"{size_mb:,.0f}", f"{used.ru_maxrss * 1024 / 1e6:.0f}", f"{cpu_s:.1f}")


if __name__ == "__main__":
    main()
