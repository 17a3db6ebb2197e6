"""Steering the nominal car along a path."""

import math

import numpy as np

from carla_agent.arrays import Array, Rows, kernel, light_kernel
from carla_agent.constants import STEP
from carla_agent.perception.scene import Ego
from carla_agent.planning.limits import Limits
from carla_agent.planning.path import Path, clock_rate, course_sine, path_at
from carla_agent.road.frame import mean_curvature
from carla_agent.road.lanes import narrowest_edges
from carla_agent.safety.bands import band_for
from carla_agent.safety.capability import Setting, full_braking
from carla_agent.safety.domain import check_step, first_step, pedal_range
from carla_agent.safety.reference import Reference, course_correction
from carla_agent.safety.stopping import within_steering
from carla_agent.vehicle.bicycle import LATERAL_STATES
from carla_agent.vehicle.single_track import Lateral, advance, steer_to_course

BEND_WINDOW = 0.2
"""Where the road's curvature jumps, the turn of the wheels is spread over twice this time, s."""

FIRST_OFFSET = 0.13
"""An error that the terminal sets hold, m."""

LOAD_RESERVE = 1.03
"""Easing the pedals changes the tyres' load a little, so it is taken to be this many times as much."""


@light_kernel
def steer_along(
    setting: Setting,
    state: Lateral,
    path: Path,
    clock: float,
    s: float,
    speed: float,
    acceleration: float,
    urgent: bool,
) -> float:
    """The command that keeps the nominal car on a path, within the reference's share of the steering.

    An `urgent` one takes the whole steering rate.
    """
    car, end = setting.car, max(speed + STEP * acceleration, 0.0)
    next_clock = clock + STEP * clock_rate(path, (speed + end) / 2)
    direction = math.asin(course_sine(path, clock, speed))
    wanted = math.asin(course_sine(path, next_clock, end))
    wanted += course_correction(car, state, speed, path_at(path, clock)[0], direction)
    middle, window = s + STEP * speed / 2, BEND_WINDOW * speed
    bend = mean_curvature(setting.curvature, middle - window, middle + window)
    steer = steer_to_course(car, state, min(max(wanted, -1.1), 1.1), speed, end, bend)
    if urgent:
        lock, lead = setting.capability.lock, car.steering_lead
        return min(max(steer, state.wheel_angle - lead, -lock), state.wheel_angle + lead, lock)
    return within_steering(setting, state, _likely_band(setting, speed, acceleration), steer)


@light_kernel
def inside_edges(setting: Setting, limits: Limits, reference: Reference, ego: Ego) -> Reference:
    """The reference may lie a little beside the ego, to keep its tube off an edge close by."""
    right, left = narrowest_edges(setting.lanes, ego.s - limits.half_length, ego.s + limits.half_length)
    y, room = reference.lateral.y, min(limits.half_width + limits.side_clearance, (left - right) / 2)
    if not right + room <= y <= left - room:
        y = min(max(y, right + room), left - room)
        y = min(max(y, ego.lateral.y - FIRST_OFFSET), ego.lateral.y + FIRST_OFFSET)
    return Reference(Lateral(y, *reference.lateral[1:]), *reference[1:])


@light_kernel
def bearable_acceleration(
    setting: Setting, ego: Ego, state: Lateral, steer: float, wanted: float, may_widen: bool
) -> float:
    """The nearest to `wanted` that the gate lets the pedals give while the tyres corner with `steer`."""
    capability, step = setting.capability, first_step(setting, ego, state, steer, wanted)
    braking = full_braking(capability, ego.speed, ego.speed * state.yaw_rate)
    if wanted <= -braking:  # That is left to the gate, since there may be no stop any more.
        return -braking
    band = _likely_band(setting, ego.speed, wanted)
    band = setting.bands[band].wider if may_widen and step.cornering > setting.bands[band].cornering else band
    load = check_step(setting, ego, Reference(state, 0.0, ego.speed, steer, wanted), band, step, step)[1]
    if math.isinf(load):  # No pedal would make this steering acceptable.
        return wanted
    turned = LOAD_RESERVE * max(abs(state.wheel_angle), abs(step.after.wheel_angle))
    least, most = pedal_range(setting, ego, state, band, LOAD_RESERVE * load, turned)
    return min(max(wanted, least), most)


@light_kernel
def _likely_band(setting: Setting, speed: float, acceleration: float) -> int:
    """The gate may take the band that reaches a little above the speed."""
    capability = setting.capability
    most = max(acceleration, 0.0) + capability.feedback + capability.acceleration_error
    return band_for(setting.bands, speed + 1.2 * STEP * most, False)


@kernel
def drive_along(
    setting: Setting, reference: Reference, path: Path, points: Rows, s: float
) -> tuple[Array, Array, Array]:
    """The nominal car's states, inputs and the road's curvature along a roll-out, after its present input."""
    steps, road = len(points) - 1, setting.curvature
    states, inputs, curvature = np.empty((steps + 1, LATERAL_STATES)), np.empty((steps, 2)), np.empty(steps)
    state, steer = reference.lateral, reference.steer
    for step in range(steps + 1):
        for column in range(LATERAL_STATES):
            states[step, column] = state[column]
        if step < steps:
            point, following = points[step], points[step + 1]
            if step:
                steer = steer_along(
                    setting, state, path, point.clock, s + point.x, point.speed, point.acceleration, False
                )
            inputs[step, 0], inputs[step, 1] = steer, point.acceleration
            curvature[step] = mean_curvature(road, s + point.x, s + following.x)
            state = advance(setting.car, state, steer, point.speed, following.speed, curvature[step])
    return states, inputs, curvature
