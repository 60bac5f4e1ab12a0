"""The on-off schedulers, against plain loops over one subcarrier."""

import numpy as np
import pytest

from ofdma_emu import lab

NAMES = ("flashlinq", "itlinq", "fplinq", "greedy")
SUM_RATE = {"objective": "sum-rate", "rate_model": "shannon"}


def network(seed, links=8, stations=None, **keys):
    rng = np.random.default_rng(seed)
    station_of = np.arange(links) % (stations or links)
    gains = 10 ** rng.uniform(-1, 4.5, (3, links, stations or links))
    gains[:, range(links), station_of] = 10 ** rng.uniform(1, 6, (3, links))
    gains[0, 1, 1] = 0
    keys = SUM_RATE | {"weights": rng.choice([0, 1, 2, 5], links)} | keys
    keys["max_power_w"], keys["noise_w"] = rng.uniform(1, 3, stations or links), rng.uniform(0.1, 3, links)
    return lab.Problem(gains, station_of=station_of if stations else None, **keys)


def plain_turns(name, received, noise, weights, station_of, by_number):
    """The links that go on. `received` is [rx, tx], in watts."""

    def rate(links):
        heard = [noise[k] + sum(received[k, j] for j in links if j != k) for k in links]
        return sum(weights[k] * np.log2(1 + received[k, k] / i) for k, i in zip(links, heard, strict=True))

    on = []
    for k in sorted(range(len(noise)), key=lambda k: k if by_number else -rate([k])):
        if name == "flashlinq":
            goes = received[k, k] >= 10**0.9 * received[k, on].sum()
            goes &= all(received[j, j] >= 10**0.9 * received[j, k] for j in on)
        elif name == "itlinq":
            most = 10**2.5 * (received[k, k] / noise[k]) ** 0.7
            goes = all(max(received[k, j] / noise[k], received[j, k] / noise[j]) <= most for j in on)
        else:
            goes = rate([*on, k]) > rate(on)
        if goes and rate([k]) > 0 and station_of[k] not in station_of[on]:
            on.append(k)
    return sorted(on)


def plain_fplinq(received, noise, weights):
    signal, x = received.diagonal(), 1.0 * (weights * received.diagonal() > 0)
    for _ in range(101):
        total = received @ x + noise
        worth = weights * total / (noise + (received - np.diag(signal)) @ x)
        y = np.sqrt(worth * signal * x) / total
        gain, loss = y * np.sqrt(worth * signal), received.T @ y**2
        x = np.minimum(gain / loss, 1) ** 2
    return np.flatnonzero(2 * gain > loss).tolist()


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("seed", range(6))
def test_each_subcarrier_follows_the_plain_rule(name, seed):
    by_number, has_turns = seed % 2, name != "fplinq"
    problem = network(seed, stations=4 if seed > 3 and has_turns else None)
    spec = f"{name}(order='number')" if by_number and has_turns else name
    (outcome,) = lab.solve(problem, spec).allocations.values()
    share_w = problem.caps_w / 3
    for c, power_w in enumerate(outcome.power_w.T):
        given = problem.gains[c] * share_w, problem.noise_w[:, c], problem.weights
        on = plain_turns(name, *given, problem.station_of, by_number) if has_turns else plain_fplinq(*given)
        assert np.flatnonzero(power_w).tolist() == on
        assert (power_w[on] == share_w[on]).all()


@pytest.mark.parametrize("stations", [None, 3])
@pytest.mark.parametrize(
    "keys", [{"sinr_cap_db": 10}, {"rate_model": "qam"}, {"rate_model": "table", "rate_table": "lte"}]
)
def test_every_rate_model_gets_a_feasible_schedule(keys, stations):
    problem = network(0, stations=stations, **keys)
    result = lab.solve(problem, NAMES)
    for name in NAMES:
        assert result[name].feasible and result[name].weighted_sum_rate > 0
        assert not result[name].power_w[problem.weights == 0].any()


@pytest.mark.parametrize("stations", [None, 3])
def test_nobody_sends_without_a_weight(stations):
    result = lab.solve(network(0, stations=stations, weights=np.zeros(8)), NAMES)
    assert [result[name].total_power_w for name in NAMES] == [0] * 4


def test_a_lone_link_far_past_the_sinr_cap_stays_on():
    result = lab.solve(lab.Problem([[[1e-3]]], sinr_cap_db=10, **SUM_RATE), NAMES)
    assert [result[name].sum_rate for name in NAMES] == pytest.approx([np.log2(11)] * 4)


@pytest.mark.parametrize(
    "keys", [{"objective": "proportional-fair"}, {"objective": "min-delay", "rates": [2, 2]}]
)
def test_moving_weights_let_two_rivals_take_turns(keys):
    scenario = lab.make_scenario(gains=[[[1e-9, 1e-7], [1e-7, 9e-10]]], rate_model="shannon", **keys)
    result = lab.solve(scenario, NAMES, slots=30)
    for name in NAMES:
        assert min(result[name].details["time_average"]["link_rates"]) > 0.5, name


def test_they_stay_out_of_all():
    assert not set(NAMES) & set(lab.solve(network(0, links=2), "all").allocations)


@pytest.mark.parametrize(
    "spec", ["flashlinq(threshold_db='x')", "itlinq(eta=2)", "greedy(order='best')", "fplinq(iterations=1.5)"]
)
def test_a_bad_parameter_is_refused(spec):
    with pytest.raises(lab.InputError, match="; use "):
        lab.solve(network(0), spec)
