"""One step of the `trajectory` planner, compiled: from the scene and the reference to a proposal."""

import math
from typing import NamedTuple

from carla_agent.arrays import Rows, kernel, light_kernel
from carla_agent.perception.scene import Ego
from carla_agent.planning.aims import Aims, look_around, wanted_moves, with_any_side
from carla_agent.planning.behaviour import Manoeuvre, decide
from carla_agent.planning.candidates import Outlook
from carla_agent.planning.lane_choice import (
    is_passing,
    is_tailgated,
)
from carla_agent.planning.limits import Limits
from carla_agent.planning.path import at_clock
from carla_agent.planning.restart import (
    NO_MANOEUVRE,
    NOT_STARTED,
    from_reference,
    inside_edges,
    is_astray,
    nearest_open_lane,
    turned_at_rest,
)
from carla_agent.planning.road_speed import Route
from carla_agent.planning.rollout import Point, Task
from carla_agent.planning.steering import bearable_acceleration, steer_along
from carla_agent.planning.words import HeldBack, Mode
from carla_agent.road.lanes import nearest_lane
from carla_agent.safety.capability import Setting, full_braking, holding
from carla_agent.safety.reference import Reference
from carla_agent.vehicle.single_track import course

STANDING = 0.02
"""Slower than this is at rest, m/s."""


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
    outlook, merge_side = look_around(setting, limits, route, ego, others, reference, origin, lane, aims)
    if math.isnan(outlook.places[lane]):  # Its lane has ended under it.
        lane, manoeuvre = nearest_open_lane(outlook.places, reference.lateral.y, lane), NO_MANOEUVRE
    if manoeuvre.lane == NOT_STARTED and reference.lateral == ego.lateral:
        reference = inside_edges(limits, route, reference, ego.s)
    if manoeuvre.lane == NOT_STARTED or is_astray(manoeuvre.path, reference):
        manoeuvre = from_reference(setting, outlook, ego, reference, manoeuvre, lane)
    elif aims.refused and standing:
        manoeuvre = Manoeuvre(turned_at_rest(limits, reference, manoeuvre.path.target), *manoeuvre[1:])

    moves, passing, barred = wanted_moves(outlook, ego, lane, aims, merge_side)
    tailgated = is_tailgated(limits, outlook.traffic, manoeuvre.path.target, ego.speed)
    if tailgated and not ego.blind:
        moves = with_any_side(outlook, lane, moves)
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
