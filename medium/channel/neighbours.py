"""Which stations count as neighbours."""

import numpy as np

from ...core.problem import Problem


def choose_neighbours(problem: Problem, count: int) -> list[list[int]]:
    """Each station's neighbours, ascending: the `count` most strongly coupled, and those that chose it.

    Two stations are coupled by the strongest mean gain from one to a receiver of the other. Ties go to the
    lowest number. A station with no link has no neighbours, and is nobody's.
    """
    stations = problem.stations
    active = np.array(stations.active)
    coupling = stations.most(problem.station_gains.mean(axis=0))[np.ix_(active, active)]
    coupling = np.maximum(coupling, coupling.T)
    np.fill_diagonal(coupling, -1.0)
    strongest = np.argsort(-coupling, axis=1, kind="stable")[:, : min(count, len(coupling) - 1)]
    picked = np.zeros(coupling.shape, dtype=bool)
    np.put_along_axis(picked, strongest, True, axis=1)
    neighbours: list[list[int]] = [[] for _ in range(len(stations))]
    for station, row in zip(stations.active, picked | picked.T, strict=True):
        neighbours[station] = active[row].tolist()
    return neighbours
