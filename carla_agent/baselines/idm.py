"""An ego that drives by IDM and MOBIL, with the laws and parameters of reactive traffic."""

import math

import numpy as np

from carla_agent.arrays import Array, kernel
from carla_agent.baselines.common import NO_GUARANTEE, brake_blind, free_acceleration, load_kernels
from carla_agent.baselines.steering import SLOW, PathSteering
from carla_agent.constants import GRAVITY, STEP
from carla_agent.world import idm
from carla_agent.world.decision import Decision
from carla_agent.world.lane_change import lane_change
from carla_agent.world.settings import Mission
from carla_agent.world.state import LATERAL_SPEED, TRAFFIC_COLUMNS, YAW, Command, Observation, S, Traffic, Y

CHANGE_DURATION = 4.0
"""s."""
INTENT_HORIZON = 1.0
"""How far ahead the others' sideways motion is extended, s."""
SMOOTHING = 0.4
"""The weight of a new noisy measurement of a vehicle's sideways motion."""


class IdmDriver:
    """Wants the set speed and passes on either side. It ignores a goal."""

    def __init__(self, mission: Mission) -> None:
        self._mission = mission
        self._steering = PathSteering(mission.vehicle, mission.road)
        self._lane: int | None = None
        self._from_y = 0.0
        self._elapsed = math.inf
        self._last: Decision | None = None
        self._seen: Traffic | None = None
        load_kernels(mission.road)
        one_car = np.ones((1, TRAFFIC_COLUMNS))
        _blend(one_car, one_car, np.zeros(1, np.int64))
        _weigh(one_car, 0, 1, 4.0, 1.0, math.inf)
        lane_change(0.0, 0.0, 0.0, 1.0, 0.0)

    def step(self, observation: Observation | None) -> Decision:
        if observation is None:
            self._last, self._seen = brake_blind(self._last, self._steering), None
            return self._last
        ego, road, vehicle = observation.ego, self._mission.road, self._mission.vehicle
        if self._lane is None:
            self._lane = road.lane_at(ego.y)
        cars = np.vstack([self._smooth(observation.traffic), idm.ego_row(ego, vehicle.length, vehicle.width)])
        braking, best_lane = _weigh(cars, self._lane, road.lanes, road.lane_width, road.friction, road.end)
        if best_lane != self._lane and self._elapsed >= CHANGE_DURATION + idm.CHANGE_PAUSE:
            self._from_y, self._lane, self._elapsed = road.lane_centre(self._lane), best_lane, 0.0

        free = free_acceleration(self._mission, ego)
        acceleration = max(min(free, max(free, 0.0) - braking), -road.friction * GRAVITY)

        path = (self._from_y, road.lane_centre(self._lane), 0.0, CHANGE_DURATION)
        y, lateral_speed = lane_change(*path, self._elapsed)
        soon = self._elapsed + self._steering.preview(ego.speed)
        turn = (lane_change(*path, soon + STEP)[1] - lane_change(*path, soon)[1]) / STEP
        steer, reference = self._steering.follow(ego, y, lateral_speed, turn)
        mode = "change-lane" if self._elapsed < CHANGE_DURATION else "follow" if braking > 0.3 else "cruise"
        # A slow car changes lanes over a distance, not within a time.
        self._elapsed += STEP * min(ego.speed / SLOW, 1.0)
        self._last = Decision(Command(steer, acceleration), reference, mode, reason=NO_GUARANTEE)
        return self._last

    def picture(self) -> None:
        """There is no plan to show."""

    def _smooth(self, traffic: Traffic) -> Array:
        """Filter the sideways motion, lest noise make the neighbours seem to cut in."""
        sensor, before = self._mission.sensor, self._seen
        if not (sensor.position_noise or sensor.speed_noise):
            return traffic.states
        states = traffic.states.copy()
        if before is not None:
            rows = {name: row for row, name in enumerate(before.names)}
            _blend(states, before.states, np.array([rows.get(name, -1) for name in traffic.names], np.int64))
        self._seen = Traffic(traffic.names, states)
        return states


@kernel
def _blend(states: Array, before: Array, rows: np.ndarray) -> None:
    for car, row in enumerate(rows):
        if row >= 0:
            for column in (Y, YAW, LATERAL_SPEED):
                expected = before[row, column] + (before[row, LATERAL_SPEED] * STEP if column == Y else 0.0)
                states[car, column] = expected + SMOOTHING * (states[car, column] - expected)


@kernel
def _weigh(
    cars: Array, lane: int, lanes: int, lane_width: float, friction: float, end: float
) -> tuple[float, int]:
    """IDM's interaction term and MOBIL's choice of lane for the last of `cars`."""
    ego = len(cars) - 1
    taken = np.empty((len(cars), 2), np.int64)
    for car in range(len(cars)):
        heading_for = idm.guess_heading_for(cars[car], INTENT_HORIZON, lanes, lane_width)
        if car == ego:
            heading_for = (lane - (lanes - 1) / 2) * lane_width
        taken[car, 0], taken[car, 1] = idm.lanes_taken(cars[car], heading_for, lanes, lane_width)
    ahead, behind = idm.find_neighbours(np.argsort(cars[:, S]), taken, lanes)
    best_lane, best_gain = lane, 0.0
    for target in (lane + 1, lane - 1):
        if 0 <= target < lanes:
            gain = idm.change_gain(cars, ahead, behind, ego, lane, target, friction)
            if gain > best_gain:
                best_lane, best_gain = target, gain
    return idm.braking_needed(cars, ahead, taken, ego, end), best_lane
