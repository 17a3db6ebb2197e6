"""Training behind the shield with stable-baselines3: python -m benchmarks.shield_training ppo|dqn|manual.

The project does not depend on that library. Each policy is then driven, without its exploration, on cases
that training has not met, and so are the agent and IDM+MOBIL. `manual` runs docs/training.md's example.
"""

import argparse
import re
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium
import highway_env
import torch
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.env_util import make_vec_env

from carla_agent import Observation, Scenario, load_scenario, load_vehicle, run
from carla_agent.cli.terminal import print_table, say
from carla_agent.constants import STEP
from carla_agent.evaluation.judging.boxes import Boxes
from carla_agent.evaluation.judging.fault import find_fault_in
from carla_agent.gym import ShieldWrapper
from carla_agent.simulators.highway_env.reader import StateReader
from carla_agent.world.generators import GENERATORS
from carla_agent.world.loading import with_overrides

gymnasium.register_envs(highway_env)

ID = "carla_agent.gym:Highway-v0"
CASES, THEIR_SEEDS = range(40), range(1000, 1010)
COUNTED = ("collision", "at_fault", "off_road")

Row = tuple[str, ...]


class Tally(gymnasium.Wrapper):
    """Counts the steps and how episodes end, and adds up the speeds."""

    def __init__(self, env: gymnasium.Env, counts: Counter[str]) -> None:
        super().__init__(env)
        self._counts = counts

    def step(self, action: Any) -> Any:
        result = _, _, terminated, truncated, info = self.env.step(action)
        self._counts["steps"] += 1
        self._counts["speeds"] += info["speed"]
        if terminated or truncated:
            self._counts.update(["episodes", *(key for key in COUNTED if info[key])])
        return result


class Judge(gymnasium.Wrapper):
    """Adds Highway-v0's verdicts to highway-env's `info`, from the true states and without the shield."""

    def __init__(self, shield: bool = True) -> None:
        env = gymnasium.make("highway-fast-v0", config={"simulation_frequency": round(1 / STEP)})
        super().__init__(ShieldWrapper(env) if shield else env)
        self._car = load_vehicle("highway-env-kinematic")

    def reset(self, **arguments: Any) -> Any:
        result, world = self.env.reset(**arguments), self.unwrapped
        self._ego, self._reader, act = world.vehicle, StateReader(world.vehicle), world.road.act
        self._truths, self._has_crashed, self._was_off_road = list[Observation](), False, False
        world.road.act = lambda: (self._watch(), act())  # It is called once a frame.
        return result

    def step(self, action: Any) -> Any:
        *result, info = self.env.step(action)
        info |= {"collision": info["crashed"], "at_fault": False, "off_road": self._was_off_road}
        if info["crashed"]:
            self._watch()
            road, last = self._reader.road, self._truths[-1]
            other = last.traffic.names[Boxes(road, self._car).test(last)[1]]
            info["at_fault"] = find_fault_in(self._truths, other, road, self._car) == "ego"
        return *result, info

    def _watch(self) -> None:
        if not self._has_crashed:
            self._truths.append(truth := Observation(len(self._truths) * STEP, *self._reader.states()))
            self._was_off_road |= Boxes(self._reader.road, self._car).test(truth)[2]
        self._has_crashed = self._ego.crashed


@contextmanager
def timed(what: str) -> Iterator[None]:
    clock, cores = time.perf_counter(), time.process_time()
    yield
    say(f"{what} took {time.perf_counter() - clock:.0f} s; CPU time {time.process_time() - cores:.0f} s.")


def trained(model: Any, steps: int, counts: Counter[str]) -> Row:
    """The row of the training."""
    with timed("Training"):
        model.learn(steps)
    return _row("training", counts)


def tested(name: str, policy: Callable[[Any], Any], env: gymnasium.Env, resets: list[dict[str, Any]]) -> Row:
    """The row of one episode for each of these arguments of `reset`."""
    env = Tally(env, counts := Counter[str]())
    for arguments in resets:
        (observation, _), ends = env.reset(**arguments), [False]
        while not any(ends):
            observation, _, *ends, _ = env.step(policy(observation))
    return _row(name, counts)


def baselines(scenarios: list[Scenario]) -> list[Row]:
    """The rows of the agent and of IDM+MOBIL."""
    rows = []
    for name, controller in (("agent", "stfe"), ("IDM+MOBIL", "idm")):
        counts = Counter[str]()
        for scenario in scenarios:
            record = run(with_overrides(scenario, [f"agent.controller={controller}"]))
            speeds = record.trace["speed"][1:]
            counts.update(["episodes", *(key for key in COUNTED if getattr(record.summary, key))])
            counts.update(steps=len(speeds), speeds=speeds.sum())
        rows.append(_row(name, counts))
    return rows


def on_our_cases(model: Any, **arguments: Any) -> list[Row]:
    """The policy's row beside a random one's and the baselines'."""
    env, resets = gymnasium.make(ID, **arguments), [{"options": {"case": case}} for case in CASES]
    env.action_space.seed(0)
    return [
        tested("learnt", _policy_of(model), env, resets),
        tested("random", lambda _: env.action_space.sample(), env, resets),
        *baselines([GENERATORS["random"].make(case).scenario for case in CASES]),
    ]


def ppo(steps: int | None, seed: int) -> list[Row]:
    """PPO on Highway-v0 behind the shield"""
    counts = Counter[str]()
    envs = make_vec_env(
        ID, 64, seed, env_kwargs={"shield": True}, wrapper_class=partial(Tally, counts=counts)
    )
    options = {"n_steps": 128, "batch_size": 1024, "n_epochs": 5, "learning_rate": 1e-3, "gamma": 0.97}
    model = PPO("MlpPolicy", envs, policy_kwargs={"log_std_init": -1.5}, seed=seed, **options)
    return [trained(model, steps or 2_000_000, counts), *on_our_cases(model, shield=True)]


def dqn(steps: int | None, seed: int) -> list[Row]:
    """DQN on highway-fast-v0 behind the shield; its steps last 1 s, and a baseline's 0.1 s"""
    counts, resets = Counter[str](), [{"seed": each} for each in THEIR_SEEDS]
    options = {"learning_rate": 5e-4, "gamma": 0.8, "train_freq": 1, "target_update_interval": 50}
    model = DQN("MlpPolicy", Tally(Judge(), counts), learning_starts=200, seed=seed, **options)
    return [
        trained(model, steps or 5000, counts),
        tested("learnt", _policy_of(model), Judge(), resets),
        tested("learnt, without the shield", _policy_of(model), Judge(shield=False), resets),
        *baselines([load_scenario("highway-env", [f"seed={each}", "duration=30"]) for each in THEIR_SEEDS]),
    ]


def manual(steps: int | None, seed: int) -> list[Row]:
    """The manual's example, which writes its video into the working folder"""
    page = (Path(__file__).parents[1] / "docs" / "training.md").read_text(encoding="utf-8")
    names = dict[str, Any]()
    with timed("The example"):
        exec(re.findall(r"```python\n(.*?)```", page, re.DOTALL)[0], names)
    return on_our_cases(names["model"], shield=True)


def _policy_of(model: Any) -> Callable[[Any], Any]:
    return lambda observation: model.predict(observation, deterministic=True)[0]


def _row(name: str, counts: Counter[str]) -> Row:
    figures = (str(counts[key]) for key in ("steps", "episodes", *COUNTED))
    return name, *figures, f"{counts['speeds'] / counts['steps']:.1f}"


def main() -> None:
    parts = {part.__name__: part for part in (ppo, dqn, manual)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--steps", type=int, help="for ppo and dqn")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    part = parts[arguments.part]
    header = "driver", "steps", "episodes", "collisions", "at fault", "off road", "mean speed, m/s"
    print_table(part.__doc__ or "", header, part(arguments.steps, arguments.seed))


if __name__ == "__main__":
    main()
