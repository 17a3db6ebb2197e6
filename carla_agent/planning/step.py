"""One step of the `trajectory` planner, compiled: from the scene and the reference to a proposal."""

import math
from typing import NamedTuple

from carla_agent.arrays import Array, Rows, kernel, light_kernel
from carla_agent.perception.scene import Ego
from carla_agent.planning.assessment import follower_gap
from carla_agent.planning.behaviour import Manoeuvre, decide
from carla_agent.planning.candidates import Outlook, path_to
from carla_agent.planning.forecast import NO_LANE, forecast_traffic
from carla_agent.planning.lane_choice import (
    HOMEWARD,
    PASSING_HORIZON,
    RETURN_HORIZON,
    is_passing,
    is_tailgated,
    lane_gains,
    lane_speeds,
)
from carla_agent.planning.limits import CREEP_SPEED, LANE_CHANGE_ACCELERATION, LANE_CHANGE_JERK, Limits
from carla_agent.planning.merging import can_pass_before, gap_to_take, is_time_to_merge, politeness
from carla_agent.planning.path import Path, at_clock, fit_path, path_at
from carla_agent.planning.placement import is_open, place_in_lanes
from carla_agent.planning.road_speed import BAND_RESERVE, Route, cornering_soon, road_speed
from carla_agent.planning.rollout import PASSING_SPEED, Point, Task
from carla_agent.planning.steering import bearable_acceleration, steer_along
from carla_agent.planning.words import HeldBack, Mode
from carla_agent.road.frame import curvature_at
from carla_agent.road.lanes import narrowest_edges, nearest_lane
from carla_agent.safety.capability import Setting, band_for, full_braking, holding
from carla_agent.safety.reference import Reference
from carla_agent.vehicle.single_track import Lateral, course
from carla_agent.world.lane_guide import LaneGuide, lane_end, lanes_to_cross

STANDING = 0.02
"""Slower than this is at rest, m/s."""

ASTRAY = 0.25
"""A reference that has been taken this far from its path gets a new one, m."""

FIRST_OFFSET = 0.13
"""An error that the terminal sets hold, m."""

FULL_LOCK_ANGLE = 0.1
"""A standing car whose nose points this far from its target turns its wheels fully, rad."""

CORNERING_USE = 0.88
"""The share of a band's cornering that a bend and a lane change may use together."""

LEAST_LATERAL_BUDGET = 0.25
"""m/s²."""

NOT_STARTED = -1
"""As the lane of a manoeuvre: plan from where the reference is."""


class Aims(NamedTuple):
    """What the ego is after at this step."""

    cruise: float
    """The reference's speed on a free, straight road."""
    home: int
    """The lane to be in when nothing is to be passed."""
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


class Outcome(NamedTuple):
    """What the planner has to say besides the proposal."""

    mode: int
    held_back: int
    moves: tuple[int, int]
    """The sides that are wanted, best first; left is +1, and 0 is none."""
    passing: bool
    tailgated: bool
    policy: int
    task: Task


@kernel
def plan_step(
    setting: Setting,
    limits: Limits,
    route: Route,
    ego: Ego,
    others: Rows,
    reference: Reference,
    manoeuvre: Manoeuvre,
    aims: Aims,
) -> tuple[Reference, Manoeuvre, Outcome]:
    """The proposal, and the manoeuvre as it will be after this step."""
    standing = reference.speed < STANDING and ego.speed < STANDING
    if standing:  # A standing car cannot close an error, and need not.
        reference = Reference(
            reference.lateral, 0.0, ego.speed, reference.steer, max(reference.acceleration, 0.0)
        )
    lane = manoeuvre.lane
    if lane == NOT_STARTED:
        drift = ego.speed * math.sin(course(setting.car, reference.lateral, ego.speed))
        lane = nearest_lane(route.guide.table, reference.lateral.y + 0.7 * drift, ego.s)
    origin = manoeuvre.origin if manoeuvre.mode == Mode.CHANGE_LANE.value else lane
    outlook, merge_side = _look(setting, limits, route, ego, others, reference, origin, lane, aims)
    if math.isnan(outlook.places[lane]):  # Its lane has ended under it.
        lane, manoeuvre = _nearest_open_lane(outlook.places, reference.lateral.y, lane), NO_MANOEUVRE
    if manoeuvre.lane == NOT_STARTED and reference.lateral == ego.lateral:
        reference = _inside_edges(limits, route, reference, ego.s)
    if manoeuvre.lane == NOT_STARTED or _is_astray(manoeuvre.path, reference):
        manoeuvre = _from_reference(setting, outlook, ego, reference, manoeuvre, lane)
    elif aims.refused and standing:
        manoeuvre = Manoeuvre(_turned_at_rest(limits, reference, manoeuvre.path.target), *manoeuvre[1:])

    moves, passing, barred = _wanted_moves(outlook, ego, lane, aims, merge_side)
    tailgated = is_tailgated(limits, outlook.traffic, manoeuvre.path.target, ego.speed)
    if tailgated and not ego.blind:
        moves = _with_any_side(outlook, lane, moves)
    allowed = moves if aims.changes_lanes or tailgated or merge_side else (0, 0)
    manoeuvre, chosen, held_back = decide(outlook, manoeuvre, allowed, passing, aims.policy)
    if barred and not held_back:
        held_back = (HeldBack.NOT_ON_THE_RIGHT if limits.passing_side > 0 else HeldBack.NOT_ON_THE_LEFT).value

    point, path = chosen.points[0], manoeuvre.path
    steer = steer_along(
        setting, reference.lateral, path, path.clock, ego.s, ego.speed, point.acceleration, aims.unverified
    )
    holds = standing and point.acceleration <= 0
    braking = full_braking(setting.capability, ego.speed, ego.speed * reference.lateral.yaw_rate)
    braking = math.inf if aims.unverified else braking
    acceleration = holding(setting.capability) if holds else max(point.acceleration, -braking)
    # A call for full braking is left to the gate, since there may be no stop any more.
    if not (holds or aims.unverified) and acceleration > -braking:
        acceleration = bearable_acceleration(setting, ego, reference.lateral, steer, acceleration)
    proposal = Reference(reference.lateral, reference.lead, reference.speed, steer, acceleration)
    mode = Mode.HOLD.value if holds and not ego.blind else _mode(outlook, ego, manoeuvre, point)
    outcome = Outcome(mode, held_back, moves, passing, tailgated, chosen.policy, outlook.task)
    return proposal, Manoeuvre(at_clock(path, chosen.points[1].clock), *manoeuvre[1:]), outcome


NO_MANOEUVRE = Manoeuvre(Path((0.0,) * 6, 0.0, 0.0, 1.0, 0.0), NOT_STARTED, 0, Mode.CRUISE.value, 0, math.inf)


@kernel
def _look(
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
    """Also returns the side to which the ego has to merge, or 0."""
    guide, bands = route.guide, setting.bands
    traffic = forecast_traffic(limits, guide, others, ego.s)
    places = place_in_lanes(limits, route, traffic, ego.s, ego.speed, aims.cruise)
    band = bands[band_for(bands, min(ego.speed + 2, max(aims.cruise, ego.speed)) + BAND_RESERVE / 2)]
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
def _wanted_moves(
    outlook: Outlook, ego: Ego, lane: int, aims: Aims, merge_side: int
) -> tuple[tuple[int, int], bool, bool]:
    """The sides, best first; whether it is to pass; and whether only the passing rule holds it."""
    limits = outlook.limits
    if ego.blind or merge_side:
        return (0 if ego.blind else merge_side, 0), False, False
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
def _with_any_side(outlook: Outlook, lane: int, moves: tuple[int, int]) -> tuple[int, int]:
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


@kernel
def _nearest_open_lane(places: Array, y: float, lane: int) -> int:
    nearest, least = lane, math.inf
    for other, place in enumerate(places):
        if abs(place - y) < least:
            nearest, least = other, abs(place - y)
    return nearest


@light_kernel
def _inside_edges(limits: Limits, route: Route, reference: Reference, s: float) -> Reference:
    """A first reference may lie a little beside the ego, to keep its tube on a narrow road."""
    right, left = narrowest_edges(route.guide.table, s - limits.half_length, s + limits.half_length)
    y, room = reference.lateral.y, min(limits.half_width + limits.side_clearance, (left - right) / 2)
    shift = min(max(min(max(y, right + room), left - room) - y, -FIRST_OFFSET), FIRST_OFFSET)
    return Reference(Lateral(y + shift, *reference.lateral[1:]), *reference[1:])


@kernel
def _turned_at_rest(limits: Limits, reference: Reference, target: float) -> Path:
    """A car that the gate holds at rest can turn its wheels first, so that its nose heads for the target."""
    y, heading = reference.lateral.y, reference.lateral.heading
    aside = (target - y) / (2 * limits.half_length) - heading
    bend = limits.creep_acceleration * min(max(aside / FULL_LOCK_ANGLE, -1.0), 1.0)
    rate = CREEP_SPEED * math.sin(heading + limits.pivot * bend / CREEP_SPEED**2)
    return fit_path((y, rate, bend), target, limits.creep_acceleration, limits.creep_jerk, CREEP_SPEED)


@kernel
def _is_astray(path: Path, reference: Reference) -> bool:
    return abs(path_at(path, path.clock)[0] - reference.lateral.y) > ASTRAY


@kernel
def _from_reference(
    setting: Setting, outlook: Outlook, ego: Ego, reference: Reference, last: Manoeuvre, lane: int
) -> Manoeuvre:
    """A manoeuvre whose path begins where the reference is."""
    y, pace = reference.lateral.y, max(ego.speed, 1.0)
    rate = pace * math.sin(course(setting.car, reference.lateral, ego.speed))
    here = Path((y, rate, 0.0, 0.0, 0.0, 0.0), 1.0, y, pace, 0.0)
    target = y if math.isnan(outlook.places[lane]) else outlook.places[lane]
    # A car that is sliding off its lane has to be caught sooner than a lane is changed.
    acceleration, jerk = max(LANE_CHANGE_ACCELERATION, abs(rate)), LANE_CHANGE_JERK * max(1.0, 2 * abs(rate))
    path = path_to(outlook, here, target, acceleration, jerk)
    if last.lane != NOT_STARTED:
        return Manoeuvre(path, *last[1:])
    other = nearest_lane(outlook.route.guide.table, y + 0.7 * (y - target), ego.s)
    # Between two lanes, the other one is a way out.
    return Manoeuvre(
        path, lane, other, (Mode.CRUISE if other == lane else Mode.CHANGE_LANE).value, 0, math.inf
    )


@light_kernel
def _mode(outlook: Outlook, ego: Ego, manoeuvre: Manoeuvre, point: Point) -> int:
    if ego.blind:
        return Mode.SAFE_STOP.value
    if manoeuvre.mode != Mode.CRUISE.value:
        return manoeuvre.mode
    if point.acceleration < -outlook.limits.acceleration - 1e-9:
        return Mode.BRAKE.value
    if point.held_up:
        return Mode.FOLLOW.value
    return (
        Mode.OVERTAKE
        if is_passing(outlook.limits, outlook.traffic, manoeuvre.lane, ego.speed)
        else Mode.CRUISE
    ).value
