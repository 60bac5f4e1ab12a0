"""A run that ends with much of its load waiting is not carried, whatever course its backlog took."""

import pytest

from ofdma_emu.medium.traffic.queues import Queues


def report(first_packets, room_packets=1.0, slots=200):
    """Each link starts with `first_packets` from a warm-up, and then gets one packet a slot."""
    links = len(first_packets)
    queues = Queues(links, None, None)
    queues.admit(0, [(link, count, 8.0) for link, count in enumerate(first_packets) if count])
    queues.start_tally()
    for slot in range(slots):
        queues.admit(slot, [(link, 1, 8.0) for link in range(links)])
        queues.serve(slot, [8.0 * room_packets] * links)
    return queues.report(slots - 1)


@pytest.mark.parametrize(
    ("first_packets", "room_packets", "slots", "growing_links"),
    [
        ([40], 1.0, 200, [0]),
        ([40, 0, 0, 0], 1.0, 200, [0]),  # little waits in all, but much at one link
        ([8, 8, 8], 1.0, 40, [0, 1, 2]),  # few packets wait at each link, but many in all
        ([15], 1.0, 200, []),
        ([100], 1.3, 200, []),  # 13 % waits, and falls fast
        ([200], 1.5, 200, [0]),  # it falls, but a quarter still waits
    ],
)
def test_the_share_that_waits_decides(first_packets, room_packets, slots, growing_links):
    traffic = report(first_packets, room_packets, slots)
    assert (traffic["growing_links"], traffic["carried"]) == (growing_links, not growing_links)
