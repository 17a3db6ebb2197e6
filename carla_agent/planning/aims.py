"""What the ego is after, and to which side that makes it want to move."""

import math
from typing import NamedTuple

from carla_agent.arrays import Rows, kernel, light_kernel
from carla_agent.perception.scene import Ego
from carla_agent.planning.assessment import follower_gap
from carla_agent.planning.candidates import Outlook
from carla_agent.planning.forecast import NO_LANE, forecast_traffic
from carla_agent.planning.lane_choice import (
    HOMEWARD,
    PASSING_HORIZON,
    RETURN_HORIZON,
    lane_gains,
    lane_speeds,
)
from carla_agent.planning.limits import Limits
from carla_agent.planning.merging import can_pass_before, gap_to_take, is_time_to_merge, politeness
from carla_agent.planning.placement import is_open, place_in_lanes
from carla_agent.planning.road_speed import BAND_RESERVE, Route, cornering_soon, road_speed
from carla_agent.planning.rollout import PASSING_SPEED, Task
from carla_agent.road.frame import curvature_at
from carla_agent.safety.bands import band_for
from carla_agent.safety.capability import Setting
from carla_agent.safety.reference import Reference
from carla_agent.world.lane_guide import LaneGuide, lane_end, lanes_to_cross

CORNERING_USE = 0.88
"""The share of a band's cornering that a bend and a lane change may use together."""

LEAST_LATERAL_BUDGET = 0.25
"""m/s²."""


class Aims(NamedTuple):
    """What the ego is after at this step."""

    cruise: float
    """The reference's speed on a free, straight road."""
    home: int
    """The lane to be in when nothing is to be passed."""
    asked_lane: int
    """The only one to change to by choice; else `NO_LANE`."""
    changes_lanes: bool
    """If not, it leaves its lane only to avoid a collision, or when that ends."""
    refused: bool
    """The gate refused the last proposal."""
    unverified: bool
    """The last step had no stop, so that the sets' share of the steering is of no use."""
    policy: int
    """That of the last step."""
    goal_x: float
    """Of the goal's vehicle, from the ego; NaN if there is none, or it has not been seen."""
    goal_speed: float
    goal_length: float
    goal_by: float


@kernel
def look_around(
    setting: Setting,
    limits: Limits,
    route: Route,
    ego: Ego,
    others: Rows,
    reference: Reference,
    origin: int,
    lane: int,
    aims: Aims,
) -> tuple[Outlook, int]:
    """The outlook, and the side to which the ego has to merge, or 0."""
    guide, bands = route.guide, setting.bands
    traffic = forecast_traffic(limits, guide, others, ego.s)
    places = place_in_lanes(limits, route, traffic, ego.s, ego.speed, aims.cruise)
    band = bands[band_for(bands, min(ego.speed + 2, max(aims.cruise, ego.speed)) + BAND_RESERVE / 2, False)]
    cornering = min(limits.lateral_acceleration, CORNERING_USE * band.cornering)
    budget = max(cornering - cornering_soon(route.curvature, ego.s, ego.speed), LEAST_LATERAL_BUDGET)

    mark_x, mark_speed, polite = _goal_x(limits, lane, aims), aims.goal_speed, 1.0
    # A merge under way is judged as it was when it began.
    ending = origin if _lanes_to_cross(guide, origin, ego.s) else lane
    across = _lanes_to_cross(guide, ending, ego.s)
    side, merging_from = min(max(across, -1), 1), NO_LANE
    if side and is_open(places, ending + side):
        to_end = (lane_end(guide, ending, ego.s) - ego.s) / abs(across)
        _, speeds = lane_speeds(limits, traffic, places, ego.speed, aims.cruise, PASSING_HORIZON)
        passing = side != limits.passing_side and can_pass_before(traffic, ending + side, to_end)
        if ending != lane or (is_time_to_merge(to_end, speeds[ending + side]) and not passing):
            merging_from, polite = ending, politeness(to_end, ego.speed)
            mark_x, mark_speed = gap_to_take(limits, traffic, ending + side, ego.speed, aims.cruise, polite)
    heading = reference.lateral.heading + limits.pivot * curvature_at(route.curvature, ego.s)
    start = ego.s, reference.lead, reference.speed, reference.acceleration, heading
    if ego.blind:
        task = Task(*start, 0.0, ego.sight, math.nan, 0.0, NO_LANE)
    else:
        task = Task(*start, aims.cruise, math.inf, mark_x, mark_speed, merging_from)
    return Outlook(limits, route, traffic, places, task, budget, polite), side if merging_from == lane else 0


@light_kernel
def _lanes_to_cross(guide: LaneGuide, lane: int, s: float) -> int:
    return lanes_to_cross(guide, lane, s) if len(guide.centres) > 1 else 0


@kernel
def _goal_x(limits: Limits, lane: int, aims: Aims) -> float:
    ahead = aims.goal_by
    if lane != aims.home:  # A goal close to the vehicle is reached by pulling in further ahead.
        gap = follower_gap(limits, aims.goal_length, aims.goal_speed, aims.goal_speed, 1.0)
        ahead = max(ahead, gap + limits.half_length + aims.goal_length / 2 + 5)
    return aims.goal_x + ahead


@kernel
def wanted_moves(
    outlook: Outlook, ego: Ego, lane: int, aims: Aims, merge_side: int
) -> tuple[tuple[int, int], bool, bool]:
    """The sides, best first; whether it is to pass; and whether only the passing rule holds it."""
    limits = outlook.limits
    if ego.blind or merge_side:
        return (0 if ego.blind else merge_side, 0), False, False
    if aims.asked_lane != NO_LANE:
        side = min(max(aims.asked_lane - lane, -1), 1)
        return (side if is_open(outlook.places, lane + side) else 0, 0), False, False
    free = min(aims.cruise, road_speed(limits, outlook.route, ego.s, ego.s))
    wanted, goal_x = (free, free), _goal_x(limits, lane, aims)
    if not math.isnan(goal_x):
        near, far = min(goal_x / PASSING_HORIZON, PASSING_SPEED), min(goal_x / RETURN_HORIZON, PASSING_SPEED)
        wanted = min(free, aims.goal_speed + near), min(free, aims.goal_speed + far)
    right, left, barred = lane_gains(
        limits, outlook.traffic, outlook.places, lane, aims.home, ego.speed, wanted
    )
    right = right if _if_lasting(outlook, lane, -1) else 0.0
    left = left if _if_lasting(outlook, lane, 1) else 0.0
    best = 1 if left > right or (left == right and limits.passing_side > 0) else -1
    moves = (best if max(right, left) > 0 else 0), (-best if min(right, left) > 0 else 0)
    return moves, max(right, left) > HOMEWARD, barred and moves[0] == 0


@kernel
def with_any_side(outlook: Outlook, lane: int, moves: tuple[int, int]) -> tuple[int, int]:
    """To give way, either side will do."""
    first = moves[0] or -1
    return _if_lasting(outlook, lane, first), _if_lasting(outlook, lane, -first)


@light_kernel
def _if_lasting(outlook: Outlook, lane: int, side: int) -> int:
    """`side`, or 0 if no lane is there, or one that ends before it is of any use."""
    if not is_open(outlook.places, lane + side):
        return 0
    guide, s = outlook.route.guide, outlook.task.s
    if _lanes_to_cross(guide, lane + side, s) * side >= 0:
        return side
    to_end = lane_end(guide, lane + side, s) - s
    return (
        side if side == outlook.limits.passing_side and can_pass_before(outlook.traffic, lane, to_end) else 0
    )
