"""`optimal`'s kernels with numba switched off, and after an edit of code that they compile in."""

import os
import runpy
import subprocess
import sys

import numba
import pytest

from ofdma_emu import lab
from ofdma_emu.coordinator.allocators.optimal import optimal
from ofdma_emu.coordinator.allocators.optimal.least_power import jit

WITHOUT_NUMBA = """
from ofdma_emu import lab
from ofdma_emu.coordinator.allocators import optimal

optimal.least_power.solve_if_small = lambda record: None
print(optimal.optimal(lab.generate_scenario(4, 3, 5, 1).problem).power_w.sum())
"""


def test_optimal_runs_as_plain_python():
    command, environment = [sys.executable, "-c", WITHOUT_NUMBA], os.environ | {"NUMBA_DISABLE_JIT": "1"}
    total_w = float(subprocess.check_output(command, env=environment))
    best = optimal(lab.generate_scenario(4, 3, 5, 1).problem)
    assert total_w == pytest.approx(best.power_w.sum(), rel=1e-6, abs=0)


def test_an_edit_of_another_file_reaches_a_cached_kernel(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "outer.py").write_text("def outer(x): return inner(x)\n")
    for factor in (2, 3):
        (tmp_path / "inner.py").write_text(f"def inner(x): return {factor} * x\n")
        inner = runpy.run_path(str(tmp_path / "inner.py"), run_name=__name__)["inner"]
        outer = runpy.run_path(str(tmp_path / "outer.py"), run_name=__name__)["outer"]
        outer.__globals__.update(inner=jit.subroutine(inner), __name__=__name__)
        assert jit.kernel(outer)(7) == 7 * factor
        assert list(tmp_path.rglob("*.nbi"))
