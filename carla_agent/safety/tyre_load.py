"""How hard the tyres corner, and what that leaves for the pedals.

`W` covers the tyres' error up to each band's cornering. Loads are given as the steady cornering in which the
busier axle would carry the same force, m/s².
"""

import math

from carla_agent.arrays import kernel
from carla_agent.constants import STEP
from carla_agent.perception.scene import Ego
from carla_agent.safety.capability import THROTTLE_GRIP, Band, Capability, brakes_give
from carla_agent.safety.stop_path import STEADY_SPEED
from carla_agent.vehicle.single_track import (
    KINEMATIC_SPEED,
    Lateral,
    SingleTrack,
    axle_forces,
    steering_per_curvature,
)

STIFFNESS_LOSS = 0.25
"""The share of their cornering stiffness that tyres lose under full braking."""

THROTTLE_SLIP = 0.9
"""The share of a band's cornering that full throttle on two wheels takes away."""

OVERLOAD = 1.45
"""Soft tyres, wind and feedback may put this many times a band's cornering on the ego's own tyres."""

LEAST_PEDAL = 0.5
"""This share of either pedal costs the tyres so little that it is allowed at any cornering."""


@kernel
def axle_cornering(car: SingleTrack, state: Lateral, speed: float) -> float:
    """The load in one state."""
    if speed < 2 * KINEMATIC_SPEED:
        return abs(speed * state.yaw_rate)
    front, rear = axle_forces(car, state, speed)
    load = max(abs(front) / car.rear_axle, abs(rear) / car.front_axle)
    return load * (car.front_axle + car.rear_axle) / car.mass


@kernel
def step_cornering(
    car: SingleTrack, before: Lateral, after: Lateral, start: float, end: float, bend: float
) -> float:
    """The load at a step's end, or its mean if that is more, as after a quick turn of the wheel."""
    load, speed = axle_cornering(car, after, end), (start + end) / 2
    if end < KINEMATIC_SPEED:
        return load
    yaw_rate = (after.heading - before.heading) / STEP + bend * speed
    sideways = (after.side_speed - before.side_speed) / STEP + speed * yaw_rate
    moment = car.inertia / car.mass * (after.yaw_rate - before.yaw_rate) / STEP
    return max(load, abs(sideways + moment / car.rear_axle), abs(sideways - moment / car.front_axle))


@kernel
def check_tyres(
    capability: Capability,
    car: SingleTrack,
    band: Band,
    ego: Ego,
    after: Lateral,
    cornering: float,
    acceleration: float,
) -> tuple[bool, float]:
    """Whether they bear a step, and the share of the band's cornering in use (infinite beyond all)."""
    real, allowed = axle_cornering(car, ego.lateral, ego.speed), band.cornering
    if ego.speed > STEADY_SPEED:  # The reference gives way before the ego's own tyres begin to slide.
        allowed -= max(real - OVERLOAD * band.cornering, 0.0)
    # A stop turns the wheels back slowly, so the cornering that their angle leads to counts already.
    angle = abs(after.wheel_angle) - band.steering_lead / 2
    coming = ego.speed**2 * angle / max(steering_per_curvature(car, ego.speed), 0.1)
    if max(cornering, coming) > allowed:
        return False, math.inf
    scrub = abs(after.wheel_angle) / capability.steering
    load = max(cornering / band.cornering, real / band.cornering, scrub)
    least, most = pedal_range(capability, load)
    return least - 1e-6 <= max(acceleration, -brakes_give(capability, ego.speed)) <= most, load


@kernel
def pedal_range(capability: Capability, load: float) -> tuple[float, float]:
    """The least and most acceleration while the tyres carry this share of a band's cornering, m/s².

    Tyres that brake or drive hard lose cornering stiffness, and `W` then covers less cornering.
    """
    lost = STIFFNESS_LOSS * (1 - capability.tyre_error)
    braking_slip = lost / (capability.tyre_error + lost)
    braking = math.sqrt(min(max((1 - load) / braking_slip, LEAST_PEDAL**2), 1.0))
    throttle = math.sqrt(min(max((1 - load) / THROTTLE_SLIP, LEAST_PEDAL**2), 1.0))
    return -braking * capability.grip, throttle * THROTTLE_GRIP * capability.grip
