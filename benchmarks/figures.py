"""What its figures add to a small sweep: the same command with and without --no-plots, in turn.

Usage: python benchmarks/figures.py [REPEATS]
"""

import resource
import statistics
import subprocess
import sys
import tempfile
import time

from measuring import COMMAND, heading, row

SWEEPS = {
    "30 runs": "--policy paper,pricing --allocator mipa --loads 60 --topologies 10",
    "24 runs": "--policy paper --allocator mipa --links 4 --loads 20,40 --topologies 6",
}


def measure(options: str) -> tuple[float, float]:
    """Wall seconds, and CPU seconds of the command and all its processes."""
    with tempfile.TemporaryDirectory() as folder:
        before, started = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
        subprocess.run([COMMAND, "sweep", *options.split(), "--out", folder], capture_output=True, check=True)
        wall_s, after = time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN)
    return wall_s, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main() -> None:
    repeats = int(sys.argv[1]) if len(sys.argv) > 1 else 3
    heading("sweep", "seconds", "without figures", "with", "ratio")
    for name, options in SWEEPS.items():
        pairs = [(measure(f"{options} --no-plots"), measure(options)) for _ in range(repeats)]
        for index, kind in enumerate(("wall", "CPU")):
            without_s, with_s = (statistics.median(pair[side][index] for pair in pairs) for side in (0, 1))
            row(name, kind, f"{without_s:.1f}", f"{with_s:.1f}", f"{with_s / without_s:.2f}")


if __name__ == "__main__":
    main()
