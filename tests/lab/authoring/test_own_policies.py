"""`policy new` and `policy check`."""

from pathlib import Path

import pytest
from support import EXAMPLE_1, EXAMPLES, assert_same, cli, cli_json, write_policy

from ofdma_emu import lab
from ofdma_emu.lab.authoring import conformance
from ofdma_emu.lab.authoring.conformance import check_policy
from ofdma_emu.lab.authoring.starters import write_starter_policy

pytestmark = pytest.mark.usefixtures("here")
ACTION = """action = super().act(observation)
bits, power_w, settled = action.bits, action.power_w, action.settled
"""


def test_the_starter_passes_and_runs_by_file_class_or_module():
    cli("policy", "new", "mine.py")
    assert "already exists" in cli("policy", "new", "mine.py", status=2).stderr
    report = cli_json("policy", "check", "mine.py")
    assert report["passed"] and not any(check["advice"] for check in report["checks"])
    scenario = lab.generate_scenario(links=4, subcarriers=6, rate=20)
    first = lab.run(scenario, "mine.py", params={"patience_slots": 5})
    assert first.status == "settled" and first["mine"].feasible
    for name in ("mine.py:MyPolicy", "mine:MyPolicy"):
        assert_same(lab.run(scenario, f"{name}(patience_slots=5)"), first)


@pytest.mark.parametrize("policy", ["paper", "waterfill", "iwf(margin_db=auto)", "pricing", "wmmse"])
def test_the_built_in_policies_pass(policy):
    assert [finding for finding in check_policy(policy, {}, 3000, 0) if finding.fault] == []


@pytest.mark.parametrize(
    ("code", "check", "advice"),
    [
        ("return bits, power_w", "it starts", "return Action("),
        ("return Action(bits[:-1], power_w)", "it starts", "one value per subcarrier"),
        ("return Action(bits / 2, power_w)", "it starts", "round it"),
        ("return Action(bits, power_w / observation.sinr)", "it starts", "division by a zero"),
        ("return Action(bits, -power_w)", "it starts", "clip it at 0"),
        ("observation.gain[0] = 1", "it starts", "read-only"),
        ("os._exit(3)", "it starts", "status 3"),
        ("bits[1]\nreturn action", "one subcarrier", "IndexError"),
        ("return Action(bits + (self.link.max_bits < 8), power_w, settled)", "max_bits", "clip it at 2"),
        ("return Action(bits, power_w + 1e-7 * (bits > 0), settled)", "low power cap", "link.power_for"),
        ("return Action(bits, power_w + 0 / observation.gain, settled)", "gain of 0", "zero gain"),
        ("1 / observation.rate\nreturn action", "rate that changes", "ZeroDivisionError"),
        ("return Action(bits, power_w * (1 + 1e-9 * np.random.rand()), settled)", "repeats", "link.rng"),
        ("return Action(bits, power_w)", "settles", "settled=True"),
        ("return Action(bits, power_w / 2, slot > 30)", "settles", "not delivered"),
        ("return Action(bits * 0, power_w * 0, True)", "settles", "short of an easy rate"),
    ],
)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_the_check_finds_each_kind_of_fault_and_suggests_the_fix(code, check, advice):
    findings = check_policy(write_policy(ACTION + code), {}, 100, 0)
    first = next(finding for finding in findings if finding.fault)
    assert check in first.check and advice in first.fault


def test_the_check_survives_a_policy_that_hangs():
    output = cli("policy", "check", write_policy("while True: pass"), "--slot-timeout", 1, status=1).stdout
    assert "FAIL" in output and "--slot-timeout" in output


def test_links_in_one_process_share_no_module_state():
    policy = write_policy("seen.add(link)\nassert len(seen) == 1", top="seen = set()")
    assert lab.simulate(EXAMPLE_1, policy).swarm.rates_met


def write_own(act, top=""):
    """A policy that states nothing unless `top` does, with one line for its `act`."""
    Path("own.py").write_text(
        "import numpy as np\nfrom ofdma_emu.agents import Action, Policy\n"
        f"class Own(Policy):\n    {top}\n    def act(self, observation):\n        link = self.link\n"
        f"        even_w = np.full(link.subcarriers, link.max_power_w / link.subcarriers)\n        {act}\n"
    )
    return "own.py"


@pytest.fixture
def without_processes(monkeypatch):
    """For speed. The tests above start real ones."""
    monkeypatch.setattr(conformance, "run", lambda *arguments, out, **keys: lab.simulate(*arguments, **keys))


def remarks(policy):
    """The first fault, if any; otherwise all the advice."""
    advice = ""
    for finding in check_policy(policy, {}, 100, 0):
        if finding.fault:
            return finding.fault, ""
        advice += finding.advice or ""
    return "", advice


@pytest.mark.parametrize("objective", ["min-power", "sum-rate"])
def test_the_starter_survives_fast_fading(objective):
    write_starter_policy(Path("mine.py"), force=False)
    crowded = {"topology": {"links": 10}, "seed": 2}
    scenario = lab.make_scenario(**crowded, objective=objective, impairments={"doppler_hz": 10.0})
    mean = lab.simulate(scenario, "mine.py", slots=700, warm_up_slots=500).swarm.details["time_average"]
    if objective == "min-power":
        assert mean["normalized_throughput"] > 0.95
    else:
        plain = lab.simulate(scenario, "full-power", slots=700, warm_up_slots=500).swarm
        assert mean["sum_rate"] > 0.98 * plain.details["time_average"]["sum_rate"]


def test_a_policy_for_the_paper_s_problem_alone_passes_with_advice(without_processes):
    policy = write_own(
        "bits = np.clip(observation.rate - link.max_bits * np.arange(link.subcarriers), 0, link.max_bits)\n"
        "        return Action(bits, link.power_for(bits, observation), observation.slot > 20)"
    )
    faults, advice = remarks(policy)
    assert not faults and "AdaptiveMargin" in advice
    # With queues, its rate is its load, and it carries that.
    assert "objectives = ['min-power', 'min-delay'] and rate_models = ['qam', 'shannon']" in advice


@pytest.mark.parametrize(
    ("top", "act", "fault", "advice"),
    [
        ("", "return Action(None, even_w, True)", "", ""),
        ("objectives = ['proportional-fair']", "return Action(None, even_w)", "", ""),
        ("objectives = ['sum-rate']", "return Action(None, even_w * 0, True)", "carries no bits", ""),
        (
            "objectives = ['sum-rate']",
            "1 / observation.weight; return Action(None, even_w, True)",
            "Zero",
            "",
        ),
        (
            "objectives, rate_models = ['sum-rate'], ['shannon', 'table']",
            "return Action(even_w * 0 + 0.5, even_w, True)",
            "on sum-rate with table rates",
            "",
        ),
        ("", "return Action(None, even_w, True, even_w * 0 + 1e-6)", "echo's powers add up", ""),
        (
            "",
            "return Action(None, even_w, True, message=np.ones((48, link.subcarriers)))",
            "max_message_bytes",
            "",
        ),
        (
            "",
            "[observation.inbox[j] for j in link.neighbours if observation.slot and link.subcarriers == 8 "
            "and len(link.neighbours) != 2]; return Action(None, even_w, True, message=1)",
            "KeyError",
            "",
        ),
        ("", "observation.gain_from.sum(); return Action(None, even_w, True)", "", "reveal_gains = true"),
    ],
)
def test_the_check_follows_the_problems_that_a_policy_takes_and_its_signals(
    without_processes, top, act, fault, advice
):
    for expected, found in zip((fault, advice), remarks(write_own(act, top)), strict=True):
        assert expected in found if expected else not found


def test_the_check_notices_state_in_a_module_even_if_only_the_path_differs():
    Path("helper.py").write_text("calls = []")
    policy = write_policy(
        f"helper.calls.append(1)\n{ACTION}"
        "return Action(bits, power_w * (1 + len(helper.calls) * (slot == 2) / 99), settled)",
        top="import helper",
    )
    (failed,) = (finding for finding in check_policy(policy, {}, 100, 0) if finding.fault)
    assert "same in one process" in failed.check and "keep all state on self" in failed.fault


def test_the_example_that_exchanges_prices_comes_level_with_wmmse():
    scenario = lab.load_scenario(EXAMPLES / "price_messages.toml")
    priced, plain = (lab.simulate(scenario, policy) for policy in (EXAMPLES / "price_messages.py", "wmmse"))
    assert priced.status == "settled" and priced.swarm.details["signalling"]["messages"]
    assert priced.swarm.sum_rate > 0.98 * plain.swarm.sum_rate
