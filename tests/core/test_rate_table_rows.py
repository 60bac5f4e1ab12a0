"""Rows of a rate table that no SINR would choose are left out, with a note."""

import json
import math

import pytest
from support import cli

from ofdma_emu import lab

NR_MCS_15_TO_18 = [[9.0, 2.4063], [10.0, 2.5703], [10.6, 2.5664], [11.4, 2.7305]]
KEYS = {"objective": "sum-rate", "rate_model": "table", "gains": [[[2.4e-11]], [[1e-9]]]}


def test_nr_s_own_table_gives_the_best_row_that_an_sinr_reaches():
    with pytest.warns(UserWarning, match=r"row 2 \(2.5664 bits\)$"):
        scenario = lab.make_scenario(rate_table=NR_MCS_15_TO_18, **KEYS)
    assert lab.solve(scenario, "full-power")["full-power"].sum_rate == pytest.approx(5.3008)


def test_the_command_prints_one_plain_note(here):
    (here / "s.json").write_text(json.dumps(KEYS | {"rate_table": NR_MCS_15_TO_18}))
    done = cli("solve", "--scenario", "s.json", "--allocator", "full-power")
    (note,) = done.stderr.splitlines()
    assert note.startswith("note: left out of rate_table") and "5.301" in done.stdout


@pytest.mark.parametrize(
    ("table", "left_out"),
    [
        ([[1, 1], [1, 1], [5, 2]], [1]),
        ([[1, 1], [3, 1], [5, 2]], [1]),
        ([[1, 0.5], [1, 1], [5, 2]], [0]),
        ([[1, 1], [2, 0.5], [3, 0.8], [5, 2], [6, 1.5]], [1, 2, 4]),
        *(([[sinr_db, 0], [1, 1], [5, 2]], [0]) for sinr_db in (-9, -1000, 3, -math.inf, math.nan)),
    ],
)
@pytest.mark.filterwarnings("error")
def test_each_row_that_adds_nothing_is_named_and_what_is_kept_needs_no_note(table, left_out):
    with pytest.warns(UserWarning) as notes:
        problem = lab.make_scenario(rate_table=table, **KEYS).problem
    assert [i for i in range(len(table)) if f"row {i} " in str(notes[0].message)] == left_out
    assert problem.replace().keys()["rate_table"] == [[1, 1], [5, 2]]
