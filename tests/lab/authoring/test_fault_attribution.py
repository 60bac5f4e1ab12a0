"""`policy check` reports a fault under the check that is about it."""

from ofdma_emu.lab.authoring.conformance import check_policy

SOURCE = """
import numpy as np
from ofdma_emu.agents import Action, StationPolicy

class Mine(StationPolicy):
    objectives, rate_models, many_stations = ["proportional-fair"], ["shannon"], True

    def act(self, observation):
        assert observation.weight.all(), "weight 0"
        assert observation.slot < 9 or len(observation.inbox[0]) == len(self.stations.neighbours[0]), "lost"
        power_w = 1e-9 * self.stations.best(observation.gain)
        return Action(None, power_w, True, message=[1] * len(self.stations.numbers))
"""


def test_a_fault_at_weight_0_is_reported_once_and_hides_no_other(tmp_path):
    path = tmp_path / "mine.py"
    path.write_text(SOURCE)
    faults = {one.check: one.fault for one in check_policy(str(path), {}, 100, 5.0) if one.fault}
    (check,) = [check for check, fault in faults.items() if "weight 0" in fault]
    assert "a weight of 0" in check
    assert any("late and lost messages" in check for check in faults)
