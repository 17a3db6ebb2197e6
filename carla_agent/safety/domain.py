"""The domain in which the stop's model holds: speed, heading, steering, and the load on the tyres.

Loads are given as the steady cornering in which the busier axle would carry the same force, m/s².
"""

import math
from typing import NamedTuple

from carla_agent.arrays import kernel, light_kernel
from carla_agent.constants import GRAVITY, STEP
from carla_agent.perception.scene import Ego
from carla_agent.road.frame import mean_curvature
from carla_agent.safety.bands import CRAWL, Band
from carla_agent.safety.capability import (
    LEAST_PEDAL,
    THROTTLE_GRIP,
    USABLE_GRIP,
    Capability,
    Setting,
    brakes_give,
    full_braking,
)
from carla_agent.safety.reference import Reference
from carla_agent.safety.stop_path import STEADY_SPEED
from carla_agent.safety.tyre_load import spare_grip
from carla_agent.safety.violations import Violation
from carla_agent.vehicle.single_track import (
    KINEMATIC_SPEED,
    Lateral,
    SingleTrack,
    advance,
    axle_forces,
    steering_per_curvature,
)

MOST_HEADING, MOST_CRAWL_HEADING = 0.4, 0.7
"""Of the body to the road, rad."""

MOST_SIDEWAYS_SPEED = 4.0
"""m/s."""

LAUNCH_SPEED, LAUNCH_LOAD = 14.0, 0.2
"""Below this speed (m/s) and share of a band's cornering, the throttle may use all the grip."""

THRUST_LOST = 0.4
"""The tyres' error and turned wheels' thrust share a part of `W`. Full cornering takes this much of it."""

OVERLOAD = 2.25
"""The ego's own tyres may carry a band's cornering, and this many times the tyres' error of it more."""


OVERSWING = 1.21
"""A stop may load the tyres this many times more than the step before it."""


class FirstStep(NamedTuple):
    """What a command does to the nominal car."""

    after: Lateral
    speed: float
    bend: float
    """The road's curvature on the way."""
    cornering: float
    """The load at the step's end, or its mean if that is more, as after a quick turn of the wheel."""


@light_kernel
def first_step(setting: Setting, ego: Ego, state: Lateral, steer: float, acceleration: float) -> FirstStep:
    """From `state`, at the ego's place and speed."""
    car, end = setting.car, max(ego.speed + STEP * acceleration, 0.0)
    speed = (ego.speed + end) / 2
    bend = mean_curvature(setting.curvature, ego.s, ego.s + STEP * speed)
    after = advance(car, state, steer, ego.speed, end, bend)
    load = axle_cornering(car, after, end)
    if end >= KINEMATIC_SPEED:
        yaw_rate = (after.heading - state.heading) / STEP + bend * speed
        sideways = (after.side_speed - state.side_speed) / STEP + speed * yaw_rate
        moment = car.inertia / car.mass * (after.yaw_rate - state.yaw_rate) / STEP
        load = max(load, abs(sideways + moment / car.rear_axle), abs(sideways - moment / car.front_axle))
    return FirstStep(after, end, bend, load)


@kernel
def axle_cornering(car: SingleTrack, state: Lateral, speed: float) -> float:
    """The load in one state."""
    if speed < 2 * KINEMATIC_SPEED:
        return abs(speed * state.yaw_rate)
    front, rear = axle_forces(car, state, speed)
    load = max(abs(front) / car.rear_axle, abs(rear) / car.front_axle)
    return load * (car.front_axle + car.rear_axle) / car.mass


@kernel
def _coming_load(load: float, state: Lateral, speed: float) -> float:
    """A fast car turns before its tyres slip, so its yaw rate foretells their load."""
    return max(load, speed * abs(state.yaw_rate))


@light_kernel
def check_step(
    setting: Setting, ego: Ego, reference: Reference, band: int, step: FirstStep, own: FirstStep
) -> tuple[int, float]:
    """How a step leaves the domain, if it does; and the load that limits its pedals.

    `step` is the reference's. `own` is the ego's for a driver's own command, and else the same.
    """
    capability, limits = setting.capability, setting.bands[band]
    acceleration, wheel, allowed = reference.acceleration, abs(step.after.wheel_angle), limits.cornering
    real = _coming_load(axle_cornering(setting.car, ego.lateral, ego.speed), ego.lateral, ego.speed)
    most_real = most_load(capability, limits)
    dryness = min(capability.grip / (USABLE_GRIP * GRAVITY), 1.0)  # Nearer their limit, tyres soften more.
    carried = _coming_load(own.cornering, own.after, own.speed)
    if carried > max(allowed + dryness * (most_real - allowed), real):
        return Violation.STEERING.value, math.inf
    if ego.speed > STEADY_SPEED:  # The reference gives way before the ego's own tyres begin to slide.
        allowed -= max(real - most_real, 0.0)
    # A stop turns the wheels back slowly, so the cornering that their angle leads to counts already.
    coming = (wheel - limits.steering_lead / 2) / max(steering_per_curvature(setting.car, ego.speed), 0.1)
    allowed = min(allowed, ego.speed**2 * abs(step.bend) + capability.swerve, most_real / OVERSWING)
    if max(step.cornering, ego.speed**2 * coming) > allowed:
        too_fast = step.speed**2 * abs(step.bend) > limits.cornering / 2
        return (Violation.CORNERING if too_fast else Violation.STEERING).value, math.inf
    turned = max(wheel, abs(own.after.wheel_angle), abs(reference.lateral.wheel_angle))
    lock = capability.lock if band == CRAWL else capability.rolling_lock
    if max(turned, abs(reference.steer)) > lock + 1e-9:
        return Violation.STEERING.value, math.inf

    # Soft tyres slip more than their force calls for, and `real` and `carried` are worked out from the slip.
    tyres = capability.tyres
    load = max(step.cornering, (1 - tyres.error) * max(carried, real) - tyres.side_force)
    load = max(load, limits.cornering * wheel / capability.lock)
    least, most = pedal_range(setting, ego, reference.lateral, band, load, turned)
    # Asking for more than the brakes give is harmless.
    given = max(acceleration, -brakes_give(capability, ego.speed))
    bearable = least - 1e-6 <= given <= most and acceleration >= -capability.braking - 1e-6
    return (Violation.NONE if bearable else Violation.PEDALS).value, load


@kernel
def most_load(capability: Capability, band: Band) -> float:
    """What the ego's own tyres may carry."""
    return (1 + OVERLOAD * capability.tyres.error) * band.cornering


@kernel
def is_too_steep(band: int, heading: float, speed: float) -> bool:
    """Whether a stop that begins in `band` points too far across the road."""
    most = MOST_CRAWL_HEADING if band == CRAWL else MOST_HEADING
    return not (abs(heading) <= most and abs(heading) * speed <= MOST_SIDEWAYS_SPEED)


@kernel
def spare_braking(capability: Capability, band: Band, load: float) -> float:
    """What the tyres can spare under a load, m/s². It may be more than the brakes give."""
    return max(spare_grip(capability.tyres, band.covered, load), LEAST_PEDAL * capability.grip)


@light_kernel
def pedal_range(
    setting: Setting, ego: Ego, state: Lateral, band: int, load: float, wheel: float
) -> tuple[float, float]:
    """The least and the most acceleration under a load, with wheels that are turned this far, m/s²."""
    capability, limits = setting.capability, setting.bands[band]
    spare = spare_braking(capability, limits, load)
    full = full_braking(capability, ego.speed, ego.speed * state.yaw_rate)
    if band == CRAWL and capability.grip >= USABLE_GRIP * GRAVITY:  # Crawling wheels carry next to nothing.
        spare = math.inf
    most = min(capability.front_share * spare, THROTTLE_GRIP * capability.grip)
    if ego.speed < LAUNCH_SPEED and load < LAUNCH_LOAD * limits.cornering:
        most = capability.grip
    most = min(most, capability.unspun)
    if band == CRAWL:
        return -full, most
    thrust = capability.thrust * (1 - THRUST_LOST * min(load / limits.cornering, 1.0))
    return -min(spare, full), thrust / wheel if wheel * most > thrust else most
