"""An ego that drives by IDM and MOBIL, with the laws and parameters of reactive traffic."""

import numpy as np

from carla_agent.arrays import Array, kernel
from carla_agent.baselines.common import NO_GUARANTEE, brake_blind, free_acceleration, load_kernels
from carla_agent.baselines.lane_keeping import LaneKeeper
from carla_agent.constants import GRAVITY, STEP
from carla_agent.world.decision import Decision
from carla_agent.world.settings import Mission
from carla_agent.world.state import LATERAL_SPEED, TRAFFIC_COLUMNS, YAW, Command, Observation, Traffic, Y

SMOOTHING = 0.4
"""The weight of a new noisy measurement of a vehicle's sideways motion."""


class IdmDriver:
    """Wants the set speed and passes on either side. It ignores a goal."""

    def __init__(self, mission: Mission) -> None:
        self._mission = mission
        self._lanes = LaneKeeper(mission, overtakes=True)
        self._last: Decision | None = None
        self._seen: Traffic | None = None
        load_kernels(mission.road)
        one_car = np.ones((1, TRAFFIC_COLUMNS))
        _blend(one_car, one_car, np.zeros(1, np.int64))

    def step(self, observation: Observation | None) -> Decision:
        if observation is None:
            self._last, self._seen = brake_blind(self._last, self._lanes.steering), None
            return self._last
        ego = observation.ego
        braking, allowed = self._lanes.choose(ego, self._smooth(observation.traffic))
        free = min(free_acceleration(self._mission, ego), allowed)
        acceleration = max(min(free, max(free, 0.0) - braking), -self._mission.road.friction * GRAVITY)
        mode = "change-lane" if self._lanes.changing else "follow" if braking > 0.3 else "cruise"
        steer, reference = self._lanes.steer(ego)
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
