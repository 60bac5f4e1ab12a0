"""Train one policy, shared by all links, with Stable-Baselines3. Then run it as a swarm beside the baselines.

    pip install stable-baselines3
    python examples/train_sb3.py
    ofdma-emu scenario new gaussian.toml --preset gaussian
    ofdma-emu up --scenario gaussian.toml --policy examples/train_sb3.py --slots 40 --compare wmmse,optimal

The trained network is saved as plain arrays, so the links need only numpy.
"""

import argparse
from typing import Any

import numpy as np

from ofdma_emu.agents import LearnedPolicy, Link

SIGNALS = ("echo",)
FIRST_TRAINING_SEED = 1_000_000  # the evaluation uses seeds from 0
SLOTS = 40  # of an evaluation, whose second half is scored


class Trained(LearnedPolicy):
    objectives, rate_models = ("sum-rate",), ("shannon",)
    env_action, env_signals = "power", SIGNALS

    def __init__(self, link: Link, weights: str = "sb3-weights.npz") -> None:
        super().__init__(link)
        with np.load(weights) as saved:
            self.layers = list(saved.values())  # each is [output, input + 1], with the bias last

    def choose(self, features: np.ndarray) -> np.ndarray:
        values = features  # [feature, subcarrier]: each subcarrier goes through the network alone
        for layer in self.layers:
            linear = layer[:, :-1] @ values + layer[:, -1:]
            values = np.tanh(linear)
        return as_share(linear[0])


def as_share(output: np.ndarray) -> np.ndarray:
    """The network's output, from -1 to 1, as a share of the power cap."""
    return np.clip((output + 1) / 2, 0, 1)


def train(steps: int) -> None:
    import torch
    from gymnasium import spaces
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import VecEnv

    from ofdma_emu import lab

    batch = lab.batched_env(
        lambda seed: lab.preset_scenario("gaussian", seed=FIRST_TRAINING_SEED + seed),
        networks=64,
        slots=16,
        signals=SIGNALS,
        team_reward=True,
    )

    class EveryLink(VecEnv):
        """Shows each link of each network to the library as one environment."""

        def reset(self) -> np.ndarray:
            return batch.reset()[0].reshape(self.num_envs, *batch.observation_space.shape)

        def step_async(self, actions: np.ndarray) -> None:
            self.actions = as_share(actions).reshape(batch.networks, batch.links, -1)

        def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
            seen, rewards, _, over, _ = batch.step(self.actions)
            seen = self.reset() if over.all() else seen.reshape(self.num_envs, *seen.shape[2:])
            return seen, rewards.ravel(), over.ravel(), [{}] * self.num_envs

        def get_attr(self, *_: Any, **__: Any) -> list[None]:
            return [None] * self.num_envs

        close = set_attr = env_method = env_is_wrapped = get_attr

    torch.set_num_threads(1)
    links = EveryLink(batch.networks * batch.links, batch.observation_space, spaces.Box(-1, 1, (1,)))
    model = PPO("MlpPolicy", links, 1e-3, n_steps=16, batch_size=1024, n_epochs=4, gamma=0.5, seed=0)
    model.learn(steps)
    layers = [*model.policy.mlp_extractor.policy_net[::2], model.policy.action_net]
    np.savez("sb3-weights.npz", *(torch.column_stack((one.weight, one.bias)).detach() for one in layers))


def evaluate(networks: int) -> None:
    from ofdma_emu import lab

    rows = []
    for seed in range(networks):
        scenario = lab.preset_scenario("gaussian", seed=seed)
        start = lab.simulate if seed else lab.run  # both give the same result; `run` starts real processes
        swarm = start(scenario, Trained, slots=SLOTS, warm_up_slots=SLOTS // 2).swarm
        central = lab.solve(scenario, "full-power,wmmse,optimal")
        rates = {name: outcome.sum_rate for name, outcome in central.allocations.items()}
        learned = swarm.details["time_average"]["sum_rate"]
        rows.append({"learned": learned, **rates, "upper bound": central.document["upper_bound"]})
    print(f"Mean sum rate over {networks} networks, in bit/s/Hz, with its standard error:")
    for name in rows[0]:
        values = [row[name] for row in rows]
        print(f"  {name:12}{np.mean(values):.2f} +- {np.std(values) / np.sqrt(networks):.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--steps", type=int, default=1_000_000, help="steps of single links to train on")
    parser.add_argument("--networks", type=int, default=100, help="networks to evaluate on")
    arguments = parser.parse_args()
    train(arguments.steps)
    evaluate(arguments.networks)
