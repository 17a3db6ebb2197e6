"""The lane-change state machine: keep a lane, change it, abort, or evade."""

import math
from typing import NamedTuple

from carla_agent.arrays import kernel, light_kernel
from carla_agent.constants import STEP
from carla_agent.planning.assessment import is_follower
from carla_agent.planning.candidates import (
    CHANGING_STEPS,
    SHIFT_ACCELERATION,
    SHIFT_JERK,
    URGENT_JERK,
    Candidate,
    Outlook,
    evaluate,
    path_to,
)
from carla_agent.planning.forecast import NO_LANE, QUEUE_SPEED, blocks
from carla_agent.planning.lane_choice import would_be_caught
from carla_agent.planning.limits import (
    CREEP_SPEED,
    IN_LANE,
    LANE_CHANGE_ACCELERATION,
    LANE_CHANGE_JERK,
    SIDE_MARGIN,
    Limits,
)
from carla_agent.planning.path import Path, fit_path, path_at, state_at_pace
from carla_agent.planning.rescue import is_emergency, rescue
from carla_agent.planning.road_speed import is_too_fast
from carla_agent.planning.rollout import NORMAL
from carla_agent.planning.speed import AT_REST
from carla_agent.planning.words import HeldBack, Mode
from carla_agent.road.lanes import nearest_lane

KEEPING_STEPS = 30
"""Keeping a lane is judged over this many steps."""

SMALL_SHIFT = 0.5
"""m."""

LEAST_SHIFT = 0.02
"""m, without noise."""

DWELL, ONWARD_DWELL = 4.0, 0.3
"""A new lane is kept at least this long before going back, and before going on to the next, s."""

ABORT_RATIO = 1.4
"""A lane change is reconsidered when a gap has to be this many times as long as it is."""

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
    if _is_endangered(outlook, current, mode):
        best = rescue(outlook, path, lane, origin, policy)
        if best.path == path:
            return Manoeuvre(path, lane, origin, mode, last_side, settled_for), best, HeldBack.NO.value
        return _begun(best, lane, Mode.ABORT.value if best.lane == origin != lane else Mode.EVADE.value)

    stalled = _falls_short(outlook.limits, current) and current.points[-1].speed < AT_REST
    merging = outlook.task.merging_from != NO_LANE
    if stalled and outlook.task.speed < outlook.limits.lane_change_pace:
        tighter, objection = _try_change(outlook, current, lane)
        if not objection and not _falls_short(outlook.limits, tighter):
            return Manoeuvre(tighter.path, lane, origin, mode, last_side, settled_for), tighter, objection
    if merging and outlook.task.merging_from != lane:
        if stalled and _is_setting_out(outlook, current, mode):  # There may be a better gap farther on.
            back, objection = _try_change(outlook, current, origin)
            if not objection and back.points[-1].x > current.points[-1].x + outlook.limits.standstill_gap:
                return _begun(back, lane, Mode.ABORT.value)
        return Manoeuvre(path, lane, origin, mode, last_side, settled_for), current, HeldBack.NO.value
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
        if settled_for >= (ONWARD_DWELL if side == last_side or merging else DWELL):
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


@kernel
def _try_change(outlook: Outlook, current: Candidate, lane: int) -> tuple[Candidate, int]:
    """A path to a lane, and why it must not begin."""
    limits, place, y = outlook.limits, outlook.places[lane], current.points[0].y
    best, least = current, math.inf
    for short in SHORT_OF_MIDDLE:
        target = place - math.copysign(short, place - y)
        path = path_to(outlook, current.path, target, LANE_CHANGE_ACCELERATION, LANE_CHANGE_JERK)
        change = evaluate(outlook, path, lane, NORMAL, max(CHANGING_STEPS, int(path.duration / STEP)))
        if change.found.overhang < least:
            best, least = change, change.found.overhang
        if least <= SIDE_MARGIN / 4 or outlook.task.speed >= limits.lane_change_pace:
            break
    return best, _objection(outlook, best, current)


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
    # With nowhere else to go, the ego noses into a queue, and finishes when that moves on.
    noses_in = outlook.task.merging_from != NO_LANE and current.points[-1].speed < AT_REST
    # A creeping ego can go on creeping, and then needs less room beside it.
    spare = limits.side_clearance - limits.creep_clearance if outlook.task.speed < CREEP_SPEED else 0.0
    if found.overhang > SIDE_MARGIN / 4 + spare or (_falls_short(limits, change) and not noses_in):
        return HeldBack.NO_ROOM.value
    if is_too_fast(outlook.route, outlook.task.s, outlook.task.speed):
        return HeldBack.TOO_FAST.value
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


@light_kernel
def _is_endangered(outlook: Outlook, current: Candidate, mode: int) -> bool:
    found = current.found
    crowded = found.squeeze_time <= KEEPING_STEPS * STEP or max(found.follower, found.leader) > ABORT_RATIO
    return is_emergency(outlook.limits, found) or (crowded and _is_setting_out(outlook, current, mode))


@light_kernel
def _is_setting_out(outlook: Outlook, current: Candidate, mode: int) -> bool:
    """Whether a lane change has not yet reached the line. Beyond it, only an emergency turns it back."""
    changing = mode in (Mode.OVERTAKE.value, Mode.CHANGE_LANE.value)
    return (
        changing
        and nearest_lane(outlook.route.guide.table, current.points[0].y, outlook.task.s) != current.lane
    )
