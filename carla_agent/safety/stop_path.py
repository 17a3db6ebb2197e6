"""The line that a stop follows. It ends the ego's sideways motion soon, and then runs along the road.

It is a function of distance, so it holds however fast the ego really brakes.
"""

import math
from typing import NamedTuple

from carla_agent.arrays import kernel
from carla_agent.constants import STEP
from carla_agent.safety.bands import Band
from carla_agent.safety.capability import Capability
from carla_agent.vehicle.single_track import (
    Lateral,
    SingleTrack,
    axle_forces,
    course,
    steering_per_curvature,
)

CORNERING_SHARE, WIDE_SHARE, STEERING_RATE_SHARE = 0.55, 0.85, 0.6
"""Of the reference's limits; the second in a wide band. The rest is for braking, and for transients."""

STEADY_SPEED = 8.0
"""Below it the tyres settle within a step, m/s."""

SETTLING = 2.5
"""In time constants of the side slip."""

USUAL_YAWING = 1.1
"""The time constant of the yaw over that of the side slip."""

LONGEST_TIME, LONGEST_WAY = 4.0, 15.0
"""See `longest_path`; s and m."""


class StopPath(NamedTuple):
    """A quartic in `s` whose slope and curvature fall to zero over `length`."""

    s: float
    y: float
    slope: float
    curvature: float
    """Beyond the road's own."""
    length: float


@kernel
def path_at(path: StopPath, s: float) -> tuple[float, float, float]:
    """y, and its first two derivatives by `s`."""
    u = min(max((s - path.s) / path.length, 0.0), 1.0)
    turn = path.curvature * path.length
    rise = path.slope * u * (1 - u**2 + u**3 / 2) + turn * u**2 * (1 / 2 - 2 * u / 3 + u**2 / 4)
    slope = (1 - u) ** 2 * (path.slope * (1 + 2 * u) + turn * u)
    curvature = (1 - u) * (turn * (1 - 3 * u) - 6 * path.slope * u) / path.length
    return path.y + path.length * rise, slope, curvature


@kernel
def sluggishness(car: SingleTrack) -> float:
    """From 1 up. A car whose yaw settles more slowly than its side slip has to be steered gently."""
    yawing = car.inertia / (car.front_axle**2 * car.front_stiffness + car.rear_axle**2 * car.rear_stiffness)
    slipping = car.mass / (car.front_stiffness + car.rear_stiffness)
    return max(yawing / slipping / USUAL_YAWING, 1.0) ** 2


@kernel
def curvature_step(car: SingleTrack, band: Band, speed: float) -> float:
    """By how much the reference's share of the steering rate can change its curvature in a step, 1/m."""
    # At speed, the first response to the wheel is the front tyres' force alone.
    gain = max(steering_per_curvature(car, speed), speed**2 * car.mass / car.front_stiffness)
    return band.steering_lead * (1 - math.exp(-STEP / car.lag)) / (gain * sluggishness(car))


@kernel
def longest_path(speed: float) -> float:
    """A longer one is outside the domain: it would take more road than other drivers can expect, m."""
    return LONGEST_WAY + LONGEST_TIME * speed


@kernel
def shortest_path(
    capability: Capability, car: SingleTrack, band: Band, start: Lateral, s: float, speed: float, bend: float
) -> StopPath:
    """The quickest end to the nominal car's sideways motion, on a road of curvature `bend`."""
    slope = math.tan(min(max(course(car, start, speed), -1.0), 1.0))
    curvature = _curvature(car, start, speed) - bend
    wheelbase, pace = car.front_axle + car.rear_axle, max(speed, 1.0)
    sharpest = min(band.cornering / pace**2, math.tan(capability.rolling_lock) / wheelbase)
    to_left, to_right = max(sharpest - bend, 0.15 * sharpest), max(sharpest + bend, 0.15 * sharpest)
    share, swerve = WIDE_SHARE if band.is_wide else CORNERING_SHARE, capability.swerve / pace**2
    most, least = max(min(share * to_left, swerve), curvature), min(-min(share * to_right, swerve), curvature)
    steepest = STEERING_RATE_SHARE * curvature_step(car, band, pace) / (STEP * pace)
    # The side slip of a car on soft tyres takes long to build up and to die away.
    settling = SETTLING * sluggishness(car) * car.mass * pace / (car.front_stiffness + car.rear_stiffness)
    steepest = min(steepest, capability.swerve / (settling * pace**3))

    length = max(3 * STEP, settling) * pace
    while length < longest_path(speed):
        # The curvature is the parabola `curvature` + b u + c u² in the share u of the length.
        b, c = -6 * slope / length - 4 * curvature, 6 * slope / length + 3 * curvature
        peak = curvature - b * b / (4 * c) if 0 < -b * c < 2 * c * c else 0.0
        if least <= peak <= most and max(abs(b), abs(b + 2 * c)) <= steepest * length:
            break
        length *= 1.08
    return StopPath(s, start.y, slope, curvature, length)


@kernel
def _curvature(car: SingleTrack, state: Lateral, speed: float) -> float:
    """Of the way that the box centre is taking."""
    if speed < STEADY_SPEED:
        return math.tan(state.wheel_angle) / steering_per_curvature(car, speed)
    front, rear = axle_forces(car, state, speed)
    yaw_acceleration = (car.front_axle * front - car.rear_axle * rear) / car.inertia
    return ((front + rear) / car.mass - car.offset * yaw_acceleration) / speed**2
