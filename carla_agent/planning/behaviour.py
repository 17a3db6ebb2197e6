"""The lane-change state machine: keep a lane, change it, abort, or evade."""

import math
from typing import NamedTuple

from carla_agent.arrays import Array, Rows, kernel, light_kernel
from carla_agent.constants import STEP
from carla_agent.planning.assessment import Assessment, assess, cost, is_follower
from carla_agent.planning.forecast import blocks
from carla_agent.planning.lane_choice import would_be_caught
from carla_agent.planning.limits import (
    CREEP_SPEED,
    LANE_CHANGE_ACCELERATION,
    LANE_CHANGE_JERK,
    SIDE_MARGIN,
    Limits,
)
from carla_agent.planning.path import Path, fit_path, path_at, state_at_pace
from carla_agent.planning.road_speed import Route
from carla_agent.planning.rollout import FULL_BRAKING, NORMAL, PRESS_ON, QUEUE_SPEED, Task, roll_out
from carla_agent.planning.speed import AT_REST
from carla_agent.planning.words import HeldBack, Mode
from carla_agent.road.lanes import nearest_lane

KEEPING_STEPS = 30
"""Keeping a lane is judged over this many steps."""

CHANGING_STEPS = 80
"""And a lane change over this many; one from standstill takes about six seconds."""

URGENT_JERK = 6.0
"""m/s³."""

SHIFT_ACCELERATION, SHIFT_JERK = 0.6, 1.0
"""For a move within the lane; m/s² and m/s³."""

SMALL_SHIFT = 0.5
"""m."""

LEAST_SHIFT = 0.02
"""m, without noise."""

DWELL, ONWARD_DWELL = 4.0, 0.3
"""A new lane is kept at least this long before going back, and before going on to the next, s."""

IN_LANE = 0.15
"""A path has reached its lane when it is within this share of a lane's width from its target."""

ABORT_RATIO = 1.4
"""A lane change is reconsidered when a gap has to be this many times as long as it is."""

COMMITMENT = 120.0
"""While a contact is expected, braking or pressing on is kept up unless the other is this much better."""

NEW_PATH_COST, NEW_POLICY_COST = 3.0, 0.1
"""A new way out has to be clearly better, or two bad ones would take turns."""

SHORT_OF_MIDDLE = (0.0, 0.35, 0.7)
"""To try when pulling out, since a turned car's nose reaches beyond the lane, m."""


class Manoeuvre(NamedTuple):
    """The state of the machine."""

    path: Path
    lane: int
    """The one that the path ends in."""
    origin: int
    """The one that it began in."""
    mode: int
    """One of the four modes that cross the road; else `Mode.CRUISE`."""
    last_side: int
    settled_for: float
    """Since the last lane change, s."""


class Outlook(NamedTuple):
    """One step's view of the road, in which candidates are tried."""

    limits: Limits
    route: Route
    traffic: Rows
    places: Array
    task: Task
    lateral_budget: float
    """The lateral acceleration that the bend leaves for changing lanes, m/s²."""
    politeness: float


class Candidate(NamedTuple):
    """A reference, and what is wrong with it."""

    path: Path
    lane: int
    policy: int
    points: Rows
    found: Assessment


@kernel
def evaluate(outlook: Outlook, path: Path, lane: int, policy: int, steps: int) -> Candidate:
    """Roll a candidate out and judge it."""
    limits, route, traffic, _, task, _, politeness = outlook
    points = roll_out(limits, route, traffic, task, path, lane, policy, steps)
    return Candidate(
        path, lane, policy, points, assess(limits, route.guide.table, traffic, points, task.s, politeness)
    )


@kernel
def decide(
    outlook: Outlook, now: Manoeuvre, moves: tuple[int, int], passing: bool, policy: int
) -> tuple[Manoeuvre, Candidate, int]:
    """The next state, its reference, and why a lane change is held back.

    `moves` are the sides that are wanted, best first; left is +1, and 0 is none.
    """
    path, lane, origin, mode, last_side, settled_for = now
    if mode == Mode.CRUISE.value or path.clock >= path.duration:
        origin, mode, settled_for = lane, Mode.CRUISE.value, settled_for + STEP
        path = _kept_in_place(outlook, path, outlook.places[lane])
    crossing = mode != Mode.CRUISE.value
    current = evaluate(outlook, path, lane, NORMAL, CHANGING_STEPS if crossing else _horizon(outlook, path))
    if _is_endangered(outlook.limits, current.found, mode):
        best = _rescue(outlook, path, lane, origin, policy)
        if best.path == path:
            return Manoeuvre(path, lane, origin, mode, last_side, settled_for), best, HeldBack.NO.value
        return _begun(best, lane, Mode.ABORT.value if best.lane == origin != lane else Mode.EVADE.value)

    stalled = _falls_short(outlook.limits, current) and current.points[-1].speed < AT_REST
    if stalled and outlook.task.speed < outlook.limits.lane_change_pace:
        tighter, objection = _try_change(outlook, current, lane)
        if not objection:
            return Manoeuvre(tighter.path, lane, origin, mode, last_side, settled_for), tighter, objection
    halted = (
        max(outlook.task.speed, current.points[len(current.points) // 8].speed, current.points[-1].speed)
        < AT_REST
    )
    if crossing and halted:  # The path's clock has stopped with the car, so its end might never come.
        settled_for += STEP
    held_back = HeldBack.NO.value
    for side in moves:
        if side == 0 or (crossing and not halted):
            continue
        objection = HeldBack.SETTLING.value
        if settled_for >= (ONWARD_DWELL if side == last_side or outlook.task.merging else DWELL):
            change, objection = _try_change(outlook, current, lane + side)
            if not objection:
                return _begun(change, lane, Mode.OVERTAKE.value if passing else Mode.CHANGE_LANE.value)
        held_back = held_back or objection
    return Manoeuvre(path, lane, origin, mode, last_side, settled_for), current, held_back


@kernel
def _begun(candidate: Candidate, origin: int, mode: int) -> tuple[Manoeuvre, Candidate, int]:
    side = 1 if candidate.lane > origin else -1
    return Manoeuvre(candidate.path, candidate.lane, origin, mode, side, 0.0), candidate, HeldBack.NO.value


@light_kernel
def _kept_in_place(outlook: Outlook, path: Path, place: float) -> Path:
    """The path, bent to the lane's place if that has moved."""
    limits = outlook.limits
    if not abs(place - path.target) > LEAST_SHIFT + limits.rules.position_error / 6:
        return path
    if outlook.task.speed < limits.lane_change_pace and abs(place - path.target) < SMALL_SHIFT:
        # By distance, as at the pace, so that a slow car's nose does not swing.
        pace = limits.lane_change_pace
        return fit_path(
            state_at_pace(path, outlook.task.speed, pace), place, SHIFT_ACCELERATION, SHIFT_JERK, pace
        )
    # A lane that swings across the road has to be kept up with.
    urgency = 1 + 4 * abs(path_at(path, path.clock)[1])
    return path_to(outlook, path, place, urgency * SHIFT_ACCELERATION, min(urgency * SHIFT_JERK, URGENT_JERK))


@light_kernel
def path_to(outlook: Outlook, path: Path, target: float, acceleration: float, jerk: float) -> Path:
    """From where `path` is now. A slow car gets one that its steering can follow down to rest."""
    limits, speed = outlook.limits, outlook.task.speed
    if speed >= limits.lane_change_pace:
        pace = limits.lane_change_pace * math.sqrt(max(jerk / LANE_CHANGE_JERK, 1.0))
        pace = min(pace, speed)
        jerk = min(jerk, LANE_CHANGE_JERK * (pace / limits.lane_change_pace) ** 2)
        if acceleration < math.inf:  # In a bend the first push of the front tyres has to fit in too.
            jerk = min(
                jerk, max(LANE_CHANGE_JERK / LANE_CHANGE_ACCELERATION * outlook.lateral_budget, SHIFT_JERK)
            )
        start = state_at_pace(path, speed, pace)
        return fit_path(start, target, min(acceleration, outlook.lateral_budget), jerk, pace)
    y, rate, bend = state_at_pace(path, speed, CREEP_SPEED)
    if (
        speed < CREEP_SPEED and abs(target - y) > 1
    ):  # So slow a car feels no jerk, and can begin at its sharpest.
        bend = math.copysign(limits.creep_acceleration, target - y) if rate * (target - y) < 0.5 else bend
    return fit_path((y, rate, bend), target, limits.creep_acceleration, limits.creep_jerk, CREEP_SPEED)


@kernel
def _try_change(outlook: Outlook, current: Candidate, lane: int) -> tuple[Candidate, int]:
    """A path to a lane, and why it must not begin."""
    place, y = outlook.places[lane], current.points[0].y
    change, objection = current, HeldBack.NO_ROOM.value
    for short in SHORT_OF_MIDDLE:
        target = place - math.copysign(short, place - y)
        path = path_to(outlook, current.path, target, LANE_CHANGE_ACCELERATION, LANE_CHANGE_JERK)
        change = evaluate(outlook, path, lane, NORMAL, max(CHANGING_STEPS, int(path.duration / STEP)))
        objection = _objection(outlook, change, current)
        if change.found.overhang <= SIDE_MARGIN / 4 or outlook.task.speed >= outlook.limits.lane_change_pace:
            break
    return change, objection


@kernel
def _objection(outlook: Outlook, change: Candidate, current: Candidate) -> int:
    limits, found = outlook.limits, change.found
    if found.squeeze_time < math.inf:
        return HeldBack.LANE_OCCUPIED.value
    if found.follower > 1:
        return HeldBack.FOLLOWER_TOO_CLOSE.value
    bearable = limits.acceleration + (1 - outlook.politeness) * limits.firm_braking
    if found.leader > 1 or found.braking > max(bearable, current.found.braking) + 1e-6:
        return HeldBack.LEAD_TOO_CLOSE.value
    if found.overhang > SIDE_MARGIN / 4 or (_falls_short(limits, change) and not outlook.task.merging):
        return HeldBack.NO_ROOM.value
    # A crawling or merging ego could wait for ever for so long a gap.
    by_choice = outlook.task.speed > QUEUE_SPEED and outlook.politeness == 1
    if by_choice and would_be_caught(limits, outlook.traffic, change.lane, outlook.task.cruise):
        return HeldBack.FASTER_FOLLOWER.value
    return HeldBack.NO.value


@light_kernel
def _horizon(outlook: Outlook, path: Path) -> int:
    """How many steps of keeping the lane are worth rolling out: one, unless a contact is conceivable."""
    limits, speed, steps = outlook.limits, outlook.task.speed, 1
    y = path_at(path, path.clock)[0]
    for vehicle in outlook.traffic:
        gap = abs(vehicle.x) - vehicle.half_length - limits.half_length
        if not (blocks(limits, vehicle, path.target) or blocks(limits, vehicle, y)) or is_follower(
            limits, vehicle, y
        ):
            continue
        if vehicle.target_y != vehicle.y and gap < KEEPING_STEPS * STEP * speed:
            return CHANGING_STEPS
        closing = abs(speed - vehicle.speed) + 2 * vehicle.braking + limits.acceleration
        steps = KEEPING_STEPS if gap < KEEPING_STEPS * STEP * closing else steps
    return KEEPING_STEPS if speed < limits.lane_change_pace or abs(y - path.target) > SMALL_SHIFT else steps


@kernel
def _falls_short(limits: Limits, candidate: Candidate) -> bool:
    return abs(candidate.points[-1].y - candidate.path.target) > IN_LANE * limits.lane_width


@kernel
def _is_endangered(limits: Limits, found: Assessment, mode: int) -> bool:
    crowded = found.squeeze_time <= KEEPING_STEPS * STEP or max(found.follower, found.leader) > ABORT_RATIO
    return _is_emergency(limits, found) or (crowded and mode in (Mode.OVERTAKE.value, Mode.CHANGE_LANE.value))


@kernel
def _is_emergency(limits: Limits, found: Assessment) -> bool:
    """Whether the body is expected to touch a vehicle, or nearly, or to leave the road."""
    return found.nearness > 0 or found.overhang > limits.side_clearance


@kernel
def _rescue(outlook: Outlook, path: Path, lane: int, origin: int, last_policy: int) -> Candidate:
    """The least harmful of going on, going back and, in an emergency, anything else."""
    limits, table, s = outlook.limits, outlook.route.guide.table, outlook.task.s
    best = evaluate(outlook, path, lane, NORMAL, CHANGING_STEPS)
    least, contact = cost(limits, best.found), _is_emergency(limits, best.found)
    expects_contact = best.found.contact_time < math.inf
    here = nearest_lane(table, best.points[0].y, s)
    aside = limits.lane_width / 2 - limits.half_width - limits.side_clearance - SIDE_MARGIN
    ways = [(lane, path.target), (origin, outlook.places[origin])]
    if contact:
        ways += [
            (other, outlook.places[other])
            for other in range(max(here - 1, 0), min(here + 2, len(outlook.places)))
        ]
        ways += [(here, outlook.places[here] - aside), (here, outlook.places[here] + aside)]
    for way, (other, target) in enumerate(ways):
        if math.isnan(target) or (way and abs(target - path.target) < 0.1):
            continue
        swerve = path_to(outlook, path, target, math.inf, URGENT_JERK) if way else path
        for policy in (NORMAL, PRESS_ON, FULL_BRAKING):
            if (policy != NORMAL and not contact) or (policy == NORMAL and not way):
                continue
            candidate = evaluate(outlook, swerve, other, policy, CHANGING_STEPS)
            total = cost(limits, candidate.found) + (NEW_PATH_COST if way else NEW_POLICY_COST)
            if policy == last_policy != NORMAL and expects_contact:
                total -= COMMITMENT
            in_vain = way > 1 and candidate.found.contact_time < math.inf
            if total < least and not in_vain:
                best, least = candidate, total
    return best
