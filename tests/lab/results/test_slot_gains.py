"""The gains of any slot, and the count of messages received."""

import io

import numpy as np
import pytest

from ofdma_emu import lab

EVENT = {"slot": 4, "kind": "gain", "rx": 0, "tx": 1, "change_db": 10}


@pytest.mark.parametrize("keys", [{"impairments": {"doppler_hz": 30}}, {}])
def test_a_slots_gains_give_its_traced_sinr(tmp_path, keys):
    topology = {"links": 3, "subcarriers": 2}
    scenario = lab.make_scenario(topology=topology, objective="sum-rate", events=[EVENT], **keys)
    lab.run(scenario, "full-power", slots=8, in_process=True, out=tmp_path / "run")
    result = lab.load_run(tmp_path / "run")
    for slot in (7, 0, 4, 3):
        record = result.trace()[slot]
        heard = result.gains(slot) * record["power_w"].T[:, None, :]
        own = np.einsum("cii->ic", heard)
        others = (heard * (1 - np.eye(3))).sum(axis=2).T
        assert own / (others + scenario.problem.noise_w) == pytest.approx(record["sinr"], rel=1e-6)
    with pytest.raises(lab.InputError, match="no slot 8"):
        result.gains(8)

    saved = np.load(lab.export_trace(result, format="npz", gains=True, first_slot=3, links=[0, 2]))
    assert saved["slot"].tolist() == [3, 4, 5, 6, 7]
    assert np.array_equal(saved["gains"], [result.gains(slot)[:, [0, 2]] for slot in range(3, 8)])
    text = io.StringIO()
    lab.export_trace(result, text, gains=True, first_slot=5, last_slot=5)
    table = np.loadtxt(text.getvalue().splitlines(), delimiter=",", skiprows=1)
    assert np.array_equal(table[:, 4].reshape(2, 3, 3), result.gains(5))


def test_messages_received_are_those_that_reached_a_policy(tmp_path):
    (tmp_path / "talk.py").write_text(
        "from ofdma_emu.agents import Action, Policy\n"
        "import numpy as np\n"
        "class Talk(Policy):\n"
        "    def act(self, observation):\n"
        "        self.link.log('inbox', size=len(observation.inbox))\n"
        "        zeros = np.zeros(self.link.subcarriers)\n"
        "        return Action(zeros.astype(int), zeros, message=1)\n"
    )
    signalling = {"message_loss": 0.3, "message_delay_slots": 1}
    scenario = lab.make_scenario(
        topology={"links": 3, "subcarriers": 2, "mean_rate": 2}, signalling=signalling
    )
    result = lab.run(scenario, tmp_path / "talk.py", slots=20, in_process=True, out=tmp_path / "run")
    used = result.swarm.details["signalling"]
    assert used["messages"] == 60
    assert 0 < used["messages_received"] == sum(record.get("size", 0) for record in result.logs()) < 108
