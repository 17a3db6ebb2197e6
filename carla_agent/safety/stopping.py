"""The gate's own commands: along a stop, and into a lane."""

import math

from carla_agent.arrays import light_kernel
from carla_agent.constants import STEP
from carla_agent.perception.scene import Ego
from carla_agent.road.frame import curvature_at, mean_curvature
from carla_agent.road.lanes import lane_bounds, nearest_lane
from carla_agent.safety.bands import CRAWL, handed_down
from carla_agent.safety.capability import Setting, full_braking, holding
from carla_agent.safety.domain import most_load
from carla_agent.safety.reference import Reference, course_correction
from carla_agent.safety.stop import Stop
from carla_agent.safety.stop_path import STEADY_SPEED, path_at, shortest_path
from carla_agent.vehicle.single_track import Lateral, advance, axle_forces, course, steer_to_course, travelled

DRIFT_TIME = 0.8
"""The ego is bound for the lane that its sideways speed takes it to in this time, s."""

RETURN_RATE, RETURN_SPEED, RETURN_COURSE = 0.9, 0.8, 0.15
"""It closes the way into that lane at this rate, but no faster or steeper than this; 1/s, m/s and rad."""

FRONT_SHARE, LEAST_FRONT = 0.85, 1.04
"""A stop asks the front tyres for this share of `most_load`, or for that of the band's cornering if more."""

LANE_INSET = 0.1
"""Between its tube and the lane's line, m."""


@light_kernel
def stopping_reference(
    setting: Setting, ego: Ego, state: Lateral, band: int, stop: Stop, stored: bool
) -> Reference:
    """The nominal car with the input that drives the next step of a `stored` stop, or else of a new one."""
    capability, car, road, bands = setting.capability, setting.car, setting.curvature, setting.bands
    if ego.speed == 0:
        return Reference(state, 0.0, 0.0, state.wheel_angle, holding(capability))
    braking, path = full_braking(capability, ego.speed, ego.speed * state.yaw_rate), stop.path
    if stored and stop.first and ego.speed >= bands[1].slowest:
        braking = min(full_braking(capability, ego.speed, 0.0), stop.cells[stop.first].braking)
    if stored and stop.band == CRAWL:
        return Reference(state, 0.0, ego.speed, state.wheel_angle, -braking)
    if not stored:
        path = shortest_path(capability, car, bands[band], state, ego.s, ego.speed, curvature_at(road, ego.s))

    end = max(ego.speed - STEP * braking, 0.0)
    ahead = ego.s + travelled(car, state, state, ego.speed, end, curvature_at(road, ego.s))
    y, slope, _ = path_at(path, ego.s)
    wanted = math.atan(path_at(path, ahead)[1]) + course_correction(
        car, state, ego.speed, y, math.atan(slope)
    )
    steer = steer_to_course(car, state, wanted, ego.speed, end, mean_curvature(road, ego.s, ahead))
    # The ego's wheels may still be off the reference's when the stop is down to a crawl.
    band = max(handed_down(bands, band, (ego.speed + end) / 2), 1 if stored else CRAWL)
    steer = within_steering(setting, state, band, steer)
    if (
        ego.speed > STEADY_SPEED - 1
    ):  # A heavy car answers slowly, and its front tyres must not make up for that.
        front = axle_forces(car, advance(car, state, steer, ego.speed, end, 0.0), end)[0]
        most = max(FRONT_SHARE * most_load(capability, bands[band]), LEAST_FRONT * bands[band].cornering)
        most *= car.mass * car.rear_axle / (car.front_axle + car.rear_axle)
        excess = math.copysign(max(abs(front) - most, 0.0), front)
        if excess:
            nudged = axle_forces(car, advance(car, state, steer - 1e-3, ego.speed, end, 0.0), end)[0]
            steer = within_steering(setting, state, band, steer - 1e-3 * excess / max(front - nudged, 1.0))
    return Reference(state, 0.0, ego.speed, steer, -braking)


@light_kernel
def within_steering(setting: Setting, state: Lateral, band: int, steer: float) -> float:
    """The nearest command within the reference's share of the steering's rate and angle."""
    capability, lead = setting.capability, setting.bands[band].steering_lead
    lock = max(capability.lock if band == CRAWL else capability.rolling_lock, abs(state.wheel_angle) - lead)
    return min(max(steer, state.wheel_angle - lead, -lock), state.wheel_angle + lead, lock)


@light_kernel
def place_in_lane(setting: Setting, s: float, y: float, bound_for: float) -> float:
    """The nearest to `y` at which the ego and its tube are within the lane that holds `bound_for`."""
    right, left = lane_bounds(setting.lanes, nearest_lane(setting.lanes, bound_for, s), s)
    room = min(setting.capability.half_width + setting.tube + LANE_INSET, (left - right) / 2)
    return min(max(y, right + room), left - room)


@light_kernel
def steering_into_lane(setting: Setting, ego: Ego, state: Lateral, band: int) -> float:
    """The command that takes the nominal car gently off a lane's line, and else keeps it where it is."""
    car, speed = setting.car, ego.speed
    bound_for = state.y + DRIFT_TIME * speed * course(car, state, speed)
    place = place_in_lane(setting, ego.s + DRIFT_TIME * speed, state.y, bound_for)
    sideways = min(max(RETURN_RATE * (place - state.y), -RETURN_SPEED), RETURN_SPEED)
    direction = min(max(sideways / max(speed, 1.0), -RETURN_COURSE), RETURN_COURSE)
    wanted = direction + course_correction(car, state, speed, state.y, direction)
    bend = mean_curvature(setting.curvature, ego.s, ego.s + STEP * speed)
    return within_steering(setting, state, band, steer_to_course(car, state, wanted, speed, speed, bend))
