"""Reckless drivers with and without the shield: python -m benchmarks.shield [PART...], from the checkout.

The parts are `highway_env` and `carla`. Collisions and leaving the road are judged from the true
states, without asking the shield. `carla` runs against the test server, so its figures are not CARLA's.
"""

import argparse
import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from statistics import fmean
from typing import Any

import gymnasium
import highway_env as highway_env_package
import numpy as np

from carla_agent import CarlaShield, Command, Mission, Observation, load_scenario, load_vehicle
from carla_agent.baselines.reckless import DRIVERS
from carla_agent.carla.server.simulator import CarlaSimulator
from carla_agent.cli.terminal import print_table, say
from carla_agent.constants import STEP
from carla_agent.evaluation.judging.boxes import Boxes
from carla_agent.evaluation.judging.fault import find_fault_in
from carla_agent.gym import ShieldWrapper
from carla_agent.simulators.highway_env.car import LARGEST_ACCELERATION, LARGEST_STEER
from carla_agent.simulators.highway_env.reader import StateReader
from tests.carla_server.process import Server

gymnasium.register_envs(highway_env_package)

Rows = Iterator[tuple[str, ...]]
DURATION = 20.0
SEEDS = 40
CARLA_SCENARIOS = ("two-leads", "dense", "lead-brakes", "stopped-car", "bend", "cut-out")
ENDINGS = ("at fault", "off road", "not at fault", "NaN sent")
CONTACT_REACH = 1.0
"""A collision that only the simulator reports is put down to a vehicle whose box is this near, m."""
TEN_HERTZ = {"action": {"type": "ContinuousAction"}, "simulation_frequency": 10, "policy_frequency": 10}


@dataclass
class Episode:
    """A world that has been started."""

    name: str
    mission: Mission
    first: Observation
    step: Callable[[Command], tuple[Observation, bool]]
    """The true state after a command, and whether the simulator reports a collision."""


def highway_env() -> Rows:
    """highway-fast-v0 at 10 Hz for 20 s; even seeds with its kinematic car, odd ones with the dynamical."""

    def episodes(shielded: bool) -> Iterator[Episode]:
        for seed in range(SEEDS):
            dynamical = seed % 2 == 1
            config = TEN_HERTZ | {
                "action": {"type": "ContinuousAction", "dynamical": dynamical},
                "observation": {"type": "AttributesObservation", "attributes": ["time"]},
            }
            env: Any = gymnasium.make("highway-fast-v0", config=config, disable_env_checker=True)
            env = ShieldWrapper(env) if shielded else env
            env.reset(seed=seed)
            reader = StateReader(env.unwrapped.vehicle)

            def step(
                command: Command, env: Any = env, reader: StateReader = reader
            ) -> tuple[Observation, bool]:
                action = np.array(
                    [command.acceleration / LARGEST_ACCELERATION, -command.steer / LARGEST_STEER]
                )
                crashed = env.step(action)[4]["crashed"]
                return Observation(env.unwrapped.time, *reader.states()), crashed

            vehicle = load_vehicle("highway-env" if dynamical else "highway-env-kinematic")
            mission = Mission(vehicle, reader.road, 30.0)
            yield Episode(f"seed {seed}", mission, Observation(0.0, *reader.states()), step)

    return _table(episodes)


class _Filtered:
    """Stands in for the simulator's actuator, and sends its every control through a `CarlaShield`."""

    def __init__(self, actuator: Any, actor: Any) -> None:
        self._actuator, self._shield, self._passed = actuator, CarlaShield(actor), True

    def command(self, command: Command) -> None:
        self._command = command
        self._actuator.command(command)

    def control(self, *state: float) -> Any:
        wanted = self._actuator.control(*state)
        if not math.isfinite(self._command.steer):
            wanted.steer = self._command.steer
        if not math.isfinite(self._command.acceleration):
            wanted.throttle = self._command.acceleration
        control = self._shield.filter(wanted)
        self._passed = control is wanted
        return control

    def feel(self, body: Any, tick: float, freely: bool) -> None:
        self._actuator.feel(body, tick, freely and self._passed)


def carla() -> Rows:
    """Six bundled scenarios for 20 s, with the Tesla, through the CARLA client and `CarlaShield`."""

    def episodes(shielded: bool) -> Iterator[Episode]:
        for name in CARLA_SCENARIOS:
            simulator: Any = CarlaSimulator(load_scenario(name, ["backend=carla"]), server.reset())
            try:
                first, ego = simulator.start(), simulator._ego
                if shielded:
                    ego._actuator = _Filtered(ego._actuator, ego._car.actor)
                mission = Mission(simulator.vehicle, simulator.road, 30.0)
                yield Episode(
                    name, mission, first, lambda command, it=simulator: (it.step(command), it.collided)
                )
            finally:
                simulator.close()

    with Server() as server:
        yield from _table(episodes)


def _table(episodes: Callable[[bool], Iterator[Episode]]) -> Rows:
    yield "driver", "shield", "episodes", *ENDINGS, "mean speed, m/s"
    for driver in DRIVERS:
        for shielded in (False, True):
            endings, speeds = Counter[str](), []
            for episode in episodes(shielded):
                ending, truths = _drive(episode, driver(episode.mission), shielded)
                endings[ending] += 1
                speeds += [truth.ego.speed for truth in truths]
                if shielded and ending:
                    say(f"{driver.__name__}, shielded, {episode.name}: {ending} at {truths[-1].t:.1f} s")
            counts = endings.total(), *(endings[ending] for ending in ENDINGS)
            yield driver.__name__, "yes" if shielded else "no", *map(str, counts), f"{fmean(speeds):.1f}"


def _drive(episode: Episode, driver: Any, shielded: bool) -> tuple[str, list[Observation]]:
    """One of `ENDINGS`, or nothing for a safe end; and the true states."""
    road, vehicle, truths = episode.mission.road, episode.mission.vehicle, [episode.first]
    boxes = Boxes(road, vehicle)
    for _ in range(round(DURATION / STEP)):
        command = driver.step(truths[-1]).command
        if not shielded and not math.isfinite(sum(command)):
            return "NaN sent", truths
        truth, collided = episode.step(command)
        truths.append(truth)
        gap, nearest, off_road = boxes.test(truth)
        if collided or gap == 0:
            other = truth.traffic.names[nearest] if gap <= CONTACT_REACH else None
            return "at fault" if find_fault_in(
                truths, other, road, vehicle
            ) == "ego" else "not at fault", truths
        if off_road:
            return "off road", truths
    return "", truths


def main() -> None:
    parts = {part.__name__: part for part in (highway_env, carla)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", default=list(parts))
    names = parser.parse_args().parts
    if unknown := set(names) - set(parts):
        parser.error(f"there is no part {min(unknown)!r}")
    for name in names:
        header, *rows = parts[name]()
        print_table(parts[name].__doc__ or name, header, rows)


if __name__ == "__main__":
    main()
