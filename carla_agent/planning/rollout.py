"""A plan played forward among the forecast traffic, and how near it comes to things."""

import math
from typing import NamedTuple

import numpy as np

from carla_agent.arrays import Rows, kernel, light_kernel
from carla_agent.constants import TOP_SPEED
from carla_agent.planning.forecast import Box, box_at
from carla_agent.planning.limits import Limits
from carla_agent.planning.outlook import Outlook
from carla_agent.planning.path import Path, clock_rate, course_sine, path_at
from carla_agent.planning.speed import POINT, Point, choose_acceleration
from carla_agent.road.edges import beyond_edges
from carla_agent.road.lanes import LaneTable, narrowest_edges
from carla_agent.safety.capability import full_braking
from carla_agent.safety.rules import CLEARANCE

# What works the pedal: the law; full braking; the throttle for a moment; or nothing, at the path's own pace.
BY_LAW, BRAKING, PRESSING_ON, AT_PACE = range(4)

PRESSING_TIME = 1.5
"""s."""


class Room(NamedTuple):
    """The least that a plan leaves, m."""

    to_edges: float
    """Beyond what the gate needs, or else beyond what the ego has now."""
    to_vehicles: float
    """Across the road, beside one; negative if the bodies overlap."""
    contact_time: float
    """s; infinite for never."""
    impact_speed: float


@kernel
def roll_out(outlook: Outlook, path: Path, lane: int, pedal: int, steps: int, period: float) -> Rows:
    """`steps` + 1 points of a reference that is bound for `lane`."""
    limits, points = outlook.limits, np.zeros(steps + 1, POINT)
    x, heading, clock, acceleration = outlook.x, outlook.heading, path.clock, outlook.acceleration
    speed = path.pace if pedal == AT_PACE else outlook.speed
    for step in range(steps + 1):
        now = points[step]
        now.t, now.x, now.y, now.heading = step * period, x, path_at(path, clock)[0], heading
        now.speed, now.clock = speed, clock
        if pedal == BRAKING:
            now.acceleration = -min(full_braking(limits.capability, speed, 0.0), speed / period)
        elif pedal == PRESSING_ON and now.t < PRESSING_TIME:
            now.acceleration = limits.acceleration if speed < TOP_SPEED else 0.0
        elif pedal != AT_PACE:
            now.acceleration = acceleration
            choose_acceleration(outlook, path, lane, now, period)

        acceleration = now.acceleration
        mean_speed, sine = speed + period * acceleration / 2, course_sine(path, clock, speed)
        distance = period * mean_speed
        x += distance * math.sqrt(1 - sine**2)
        heading += (sine - heading) * distance / (distance + limits.pivot)
        clock, speed = clock + period * clock_rate(path, mean_speed), max(speed + period * acceleration, 0.0)
    return points


@light_kernel
def hardest_braking(points: Rows) -> float:
    """m/s²."""
    braking = 0.0
    for point in points:
        braking = max(braking, -point.acceleration)
    return braking


@light_kernel
def room_along(outlook: Outlook, points: Rows, only_standing: bool) -> Room:
    """Followers keep their own distance, and the end of a lane counts as the edge that it is.

    A plan that is tried against moving traffic too is an evasion, and may use the hard shoulders.
    """
    limits, least, contact_time, impact_speed = outlook.limits, math.inf, math.inf, 0.0
    edges = outlook.route.paved if outlook.makes_way or not only_standing else outlook.route.guide.table
    for vehicle in outlook.traffic:
        if vehicle.is_lane_end or vehicle.follows or (only_standing and not vehicle.stands):
            continue
        for point in points:
            if abs(vehicle.x + vehicle.speed * point.t - point.x) > 30 + vehicle.braking * point.t**2 / 2:
                continue
            box = box_at(vehicle, 0.0 if only_standing else point.t)
            along, across = _overlap(limits, box, point)
            if along > -CLEARANCE:
                least = min(least, -min(across, along + CLEARANCE) - vehicle.side_error * only_standing)
            if along > -0.2 and across > -0.1 and point.t < contact_time:
                contact_time, impact_speed = point.t, abs(point.speed - box.speed)
    return Room(_room_to_edges(outlook, edges, points), least, contact_time, impact_speed)


@light_kernel
def _room_to_edges(outlook: Outlook, edges: LaneTable, points: Rows) -> float:
    limits, route, least, first = outlook.limits, outlook.route, math.inf, 0.0
    size = limits.half_length, limits.half_width
    for step in range(len(points)):
        point, at = points[step], outlook.s + points[step].x
        ends = at - limits.half_length, at + limits.half_length
        right, left = narrowest_edges(edges, *ends)
        # Where the road is too narrow for more, the gate has the ego creep.
        is_wide = left - right > 2 * (limits.half_width + limits.side_clearance)
        rolls = is_wide and point.speed > limits.tuning.creep_speed + 0.3
        clearance = limits.side_clearance if rolls else limits.creep_clearance
        room = min(point.y - right, left - point.y) - size[1] - size[0] * abs(point.heading) - clearance
        if room < 0:  # The box around a turned body is too coarse.
            place = (at, at), point.y, point.heading
            room = max(room, -beyond_edges(edges, route.curvature, size, ends, *place, clearance))
        least, first = min(least, room), first if step else min(room, 0.0)
    return least - first


@kernel
def _overlap(limits: Limits, box: Box, point: Point) -> tuple[float, float]:
    """How far the two turned bodies overlap along the road and across it; negative where they are apart."""
    slope, length = point.heading, box.front - box.rear
    half_length = limits.half_length + limits.half_width * abs(slope)
    along = min(box.front - point.x + half_length, point.x + half_length - box.rear)
    first = min(max(box.rear - point.x - CLEARANCE - limits.rules.position_error, -half_length), half_length)
    last = min(max(box.front - point.x + CLEARANCE, -half_length), half_length)
    half_widths = limits.half_width * math.sqrt(1 + slope**2)
    half_widths += (box.left - box.right - abs(box.yaw) * length) / 2
    # Both bodies are strips, so their distance across the road is linear along it.
    middle = min(max(box.rear + length / 2 - point.x, -half_length - length / 2), half_length + length / 2)
    at_ego = (box.right + box.left) / 2 - point.y - box.yaw * middle
    apart = at_ego + (box.yaw - slope) * first, at_ego + (box.yaw - slope) * last
    return along, half_widths - max(min(apart), -max(apart), 0.0)
