"""PPO with and without the shield, on one budget: python -m benchmarks.shield_training [--steps N].

It needs stable-baselines3, which the project does not depend on. Each policy is then driven, without its
exploration noise, on cases that training has not met.
"""

import argparse
from collections import Counter
from statistics import fmean
from typing import Any

import gymnasium
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv

from carla_agent.cli.terminal import print_table

ENVIRONMENTS = 16
TEST_CASES = range(10)
COUNTED = ("collision", "at_fault", "off_road")


class Tally(gymnasium.Wrapper):
    """Counts how episodes end, and adds up the speeds."""

    def __init__(self, shield: bool, counts: Counter[str], speeds: list[float]) -> None:
        super().__init__(gymnasium.make("carla_agent.gym:Highway-v0", shield=shield))
        self._counts, self._speeds = counts, speeds

    def step(self, action: Any) -> Any:
        result = _, _, terminated, truncated, info = self.env.step(action)
        self._speeds.append(info["speed"])
        if terminated or truncated:
            self._counts.update(["episodes", *(key for key in COUNTED if info[key])])
        return result


def train(shield: bool, steps: int, seed: int) -> tuple[PPO, tuple[str, ...]]:
    """The policy, and the row of its training."""
    counts, speeds = Counter[str](), list[float]()
    envs = DummyVecEnv([lambda: Tally(shield, counts, speeds)] * ENVIRONMENTS)
    model = PPO(
        "MlpPolicy", envs, n_steps=256, batch_size=256, policy_kwargs={"log_std_init": -1.0}, seed=seed
    )
    model.learn(steps)
    return model, _row(counts, speeds)


def drive(model: PPO, shield: bool) -> tuple[str, ...]:
    """The row of the test cases."""
    counts, speeds = Counter[str](), list[float]()
    env = Tally(shield, counts, speeds)
    for case in TEST_CASES:
        (observation, _), ends = env.reset(options={"case": case}), [False]
        while not any(ends):
            observation, _, *ends, _ = env.step(model.predict(observation, deterministic=True)[0])
    return _row(counts, speeds)


def _row(counts: Counter[str], speeds: list[float]) -> tuple[str, ...]:
    return str(len(speeds)), *(str(counts[key]) for key in ("episodes", *COUNTED)), f"{fmean(speeds):.1f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=100_000)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    rows = []
    for shield in (False, True):
        model, training = train(shield, arguments.steps, arguments.seed)
        word = "yes" if shield else "no"
        rows += [(word, "training", *training), (word, "test", *drive(model, shield))]
    header = "shield", "phase", "steps", "episodes", "collisions", "at fault", "off road", "mean speed, m/s"
    print_table("PPO on Highway-v0", header, rows)


if __name__ == "__main__":
    main()
