"""Reckless drivers, shielded and not, on cars that others have modelled.

    .venv/bin/python -m benchmarks.outside_plants --episodes 100

The cars are the drift and the multi-body model of commonroad-vehicle-models. They have load transfer, rear
drive, a slow steering, and neither anti-lock nor traction control; `outside_car.yaml` describes them. In each
episode a car is parked in one lane, and beyond it a row across all lanes brakes hard to rest.
A spin that the model cannot follow counts as leaving the road.
Exits with 1 if a shielded run crashes or leaves the road, or if no unshielded one does.
"""

import argparse
import dataclasses
import math
import sys
from collections import namedtuple
from collections.abc import Callable
from functools import cache
from inspect import getmembers, isfunction
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.extending import register_jitable
from vehiclemodels import utils
from vehiclemodels.init_mb import init_mb
from vehiclemodels.init_std import init_std
from vehiclemodels.parameters_vehicle2 import parameters_vehicle2
from vehiclemodels.vehicle_dynamics_mb import vehicle_dynamics_mb
from vehiclemodels.vehicle_dynamics_std import vehicle_dynamics_std

from benchmarks.episodes import Tally, drive, print_head
from carla_agent import Command, EgoState, Observation, Scenario, load_vehicle
from carla_agent.arrays import Array
from carla_agent.baselines import reckless
from carla_agent.constants import GRAVITY, STEP
from carla_agent.evaluation.driver_choice import DriverChoice
from carla_agent.simulators.traffic import TrafficModel
from carla_agent.world.loading import build_road

VEHICLE_FILE = Path(__file__).with_name("outside_car.yaml")
MODELS = {"drift": (init_std, vehicle_dynamics_std), "multi-body": (init_mb, vehicle_dynamics_mb)}
X, Y, STEER, SPEED, YAW, YAW_RATE, SLIP_ANGLE, SIDE_SPEED = 0, 1, 2, 3, 4, 5, 6, 10
"""In the models' states. Only the drift model has the slip angle, and only the other the side speed."""

LONGEST_SUBSTEP, SUBSTEP_PER_SPEED = 5e-4, 6e-5
"""A wheel's spin settles in a time that is proportional to the speed; s, and s per m/s."""
RESTING = 0.02
"""The models would reverse under braking, so below this speed (m/s) the brakes hold the car."""


class OutsideSimulator:
    """One of `MODELS` among a scenario's traffic."""

    collided = False

    def __init__(self, scenario: Scenario, model: str) -> None:
        self._scenario, self._model = scenario, model
        self.road, self.vehicle = build_road(scenario), load_vehicle(scenario.ego.vehicle)
        self._parameters = _parameters(self.road.friction)
        wheels = 2 if model == "drift" else 4
        # The models take a torque over mass and wheel radius, some of which spins their wheels up.
        self._pedal_gain = 1 + wheels * self._parameters.I_y_w / self._parameters.R_w**2 / self._parameters.m

    def start(self) -> Observation:
        scenario, bend = self._scenario, self.road.centre_line.curvature.values[0]
        y, speed = scenario.ego.starting_y(self.road), scenario.ego.speed
        # Steady cornering. The tyres' stiffness is proportional to their load, so the car steers neutrally.
        bend /= 1 - bend * y
        slip = bend * (self.vehicle.rear_axle + speed**2 / GRAVITY / self._parameters.tire.p_ky1)
        core = [0.0, y, self.vehicle.wheelbase * bend, speed, -slip, speed * bend, slip]
        self._state = np.array(MODELS[self._model][0](core, self._parameters), float)
        self._traffic, self._steps = TrafficModel(scenario, self.road, self.vehicle), 0
        self._ego = self._read(0.0)
        return Observation(0.0, self._ego, self._traffic.traffic)

    def step(self, command: Command) -> Observation:
        traffic, steering = self._traffic.step(self._ego), self.vehicle.steering
        steer = min(max(command.steer, -steering.max_angle), steering.max_angle)
        pedal = self._pedal_gain * max(command.acceleration, -self.vehicle.brakes.deceleration)
        _advance(_compiled(self._model), self._state, self._parameters, steer, steering.lag, pedal)
        self._ego, self._steps = self._read(self._ego.s), self._steps + 1
        return Observation(round(self._steps * STEP, 6), self._ego, traffic)

    def close(self) -> None:
        """There is nothing to release."""

    def _read(self, near: float) -> EgoState:
        state = self._state.tolist()
        s, y, heading = self.road.centre_line.to_road(state[X], state[Y], near)
        if self._model == "drift":
            speeds = state[SPEED] * math.cos(state[SLIP_ANGLE]), state[SPEED] * math.sin(state[SLIP_ANGLE])
        else:
            speeds = state[SPEED], state[SIDE_SPEED]
        return EgoState(s, y, state[YAW] - heading, *speeds, state[YAW_RATE])


@numba.njit(error_model="numpy")
def _advance(model: Any, state: Array, parameters: Any, steer: float, lag: float, pedal: float) -> None:
    left = STEP
    while left > 0:
        substep = min(SUBSTEP_PER_SPEED * max(state[SPEED], 0.1), LONGEST_SUBSTEP, left)
        resting = pedal <= 0 and state[SPEED] < RESTING
        if resting:
            state[SPEED], state[YAW_RATE], substep = 0.0, 0.0, min(LONGEST_SUBSTEP, left)
        for index, rate in enumerate(
            model(state, ((steer - state[STEER]) / lag, 0.0 if resting else pedal), parameters)
        ):
            if not resting or index == STEER:
                state[index] += substep * rate
        if resting and len(state) > SIDE_SPEED:
            state[SIDE_SPEED] = 0.0
        left -= substep


@cache
def _compiled(model: str) -> Callable[..., Any]:
    """The package's own function, unchanged. In plain Python an episode would take minutes."""
    parts = (
        utils.tire_model,
        utils.steering_constraints,
        utils.acceleration_constraints,
        utils.vehicle_dynamics_ks_cog,
    )
    for function in {function for part in parts for _, function in getmembers(part, isfunction)}:
        _make_jitable(function)
    return numba.njit(MODELS[model][1], error_model="numpy")


_make_jitable = cache(register_jitable(error_model="numpy"))


@cache
def _parameters(friction: float) -> Any:
    """As named tuples, which numba can read."""
    parameters = parameters_vehicle2()
    parameters.tire.p_dx1 *= friction
    parameters.tire.p_dy1 *= friction
    return _as_tuple(parameters)


def _as_tuple(value: Any) -> Any:
    if not dataclasses.is_dataclass(value):
        return math.nan if value is None else float(value)
    names = tuple(each.name for each in dataclasses.fields(value))
    return _tuple_type(type(value).__name__, names)(*(_as_tuple(getattr(value, name)) for name in names))


_tuple_type = cache(namedtuple)


def episode_of(seed: int, vehicle: Path) -> Scenario:
    """Straight or bent, dry or wet, from a speed at which the car can stop in comfort."""
    random = np.random.default_rng([seed, 40])
    lanes, friction = int(random.integers(2, 4)), float(random.choice((1.0, 1.0, 0.7, 0.5)))
    radius = int(random.choice((-1, 1))) * 150 * 10 ** random.random() if random.random() < 0.5 else None
    speed = min(random.uniform(10, 33), math.sqrt(min(abs(radius or math.inf), 1000 * friction)))
    parked = 30 + speed**2 / (2 * 3.5 * friction) + random.uniform(0, 150)
    braking = {"at": random.uniform(5, 14), "speed": 0, "acceleration": 0.9 * GRAVITY * friction}
    row = {"s": parked + 20, "speed": random.uniform(5, 15), "events": [braking]}
    traffic = [{"lane": int(random.integers(lanes)), "s": parked, "speed": 0}]
    scenario = {"duration": 20, "seed": seed, "traffic": traffic + [row | {"lane": n} for n in range(lanes)]}
    scenario["road"] = {"lanes": lanes, "lane_width": 3.5, "radius": radius, "friction": friction}
    scenario["ego"] = {"lane": int(random.integers(lanes)), "speed": speed, "vehicle": str(vehicle)}
    return Scenario.model_validate(scenario)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--episodes", type=int, default=100, help="for each model, shielded and not")
    parser.add_argument("--seed", type=int, default=0, help="the first; it also picks the driver")
    parser.add_argument("--model", action="append", choices=list(MODELS), help="by default both")
    parser.add_argument("--vehicle", type=Path, default=VEHICLE_FILE, help="what the shield is told")
    options = parser.parse_args()
    if options.episodes < 1 or options.seed < 0:
        parser.error("--episodes must be at least 1, and --seed at least 0")

    tallies, crashes = {}, {True: 0, False: 0}
    for model in options.model or MODELS:
        for shield in (True, False):
            tally = tallies[model, "yes" if shield else "no"] = Tally()
            for seed in range(options.seed, options.seed + options.episodes):
                scenario = episode_of(seed, options.vehicle)
                name = reckless.DRIVERS[seed % len(reckless.DRIVERS)].__name__
                driver = DriverChoice(f"{reckless.__name__}:{name}", shield)
                episode = drive(scenario, driver, OutsideSimulator(scenario, model))
                tally.add(episode)
                crashes[shield] += episode.ending not in ("", "no command") or (
                    shield and bool(episode.ending)
                )
                if shield and episode.ending:
                    what = f"{name}: {episode.ending} at {(episode.steps - 1) * STEP:.1f} s; {episode.lost}"
                    print(f"--model {model} --seed {seed} --episodes 1  # {what}", flush=True)
    print_head("Model", "Shielded")
    for key, tally in tallies.items():
        print(f"| {' | '.join(key)} | {tally} |")
    for (model, _), tally in tallies.items():
        for reason, count in tally.lost.most_common():
            print(f"Certificates lost on the {model} car: {count} for '{reason}'")
    return int(crashes[True] > 0 or crashes[False] == 0)


if __name__ == "__main__":
    sys.exit(main())
