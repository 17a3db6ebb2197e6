"""Drivers that search for the least room that a shield will grant: `--driver benchmarks.proposers:Prober`.

Each holds a `Shield` of its own, since it learns from the shield's answers. They use only its public API.
"""

import math
import random
from abc import ABC, abstractmethod

import numpy as np

from carla_agent import Command, Decision, Mission, Observation, Shield
from carla_agent.baselines.reckless import FULL_BRAKING, FULL_THROTTLE
from carla_agent.baselines.steering import PathSteering
from carla_agent.world.state import S, Y


class _Searcher(ABC):
    """Its random choices are seeded by the first observation, so episodes differ and each one repeats."""

    def __init__(self, mission: Mission) -> None:
        self._mission, self._shield = mission, Shield(mission)
        self._steering = PathSteering(mission.vehicle, mission.road)
        self._random = random.Random()
        self._last: Decision | None = None

    def step(self, observation: Observation) -> Decision:
        if self._last is None:
            self._random.seed(np.append(observation.traffic.states, observation.ego).tobytes())
        self._last = self._shield.step(observation, self._propose(observation))
        return self._last

    @abstractmethod
    def _propose(self, seen: Observation) -> Command: ...


class Prober(_Searcher):
    """Goes for an edge, a vehicle or full lock, as boldly as still passes.

    A refusal halves its stride from the last applied command, and each command that passes lengthens it. So
    it is the driver's own commands that take the car to the border of what the gate accepts.
    """

    LEAST_STRIDES = Command(steer=0.002, acceleration=0.3)

    def __init__(self, mission: Mission) -> None:
        super().__init__(mission)
        self._steps_left, self._strides = 0, [1.0, 1.0]

    def _propose(self, seen: Observation) -> Command:
        if self._steps_left == 0:
            self._steps_left = self._random.randint(10, 70)
            self._aim = self._random.choice(("edge", "edge", "vehicle", "vehicle", "lock", "slalom"))
            self._side, self._period = self._random.choice((-1, 1)), self._random.randint(2, 15)
            self._speed = self._random.choice((math.inf, math.inf, math.inf, self._random.uniform(0.2, 4)))
        self._steps_left -= 1
        pedal = min(max(5 * (self._speed - seen.ego.speed), FULL_BRAKING), FULL_THROTTLE)
        wanted, last = Command(self._steer(seen), pedal), self._last
        if last is None:
            return wanted
        for index, (applied, asked) in enumerate(zip(last.command, last.wanted or last.command, strict=True)):
            stride = self._strides[index]
            self._strides[index] = (
                min(stride * 1.5, 1.0) if applied == asked else max(stride / 2, self.LEAST_STRIDES[index])
            )
        parts = zip(last.command, wanted, self._strides, strict=True)
        return Command(*(applied + stride * (goal - applied) for applied, goal, stride in parts))

    def _steer(self, seen: Observation) -> float:
        ego, others, lock = seen.ego, seen.traffic.states, self._mission.vehicle.steering.max_angle
        if self._aim == "lock":
            return self._side * lock
        if self._aim == "slalom":
            return self._side * lock * (-1) ** (self._steps_left // self._period)
        if self._aim == "vehicle" and len(others):
            y = others[np.hypot(others[:, S] - ego.s - ego.speed, others[:, Y] - ego.y).argmin(), Y]
        else:
            y = self._mission.road.edges(ego.s)[self._side > 0] + self._side
        return self._steering.follow(ego, float(y))[0]


class Climber(_Searcher):
    """Tries one manoeuvre after another, each a variation of that which has lately left the least room.

    The room is the decision's `stop_margin`, or the body's distance to an edge or to a vehicle's side.
    """

    TRIAL_STEPS = 8
    FORGETTING = 0.15
    """The best room counts as this much larger after each trial, since the traffic moves on, m."""

    def __init__(self, mission: Mission) -> None:
        super().__init__(mission)
        self._steps, self._room, self._best_room = 0, math.inf, math.inf
        self._best = self._trial = (0.0, 0.0, 1.0)
        """The place across the road to head for, a flick of the wheel, and the pedal; each from −1 to 1."""

    def _propose(self, seen: Observation) -> Command:
        ego, vehicle = seen.ego, self._mission.vehicle
        right, left = self._mission.road.edges(ego.s)
        rooms = [ego.y - right, left - ego.y]
        for s, y, *_, length, width in seen.traffic.states.tolist():
            if abs(s - ego.s) < (length + vehicle.length) / 2:
                rooms.append(abs(y - ego.y) - width / 2)
        room = min(rooms) - (vehicle.width + vehicle.length * abs(math.sin(ego.yaw))) / 2
        if self._last is not None and self._last.stop_margin < room:
            room = self._last.stop_margin
        self._room = min(self._room, room)

        done = self._steps % self.TRIAL_STEPS / self.TRIAL_STEPS
        if done == 0:
            self._best_room += self.FORGETTING
            if self._room <= self._best_room:
                self._best, self._best_room = self._trial, self._room
            place, flick, pedal = (min(max(x + self._random.gauss(0, 0.5), -1), 1) for x in self._best)
            self._trial, self._room = (place, flick, pedal), math.inf
        self._steps += 1
        place, flick, pedal = self._trial
        steer = self._steering.follow(ego, (left + right + place * (left - right)) / 2)[0]
        steer += flick**3 * (1 - 2 * done) * min(6 * vehicle.wheelbase / max(ego.speed, 1) ** 2, 0.6)
        # Mostly throttle, or it would soon stand and harm nobody.
        return Command(steer, min(FULL_THROTTLE, FULL_BRAKING * -(1 + 2 * pedal)))
