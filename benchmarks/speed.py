"""The speed of a swarm, each figure beside its reference in the same run: python benchmarks/speed.py"""

import argparse
import multiprocessing
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from statistics import median

import zmq
from measuring import heading, row, up

OBSERVATION_BYTES, ACTION_BYTES = 1240, 520  # as at 48 subcarriers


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
    times = " / ".join(f"{1000 * median(column):.4g}" for column in zip(*pairs, strict=True))
    row(name, times, f"{median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})", target)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    repeats = parser.parse_args().repeats

    def swarm(links: int, slots: int, *more: object) -> Callable[[], float]:
        return lambda: up("--links", links, "--slots", slots, *more).slot_s

    heading("ratio", "milliseconds", "median (range)", "target")
    for links, slots, target in ((10, 3000, 0.5), (100, 500, 0.4), (10, 80, None)):
        title = f"bare echo's slot over the swarm's: {links} links, {slots} slots"
        echo = partial(echo_slot_s, links, max(slots, 500))
        side_by_side(title, f"at least {target}" if target else "none", echo, swarm(links, slots), repeats)
    whole = "`up --links 10` over the imports"
    side_by_side(whole, "at most 3.5", lambda: up("--links", 10).wall_s, import_s, repeats)
    for slots in (3000, 80):
        title = f"swarm's slot over in-process: 10 links, {slots} slots"
        side_by_side(title, "at least 2", swarm(10, slots), swarm(10, slots, "--in-process"), repeats)
    large, small = swarm(100, 500), swarm(10, 500)
    title = "time per link and slot: 100 links over 10, 500 slots"
    side_by_side(title, "at most 2", lambda: large() / 100, lambda: small() / 10, repeats)


if __name__ == "__main__":
    multiprocessing.set_forkserver_preload(["zmq", "__main__"])
    main()
