"""A trace of any length, reduced to a few hundred spans of slots without losing a spike or an outage."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ....core.radio import Floats, Ints
from ....medium.simulation.trace import read_chunks
from ...objectives import Description

MAX_SPANS = 600


@dataclass(frozen=True)
class Timeline:
    """A run over its slots, in spans. Span i covers slots edges[i] up to edges[i + 1].

    records_per_span: the traced slots that a span stands for. trace_every: the slots from one to the next.
    power_w, delivered_bits and asked_bits are sums over links, [span, (least, mean, most)]; delivered_bits
    is that of the field that the objective's course has `traced`.
    link_share, the worst of the objective's `link_course`, and link_power_w, the mean, are [span, link].
    """

    edges: Ints
    records_per_span: int
    trace_every: int
    power_w: Floats
    delivered_bits: Floats
    asked_bits: Floats
    link_share: Floats
    link_power_w: Floats


def reduce_trace(trace: NDArray[np.void], description: Description) -> Timeline:
    """`trace` holds at least one record."""
    traced, worst = description.course.traced, description.course.link_worst
    per_span = math.ceil(len(trace) / MAX_SPANS)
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
            power_w, delivered, rates = chunk["power_w"].sum(axis=2), chunk[traced], chunk["rates"]
            sums = np.array([power_w.sum(axis=1), delivered.sum(axis=1), rates.sum(axis=1)])
            totals[:, span, 0] = np.minimum(totals[:, span, 0], sums.min(axis=1))
            totals[:, span, 1] += sums.sum(axis=1) / count
            totals[:, span, 2] = np.maximum(totals[:, span, 2], sums.max(axis=1))
            share[span] = worst(share[span], worst.reduce(description.link_course(chunk)))
            link_power_w[span] += power_w.sum(axis=0) / count
    first_slots = trace["slot"][:2]
    every = int(first_slots[1] - first_slots[0]) if len(trace) > 1 else int(first_slots[0]) + 1
    return Timeline(
        edges=edges,
        records_per_span=per_span,
        trace_every=every,
        power_w=totals[0],
        delivered_bits=totals[1],
        asked_bits=totals[2],
        link_share=share,
        link_power_w=link_power_w,
    )
