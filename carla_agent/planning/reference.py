"""The nominal car on which the families are centred."""

import math

import numpy as np

from carla_agent.arrays import Array, kernel
from carla_agent.constants import STEP
from carla_agent.perception.scene import Scene
from carla_agent.planning import rollout
from carla_agent.planning.corridor import DISTANCE, ERROR_STATES, SPEED_ERROR, Preview
from carla_agent.planning.lane_change import CLOCK, clock_rate, path_at
from carla_agent.planning.limits import Limits
from carla_agent.road.frame import CurvatureTable, mean_curvature
from carla_agent.vehicle.bicycle import HEADING, LATERAL_STATES, POSITION, WHEEL_ANGLE
from carla_agent.vehicle.single_track import SingleTrack, advance, road_velocity, single_track
from carla_agent.world.settings import Mission
from carla_agent.world.state import Command, EgoState

KINEMATIC_SPEED = 1.5
"""Below it the tyres' slip is nothing, and the steering follows from geometry, m/s."""


class Reference:
    """A nominal car that goes where the plan says. The ego's error from it obeys the polytopic model.

    Its lateral part is stepped after the fact, at the speed and on the curvature that the ego really had.
    """

    def __init__(self, mission: Mission, scene: Scene, acceleration: float = 0.0) -> None:
        self._car = single_track(mission.vehicle)
        self._road = mission.road.centre_line.curvature
        self._ego = scene.ego
        self.lateral = scene.lateral.copy()
        self.lead = 0.0
        """How far the reference is ahead of the ego, m."""
        self.speed = max(scene.ego.speed, 0.0)
        self.input = Command(float(scene.lateral[WHEEL_ANGLE]), acceleration)
        """What it is driven with over the coming step."""

    def follow(self, scene: Scene, stray: float = 0.0) -> None:
        """Take the step that the ego has just taken. `stray` adds to the distance only, m/s."""
        before, ego = self._ego, scene.ego
        curvature = mean_curvature(self._road, before.s, ego.s)
        self.lateral = advance(self._car, self.lateral, self.input.steer, before.speed, ego.speed, curvature)
        speed = max(self.speed + STEP * self.input.acceleration, 0.0)
        self.lead += STEP * ((self.speed + speed) / 2 + stray) - scene.distance
        self.speed, self._ego = speed, ego

    def error(self, scene: Scene) -> Array:
        """The ego's state less the reference's."""
        error = np.empty(ERROR_STATES)
        error[:LATERAL_STATES] = scene.lateral - self.lateral
        error[DISTANCE], error[SPEED_ERROR] = -self.lead, scene.ego.speed - self.speed
        return error

    def take_lateral(self, scene: Scene, first: int = POSITION) -> None:
        """Take the ego's lateral states from index `first` on, which clears their errors."""
        self.lateral[first:] = scene.lateral[first:]

    def take_longitudinal(self, scene: Scene) -> None:
        """Take the ego's place and speed."""
        self.lead, self.speed = 0.0, max(scene.ego.speed, 0.0)

    def sideways_speed(self) -> float:
        """dy/dt."""
        return road_velocity(self._car, self.lateral, self._ego.speed)[1]

    def drive(self, limits: Limits, path: Array, acceleration: float) -> None:
        """Choose the coming step's input, so as to stay on `path`."""
        motion = (self._ego.s, max(self._ego.speed, 0.0), acceleration)
        steer = steer_along(self._car, limits, self._road, self.lateral, path, path[CLOCK], motion)
        self.input = Command(steer, acceleration)

    def state(self) -> EgoState:
        """In the road frame."""
        y, yaw, lateral_speed, yaw_rate, _ = self.lateral.tolist()
        return EgoState(self._ego.s + self.lead, y, yaw, self.speed, lateral_speed, yaw_rate)

    def preview(self, limits: Limits, path: Array, rows: Array, boxes: Array) -> Preview:
        """The nominal car driven along a roll-out."""
        lateral, inputs, curvature = _drive_along(
            self._car, limits, self._road, self.lateral, path, rows, self._ego.s
        )
        return Preview(lateral, rows[:, rollout.X], rows[:, rollout.VELOCITY], inputs, curvature, boxes)


@kernel
def steer_along(
    car: SingleTrack,
    limits: Limits,
    road: CurvatureTable,
    state: Array,
    path: Array,
    clock: float,
    motion: tuple[float, float, float],
) -> float:
    """The steering that gives the nominal car the path's sideways speed. `motion` is (s, v, a)."""
    s, speed, acceleration = motion
    end = max(speed + STEP * acceleration, 0.0)
    pace = clock_rate(speed, limits.creep_speed)
    y, rate, _ = path_at(path, clock)
    next_rate = path_at(path, clock + STEP * clock_rate((speed + end) / 2, limits.creep_speed))[1]
    wheel, off_path = state[WHEEL_ANGLE], y - state[POSITION]
    if speed < KINEMATIC_SPEED:
        course = math.asin(min(max((next_rate + 0.8 * off_path) / limits.creep_speed, -0.9), 0.9))
        lever = max(car.rear_axle - car.offset, 0.5) + STEP * speed
        steer = math.atan((car.front_axle + car.rear_axle) / lever * math.tan(course - state[HEADING]))
    else:
        now = road_velocity(car, state, speed)[1]
        correction = 2.4 * pace * (rate * pace - now) + 1.6 * pace**2 * off_path
        wanted = now + next_rate * clock_rate(end, limits.creep_speed) - rate * pace + STEP * correction
        # Where the curvature jumps, begin early and spread the turn of the wheels.
        middle, window = s + STEP * speed, 0.3 * speed
        curvature = mean_curvature(road, middle - window, middle + window)
        held = road_velocity(car, advance(car, state, wheel, speed, end, curvature), end)[1]
        nudged = road_velocity(car, advance(car, state, wheel + 1e-3, speed, end, curvature), end)[1]
        steer = wheel + 1e-3 * (wanted - held) / max(nudged - held, 1e-6)
    turn = limits.steering_step
    return min(max(steer, wheel - turn, -limits.steering), wheel + turn, limits.steering)


@kernel
def _drive_along(
    car: SingleTrack, limits: Limits, road: CurvatureTable, state: Array, path: Array, rows: Array, s: float
) -> tuple[Array, Array, Array]:
    steps = len(rows) - 1
    lateral, inputs, curvature = np.empty((steps + 1, LATERAL_STATES)), np.empty((steps, 2)), np.empty(steps)
    lateral[0] = state
    for step in range(steps):
        row, following = rows[step], rows[step + 1]
        speed, acceleration = row[rollout.VELOCITY], row[rollout.ACCELERATION]
        motion = (s + row[rollout.X], speed, acceleration)
        steer = steer_along(car, limits, road, lateral[step], path, row[rollout.PATH_CLOCK], motion)
        inputs[step] = steer, acceleration
        curvature[step] = mean_curvature(road, motion[0], s + following[rollout.X])
        lateral[step + 1] = advance(
            car, lateral[step], steer, speed, following[rollout.VELOCITY], curvature[step]
        )
    return lateral, inputs, curvature
