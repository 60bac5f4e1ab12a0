"""A trace of any length, reduced to a few hundred spans of slots without losing a spike or an outage."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ....core.radio import Floats, Ints
from ..trace_chunks import read_chunks

MAX_SPANS = 600


@dataclass(frozen=True)
class Timeline:
    """Span i covers slots edges[i] up to edges[i + 1], and stands for `records_per_span` traced slots.

    power_w, delivered_bits and asked_bits are sums over links, [span, (least, mean, most)].
    link_share, the least of delivered over rate (NaN where nothing is asked), and link_power_w, the
    mean, are [span, link]. trace_every: the slots from one record of the trace to the next.
    Without rates, link_share is the least of the delivered bits themselves.
    """

    edges: Ints
    records_per_span: int
    trace_every: int
    power_w: Floats
    delivered_bits: Floats
    asked_bits: Floats
    link_share: Floats
    link_power_w: Floats
    has_rates: bool


def reduce_trace(trace: NDArray[np.void], has_rates: bool = True) -> Timeline:
    """`trace` holds at least one record."""
    per_span = -(-len(trace) // MAX_SPANS)
    starts = range(0, len(trace), per_span)
    edges, totals = np.zeros(len(starts) + 1, dtype=np.int64), np.zeros((3, len(starts), 3))
    totals[:, :, 0] = np.inf
    share = np.full((len(starts), trace["rates"].shape[1]), np.nan)
    link_power_w = np.zeros_like(share)
    for span, start in enumerate(starts):
        count = min(per_span, len(trace) - start)
        for number, chunk in enumerate(read_chunks(trace, start, start + count)):
            if not number:
                edges[span] = chunk["slot"][0]
            edges[-1] = chunk["slot"][-1] + 1
            power_w, delivered, rates = chunk["power_w"].sum(axis=2), chunk["delivered_bits"], chunk["rates"]
            sums = np.array([power_w.sum(axis=1), delivered.sum(axis=1), rates.sum(axis=1)])
            totals[:, span, 0] = np.minimum(totals[:, span, 0], sums.min(axis=1))
            totals[:, span, 1] += sums.sum(axis=1) / count
            totals[:, span, 2] = np.maximum(totals[:, span, 2], sums.max(axis=1))
            shares = delivered / np.where(rates > 0, rates, np.nan) if has_rates else delivered
            share[span] = np.fmin(share[span], np.fmin.reduce(shares))
            link_power_w[span] += power_w.sum(axis=0) / count
    first_slots = trace["slot"][:2]
    every = int(first_slots[1] - first_slots[0]) if len(trace) > 1 else int(first_slots[0]) + 1
    return Timeline(edges, per_span, every, totals[0], totals[1], totals[2], share, link_power_w, has_rates)
