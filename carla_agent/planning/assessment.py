"""Judging a roll-out against the forecast, to choose between candidates."""

import math
from typing import NamedTuple

from carla_agent.arrays import Rows, kernel, light_kernel
from carla_agent.constants import STEP
from carla_agent.planning.forecast import Box, Forecast, box_at, passing_distance
from carla_agent.planning.limits import SIDE_MARGIN, TRACKING_DISTANCE, TRACKING_SPEED, Limits
from carla_agent.planning.road_speed import Route
from carla_agent.planning.rollout import Point, half_breadth
from carla_agent.planning.stopping import stop_margin
from carla_agent.road.edges import beyond_edges
from carla_agent.road.lanes import narrowest_edges
from carla_agent.safety.rules import CLEARANCE, safe_gap

CENTRE_DISTANCE = 12.0
"""The paper's least distance to a vehicle in line, between centres, m."""

MODERATE_BRAKING = 2.0
"""The most that entering a lane by choice may ask of the follower there, on a dry road, m/s²."""

ENTRY_STEPS = 15
"""The gaps must be wide enough for this long from when the ego enters a vehicle's line."""

CONTACT_MARGINS = 0.2, 0.1
"""Bodies that come nearer than this, along and across the road, are expected to touch, m."""

NEAR_MISS, DEEPEST = 0.6, 1.5
"""A forecast can be wrong by the first. Bodies that overlap by the second collide whatever its error, m."""

# The weights of `cost`. A contact outweighs all else; the rest are in m/s² of braking.
CONTACT_COST = 1000.0
COST_PER_NEARNESS = 300.0
COST_PER_IMPACT_SPEED = 10.0
GAIN_PER_SECOND_TO_CONTACT = 10.0
OFF_ROAD_COST = 100.0
SQUEEZE_COST = 30.0
SQUEEZE_HALF_LIFE = 3.0
"""A squeeze this far ahead counts half, s."""
SHORT_GAP_COST = 4.0
"""For each multiple of a gap that is missing, up to `WORST_GAP_RATIO`."""
WORST_GAP_RATIO = 6.0


class Assessment(NamedTuple):
    """What is wrong with a candidate. Times are from now, and infinite for never."""

    contact_time: float
    impact_speed: float
    squeeze_time: float
    """When the ego comes nearer to a vehicle than the gate allows."""
    braking: float
    """The hardest that the reference brakes, m/s²."""
    follower: float
    """Needed over actual gap, for the closest follower in a lane that the ego enters; at most 1 is fine."""
    leader: float
    """The same for a lead there."""
    overhang: float
    """How far the reference comes nearer to an edge than the gate allows, m."""
    nearness: float
    """By how much a vehicle that it touches, or that changes lanes, comes nearer than `NEAR_MISS`, m."""


@light_kernel
def assess(
    limits: Limits, route: Route, traffic: Rows, points: Rows, s: float, politeness: float
) -> Assessment:
    """`politeness` runs from 0, for the gaps that the gate needs, to 1, for those that nobody minds."""
    contact_time = squeeze_time = math.inf
    impact_speed = follower = leader = braking = overhang = nearness = 0.0
    right, left = math.inf, -math.inf
    for point in points:
        breadth = half_breadth(limits, point)
        right, left = min(right, point.y - breadth), max(left, point.y + breadth)
        braking = max(braking, -point.acceleration)
    edges = narrowest_edges(route.guide.table, s - limits.half_length, s + points[-1].x + limits.half_length)
    if right - limits.side_clearance < edges[0] or left + limits.side_clearance > edges[1]:
        overhang = _overhang(limits, route, points, s)

    for vehicle in traffic:
        reach = passing_distance(limits, vehicle) - limits.half_width
        apart = (
            min(vehicle.y, vehicle.target_y) - reach > left
            or max(vehicle.y, vehicle.target_y) + reach < right
        )
        if apart or vehicle.is_lane_end or is_follower(limits, vehicle, points[0].y):
            continue
        approached = (points[-1].y - points[0].y) * (vehicle.y - points[0].y) > 0.5
        entered, behind = -1, False
        for step in range(len(points)):
            point, box = points[step], box_at(vehicle, step * STEP)
            beside = max(box.right - point.y, point.y - box.left) + vehicle.half_width
            if beside >= reach + half_breadth(limits, point):
                continue
            if entered < 0:
                entered, behind = step, box.front < point.x - limits.half_length
            # The ego answers for the gaps when it is the one that comes across.
            if approached and step - entered < ENTRY_STEPS:
                # A column's speed comes and goes, so the ego steers only towards a gap that is beside it.
                if vehicle.in_column and abs(vehicle.x) < vehicle.half_length + limits.half_length:
                    squeeze_time = min(squeeze_time, step * STEP)
                if box.rear + box.front < 2 * point.x:
                    needed = follower_gap(limits, box.front - box.rear, box.speed, point.speed, politeness)
                    follower = max(follower, needed / max(point.x - limits.half_length - box.front, 0.1))
                else:
                    needed = leader_gap(limits, box.front - box.rear, box.speed, point.speed, politeness)
                    leader = max(leader, needed / max(box.rear - point.x - limits.half_length, 0.1))
            if behind:
                continue
            along, across = _overlap(limits, box, point)
            if along > -CLEARANCE and across > SIDE_MARGIN + vehicle.half_width - reach:
                squeeze_time = min(squeeze_time, step * STEP)
            touches = along > -CONTACT_MARGINS[0] and across > -CONTACT_MARGINS[1]
            if touches and step * STEP < contact_time:
                contact_time, impact_speed = step * STEP, abs(point.speed - box.speed)
            if touches or vehicle.target_y != vehicle.y:
                nearness = max(nearness, min(along, across, DEEPEST) + NEAR_MISS)
    return Assessment(contact_time, impact_speed, squeeze_time, braking, follower, leader, overhang, nearness)


@kernel
def cost(limits: Limits, found: Assessment) -> float:
    """Ranks what is wrong: a contact, the road's edge, a squeeze, and last short gaps and hard braking."""
    total = max(found.braking - limits.acceleration, 0.0)
    for ratio in (found.follower, found.leader):
        total += SHORT_GAP_COST * max(min(ratio, WORST_GAP_RATIO) - 1, 0.0)
    total += SQUEEZE_COST / (1 + found.squeeze_time / SQUEEZE_HALF_LIFE)
    total += OFF_ROAD_COST * found.overhang + CONTACT_COST * (
        found.overhang > limits.side_clearance - SIDE_MARGIN
    )
    total += COST_PER_NEARNESS * found.nearness
    if found.contact_time < math.inf:
        total += CONTACT_COST + COST_PER_IMPACT_SPEED * found.impact_speed
        total -= GAIN_PER_SECOND_TO_CONTACT * found.contact_time
    return total


@kernel
def is_follower(limits: Limits, vehicle: Forecast, y: float) -> bool:
    """Whether a vehicle is behind an ego at `y`, with the middle of one body in line with the other body."""
    return vehicle.x + vehicle.half_length < 0 and abs(vehicle.y - y) < max(
        vehicle.half_width, limits.half_width
    )


@kernel
def follower_gap(limits: Limits, length: float, speed: float, ego_speed: float, politeness: float) -> float:
    """The gap between bumpers to leave a follower. A polite one needs no more than moderate braking.

    Drivers brake for a short headway and not only for a closing speed, as the IDM's wanted gap has it.
    """
    rules = limits.rules
    least = safe_gap(rules, speed + 1.5 * rules.speed_error, ego_speed) + 1.5 * rules.position_error + 0.3
    moderate = min(MODERATE_BRAKING, 0.3 * limits.grip)
    headway = max(0.5 * speed, speed + speed * (speed - ego_speed) / (2.2 * moderate))
    polite = max(2 + headway, _paper_gap(limits, length, speed)) + rules.position_error
    return least + politeness * max(polite - least, 0.0)


@kernel
def leader_gap(limits: Limits, length: float, speed: float, ego_speed: float, politeness: float) -> float:
    """The gap between bumpers at which the ego may pull in behind a vehicle."""
    least = -stop_margin(limits, 0.0, ego_speed, speed)
    for_stop = TRACKING_DISTANCE - stop_margin(limits, 0.0, ego_speed + TRACKING_SPEED, speed)
    polite = max(for_stop, 0.5 * ego_speed, _paper_gap(limits, length, ego_speed))
    return least + politeness * (polite - least)


@kernel
def _paper_gap(limits: Limits, length: float, speed: float) -> float:
    """`CENTRE_DISTANCE` between bumpers, with room for tracking; it shrinks below 10 m/s."""
    return (CENTRE_DISTANCE + TRACKING_DISTANCE - limits.half_length - length / 2) * min(speed / 10, 1.0)


@light_kernel
def _overhang(limits: Limits, route: Route, points: Rows, s: float) -> float:
    """Beyond what the first point has already, which no candidate can help."""
    worst = first = 0.0
    lanes, size = route.guide.table, (limits.half_length, limits.half_width)
    for step in range(0, len(points), 2):
        point = points[step]
        at = s + point.x
        ends = at - limits.half_length, at + limits.half_length
        right, left = narrowest_edges(lanes, *ends)
        # Where the road is too narrow for more, the gate has the ego creep.
        is_wide = left - right >= 2 * (limits.half_width + limits.side_clearance)
        clearance = limits.side_clearance if is_wide else limits.creep_clearance
        over = max(right - point.y, point.y - left) + half_breadth(limits, point) + clearance
        if over > worst:
            place = (at, at), point.y, point.heading
            worst = max(worst, min(over, beyond_edges(lanes, route.curvature, size, ends, *place, clearance)))
        first = first if step else worst
    return worst - first


@kernel
def _overlap(limits: Limits, box: Box, point: Point) -> tuple[float, float]:
    """How far the two turned bodies overlap along the road and across it; negative where they are apart."""
    slope = point.heading
    half_length = limits.half_length + limits.half_width * abs(slope)
    along = min(box.front - point.x + half_length, point.x + half_length - box.rear)
    first = min(max(box.rear - point.x - 0.3, -half_length), half_length)
    last = min(max(box.front - point.x + 0.3, -half_length), half_length)
    half_widths = limits.half_width * math.sqrt(1 + slope**2)
    half_widths += (box.left - box.right - abs(box.yaw) * (box.front - box.rear)) / 2
    # Both bodies are strips, so their distance across the road is linear along it.
    middle_x = min(
        max((box.rear + box.front) / 2 - point.x, -half_length - (box.front - box.rear) / 2),
        half_length + (box.front - box.rear) / 2,
    )
    at_ego = (box.right + box.left) / 2 - point.y - box.yaw * middle_x
    apart = at_ego + (box.yaw - slope) * first, at_ego + (box.yaw - slope) * last
    return along, half_widths - max(min(apart), -max(apart), 0.0)
