"""Replaying a recorded channel."""

import pickle

import numpy as np
import pytest

from ofdma_emu import lab
from ofdma_emu.medium.channel import gain_trace
from ofdma_emu.medium.scenario.world import World

TRACE = np.random.default_rng(0).uniform(1, 2, (11, 3, 2, 2)) * np.array([[1e-5, 1e-8], [3e-8, 2e-5]])
SCENARIO = 'rates = [4, 6]\ngains_file = "g.npy"\nslots_per_sample = 3\n'


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(gain_trace, "_BLOCK_GAINS", 48)
    monkeypatch.setattr(gain_trace, "_REPLAY_GAINS", 36)


@pytest.fixture
def load(here):
    def load(gains, text=SCENARIO):
        np.save("g.npy", gains)
        (here / "s.toml").write_text(text)
        return lab.load_scenario("s.toml")

    return load


def replayed(scenario, slots):
    return np.array([World(scenario).gains_at(slot) for slot in slots])


@pytest.mark.parametrize(
    "stored",
    [TRACE, np.asfortranarray(TRACE), TRACE.astype(">f8"), TRACE.astype("f4"), (TRACE * 1e9).astype("i4")],
)
def test_slot_t_has_sample_t_over_slots_per_sample_and_the_trace_starts_again(load, stored):
    scenario, slots = load(stored), np.random.default_rng(1).permutation(70)
    lab.save_scenario(scenario, "copy.toml")
    for one in (scenario, lab.load_scenario("copy.toml")):
        assert (replayed(one, slots) == stored[slots // 3 % 11]).all()
        assert (one.problem.gains == scenario.problem.gains).all() and one.never_settles
    np.testing.assert_allclose(scenario.problem.gains, stored.astype(float).mean(axis=0))


def test_the_medium_judges_each_slot_on_its_sample():
    scenario = lab.make_scenario(gains=TRACE, slots_per_sample=3, objective="sum-rate", rate_model="shannon")
    mean = lab.simulate(scenario, "full-power", slots=40).swarm.details["time_average"]
    heard_w = 0.1 / 3 * TRACE[np.arange(40) // 3 % 11]
    sinr = heard_w[..., [0, 1], [0, 1]] / (1e-13 + heard_w[..., [0, 1], [1, 0]])
    np.testing.assert_allclose(mean["link_rates"], np.log2(1 + sinr).sum(axis=1).mean(axis=0))


def test_events_and_fading_apply_on_top():
    keys = {"rates": [4, 6], "impairments": {"doppler_hz": 20.0}}
    event = {"slot": 2, "kind": "gain", "tx": 0, "rx": 1, "change_db": 20}
    world = World(lab.make_scenario(gains=TRACE, events=[event], **keys))
    fading = World(lab.make_scenario(gains=np.ones((3, 2, 2)), **keys))
    for slot in range(5):
        world.advance(slot)
        factors = [[1, 1], [100 if slot >= 2 else 1, 1]]
        np.testing.assert_allclose(world.gains_at(slot), TRACE[slot] * fading.gains_at(slot) * factors)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (np.nan, "NaN"),
        (-70, "negative"),
        (np.inf, "too large"),
        (1e-40, "below the limit"),
        (0, "allow_unusable"),
    ],
)
def test_a_bad_value_anywhere_is_refused_with_its_place(load, value, message):
    gains = TRACE.copy()
    gains[9, 2, 1, 1] = value
    with pytest.raises(lab.InputError, match=f"sample 9 .*{message}"):
        load(gains)


@pytest.mark.parametrize(
    ("gains", "message"),
    [
        (TRACE * 1j, "complex"),
        (TRACE > 0, "only numbers"),
        (TRACE[:0], "shape"),
        (TRACE.transpose(2, 3, 0, 1), "shape"),
        (TRACE[None], "shape"),
        (TRACE[0], "slots_per_sample has no effect"),
    ],
)
def test_an_array_that_is_no_trace_is_refused(load, gains, message):
    with pytest.raises(lab.InputError, match=message):
        load(gains)


def test_an_oversized_trace_is_refused_before_it_is_read():
    with pytest.raises(lab.InputError, match="keep at most 500,000,000 samples"):
        lab.make_scenario(gains=np.broadcast_to(1.0, (10**9, 1, 2, 2)), rates=[1, 1])


@pytest.mark.parametrize("policy", ["paper", "iwf", "waterfill"])
def test_a_link_may_lose_its_whole_channel_for_a_while(load, policy):
    gains = TRACE.copy()
    gains[[0, 4, 5], :, 0, 0] = 0
    scenario = load(gains, SCENARIO + "allow_unusable = true")
    lab.save_scenario(scenario, "copy.toml")
    result = lab.simulate(lab.load_scenario("copy.toml"), policy, slots=50)
    assert not result.lost_links and result.swarm.delivered_bits[0] == 0


def test_one_sample_is_a_still_channel(load):
    scenario = load(TRACE[:1])
    assert scenario.channel.still and (scenario.problem.gains == TRACE[0]).all()


def test_a_trace_in_a_file_is_pickled_as_its_path(load):
    gains = np.tile(TRACE, (100, 1, 1, 1))
    from_file = load(gains)
    for scenario in (from_file, lab.make_scenario(gains=np.load("g.npy", mmap_mode="r"), rates=[4, 6])):
        expected, data = replayed(scenario, [40]), pickle.dumps(scenario)
        assert len(data) < gains.nbytes / 20 and (replayed(pickle.loads(data), [40]) == expected).all()


def test_part_of_a_mapped_file_and_a_changed_private_map_are_not_taken_for_the_file(load):
    load(TRACE)
    mapped, private = np.load("g.npy", mmap_mode="r"), np.load("g.npy", mmap_mode="c")
    private *= 2
    for gains, expected in (
        (mapped[2:], TRACE[2:]),
        (mapped.transpose(0, 1, 3, 2), TRACE.transpose(0, 1, 3, 2)),
        (private, 2 * TRACE),
    ):
        scenario = lab.make_scenario(gains=gains, rates=[4, 6])
        assert (replayed(scenario, range(9)) == expected[:9]).all()


def test_a_map_is_not_taken_for_a_newer_file_of_its_name(load, here):
    load(TRACE)
    mapped = np.load("g.npy", mmap_mode="r")
    (here / "g.npy").unlink()
    np.save("g.npy", 2 * TRACE)
    assert (replayed(lab.make_scenario(gains=mapped, rates=[4, 6]), range(11)) == TRACE).all()


def test_the_caller_may_go_on_changing_its_array():
    gains = TRACE.copy()
    scenario = lab.make_scenario(gains=gains, rates=[4, 6])
    gains[:] = -1
    assert (replayed(scenario, range(11)) == TRACE).all()


def test_a_file_changed_after_its_check_is_not_replayed(load):
    scenario = load(TRACE)
    lab.save_scenario(scenario, "g.toml")  # over its own gains, which changes nothing
    assert (replayed(scenario, [30]) == TRACE[10]).all()
    np.save("g.npy", -TRACE[:5])
    with pytest.raises(lab.InputError, match="has changed since it was read"):
        replayed(scenario, [0])
