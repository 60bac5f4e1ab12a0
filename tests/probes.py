"""Policies that write down what they observe, for the tests of signalling and of objectives."""

from pathlib import Path

import numpy as np

from ofdma_emu import lab

GAINS = np.random.default_rng(0).uniform(0.01, 1, (3, 4, 4))
SOURCE = """
import numpy as np
from ofdma_emu.agents import Action, Policy

class Probe(Policy):
    def act(self, seen):
        link, slot = self.link, seen.slot
        names = "measured_slot rate weight gain echo_w inbox gain_from gain_to".split()
        link.log("saw", neighbours=link.neighbours, **{name: getattr(seen, name) for name in names})
        power_w = link.rng.uniform(0, 0.3, link.subcarriers)
        echo_w = (1 + link.index + np.arange(3)) / (20 + slot)
        bits = None if link.rate_model.name != "qam" else np.zeros(3, int)
        action = Action(bits, power_w, False, echo_w, {"slot": slot, 7: power_w})
        %s
        return action
"""


def echoes_w(slot):
    """What the probes echo, [link, subcarrier]."""
    return (1 + np.arange(4)[:, None] + np.arange(3)) / (20 + slot)


def write_probe(change="pass", name="probe.py"):
    """`change` is one line of code that may alter `action`."""
    Path(name).write_text(SOURCE % change)
    return name


def network(**keys):
    given = {"gains": GAINS, "rates": [1] * 4, "noise_w": [1e-3, 2e-3, 3e-3, 4e-3], "max_power_w": 1.0}
    return lab.make_scenario(**(given | keys))


def seen_by(result, link):
    """A probe's observations, by slot."""
    return {record["slot"]: record for record in result.logs(link) if record["event"] == "saw"}


def probe(slots=6, change="pass", **keys):
    return lab.run(network(**keys), write_probe(change), slots=slots, in_process=True)
