"""Words shared by the proofs over time, which hold for every schedule on a network that stays the same."""

from .description import LOOSE_GAP, Figures


def proof_entry(document: Figures, key: str) -> Figures:
    """The entry of the allocator that proved the result's `key`; empty if none did."""
    entries = (entry for entry in document["allocations"].values() if "over_time" in entry)
    if document.get(key) is None:
        return {}
    return next((entry for entry in entries if entry.get(key) == document[key]), {})


def why_no_proof(document: Figures, subject: str) -> str:
    for entry in document["allocations"].values():
        proof = entry.get("over_time")
        if isinstance(proof, dict) and proof.get("note"):  # a user's allocator may put anything there
            return f"There is no proof of {subject}: {proof['note']}."
    return f"There is no proof of {subject}: `optimal` gives one, on a network that stays the same."


def is_loose(entry: Figures) -> bool:
    """Whether the bound in a `proof_entry` may lie well above the best schedule."""
    return bool((entry["over_time"]["gap"] or 0.0) > LOOSE_GAP)


def proof_cautions(entry: Figures) -> list[str]:
    """What to know of the proof in a `proof_entry`."""
    proof = entry["over_time"]
    cautions = [f"Note that {proof['note']}."] if proof["note"] else []
    if is_loose(entry):
        fix = "raise `--time-limit`" if proof["time_limited"] else "try a smaller network"
        cautions.append(
            f"That bound is loose: the best schedule may lie well below it. To tighten it, {fix}."
        )
    elif proof["time_limited"]:
        cautions.append("The time limit ended that proof; a higher `--time-limit` may narrow its gap.")
    return cautions
