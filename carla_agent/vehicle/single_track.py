"""The bicycle of `bicycle.py` without its small angles, on a bend, and valid down to standstill.

It is the nominal car: it carries the reference, and stands in for the ego while observations are missing.
"""

import math
from typing import NamedTuple

from carla_agent.arrays import kernel
from carla_agent.constants import STEP
from carla_agent.vehicle.parameters import Vehicle

SUBSTEPS = 10

KINEMATIC_SPEED = 1.5
"""Below it the tyres' slip is nothing, and the motion follows from geometry, m/s."""


class Lateral(NamedTuple):
    """The state (y, ψ, vy, r, δ) of `bicycle.py`."""

    y: float
    heading: float
    side_speed: float
    yaw_rate: float
    wheel_angle: float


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
    steering_rate: float
    steering_lead: float


def single_track(vehicle: Vehicle) -> SingleTrack:
    """The nominal car of a vehicle file."""
    geometry = vehicle.front_axle, vehicle.rear_axle, vehicle.centre_of_mass_offset
    tyres = vehicle.tyres.front_stiffness, vehicle.tyres.rear_stiffness
    steering = vehicle.steering.lag, vehicle.steering.max_rate, vehicle.steering.lead
    return SingleTrack(*map(float, (vehicle.mass, vehicle.yaw_inertia, *geometry, *tyres, *steering)))


@kernel
def turned_wheel(car: SingleTrack, wheel: float, steer: float, time: float) -> tuple[float, float]:
    """The wheel angle after `steer` has been commanded for this time, and its mean over that time."""
    ramp = 0.0
    if abs(steer - wheel) > car.steering_lead + 1e-9:
        ramp = min(abs(steer - wheel) / car.steering_rate - car.lag, time)
    knee = wheel + math.copysign(car.steering_rate * ramp, steer - wheel)
    end = steer + (knee - steer) * math.exp((ramp - time) / car.lag)
    return end, (ramp * (wheel + knee) / 2 + (time - ramp) * steer + (knee - end) * car.lag) / time


@kernel
def road_velocity(car: SingleTrack, state: Lateral, speed: float) -> tuple[float, float]:
    """The box centre's speed along the road and across it."""
    sideways = state.side_speed - car.offset * state.yaw_rate
    sine, cosine = math.sin(state.heading), math.cos(state.heading)
    return speed * cosine - sideways * sine, speed * sine + sideways * cosine


@kernel
def advance(
    car: SingleTrack, state: Lateral, steer: float, start: float, end: float, curvature: float
) -> Lateral:
    """The lateral state after one step, in which the speed goes evenly from `start` to `end`."""
    y, heading, vy, r, wheel = state
    lf, lr, h = car.front_axle, car.rear_axle, STEP / SUBSTEPS
    decay = math.exp(-h / car.lag)
    front_braking = car.mass * max(start - end, 0.0) / STEP * lr / (lf + lr)  # Along the turned wheels, N.
    first, saturates = wheel, abs(steer - wheel) > car.steering_lead + 1e-9
    for substep in range(SUBSTEPS):
        speed = start + (end - start) * (substep + 0.5) / SUBSTEPS
        angle = steer + (wheel - steer) * (1 - decay) * car.lag / h  # The mean over the substep.
        before, wheel = wheel, steer + (wheel - steer) * decay
        if saturates:
            wheel = turned_wheel(car, first, steer, h * (substep + 1))[0]
            angle = (before + wheel) / 2
        # Each axle damps its own sideways sliding, ever more stiffly as the car slows.
        rolling = max(speed, 0.01)
        front = car.front_stiffness * math.cos(angle) ** 3 / rolling
        rear = car.rear_stiffness / rolling
        push = front * speed * math.tan(angle) - front_braking * angle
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
    return Lateral(y, heading, vy, r, wheel)


@kernel
def steering_per_curvature(car: SingleTrack, speed: float) -> float:
    """In steady cornering: the wheelbase, and more for a car that understeers, rad m."""
    wheelbase = car.front_axle + car.rear_axle
    compliance = car.rear_axle / car.front_stiffness - car.front_axle / car.rear_stiffness
    return wheelbase + car.mass / wheelbase * compliance * speed**2


@kernel
def steady_wheel_angle(car: SingleTrack, speed: float, yaw_rate: float) -> float:
    """The wheel angle that holds this yaw rate."""
    wheelbase, curvature = car.front_axle + car.rear_axle, yaw_rate / max(speed, 1.0)
    return math.atan(wheelbase * curvature) + (steering_per_curvature(car, speed) - wheelbase) * curvature


@kernel
def steady_state(car: SingleTrack, y: float, speed: float, bend: float) -> Lateral:
    """The car that keeps to `y` on a road of curvature `bend`."""
    yaw_rate = speed * bend / max(1 - bend * y, 0.5)
    slip = speed**2 * car.mass * car.front_axle / (car.front_axle + car.rear_axle) / car.rear_stiffness
    side_speed = yaw_rate * (car.rear_axle - slip)
    heading = (car.offset * yaw_rate - side_speed) / max(speed, 1.0)
    return Lateral(y, heading, side_speed, yaw_rate, steady_wheel_angle(car, speed, yaw_rate))


@kernel
def axle_forces(car: SingleTrack, state: Lateral, speed: float) -> tuple[float, float]:
    """The front and the rear axle's side force, N."""
    front_slip = state.wheel_angle - math.atan2(state.side_speed + car.front_axle * state.yaw_rate, speed)
    rear_slip = math.atan2(car.rear_axle * state.yaw_rate - state.side_speed, speed)
    return car.front_stiffness * front_slip, car.rear_stiffness * rear_slip


@kernel
def pivot_distance(car: SingleTrack) -> float:
    """From the box centre back to the rear axle, about which a slow car turns, m."""
    return max(car.rear_axle - car.offset, 0.5)


@kernel
def course(car: SingleTrack, state: Lateral, speed: float) -> float:
    """The direction in which the box centre moves, or would from rest, relative to the road."""
    if speed < KINEMATIC_SPEED:
        turning = math.tan(state.wheel_angle) / (car.front_axle + car.rear_axle)
        return state.heading + math.atan(pivot_distance(car) * turning)
    return state.heading + math.atan((state.side_speed - car.offset * state.yaw_rate) / speed)


@kernel
def steer_to_course(
    car: SingleTrack, state: Lateral, wanted: float, start: float, end: float, curvature: float
) -> float:
    """The command that gives the `wanted` course after one step of `advance`. It knows no limits."""
    if min(start, end) < KINEMATIC_SPEED:
        distance = STEP * (start + end) / 2
        turn = math.tan(min(max(wanted + curvature * distance - state.heading, -1.0), 1.0))
        return math.atan((car.front_axle + car.rear_axle) / (pivot_distance(car) + distance) * turn)
    wheel, nudge = state.wheel_angle, 1e-3
    held = course(car, advance(car, state, wheel, start, end, curvature), end)
    nudged = course(car, advance(car, state, wheel + nudge, start, end, curvature), end)
    return wheel + nudge * (wanted - held) / max(nudged - held, 1e-8)


@kernel
def travelled(
    car: SingleTrack, before: Lateral, after: Lateral, start: float, end: float, curvature: float
) -> float:
    """How far `s` grew over a step between two lateral states."""
    along = (road_velocity(car, before, start)[0] + road_velocity(car, after, end)[0]) / 2
    return STEP * along / (1 - curvature * (before.y + after.y) / 2)
