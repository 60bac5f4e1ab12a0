"""Train a tiny agent in the PettingZoo environment, and then run it as a policy in the swarm.

    python examples/learning_agent.py
    ofdma-emu up --links 4 --rate 20 --policy examples/learning_agent.py --param weights=weights.npy

The agent scores each subcarrier by a weighted sum of its features, and fills the best ones. Training is a
random search. Put your own learner in its place.
"""

import numpy as np

from ofdma_emu.agents import LearnedPolicy, Link

MAX_BITS = 8


def choose_bits(weights: np.ndarray, features: np.ndarray) -> np.ndarray:
    """`features` is [4, subcarrier]. Its last row holds the rate, as a share of all that would fit."""
    subcarriers = features.shape[1]
    rate = round(float(features[3, 0]) * subcarriers * MAX_BITS)
    score = (weights[:2] @ features[:2])[:, None] - abs(weights[2]) * np.arange(MAX_BITS)
    return np.bincount(np.argsort(-score, axis=None)[:rate] // MAX_BITS, minlength=subcarriers)


class Trained(LearnedPolicy):
    def __init__(self, link: Link, weights: str = "weights.npy") -> None:
        super().__init__(link)
        self.weights = np.load(weights)

    def choose(self, features: np.ndarray) -> np.ndarray:
        return choose_bits(self.weights, features)


def train() -> None:
    from ofdma_emu import lab

    env = lab.parallel_env(lambda seed: lab.generate_scenario(links=4, rate=20, seed=seed), slots=12)

    def mean_reward(weights: np.ndarray) -> float:
        rewards = []
        for seed in range(100, 104):
            seen, _ = env.reset(seed=seed)
            while env.agents:
                seen, reward, *_ = env.step(
                    {agent: choose_bits(weights, seen[agent]) for agent in env.agents}
                )
                rewards += reward.values()
        return float(np.mean(rewards))

    best = max(np.random.default_rng(0).normal(size=(20, 3)), key=mean_reward)
    np.save("weights.npy", best)
    print(f"saved weights.npy, with a mean reward of {mean_reward(best):.3f}")


if __name__ == "__main__":
    train()
