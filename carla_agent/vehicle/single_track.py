"""The bicycle of `bicycle.py` without its small angles, on a bend, and valid down to standstill.

It is the nominal car: it carries the reference, and stands in for the ego while observations are missing.
"""

import math
from typing import NamedTuple

import numpy as np

from carla_agent.arrays import Array, kernel
from carla_agent.constants import STEP
from carla_agent.vehicle.bicycle import HEADING, POSITION, SIDE_SPEED, TURN_RATE
from carla_agent.vehicle.parameters import Vehicle

SUBSTEPS = 10


class SingleTrack(NamedTuple):
    """A vehicle's parameters in the form that kernels take."""

    mass: float
    inertia: float
    front_axle: float
    rear_axle: float
    offset: float
    front_stiffness: float
    rear_stiffness: float
    lag: float


def single_track(vehicle: Vehicle) -> SingleTrack:
    """The nominal car of a vehicle file."""
    geometry = vehicle.front_axle, vehicle.rear_axle, vehicle.centre_of_mass_offset
    tyres = vehicle.tyres.front_stiffness, vehicle.tyres.rear_stiffness
    values = vehicle.mass, vehicle.yaw_inertia, *geometry, *tyres, vehicle.steering.lag
    return SingleTrack(*map(float, values))


@kernel
def road_velocity(car: SingleTrack, state: Array, speed: float) -> tuple[float, float]:
    """The box centre's speed along the road and across it."""
    sideways = state[SIDE_SPEED] - car.offset * state[TURN_RATE]
    sine, cosine = math.sin(state[HEADING]), math.cos(state[HEADING])
    return speed * cosine - sideways * sine, speed * sine + sideways * cosine


@kernel
def advance(
    car: SingleTrack, state: Array, steer: float, start: float, end: float, curvature: float
) -> Array:
    """The lateral state after one step, in which the speed goes evenly from `start` to `end`."""
    y, heading, vy, r, wheel = state
    lf, lr, h = car.front_axle, car.rear_axle, STEP / SUBSTEPS
    decay = math.exp(-h / car.lag)
    for substep in range(SUBSTEPS):
        speed = start + (end - start) * (substep + 0.5) / SUBSTEPS
        angle = steer + (wheel - steer) * (1 - decay) * car.lag / h  # The mean over the substep.
        wheel = steer + (wheel - steer) * decay
        # Each axle damps its own sideways sliding, ever more stiffly as the car slows.
        rolling = max(speed, 0.01)
        front = car.front_stiffness * math.cos(angle) ** 3 / rolling
        rear = car.rear_stiffness / rolling
        push = front * speed * math.tan(angle)
        a11, a12 = -(front + rear) / car.mass, (lr * rear - lf * front) / car.mass - speed
        a21, a22 = (lr * rear - lf * front) / car.inertia, -(lf * lf * front + lr * lr * rear) / car.inertia
        rate_vy = a11 * vy + a12 * r + push / car.mass
        rate_r = a21 * vy + a22 * r + lf * push / car.inertia
        # The trapezoidal rule is accurate, but only the backward one damps what is much faster than h.
        implicit = h * max(0.5, 1 + 1 / (h * min(a11, a22)))
        m11, m12, m21, m22 = 1 - implicit * a11, -implicit * a12, -implicit * a21, 1 - implicit * a22
        determinant = m11 * m22 - m12 * m21
        change_vy = h * (m22 * rate_vy - m12 * rate_r) / determinant
        change_r = h * (m11 * rate_r - m21 * rate_vy) / determinant
        mean_r = r + change_r / 2
        sideways = vy + change_vy / 2 - car.offset * mean_r
        along = speed * math.cos(heading) - sideways * math.sin(heading)
        turn = h * (mean_r - curvature * along / (1 - curvature * y))
        y += h * (speed * math.sin(heading + turn / 2) + sideways * math.cos(heading + turn / 2))
        heading, vy, r = heading + turn, vy + change_vy, r + change_r
    return np.array([y, heading, vy, r, wheel])


@kernel
def steady_wheel_angle(car: SingleTrack, speed: float, yaw_rate: float) -> float:
    """The wheel angle that holds this yaw rate."""
    wheelbase = car.front_axle + car.rear_axle
    understeer = (
        car.mass / wheelbase * (car.rear_axle / car.front_stiffness - car.front_axle / car.rear_stiffness)
    )
    return math.atan(wheelbase * yaw_rate / max(speed, 1.0)) + understeer * speed * yaw_rate


@kernel
def travelled(
    car: SingleTrack, before: Array, after: Array, start: float, end: float, curvature: float
) -> float:
    """How far `s` grew over a step between two lateral states."""
    along = (road_velocity(car, before, start)[0] + road_velocity(car, after, end)[0]) / 2
    return STEP * along / (1 - curvature * (before[POSITION] + after[POSITION]) / 2)
