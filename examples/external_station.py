r"""A station written from docs/protocol.md alone: it imports nothing of ofdma-emu, and not even numpy.

    ofdma-emu up --preset downlink --policy reuse --slots 100 \
        --link-command '0=python examples/external_station.py'

It spreads its power evenly, and gives each subcarrier to the link with the most weighted rate there. So it is
for objectives without rates. By hand, its arguments are the medium's address and any link of the station.
"""

import math
import os
import struct
import sys
import uuid

import msgpack
import zmq

RESEND_MS = 1000
MAX_RESENDS = 30


def floats(data: bytes) -> tuple[float, ...]:
    return struct.unpack(f"<{len(data) // 8}d", data)


def act(welcome: dict, observation: dict) -> dict:
    """Arrays are flat: a link's row starts at its place in `links` times the number of subcarriers."""
    subcarriers = welcome["subcarriers"]
    gain, heard_w = floats(observation["gain"]), floats(observation["interference_w"])
    several = observation["type"] == "station_observation"
    weights = floats(observation["weight"]) if several else [observation["weight"]]
    share_w = welcome["max_power_w"] / subcarriers
    worth = [
        weights[at // subcarriers] * math.log2(1 + share_w * gain[at] / heard_w[at] / welcome["gap"])
        for at in range(len(gain))
    ]
    power_w = [0.0] * len(gain)
    for subcarrier in range(subcarriers):
        best = max(range(subcarrier, len(gain), subcarriers), key=worth.__getitem__)
        if worth[best] > 0:
            power_w[best] = share_w
    return {"bits": b"", "power_w": struct.pack(f"<{len(power_w)}d", *power_w), "settled": True}


def run(socket: zmq.Socket, link: int) -> str:
    session, last = uuid.uuid4().hex, b""

    def send(kind: str, **fields: object) -> None:
        nonlocal last
        last = msgpack.packb({"v": 1, "type": kind, "session": session, **fields})
        socket.send(last)

    send("hello", link=link, policy="external", stations=True)
    welcome, answered_slot, resends = None, -1, 0
    while resends < MAX_RESENDS:
        if not socket.poll(RESEND_MS):
            resends += 1
            socket.send(last)
            continue
        message, resends = msgpack.unpackb(socket.recv()), 0
        kind = message["type"]
        if kind == "welcome" and welcome is None:
            welcome = message
            if welcome["objective"] == "min-power":
                send("fail", reason="this station cannot meet rates; choose another objective")
            else:
                send("ready")
        elif kind in ("observation", "station_observation") and welcome and message["slot"] > answered_slot:
            answered_slot = message["slot"]
            send("action", slot=answered_slot, **act(welcome, message))
        elif kind == "stop":
            send("bye")
            return message["status"]
        elif kind == "refused":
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
