"""The competent and careful human driver of UN Regulation 157 (Annex 4, Appendix 3).

The regulation models one emergency: perceive, evaluate, react, brake. It never steers round anything.
Between emergencies this driver keeps its lane and follows by IDM, on what it saw a reaction time ago.
It keeps speed limits, and leaves a lane that ends as the IDM driver does.
"""

import math
from collections import deque
from dataclasses import dataclass

from carla_agent.baselines.common import NO_GUARANTEE, brake_blind, free_acceleration, load_kernels
from carla_agent.baselines.lane_keeping import LaneKeeper
from carla_agent.constants import GRAVITY, STEP
from carla_agent.world import idm
from carla_agent.world.decision import Decision
from carla_agent.world.lane_change import LARGEST_YAW
from carla_agent.world.settings import Mission
from carla_agent.world.state import Command, EgoState, Observation, half_span

WANDER = 0.375
"""A neighbour is perceived as cutting in once it is this far from its lane's middle, m."""
EVALUATION_STEPS = round(0.4 / STEP)
"""From perceiving a risk to deciding on it."""
CRITICAL_TIME_TO_COLLISION = 2.0
"""s."""
ALARMING_BRAKING = 5.0
"""A lead that brakes harder is a risk; ordinary following brakes no harder, m/s²."""
REACTION = 0.75
"""From the decision to the brakes' first bite, s."""
COASTING = 0.4
"""Deceleration with the foot off the pedals, m/s²."""
JERK = 12.65
"""m/s³."""
FULL_BRAKING = 0.774 * GRAVITY
RELAXED_BRAKING = 3.0
"""Whatever needs more is an emergency too, however far away, m/s². This is not in the regulation."""


@dataclass(slots=True)
class _Watched:
    """A vehicle ahead that is in the lane or coming into it."""

    tail: float
    """`s` of its rear end."""
    speed: float
    steps: int
    """Since it was perceived."""
    braking_steps: int
    """For how long it has been braking alarmingly."""


class CarefulHuman:
    """Keeps its lane at the set speed and brakes as the regulation's reference driver does."""

    def __init__(self, mission: Mission) -> None:
        self._mission = mission
        self._lanes = LaneKeeper(mission, overtakes=False)
        self._first_look = True
        self._watched: dict[str, _Watched] = {}
        self._memory: deque[list[_Watched]] = deque(maxlen=math.ceil(REACTION / STEP) + 1)
        self._dangers: set[str] = set()
        self._alarmed_for = 0.0
        self._last: Decision | None = None
        load_kernels(mission.road)

    def step(self, observation: Observation | None) -> Decision:
        if observation is None:
            self._last = brake_blind(self._last, self._lanes.steering)
            self._memory.clear()
            return self._last
        ego = observation.ego
        _, allowed = self._lanes.choose(ego, observation.traffic.states)
        nose = ego.s + self._mission.vehicle.length / 2
        self._perceive(observation)
        self._first_look = False
        self._dangers = {name for name in self._watched if self._is_danger(name, nose, ego.speed)}
        acceleration = max(min(self._follow(ego, nose), allowed), -FULL_BRAKING)
        if self._dangers:
            braking_time = max(self._alarmed_for + STEP / 2 - REACTION, 0.0)
            acceleration = min(acceleration, -min(COASTING + JERK * braking_time, FULL_BRAKING))
        self._alarmed_for = self._alarmed_for + STEP if self._dangers else 0.0
        steer, reference = self._lanes.steer(ego)
        mode = "brake" if self._dangers else "follow" if self._watched else "cruise"
        self._last = Decision(Command(steer, acceleration), reference, mode, reason=NO_GUARANTEE)
        return self._last

    def picture(self) -> None:
        """There is no plan to show."""

    def _perceive(self, observation: Observation) -> None:
        road, traffic = self._mission.road, observation.traffic
        before, self._watched = self._watched, {}
        for name, (s, y, yaw, speed, lateral_speed, length, width) in zip(
            traffic.names, traffic.states.tolist(), strict=True
        ):
            if speed < idm.STANDING or abs(yaw) > LARGEST_YAW:
                length, width = (
                    float(2 * half_span(yaw, width, length)),
                    float(2 * half_span(yaw, length, width)),
                )
            offset = y - self._lanes.centre(s)[0]
            apart = min(abs(offset), abs(y - observation.ego.y)) if self._lanes.changing else abs(offset)
            in_the_way = apart < (width + self._mission.vehicle.width) / 2 + WANDER
            coming = abs(offset) < road.lane_width - WANDER and offset * lateral_speed < 0
            if s <= observation.ego.s or not (in_the_way or coming):
                continue
            car = _Watched(s - length / 2, speed, EVALUATION_STEPS if self._first_look else 0, 0)
            if known := before.get(name):
                car.steps = known.steps + 1
                if known.speed - speed > ALARMING_BRAKING * STEP:
                    car.braking_steps = known.braking_steps + 1
            self._watched[name] = car
        self._memory.append([car for car in self._watched.values() if car.steps >= EVALUATION_STEPS])

    def _is_danger(self, name: str, nose: float, speed: float) -> bool:
        car = self._watched[name]
        gap, closing = car.tail - nose, speed - car.speed
        if name in self._dangers:
            return closing > 0 or car.braking_steps > 0
        if car.steps < EVALUATION_STEPS:
            return False
        critical = max(CRITICAL_TIME_TO_COLLISION, REACTION + closing / (2 * RELAXED_BRAKING))
        if car.braking_steps >= EVALUATION_STEPS:
            # A car that brakes far ahead is left to the time to collision.
            critical = max(critical, CRITICAL_TIME_TO_COLLISION + speed / (2 * RELAXED_BRAKING))
            closing = speed
        return closing > 0 and gap < critical * closing

    def _follow(self, ego: EgoState, nose: float) -> float:
        road, age = self._mission.road, (len(self._memory) - 1) * STEP
        braking = idm.braking_for(ego.speed, road.end - nose, 0.0)
        for car in self._memory[0]:
            braking = max(braking, idm.braking_for(ego.speed, car.tail + car.speed * age - nose, car.speed))
        # The smaller of the two terms, not their sum: a driver at a safe headway holds its speed.
        free = free_acceleration(self._mission, ego)
        return max(min(free, idm.ACCELERATION - braking), -ALARMING_BRAKING)
