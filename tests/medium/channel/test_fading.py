"""Both ways to the fading give what its formula does."""

import numpy as np
import pytest

from ofdma_emu.core.seeds import stream
from ofdma_emu.medium.channel.fading import PATHS, PLAIN_SUM_LINKS, DopplerFading


@pytest.mark.parametrize(
    ("links", "subcarriers"), [(1, 1), (7, 48), (PLAIN_SUM_LINKS + 1, 1), (PLAIN_SUM_LINKS + 3, 101)]
)
def test_fading_is_the_sum_of_its_paths(links, subcarriers):
    phase, angle = stream(4, "doppler").uniform(0, 2 * np.pi, (2, links, links, PATHS))
    delay_s = -1e-7 * np.log(1 - (np.arange(PATHS) + 0.5) / PATHS)
    offset_hz = 3e5 * np.arange(subcarriers)[:, None, None, None]
    fading = DopplerFading(links, subcarriers, 4, 30.0, 1e-3, 1e-7, 3e5)
    for slot in (-1, 0, 1, 63, 64, 10_000, 62):
        paths = np.exp(1j * (phase + 2 * np.pi * (30e-3 * slot * np.cos(angle) - offset_hz * delay_s)))
        np.testing.assert_allclose(fading.at(slot), abs(paths.sum(axis=-1)) ** 2 / PATHS, rtol=1e-9)
