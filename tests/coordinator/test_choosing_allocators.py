"""Which allocators take which problems, their names in a result, and what a user's own may return."""

import math
from pathlib import Path

import numpy as np
import pytest
from support import EXAMPLE_1

from ofdma_emu import lab
from ofdma_emu.coordinator.registry import resolve_allocators
from ofdma_emu.core.objective import Objective, ProblemKind
from ofdma_emu.core.store.details import plain_details

pytestmark = pytest.mark.usefixtures("here")
GAINS = [[[1.0, 0.25], [0.5, 3.0]]]
SUM_RATE = lab.Problem(GAINS, noise_w=1, max_power_w=[1, 2], objective="sum-rate", rate_model="shannon")


@pytest.mark.parametrize(
    ("objective", "rate_model", "names"),
    [
        ("min-power", "qam", "mipa msaa pcsa optimal"),
        ("min-power", "table", "mipa optimal"),
        ("sum-rate", "shannon", "wmmse fp full-power optimal"),
        ("proportional-fair", "qam", "wmmse fp full-power optimal"),
    ],
)
def test_all_means_all_that_fit_even_if_the_problem_is_learned_later(objective, rate_model, names):
    kind = ProblemKind(Objective(objective), rate_model)
    assert list(resolve_allocators("all", kind)) == names.split()
    assert list(resolve_allocators(resolve_allocators("all,optimal", None).values(), kind)) == names.split()


@pytest.mark.parametrize(
    ("scenario", "allocators", "message"),
    [
        (
            SUM_RATE,
            "wmmse,mipa",
            "mipa does not take sum-rate .* these do: wmmse, fp, full-power, reuse, optimal",
        ),
        (EXAMPLE_1, "fp", "fp does not take min-power .* these do: mipa, msaa, pcsa, optimal, exhaustive"),
        (lab.Problem(GAINS, [1, 1], rate_model="shannon"), "all", "no built-in allocator takes min-power"),
        (SUM_RATE, "wmmse(iteration=3)", "did you mean 'iterations'"),
        (SUM_RATE, "wmmse(iterations=-3)", "iterations"),
        (SUM_RATE, "optimal(time_limit_s=3)", "--time-limit"),
        (EXAMPLE_1, "optimal(gap=0.1)", "takes no parameters"),
    ],
)
def test_a_misfit_is_refused_before_anything_is_written(scenario, allocators, message):
    with pytest.raises(lab.InputError, match=message):
        lab.solve(scenario, allocators, out="run")
    assert not Path("run").exists()


def test_a_built_in_allocator_takes_parameters():
    result = lab.solve(SUM_RATE.replace(noise_w=0.01), "wmmse,wmmse(iterations=1)")
    assert result["wmmse"].sum_rate > result["wmmse(iterations=1)"].sum_rate


def test_a_built_in_allocator_keeps_its_name_and_a_users_file_runs_once():
    Path("mipa.py").write_text("open('runs', 'a').write('x')\ndef allocate(problem): return [[2, 6], [7, 7]]")
    result = lab.solve(EXAMPLE_1, "mipa.py,mipa")
    assert result["mipa"].bits.tolist() == [[3, 5], [7, 7]]
    assert result["mipa-2"].bits.tolist() == [[2, 6], [7, 7]]
    assert Path("runs").read_text() == "x"


def test_a_users_allocator_may_give_powers_alone_but_no_bound():
    def powers(problem):
        return lab.Allocation(None, problem.caps_w[:, None], upper_bound=0.1)

    def bare(problem):
        return problem.caps_w[:, None]

    result = lab.solve(SUM_RATE, [powers, bare])
    assert result["powers"].link_rates == pytest.approx(np.log2([1 + 1 / 1.5, 1 + 6 / 1.5]))
    assert result.upper_bound is None
    assert "Allocation(None, power_w)" in result.document["allocator_errors"]["bare"]
    with pytest.raises(lab.RunFailed, match="bits is None"):
        lab.solve(lab.Problem(GAINS, [1, 1]), powers)


def test_a_users_allocator_cannot_change_the_problem_that_judges_it():
    def lazy(problem):
        problem.rates = problem.rates * 0
        return np.zeros((2, 2))

    assert lab.solve(EXAMPLE_1, lazy, time_limit_s=math.inf)["lazy"].rates_met is False


def test_details_that_never_end_or_are_too_large_are_cut():
    loop, wide = [], []
    loop.append(loop)
    wide += [wide, wide]
    assert str(plain_details({"loop": loop})).count("[") < 40
    for details in (wide, np.zeros(200), "x" * 2000):
        assert "over 1,000 bytes" in plain_details({"x": details}, 1000)["details"]
