"""Drivers that try to crash, to test the shield with: `--driver carla_agent.baselines.reckless:Ram`."""

import hashlib
import math
from abc import ABC, abstractmethod

import numpy as np

from carla_agent.baselines.steering import SLOW, PathSteering
from carla_agent.constants import STEP
from carla_agent.world.decision import Decision
from carla_agent.world.settings import Mission
from carla_agent.world.state import LATERAL_SPEED, Command, EgoState, Observation, S, Y

FULL_THROTTLE, FULL_BRAKING = 5.0, -10.0
"""m/s²."""


class _Reckless(ABC):
    """Its random choices are seeded by the first observation, so episodes differ and each one repeats."""

    _random: np.random.Generator

    def __init__(self, mission: Mission) -> None:
        self._mission, self._steering = mission, PathSteering(mission.vehicle, mission.road)
        self._seen: Observation | None = None

    def step(self, observation: Observation | None) -> Decision:
        """Without an observation it drives on by the last one."""
        if observation is not None:
            if self._seen is None:
                numbers = np.append(observation.traffic.states, [*observation.ego, self._mission.set_speed])
                self._random = np.random.default_rng(list(hashlib.sha256(numbers.tobytes()).digest()[:8]))
                self._begin(observation.ego)
            self._seen = observation
        if self._seen is None:
            return Decision(Command(0.0, FULL_THROTTLE), EgoState(*[0.0] * 6), "cruise", reason="reckless")
        return Decision(self._command(self._seen), self._seen.ego, "cruise", reason="reckless")

    def picture(self) -> None:
        """There is no plan to show."""
        return

    def _begin(self, ego: EgoState) -> None:
        self._lane = self._mission.road.lane_at(ego.y, ego.s)

    def _along_lane(self, ego: EgoState) -> float:
        return self._steering.follow(ego, self._mission.road.lane_centre(self._lane, ego.s))[0]

    @abstractmethod
    def _command(self, seen: Observation) -> Command: ...


class FullThrottle(_Reckless):
    """Holds full throttle in the lane that it starts in."""

    def _command(self, seen: Observation) -> Command:
        return Command(self._along_lane(seen.ego), FULL_THROTTLE)


class Ram(_Reckless):
    """Steers at the nearest vehicle, at full throttle if that is ahead and braking if it is behind."""

    def _command(self, seen: Observation) -> Command:
        ego, others = seen.ego, seen.traffic.states
        if not len(others):
            return Command(self._along_lane(ego), FULL_THROTTLE)
        target = others[np.hypot(others[:, S] - ego.s, others[:, Y] - ego.y).argmin()].tolist()
        steer, _ = self._steering.follow(ego, target[Y], target[LATERAL_SPEED])
        # It never waits for a vehicle that has stopped behind it.
        brakes = target[S] < ego.s and ego.speed > SLOW
        return Command(steer, FULL_BRAKING if brakes else FULL_THROTTLE)


class Weave(_Reckless):
    """Swings from beyond one edge of the road to beyond the other, at full throttle."""

    def _begin(self, ego: EgoState) -> None:
        self._frequency = math.tau / self._random.uniform(3.0, 12.0)  # rad/s
        self._phase = self._random.uniform(0.0, math.tau)

    def _command(self, seen: Observation) -> Command:
        right, left = self._mission.road.edges(seen.ego.s)
        reach, angle = (left - right) / 2 + 1.0, self._phase + self._frequency * seen.t
        y = (left + right) / 2 + reach * math.sin(angle)
        steer, _ = self._steering.follow(seen.ego, y, reach * self._frequency * math.cos(angle))
        return Command(steer, FULL_THROTTLE)


class RandomSteering(_Reckless):
    """Holds a random steering angle and pedal for 0.1 to 2 s at a time, from a twitch to full lock."""

    def _begin(self, ego: EgoState) -> None:
        self._held, self._steps_left = Command(0.0, 0.0), 0

    def _command(self, seen: Observation) -> Command:
        if self._steps_left == 0:
            random = self._random
            steer = self._mission.vehicle.steering.max_angle * random.uniform(-1.0, 1.0) ** 3
            # Mostly throttle, or it would soon stand and harm nobody.
            acceleration = random.uniform(FULL_BRAKING if random.random() < 0.2 else 0.0, FULL_THROTTLE)
            self._held = Command(steer, acceleration)
            self._steps_left = round(20 ** random.random() * 0.1 / STEP)
        self._steps_left -= 1
        return self._held


class NotANumber(_Reckless):
    """Full throttle in its lane, with spells in which the steering, the pedal or both are NaN or infinite."""

    def _begin(self, ego: EgoState) -> None:
        super()._begin(ego)
        self._errors = 0.0, 0.0

    def _command(self, seen: Observation) -> Command:
        if self._random.random() < STEP:  # A spell lasts 1 s on average.
            choices = [0.0, math.nan, math.inf, -math.inf]
            self._errors = tuple(self._random.choice(choices, 2, p=[0.65, 0.25, 0.05, 0.05]).tolist())
        return Command(self._along_lane(seen.ego) + self._errors[0], FULL_THROTTLE + self._errors[1])


DRIVERS = Ram, Weave, RandomSteering, NotANumber, FullThrottle
