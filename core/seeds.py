"""Random streams: one per seed, purpose and index, from a named bit generator."""

import hashlib

import numpy as np


def derive_seed(seed: int, purpose: str, index: int = 0) -> int:
    """A 63-bit seed for one purpose, so that adding a consumer never shifts another's numbers."""
    digest = hashlib.sha256(f"{seed}/{purpose}/{index}".encode()).digest()
    return int.from_bytes(digest[:8], "little") >> 1


def generator(seed: int) -> np.random.Generator:
    return np.random.Generator(np.random.PCG64(seed))


def stream(seed: int, purpose: str, index: int = 0) -> np.random.Generator:
    return generator(derive_seed(seed, purpose, index))
