"""Release 0.2.0's seeded results stay: bit for bit where numpy rounds as it did when they were frozen."""

import numpy as np
import pytest
from seeded_cases_0_2 import CASES, arithmetic_digest
from support import DATA

FROZEN = DATA / "seeded-0.2.0"


@pytest.mark.parametrize("case", CASES)
def test_a_seed_gives_what_it_gave_in_0_2_0(case):
    measured = CASES[case]()
    rounds_alike = arithmetic_digest() == (FROZEN / "arithmetic.txt").read_text().strip()
    with np.load(FROZEN / f"{case}.npz") as frozen:
        assert set(frozen) <= set(measured)
        for name, values in frozen.items():
            if rounds_alike or values.dtype.kind != "f":
                np.testing.assert_array_equal(measured[name], values, err_msg=name)
            else:
                np.testing.assert_allclose(measured[name], values, rtol=1e-5, atol=1e-30, err_msg=name)
