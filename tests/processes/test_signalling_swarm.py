"""Signals and the other problems on real processes: as in one process, and harmless to other links."""

import sys

import pytest
from probes import network, seen_by, write_probe
from support import EXAMPLES, assert_same, cli, pids_of, wait_for_event, wait_for_slots, wait_until

from ofdma_emu import lab

pytestmark = pytest.mark.usefixtures("here")
ROUGH = {
    "impairments": {
        "doppler_hz": 9.0,
        "sinr_noise_db": 1.0,
        "feedback_delay_slots": 1,
        "feedback_loss": 0.2,
        "update_probability": 0.6,
    },
    "signalling": {"neighbours": 1, "message_delay_slots": 1, "message_loss": 0.2, "reveal_gains": True},
    "events": [{"slot": 5, "kind": "leave", "link": 1}, {"slot": 15, "kind": "join", "link": 1}],
}
RELEASED_LINK = [sys.executable, str(EXAMPLES / "external_link.py")]


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"objective": "proportional-fair", "rate_model": "shannon", "max_power_w": [1, 2, 3, 4]},
        {"rate_model": "table", "rate_table": "lte", "rates": [0.5, 1, 2, 3]},
        {"objective": "sum-rate", "signalling": {"neighbours": 0, "reveal_gains": True}},
    ],
    ids=["paper", "fair", "table", "no-neighbours"],
)
def test_a_swarm_observes_bit_for_bit_what_one_process_does(keys):
    policy = write_probe(
        "if slot % 3 == 0: action.echo_w = action.message = None\n"
        "        if link.index == 3 and slot > 30: action.message = bytes(9000)"
    )
    swarm, alone = (
        lab.run(network(**ROUGH | keys), policy, slots=40, in_process=one) for one in (False, True)
    )
    assert_same(swarm, alone)
    assert swarm.lost_links == [3] and swarm.trace().tobytes() == alone.trace().tobytes()
    assert swarm.swarm.details["signalling"] == alone.swarm.details["signalling"]
    assert [seen_by(swarm, link) for link in range(4)] == [seen_by(alone, link) for link in range(4)]


def test_a_link_without_the_additions_runs_beside_links_that_signal():
    scenario = network(impairments={"update_probability": 0.5}, signalling={"reveal_gains": True})
    loud, mute = (
        lab.run(scenario, write_probe(change), link_commands={0: RELEASED_LINK}, slots=30)
        for change in ("pass", "action.echo_w = action.message = None")
    )
    assert not loud.lost_links and loud.trace()["power_w"][:, 0].any()
    assert loud.trace().tobytes() == mute.trace().tobytes()


def test_a_link_without_the_additions_is_refused_a_problem_that_it_would_misread():
    with pytest.raises(lab.InputError, match="sum-rate with qam rates, which needs a link that says"):
        lab.run(network(objective="sum-rate"), write_probe(), link_commands={0: RELEASED_LINK}, slots=3)


def test_a_link_that_rejoins_signals_again(start):
    lab.save_scenario(network(), "network.toml")
    crash = write_probe("if (link.index, slot) == (2, 3): raise SystemExit", "crash.py")
    up = start(
        "up",
        "--scenario",
        "network.toml",
        "--policy",
        crash,
        "--out",
        "run",
        "--slots",
        9999,
        "--slot-time",
        0.02,
    )
    pids_of("run")
    wait_for_event("run", "link_lost")
    wait_for_slots("run", 6)
    start("agent", "run", "--link", 2, "--policy", write_probe())
    wait_for_event("run", "link_rejoined")

    def senders(link):
        return [list(record["inbox"]) for record in seen_by(lab.load_run("run"), link).values()]

    wait_until(lambda: senders(0)[-1] == ["1", "2", "3"] and senders(2)[-1] == ["0", "1", "3"])
    assert senders(0)[4] == ["1", "3"]
    cli("down", "run", status=130)
    up.wait()
