"""Under `min-delay`, an import's rate is a load, which need not be whole."""

import numpy as np
import pytest

from ofdma_emu import lab


def test_a_load_may_have_a_fraction_and_a_rate_may_not(tmp_path):
    np.save(tmp_path / "gains.npy", [[1e-9, 1e-12], [1e-12, 1e-9]])
    options = {"axes": "rx,tx", "unit": "power", "subcarriers": 2, "rate": "1.5,0.25"}
    imported = lab.import_channel(tmp_path / "gains.npy", objective="min-delay", **options)
    assert imported.scenario.problem.rates.tolist() == [1.5, 0.25]
    with pytest.raises(lab.InputError, match="use whole bits"):
        lab.import_channel(tmp_path / "gains.npy", **options)
