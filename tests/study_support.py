"""What the tests of studies share."""

import csv

from ofdma_emu.lab.studies import driver
from ofdma_emu.lab.studies.output import drawing
from ofdma_emu.lab.studies.rows import columns_for
from ofdma_emu.lab.studies.task import Trial, perform

SMALL = {"links": 3, "subcarriers": 3, "loads": [4, 5], "topologies": 3, "jobs": 1, "plots": False}
MINE = "from ofdma_emu.agents.builtin.paper import PaperPolicy\nclass Mine(PaperPolicy):\n    pass\n"


def read_csv(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def made_up(algorithm, seed=0, objective="min-power", **fields):
    """A row of a run that went well."""
    usual = {"algorithm": algorithm, "kind": "policy", "links": 10, "seed": seed, "status": "completed"}
    if objective == "min-power":
        usual |= {"load": 60, "rates_met": True, "feasible": True, "normalized_throughput": 1.0}
    return dict.fromkeys(columns_for([objective], [])) | usual | fields


def run_inline(monkeypatch):
    """Do the runs of studies in this process, which is quicker than a worker. Returns the list of them."""
    ran = []

    class Runner:
        def __init__(self, jobs):
            pass

        def run(self, batches):
            for batch in batches:
                ran.extend(task.place for task in batch if not isinstance(task.recipe, Trial))
                yield batch, [perform(task, lambda seconds, reason: None) for task in batch]

        def close(self):
            pass

    monkeypatch.setattr(driver, "LocalRunner", Runner)
    return ran


def draw_here(monkeypatch):
    """Other processes would draw some of the figures, and they do not see a test's stand-ins."""
    draw_each = drawing.draw_each
    monkeypatch.setattr(drawing, "draw_each", lambda figures, jobs: draw_each(figures, 1))
