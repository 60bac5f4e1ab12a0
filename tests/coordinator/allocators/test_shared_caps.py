"""Stations keep their shared caps when an allocator works on only some of the links."""

import numpy as np

from ofdma_emu.core.stations import Stations


def test_the_stations_of_some_links_are_numbered_afresh():
    stations = Stations(np.array([2, 0, 2, 1]), np.array([1.0, 2.0, 3.0])).among(np.array([0, 2, 3]))
    assert stations.link_caps_w.tolist() == [3, 3, 2]
    assert stations.sum_links(np.array([1.0, 10.0, 100.0])).tolist() == [100, 11]
