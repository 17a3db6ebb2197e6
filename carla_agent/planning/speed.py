"""The reference's acceleration: what comfort wishes, and what safety demands."""

import math

import numpy as np

from carla_agent.arrays import Array, kernel
from carla_agent.constants import STEP
from carla_agent.planning.escape import REST_GAP, escape_margin, full_braking
from carla_agent.planning.limits import STANDSTILL_GAP, Limits
from carla_agent.planning.prediction import BRAKING, BRAKING_TIME, SPEED
from carla_agent.road.frame import CurvatureTable, curvature_at

JERK = 1.8
"""Comfort limit, m/s³; feedback adds a little."""

RELEASE_JERK = 20.0
"""When letting go of braking that was beyond comfort, m/s³."""

SPEED_GAIN = 1.2
"""1/s."""

GAP_GAIN = 0.4
"""Close to its place, the ego closes the rest at this rate, 1/s."""

BARRIER_RATE = 0.8
"""The escape's margin may shrink by this share of itself a second."""

BEND_SHARE = 0.8
"""Of the lateral limit; the rest is for changing lanes."""


@kernel
def following_gap(limits: Limits, lead_speed: float) -> float:
    """The wanted gap between bumpers behind a steady lead."""
    escape = -escape_margin(limits, 0.0, lead_speed + limits.tube_speed, lead_speed) + limits.tube_x
    headway = limits.time_gap * lead_speed
    return max(
        STANDSTILL_GAP + 0.75 * headway, limits.standstill_gap + 0.3 * headway, 2 + headway, escape + 5
    )


@kernel
def approach(
    limits: Limits, distance: float, speed: float, mark_speed: float, slack: tuple[float, float]
) -> float:
    """The acceleration that brings the ego to a mark `distance` ahead, within `slack` of the mark's speed.

    The closing speed follows a braking parabola far from the mark, and a straight line near it.
    """
    braking = 0.8 * limits.acceleration
    knee = braking / GAP_GAIN
    root = math.sqrt(knee**2 + 2 * braking * abs(distance))
    closing = math.copysign(root - knee, distance)
    if not slack[0] < closing < slack[1]:
        return SPEED_GAIN * (mark_speed + min(max(closing, slack[0]), slack[1]) - speed)
    if mark_speed + closing < 0.2 and mark_speed < 0.2:
        return -0.1 - SPEED_GAIN * speed  # Stop, and do not creep up for ever.
    return SPEED_GAIN * (mark_speed + closing - speed) - (speed - mark_speed) * braking / root


@kernel
def follow(limits: Limits, gap: float, speed: float, box: Array) -> float:
    """What comfort wishes behind a lead."""
    surplus = gap - following_gap(limits, box[SPEED])
    return approach(limits, surplus, speed, box[SPEED], (-2.0, math.inf)) - 0.6 * box[BRAKING]


@kernel
def braking_to_keep(room: float, speed: float, box: Array) -> float:
    """The even deceleration with which the ego gains at most `room` on a lead that moves as predicted."""
    room = max(room, 0.05)
    closing, lasts = speed - box[SPEED], box[BRAKING_TIME]
    if closing > 0 and 2 * room / closing < lasts:
        return box[BRAKING] + closing**2 / (2 * room)
    lost = box[BRAKING] * lasts
    return max(closing + lost, 0.0) ** 2 / (2 * room + lost * lasts)


@kernel
def needed_braking(limits: Limits, gap: float, speed: float, acceleration: float, box: Array) -> float:
    """The even deceleration that avoids a lead. Starting it early spares the full braking later."""
    final_speed = box[SPEED] - box[BRAKING] * box[BRAKING_TIME]
    needed = braking_to_keep(gap - min(2 + 0.3 * final_speed, gap / 2), speed, box)
    if final_speed < 6:
        # Stop far enough back to steer round it later, if that is not much harder.
        roomy = braking_to_keep(gap - limits.standstill_gap + 0.4, speed, box)
        # Once comfort is lost anyway, being able to drive on is worth more.
        extra = max(needed / 2, 2.0 if needed > limits.acceleration and limits.lanes > 1 else 0.0)
        needed = max(needed, min(roomy, max(needed + extra, -acceleration)))
    return needed


@kernel
def braking_if_it_stops(limits: Limits, gap: float, speed: float, box: Array) -> float:
    """The even deceleration that stops the ego in its place, should a braking lead not let go."""
    if box[BRAKING] == 0:
        return 0.0
    return speed**2 / max(2 * (gap - limits.standstill_gap) + box[SPEED] ** 2 / box[BRAKING], 0.1)


@kernel
def keep_escape(limits: Limits, gap: float, speed: float, box: Array) -> float:
    """The largest acceleration that lets the escape's margin fade no faster than `BARRIER_RATE`."""
    fastest = speed + limits.tube_speed
    margin = escape_margin(limits, gap - limits.tube_x - REST_GAP, fastest, box[SPEED])
    lead_loses = box[SPEED] * box[BRAKING] / limits.traffic_braking
    metres_per_speed = 0.2 + fastest / full_braking(limits, fastest)
    return (BARRIER_RATE * margin + box[SPEED] - speed - lead_loses) / metres_per_speed


@kernel
def keep_escape_for(limits: Limits, time: float, gap: float, speed: float, box: Array) -> float:
    """The largest even acceleration with which the escape lasts for `time`."""
    braked = min(time, box[BRAKING_TIME])
    lead_speed = box[SPEED] - box[BRAKING] * braked
    room = gap - limits.tube_x - REST_GAP + lead_speed * time + box[BRAKING] * braked**2 / 2
    low, high = -limits.braking, limits.surge
    for _ in range(12):
        middle = (low + high) / 2
        moving = min(time, -speed / middle) if middle < 0 else time
        end = speed + middle * moving
        if escape_margin(limits, room - moving * (speed + end) / 2, end + limits.tube_speed, lead_speed) >= 0:
            low = middle
        else:
            high = middle
    return low


@kernel
def settle(limits: Limits, wished: float, demanded: float, speed: float, acceleration: float) -> float:
    """The next acceleration: `wished` within comfort, unless safety has `demanded` less."""
    comfort = limits.acceleration
    easing_to_rest = -math.sqrt(JERK * speed) - 0.1
    firm = -limits.firm_braking
    target = min(max(wished, -comfort, easing_to_rest), max(demanded, firm, easing_to_rest), comfort)
    rising = acceleration + STEP * JERK
    if acceleration < firm:
        rising = max(rising, min(acceleration + STEP * RELEASE_JERK, firm))
    smooth = min(max(target, acceleration - STEP * JERK), rising)
    chosen = min(smooth, demanded) if demanded < firm else smooth
    return max(chosen, -full_braking(limits, speed), -speed / STEP)


@kernel
def bends_ahead(limits: Limits, road: CurvatureTable) -> CurvatureTable:
    """For each cell, the curvature whose speed limit also leaves room to slow for the bends that follow."""
    sharpness = np.abs(road.values)
    sharpness /= np.maximum(1 - sharpness * (limits.lanes - 1) * limits.lane_width / 2, 0.2)  # Inner lane.
    lateral = BEND_SHARE * limits.lateral_acceleration
    squared = lateral / np.maximum(sharpness, 1e-9)
    count, gained = len(squared), 2 * 0.7 * limits.acceleration * road.spacing
    for cell in range(2 * count - 1 if road.closed else count - 2, -1, -1):
        squared[cell % count] = min(squared[cell % count], squared[(cell + 1) % count] + gained)
    return CurvatureTable(road.start, road.spacing, lateral / squared, road.closed)


@kernel
def road_speed(limits: Limits, bends: CurvatureTable, s: float) -> float:
    """The speed limit that bends and the road's end set at `s`; `bends` comes from `bends_ahead`."""
    to_end = max(limits.road_end - s - limits.half_length - STANDSTILL_GAP, 0.0)
    bend = BEND_SHARE * limits.lateral_acceleration / curvature_at(bends, s)
    return math.sqrt(min(bend, 2 * 0.7 * limits.acceleration * to_end))
