"""Time and memory as links, subcarriers and slots grow (Linux): python benchmarks/scale.py"""

import time
from statistics import mean

from measuring import heading, row, up

from ofdma_emu import lab
from ofdma_emu.medium.simulation.engine import Engine

SIZES = [(10, 48), (100, 48), (1000, 48), (10, 480), (10, 2048), (100, 480), (100, 2048)]
SLOTS = 200


def engine_slot_s(links: int, subcarriers: int) -> float:
    """The medium's arithmetic for one slot, with no socket or file."""
    engine = Engine(lab.generate_scenario(links, subcarriers))
    started = time.perf_counter()
    for slot in range(20):
        actions = engine.new_actions()
        actions.bits[:], actions.power_w[:] = 1, 1e-6 * (1 + slot)
        engine.step(actions)
    return (time.perf_counter() - started) / 20


def sizes() -> None:
    heading(
        "links", "subcarriers", "whole run (s)", "slot (ms)", "per link (us)", "of it SINR (us)",
        "MB per link", "MB in all", "trace per slot (kB)",
    )  # fmt: skip
    for links, subcarriers in SIZES:
        size = ("--links", links, "--subcarriers", subcarriers, "--slots", SLOTS)
        # Reading a small swarm's memory would slow it, so that gets a paced run of its own.
        timed = up(*size, sample_every_s=15 if links > 100 else 0)
        watched = timed if links > 100 else up(*size, "--slot-time", 0.01, sample_every_s=0.5)
        assert timed.document["status"] == "completed" and not timed.document["lost_links"]
        assert not watched.left_behind
        full = [sample for _, sample in watched.samples if len(sample.get("link", ())) == links]
        row(
            links,
            subcarriers,
            f"{timed.wall_s:.1f}",
            f"{1e3 * timed.slot_s:.3g}",
            f"{1e6 * timed.slot_s / links:.0f}",
            f"{1e6 * engine_slot_s(links, subcarriers) / links:.0f}",
            f"{max(mean(sample['link']) for sample in full) / 1e6:.1f}",
            f"{max(sum(map(sum, sample.values())) for _, sample in watched.samples) / 1e6:.0f}",
            f"{timed.trace_bytes / SLOTS / 1e3:.1f}",
        )


def long_run() -> None:
    run = up("--links", 10, "--slots", 100_000, sample_every_s=0.5)
    totals = [
        sum(map(sum, sample.values())) / 1e6 for _, sample in run.samples if len(sample.get("link", ())) == 10
    ]
    heading("slots", "seconds", "MB after a tenth", "MB at the end", "trace (MB)")
    early, late = totals[len(totals) // 10], totals[-2]
    row(run.slots, f"{run.wall_s:.0f}", f"{early:.1f}", f"{late:.1f}", f"{run.trace_bytes / 1e6:.0f}")


def settling() -> None:
    heading("links", "seed", "status", "slots", "throughput", "whole run (s)")
    for seed in range(2):
        run = up("--links", 100, "--seed", seed)
        throughput = run.document["allocations"]["paper"]["normalized_throughput"]
        row(100, seed, run.document["status"], run.slots, f"{throughput:.4f}", f"{run.wall_s:.1f}")


if __name__ == "__main__":
    sizes()
    long_run()
    settling()
