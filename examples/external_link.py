"""A link written from docs/protocol.md alone: it imports nothing of ofdma-emu, and not even numpy.

    ofdma-emu up --links 4 --rate 20 --link-command '0,1=python examples/external_link.py'

It puts its whole rate on the cheapest subcarriers once, and then only controls its power. Run it with a
Python that has pyzmq and msgpack. By hand, its arguments are the medium's address and the link's number.
"""

import os
import struct
import sys
import uuid

import msgpack
import zmq

RESEND_MS = 1000
MAX_RESENDS = 30


class Loader:
    def __init__(self, welcome: dict) -> None:
        self.radio = welcome
        self.floats = struct.Struct(f"<{welcome['subcarriers']}d")
        self.bits = [0] * welcome["subcarriers"]
        self.rate = 0

    def act(self, observation: dict) -> dict:
        thresholds, cap_w = self.radio["thresholds"], self.radio["max_power_w"]
        gain, heard_w, sinr = (
            self.floats.unpack(observation[key]) for key in ("gain", "interference_w", "sinr")
        )
        cost_w = [w / max(g, 1e-100) for g, w in zip(gain, heard_w, strict=True)]
        if observation["rate"] != self.rate:
            self.rate = observation["rate"]
            self.load(cost_w)
        power_w = [thresholds[b] * cost for b, cost in zip(self.bits, cost_w, strict=True)]
        scale = cap_w / max(sum(power_w), cap_w)
        return {
            "bits": bytes(self.bits),
            "power_w": self.floats.pack(*(w * scale for w in power_w)),
            "settled": all(s >= 0.9999 * thresholds[b] for b, s in zip(self.bits, sinr, strict=True)),
        }

    def load(self, cost_w: list[float]) -> None:
        """Each further bit on a subcarrier costs twice the one before."""
        steps = sorted(
            (cost * 2**b, c) for c, cost in enumerate(cost_w) for b in range(self.radio["max_bits"])
        )
        self.bits = [0] * len(cost_w)
        for _, c in steps[: self.rate]:
            self.bits[c] += 1


def run(socket: zmq.Socket, link: int) -> str:
    session, last = uuid.uuid4().hex, b""

    def send(kind: str, **fields: object) -> None:
        nonlocal last
        last = msgpack.packb({"v": 1, "type": kind, "session": session, **fields})
        socket.send(last)

    send("hello", link=link, policy="external")
    loader, answered_slot, resends = None, -1, 0
    while resends < MAX_RESENDS:
        if not socket.poll(RESEND_MS):
            resends += 1
            socket.send(last)
            continue
        message, resends = msgpack.unpackb(socket.recv()), 0
        if message["type"] == "welcome" and loader is None:
            loader = Loader(message)
            send("ready")
        elif message["type"] == "observation" and loader and message["slot"] > answered_slot:
            answered_slot = message["slot"]
            send("action", slot=answered_slot, **loader.act(message))
        elif message["type"] == "stop":
            send("bye")
            return message["status"]
        elif message["type"] == "refused":
            sys.exit(f"refused: {message['reason']}")
    sys.exit("the medium does not answer")


def main() -> None:
    endpoint, link = sys.argv[1:] or (os.environ["OFDMA_EMU_ENDPOINT"], os.environ["OFDMA_EMU_LINK"])
    with zmq.Context() as context, context.socket(zmq.DEALER) as socket:
        socket.linger = 500
        socket.connect(endpoint)
        print("stopped:", run(socket, int(link)))


if __name__ == "__main__":
    main()
