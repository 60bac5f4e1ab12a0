"""Slow, plain versions of the allocators, and random problems to compare them on.

Nothing here shares arithmetic with `coordinator/`: feasibility is the paper's eigenvalue condition, and every
power comes from a fresh solve of (6).
"""

import functools
import itertools

import numpy as np

from ofdma_emu.core.problem import Problem

TIE = 1 + 1e-10
CAP_ROOM = 1 + 1e-9


def power_control_w(problem, c, bits, eigenvalues=True):
    """Equation (6) for `bits` [link] on subcarrier c: the powers [link], or None if none will do.

    Under a table, `bits` are the numbers of its rows, from 1.
    Without `eigenvalues`, a positive solution is the test of feasibility, which is equivalent and faster.
    """
    power_w = np.zeros(problem.links)
    on = np.flatnonzero(bits)
    gains = problem.gains[c][np.ix_(on, on)]
    if not gains.diagonal().all():
        return None
    if len(on):
        scale = problem.thresholds[np.asarray(bits)[on]] / gains.diagonal()
        f = scale[:, None] * gains
        np.fill_diagonal(f, 0.0)
        if eigenvalues and abs(np.linalg.eigvals(f)).max() >= 1:
            return None
        power_w[on] = np.linalg.solve(np.eye(len(on)) - f, scale * problem.noise_w[on, c])
    return power_w if (power_w[on] > 0).all() else None


class _Plan:
    """Bits and powers [link, subcarrier]."""

    def __init__(self, problem, eigenvalues=True):
        self.problem, self.eigenvalues = problem, eigenvalues
        self.bits = np.zeros((problem.links, problem.subcarriers), dtype=int)
        self.power_w = np.zeros(self.bits.shape)

    def wanted(self, link):
        return self.problem.rates[link] - self.bits[link].sum()

    def added_w(self, link, c, b):
        """The total power that taking `link` to b bits adds; inf if that is infeasible or breaks a cap."""
        bits = self.bits[:, c].copy()
        bits[link] = b
        power_w = power_control_w(self.problem, c, bits, self.eigenvalues)
        if power_w is None:
            return np.inf
        more_w = power_w - self.power_w[:, c]
        allowed = (self.power_w.sum(axis=1) + more_w <= self.problem.caps_w * CAP_ROOM).all()
        return more_w.sum() if allowed else np.inf

    def load(self, link, c, b):
        self.bits[link, c] = b
        self.power_w[:, c] = power_control_w(self.problem, c, self.bits[:, c], self.eigenvalues)


def plain_mipa(problem, eigenvalues=True, remember=False):
    """Fig. 2, line by line. With `remember`, only the subcarrier last loaded has its candidates solved again.

    That shortcut is for problems whose caps do not bind.
    """
    plan = _Plan(problem, eigenvalues)
    delta_w = np.zeros(plan.bits.shape)
    stale = range(problem.subcarriers)
    while True:
        for link in range(problem.links):
            if not plan.wanted(link):
                delta_w[link] = np.inf
            for c in stale:
                if delta_w[link, c] < np.inf:
                    b = plan.bits[link, c] + 1
                    delta_w[link, c] = plan.added_w(link, c, b) if b <= problem.max_bits else np.inf
        if delta_w.min() == np.inf:
            return plan
        link, c = np.argwhere(delta_w <= delta_w.min() * TIE)[0]
        plan.load(link, c, plan.bits[link, c] + 1)
        stale = [c] if remember else stale


def plain_msaa(problem):
    """Fig. 3, serving one link at a time."""
    plan, served = _Plan(problem), True
    while served:
        served = False
        for link in range(problem.links):
            for b in range(problem.max_bits if plan.wanted(link) else 0, 0, -1):
                delta_w = np.array(
                    [np.inf if used else plan.added_w(link, c, b) for c, used in enumerate(plan.bits[link])]
                )
                if delta_w.min() < np.inf:
                    plan.load(link, np.argmax(delta_w <= delta_w.min() * TIE), min(b, plan.wanted(link)))
                    served = True
                    break
    return plan


def plain_pcsa(problem):
    """Section 3.4, with one vertex for each sublink."""
    plan, n = _Plan(problem), problem.subcarriers
    sublinks = []
    for link, rate in enumerate(np.minimum(problem.rates, n * problem.max_bits)):
        sublinks += [(link, rate // n + (j < rate % n)) for j in range(min(rate, n))]

    def vector(members):
        bits = np.zeros(problem.links, dtype=int)
        for link, b in members:
            bits[link] = b
        return bits

    for c in range(n):

        @functools.cache
        def clash(p, q, c=c):
            return p[0] == q[0] or power_control_w(problem, c, vector([p, q])) is None

        def suffered(p, members, c=c):
            heard = sum(problem.gains[c, p[0], q[0]] for q in members if q != p)
            return problem.thresholds[p[1]] * heard / problem.gains[c, p[0], p[0]]

        vertices, chosen = [p for p in sublinks if plan.added_w(p[0], c, p[1]) < np.inf], []
        while vertices:
            degrees = [sum(clash(p, q) for q in vertices) for p in vertices]
            chosen.append(vertices[np.argmin(degrees)])
            vertices = [q for q in vertices if not clash(chosen[-1], q)]
        chosen.sort()
        while True:
            power_w = power_control_w(problem, c, vector(chosen))
            if power_w is not None and (plan.power_w.sum(axis=1) + power_w <= problem.caps_w).all():
                break
            harm = np.array([suffered(p, chosen) for p in chosen])
            del chosen[np.argmax(harm * TIE >= harm.max())]
        plan.bits[:, c], plan.power_w[:, c] = vector(chosen), power_w
        for member in chosen:
            sublinks.remove(member)
    return plan


def feasible_vectors(problem, c):
    """Every (bits, powers), both [link], that subcarrier c can carry at some power."""
    level_bits = problem.rate_model.level_bits
    for levels in itertools.product(range(len(level_bits)), repeat=problem.links):
        if (power_w := power_control_w(problem, c, levels)) is not None:
            yield level_bits[list(levels)], power_w


def every_allocation(problem):
    """Each link's bits and watts, both [allocation, link], for all that can be loaded within the caps."""
    bits, power_w = np.zeros((1, problem.links)), np.zeros((1, problem.links))
    for c in range(problem.subcarriers):
        more_bits, more_w = map(np.array, zip(*feasible_vectors(problem, c), strict=True))
        bits = (bits[:, None] + more_bits).reshape(-1, problem.links)
        power_w = (power_w[:, None] + more_w).reshape(-1, problem.links)
        allowed = (power_w <= problem.caps_w * CAP_ROOM).all(axis=1)
        bits, power_w = bits[allowed], power_w[allowed]
    return bits, power_w


def brute_force(problem):
    """The optimum's (bits, watts). Bits past a link's rate count for nothing."""
    bits, power_w = every_allocation(problem)
    carried = np.minimum(bits.round(9), problem.rates).sum(axis=1)
    return carried.max(), power_w.sum(axis=1)[carried >= carried.max() - 1e-12].min()


def random_table(rng, rows):
    """[[sinr_db, bits], ...] with uneven steps in both, so seldom convex. Bits have 1, 2 or 15 decimals."""
    bits = rng.uniform(0.15, 1.5, rows).cumsum().round(rng.choice([1, 2, 15]))
    return np.column_stack([rng.uniform(-3, 8) + rng.uniform(0.2, 7, rows).cumsum(), bits]).tolist()


def random_table_problem(seed, links, subcarriers, rows=3):
    """`random_problem` with a table. Some rates are sums of its bits, where rounding decides."""
    rng, problem = (
        np.random.Generator(np.random.PCG64([seed, 1])),
        random_problem(seed, links, subcarriers, 4),
    )
    table = random_table(rng, rows)
    sums = rng.choice([0, *(bits for _, bits in table)], (links, subcarriers)).sum(axis=1)
    rates = np.where(rng.random(links) < 0.5, sums, sums * rng.uniform(0.5, 1, links))
    caps_w = problem.caps_w * rng.uniform(0.3, 1, links)
    return Problem(
        problem.gains, rates, problem.noise_w, max_power_w=caps_w, rate_model="table", rate_table=table
    )


def random_problem(seed, links, subcarriers, most_rate, max_bits=4):
    """Coupling from weak to hopeless, and noise by link. Often caps that bind, zero gains or zero rates."""
    rng = np.random.Generator(np.random.PCG64(seed))
    own = np.arange(links)
    gains = rng.exponential(size=(subcarriers, links, links)) * 10 ** rng.uniform(-1, 1, (links, links))
    gains *= 1e-6 * 10 ** rng.uniform(-3.5, -0.5)
    gains[:, own, own] = rng.exponential(size=(subcarriers, links)) * 10 ** rng.uniform(-6.5, -5.5, links)
    if rng.random() < 0.3:
        gains *= rng.random(gains.shape) > 0.2
    rates = rng.integers(rng.random() > 0.3, most_rate + 1, links)
    noise_w = 10 ** rng.uniform(-13.5, -12.5, links)
    cap_w = 0.1 if rng.random() < 0.5 else most_rate * 10 ** rng.uniform(-6.3, -5)
    caps_w = cap_w * 10 ** rng.uniform(-0.4, 0.4, links) if rng.random() < 0.5 else cap_w
    return Problem(gains, rates, noise_w, max_bits=max_bits, max_power_w=caps_w)


def random_sum_rate_problem(seed, links, subcarriers, **keys):
    """From noise-limited to interference-limited, with weights, and caps and noise by link. Some zeros."""
    rng = np.random.Generator(np.random.PCG64(seed))
    own = np.arange(links)
    gains = rng.exponential(size=(subcarriers, links, links)) * 10 ** rng.uniform(-1, 1, (links, links))
    gains *= 10 ** rng.uniform(-2.5, 0)
    gains[:, own, own] = rng.exponential(size=(subcarriers, links))
    weights = rng.uniform(0.2, 3, links) if rng.random() < 0.7 else np.ones(links)
    if rng.random() < 0.3:
        gains *= rng.random(gains.shape) > 0.2
        weights *= rng.random(links) > 0.2
    noise_w = 10 ** (rng.uniform(-12, -8) + rng.uniform(-0.5, 0.5, links))
    caps_w = 10 ** rng.uniform(-2.5, -1.5, links)
    keys = {"objective": "sum-rate", "rate_model": "shannon"} | keys
    return Problem(gains * 1e-6, None, noise_w, max_power_w=caps_w, weights=weights, **keys)


def plain_wmmse(problem, iterations):
    """Shi et al.'s u, w and v as published, with mu by bisection. Returns powers [link, subcarrier]."""
    gains, a = problem.gains.copy(), problem.weights
    own = np.arange(problem.links)
    gains[:, own, own] /= problem.rate_model.gap
    h = np.sqrt(gains[:, own, own])
    v = (h * a > 0) * np.sqrt(problem.caps_w / np.maximum((h > 0).sum(axis=0), 1))
    for _ in range(iterations):
        u = h * v / (problem.noise_w.T + np.einsum("crt,ct->cr", gains, v**2))
        w = 1 / (1 - u * h * v)
        top, bottom = a * w * u * h, np.einsum("crt,cr->ct", gains, a * w * u**2) + 1e-200
        low, high = np.zeros(problem.links), np.sqrt((top**2).sum(axis=0) / problem.caps_w)
        for _ in range(70):
            mu = (low + high) / 2
            over = ((top / (mu + bottom)) ** 2).sum(axis=0) > problem.caps_w
            low, high = np.where(over, mu, low), np.where(over, high, mu)
        v = top / (high + bottom)
    return (v**2).T


def weighted_sum_rates(problem, power_w):
    """Shannon's weighted sum rate [point] of powers [point, link, subcarrier]."""
    signal_w, model = problem.direct_gains * power_w, problem.rate_model
    cross = problem.gains * (1 - np.eye(problem.links))
    sinr = signal_w / (np.einsum("crt,ptc->prc", cross, power_w) + problem.noise_w)
    return np.log2(1 + np.minimum(sinr, model.sinr_cap) / model.gap).sum(axis=2) @ problem.weights
