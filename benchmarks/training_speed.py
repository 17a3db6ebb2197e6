"""Steps a second and memory of the Gymnasium environments: python -m benchmarks.training_speed [--turns N].

The contestants take turns, so that all meet the same load. A turn is whole episodes, with their resets.
"""

import argparse
import resource
import time
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import gymnasium
import highway_env
import numpy as np

from carla_agent.cli.terminal import print_table

gymnasium.register_envs(highway_env)

ID = "carla_agent.gym:Highway-v0"
TEN_HERTZ = {"action": {"type": "ContinuousAction"}, "simulation_frequency": 10, "policy_frequency": 10}
WORLDS, STEPS = 128, 600


def actions_for(policy: str, worlds: int, seed: int) -> np.ndarray:
    """One for each step and world. A random policy soon stands, and an eager one keeps the gate busy."""
    random = np.random.default_rng(seed)
    low, high = {"steady": (0, 0), "random": (-1, 1), "eager": ([0, -0.2], [1, 0.2])}[policy]
    return random.uniform(low, high, (STEPS, worlds, 2)).astype(np.float32)


def take_turn(env: Any, policy: str, seed: int) -> np.ndarray:
    """The steps, the seconds by the clock, and those of all cores together."""
    is_vector = hasattr(env, "num_envs")
    actions = actions_for(policy, env.num_envs if is_vector else 1, seed)
    steps, started = 0, np.array([0, time.perf_counter(), time.process_time()])
    if is_vector:
        env.reset(seed=seed * WORLDS)
        steps = sum(np.sum(env.step(action)[4].get("_collision", 0)) for action in actions)
    for episode in range(0 if is_vector else 16 if env.spec.name == "Highway" else 1):
        env.reset(seed=seed * WORLDS + episode)
        for (action,) in actions:
            steps += 1
            if any(env.step(action)[2:4]):
                break
    return np.array([steps, time.perf_counter(), time.process_time()]) - started


def memory() -> Iterator[tuple[str, str]]:
    """The process's peak as worlds are added, and driven into their second episode. Compiling would count."""
    kept = []
    for count in range(1, 4):
        kept.append(envs := gymnasium.make_vec(ID, WORLDS, shield=True, max_episode_steps=STEPS - 10))
        take_turn(envs, "random", count)
        yield str(count * WORLDS), f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--turns", type=int, default=3)
    turns = parser.parse_args().turns
    print_table("Memory", ("shielded worlds", "MB"), list(memory()))

    vector = gymnasium.make_vec(ID, WORLDS, shield=True)
    contestants = {
        "highway-fast-v0 at 10 Hz": (gymnasium.make("highway-fast-v0", config=TEN_HERTZ), "steady"),
        "1 shielded world, random": (gymnasium.make(ID, shield=True), "random"),
        f"{WORLDS} shielded worlds, random": (vector, "random"),
        f"{WORLDS} shielded worlds, eager": (vector, "eager"),
    }
    for env, _ in contestants.values():  # This loads the kernels.
        env.reset(seed=0)
        env.step(env.action_space.sample())
    totals: dict[str, Any] = defaultdict(float)
    for turn in range(turns):
        for name, (env, policy) in contestants.items():
            totals[name] += take_turn(env, policy, turn)
    their_steps, _, their_seconds = next(iter(totals.values()))
    rows = [
        (
            name,
            f"{steps:.0f}",
            f"{steps / wall:.0f}",
            f"{steps / wall / their_steps * their_seconds:.0f}",
            f"{cpu / wall:.2f}",
        )
        for name, (steps, wall, cpu) in totals.items()
    ]
    header = "environment", "steps", "steps a second", "times highway-fast-v0 on a whole core", "cores used"
    print_table("Speed", header, rows)


if __name__ == "__main__":
    main()
