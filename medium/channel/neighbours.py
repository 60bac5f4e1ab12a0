"""Which links count as neighbours."""

import numpy as np

from ...core.radio import Floats


def choose_neighbours(mean_gains: Floats, count: int) -> list[list[int]]:
    """Each link's neighbours, ascending, from gains [subcarrier, rx, tx]. Ties go to the lowest link."""
    coupling = mean_gains.mean(axis=0)
    coupling = np.maximum(coupling, coupling.T)
    np.fill_diagonal(coupling, -1.0)
    strongest = np.argsort(-coupling, axis=1, kind="stable")[:, : min(count, len(coupling) - 1)]
    picked = np.zeros(coupling.shape, dtype=bool)
    np.put_along_axis(picked, strongest, True, axis=1)
    return [np.flatnonzero(row).tolist() for row in picked | picked.T]
