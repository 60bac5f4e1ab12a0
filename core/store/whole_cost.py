"""What an algorithm spent and delivered from slot 0 on, signalling included: a result's `whole_cost`."""

from collections.abc import Mapping
from typing import Any

from ..judge import ratio


def whole_cost(
    means: Mapping[str, Any],
    asked_bits: float,
    slots: int | None,
    signalling: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """An allocation's `whole_cost`. docs/run-folder.md defines each figure.

    means: its powers, rates and throughput over all `slots`, or those of its one slot if `slots` is None.
    asked_bits: the mean of what all links asked for in a slot.
    """
    data_w, echo_w, share = (
        means["total_power_w"],
        means["echo_power_w"],
        means["normalized_throughput"],
    )
    has_rates = share is not None
    return {
        "slots": slots,
        "run_power_w": data_w,
        "run_echo_power_w": echo_w,
        **{name: signalling[name] if signalling else 0 for name in ("messages", "message_bytes")},
        "run_sum_rate": means["sum_rate"],
        "run_weighted_sum_rate": means["weighted_sum_rate"],
        "asked_bits": asked_bits if has_rates else None,
        "delivered_share": share,
        "cost_per_bit_w": ratio(data_w + echo_w, means["sum_rate"]) if has_rates else None,
        "cost_over_bound": None,
    }


def cost_over_bound(cost: Mapping[str, Any], bound_w: float | None) -> float | None:
    """The cost of a delivered bit over the bound's power for each bit. The bound must hold in every slot."""
    if not bound_w or cost.get("cost_per_bit_w") is None or not cost.get("asked_bits"):
        return None
    return ratio(cost["cost_per_bit_w"] * cost["asked_bits"], bound_w)


def with_whole_costs(document: dict[str, Any], changed: bool) -> dict[str, Any]:
    """Give a result's allocators of one slot their `whole_cost`, and set every cost beside the bound.

    Where the network `changed`, neither one slot nor its bound stands for the run.
    """
    one_slot_stands = not (changed or document["objective"].weights_move)
    for entry in document["allocations"].values():
        if entry["kind"] == "allocator" and "whole_run" not in entry:
            cost = whole_cost(entry | {"echo_power_w": 0.0}, float(document["rates"].sum()), slots=None)
            entry["whole_cost"] = cost if one_slot_stands else None
        if entry.get("whole_cost") and not changed:
            ratio_to_bound = cost_over_bound(entry["whole_cost"], document["lower_bound_w"])
            entry["whole_cost"]["cost_over_bound"] = ratio_to_bound
    return document
