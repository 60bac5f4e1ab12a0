"""When packets arrive. They have a random stream of their own, so every algorithm meets the same packets."""

from itertools import pairwise, repeat

import numpy as np

from ...core.radio import Bools, Floats, Ints
from ...core.seeds import stream

_DRAWS_AT_ONCE = 4_096  # links times slots: one draw for many slots costs little more than one for each

Batch = tuple[int, int, float]  # packets that come together: their link, their number, and the bits of each


class Arrivals:
    """Poisson arrivals, and the base of the other processes. `take` is called for each slot in turn."""

    def __init__(self, seed: int, links: int, packet_bits: float) -> None:
        self._rng, self._packet_bits = stream(seed, "arrivals"), packet_bits
        self._block_slots = max(_DRAWS_AT_ONCE // links, 1)
        self._mean_packets = np.zeros(links)
        self._coming: list[list[Batch]] = []  # the slots already drawn, the next one last

    def follow(self, loads_bits: Floats, on_air: Bools) -> None:
        """From the next slot on, offer each link that is on the air its mean load. Arrays are [link]."""
        mean_packets = loads_bits * on_air / self._packet_bits
        if not np.array_equal(mean_packets, self._mean_packets):
            self._forget(len(self._coming))
            self._mean_packets, self._coming = mean_packets, []

    def take(self, slot: int) -> list[Batch]:
        if not self._coming:
            packets = self._draw(self._block_slots)
            slots, links = packets.nonzero()
            batches = list(zip(links.tolist(), packets[slots, links].tolist(), repeat(self._packet_bits)))
            starts = slots.searchsorted(np.arange(len(packets) + 1)).tolist()
            self._coming = [batches[start:end] for start, end in pairwise(starts)][::-1]
        return self._coming.pop()

    def _draw(self, slots: int) -> Ints:
        """The numbers of packets in the next slots, [slot, link]."""
        return self._rng.poisson(self._mean_packets, (slots, len(self._mean_packets)))

    def _forget(self, slots: int) -> None:
        """Step back over the last `slots` drawn, which will not be used. Poisson arrivals have no memory."""


class PeriodicArrivals(Arrivals):
    """Evenly spaced packets. Each link starts at a random point of its period."""

    def __init__(self, seed: int, links: int, packet_bits: float) -> None:
        super().__init__(seed, links, packet_bits)
        self._due_packets = self._rng.random(links)  # since slot 0, with the fraction of the next

    def _draw(self, slots: int) -> Ints:
        due_packets = self._due_packets + self._mean_packets * np.arange(slots + 1)[:, None]
        self._due_packets = due_packets[-1]
        return np.diff(np.floor(due_packets), axis=0).astype(np.int64)

    def _forget(self, slots: int) -> None:
        self._due_packets = self._due_packets - slots * self._mean_packets


class OnOffArrivals(Arrivals):
    """Poisson arrivals while a link's source is on, and none while it is off, at the same mean load.

    Both spells have geometric lengths, with the means `on_slots` and `off_slots`.
    """

    def __init__(self, seed: int, links: int, packet_bits: float, on_slots: float, off_slots: float) -> None:
        super().__init__(seed, links, packet_bits)
        self._on_slots, self._off_slots = on_slots, off_slots
        self._on_share = on_slots / (on_slots + off_slots)
        self._is_on = (
            self._rng.random((1, links)) < self._on_share
        )  # [slot, link]: those drawn, then the next

    def _draw(self, slots: int) -> Ints:
        states = [self._is_on[-1]]
        for draws in self._rng.random((slots, len(self._mean_packets))):
            states.append(np.where(states[-1], draws >= 1 / self._on_slots, draws < 1 / self._off_slots))
        self._is_on = np.array(states)
        return self._rng.poisson(self._is_on[:-1] * self._mean_packets / self._on_share)

    def _forget(self, slots: int) -> None:
        self._is_on = self._is_on[: len(self._is_on) - slots]


class ListedArrivals:
    """The packets of a file: rows of slot, link and bits, in the order of their slots."""

    def __init__(self, packets: Floats) -> None:
        self._packets, self._slots = packets, np.ascontiguousarray(packets[:, 0])
        self._taken = 0

    def follow(self, loads_bits: Floats, on_air: Bools) -> None:
        self._on_air = on_air

    def take(self, slot: int) -> list[Batch]:
        first, self._taken = self._taken, int(self._slots.searchsorted(slot, "right"))
        rows = self._packets[first : self._taken].tolist()
        return [(int(link), 1, bits) for _, link, bits in rows if self._on_air[int(link)]]
