"""The speed of a swarm, each figure beside its yardstick in the same run: python benchmarks/speed.py"""

import argparse
import multiprocessing
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from statistics import median

import zmq
from measuring import heading, row, up

OBSERVATION_BYTES, ACTION_BYTES = 1240, 520  # as at 48 subcarriers
LOAD = 60


def _echo_link(endpoint: str) -> None:
    with zmq.Context() as context, context.socket(zmq.DEALER) as socket:
        socket.connect(endpoint)
        reply = bytes(ACTION_BYTES)
        socket.send(reply)
        while socket.recv():
            socket.send(reply)


def echo_slot_s(links: int, slots: int) -> float:
    """A slot of a bare lock-step echo between one ROUTER and `links` DEALER processes."""
    with tempfile.TemporaryDirectory() as folder, zmq.Context() as context, context.socket(zmq.ROUTER) as hub:
        endpoint = f"ipc://{folder}/echo"
        hub.backlog, hub.rcvtimeo = 4096, 60_000
        hub.bind(endpoint)
        spawner = multiprocessing.get_context("forkserver")
        peers = [spawner.Process(target=_echo_link, args=(endpoint,), daemon=True) for _ in range(links)]
        for peer in peers:
            peer.start()
        routes = [hub.recv_multipart()[0] for _ in peers]
        message, more = bytes(OBSERVATION_BYTES), int(zmq.SNDMORE)
        started = time.perf_counter()
        for _ in range(slots):
            for route in routes:
                hub.send(route, more)
                hub.send(message)
            for _ in routes:
                hub.recv()
                hub.recv()
        seconds = time.perf_counter() - started
        for route in routes:
            hub.send_multipart([route, b""])
        for peer in peers:
            peer.join()
    return seconds / slots


def import_s() -> float:
    started = time.perf_counter()
    subprocess.run([sys.executable, "-c", "import numpy, zmq, msgpack, typer"], check=True)
    return time.perf_counter() - started


def side_by_side(
    name: str, target: str, top: Callable[[], float], bottom: Callable[[], float], repeats: int
) -> None:
    """The median over `repeats` of top / bottom, measured in turn."""
    pairs = [(top(), bottom()) for _ in range(repeats)]
    ratios = [one / other for one, other in pairs]
    times = " / ".join(f"{1000 * median(column):.3g}" for column in zip(*pairs, strict=True))
    row(name, times, f"{median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})", target)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=7)
    repeats = parser.parse_args().repeats

    def swarm(links: int, *more: object) -> Callable[[], float]:
        return lambda: up("--links", links, "--rate", LOAD, *more).slot_s

    heading("ratio", "milliseconds", "median (range)", "target")
    for links, slots, target in ((10, 2000, 0.5), (100, 300, 0.4)):
        for name, more in ((f"{slots} slots", ("--slots", slots)), ("until settled", ())):
            side_by_side(
                f"bare echo's slot over the swarm's, {links} links, {name}",
                f"at least {target}",
                lambda links=links, slots=slots: echo_slot_s(links, slots),
                swarm(links, *more),
                repeats,
            )
    side_by_side(
        "`up --links 10` over the imports", "at most 7", lambda: up("--links", 10).wall_s, import_s, repeats
    )
    for name, more in (("2000 slots", ("--slots", 2000)), ("until settled", ())):
        title = f"swarm's slot over in-process, 10 links, {name}"
        side_by_side(title, "at least 2", swarm(10, *more), swarm(10, *more, "--in-process"), repeats)
    large, small = swarm(100), swarm(10)
    title = "time per link and slot, 100 links over 10, until settled"
    side_by_side(title, "at most 2", lambda: large() / 100, lambda: small() / 10, repeats)


if __name__ == "__main__":
    multiprocessing.set_forkserver_preload(["zmq", "__main__"])
    main()
