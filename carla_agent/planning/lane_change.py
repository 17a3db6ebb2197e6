"""Whether a lane change may begin, and whether one that has begun should turn back."""

import math

from carla_agent.arrays import Rows, kernel, light_kernel
from carla_agent.planning.forecast import blocks
from carla_agent.planning.gaps import objection_to
from carla_agent.planning.intent import NO_LANE
from carla_agent.planning.outlook import Outlook
from carla_agent.planning.path import Path
from carla_agent.planning.road_speed import is_too_fast
from carla_agent.planning.rollout import BY_LAW, hardest_braking, roll_out, room_along
from carla_agent.planning.shaping import creeping_path, path_to
from carla_agent.planning.words import HeldBack
from carla_agent.road.lanes import nearest_lane
from carla_agent.safety.gate import Gate
from carla_agent.safety.questions import hides_follower, view_ahead

STEPS, PERIOD = 36, 0.3
"""A lane change is judged over this many steps of this length, s."""


@kernel
def plan_change(outlook: Outlook, gate: Gate, present: Path, origin: int, lane: int) -> tuple[Path, int]:
    """A path from the `present` one to a lane, and why it must not begin."""
    tuning, target = outlook.limits.tuning, outlook.places[lane]
    path = path_to(outlook, present, target, tuning.change_acceleration, tuning.change_jerk, 0.0)
    room = -math.inf if is_too_long(outlook, path, target) else 0.0
    objection = _judge(outlook, gate, present, origin, path, lane, room)
    if outlook.creeps and (room < 0 or objection in (HeldBack.NO_ROOM.value, HeldBack.LEAD_TOO_CLOSE.value)):
        path, room = creeping_path(outlook, present, lane, target)
        objection = _judge(outlook, gate, present, origin, path, lane, room)
    return path, objection


@kernel
def _judge(
    outlook: Outlook, gate: Gate, present: Path, origin: int, path: Path, lane: int, room: float
) -> int:
    """The first objection to `path`, which leaves this `room` to what stands."""
    limits, tuning = outlook.limits, outlook.limits.tuning
    points = roll_out(outlook, path, lane, BY_LAW, STEPS, PERIOD)
    objection = objection_to(outlook, points, path.target, 1.0)
    if objection:
        return objection
    if hides_follower(gate, lane) or outlook.speed_for_view(view_ahead(gate, lane)) < outlook.speed - 1:
        return HeldBack.NOT_IN_VIEW.value
    if path.pace > tuning.creep_speed:
        room = min(room, room_along(outlook, points[: int(path.duration / PERIOD) + 2], True).to_edges)
    if room < -tuning.side_margin - limits.rules.position_error / 4:
        return HeldBack.NO_ROOM.value

    staying = roll_out(outlook, present, origin, BY_LAW, STEPS, PERIOD)
    braking = hardest_braking(points) - 0.3
    bearable = limits.acceleration + (1 - outlook.politeness) * limits.firm_braking
    if braking > max(bearable, hardest_braking(staying)):
        return HeldBack.LEAD_TOO_CLOSE.value
    # With nowhere else to go, the ego noses into a queue, and finishes when that moves on.
    noses_in = outlook.merging_from != NO_LANE and staying[-1].speed < tuning.standing
    if _falls_short(outlook, points, path) and not noses_in:
        return HeldBack.NO_ROOM.value
    if is_too_fast(outlook.route, outlook.s, outlook.y, outlook.speed):
        return HeldBack.TOO_FAST.value
    return _discourtesy(outlook, lane, braking) if outlook.politeness == 1 else HeldBack.NO.value


@light_kernel
def _discourtesy(outlook: Outlook, lane: int, braking: float) -> int:
    """A follower with room enough still minds an ego that brakes hard in front of it, or holds it up."""
    tuning = outlook.limits.tuning
    for vehicle in outlook.traffic:
        if vehicle.lane == lane and vehicle.x < 0 < vehicle.gap:
            if braking > tuning.follower_braking and vehicle.gap < tuning.braking_headway * vehicle.speed:
                return HeldBack.FOLLOWER_TOO_CLOSE.value
            closing = vehicle.speed - outlook.cruise
            catches_up = closing > 0 and vehicle.gap < tuning.passing_time * closing + vehicle.speed
            # A slow ego could wait for ever for so long a gap.
            if catches_up and outlook.speed > tuning.queue_speed:
                return HeldBack.FASTER_FOLLOWER.value
    return HeldBack.NO.value


@kernel
def plan_return(outlook: Outlook, gate: Gate, path: Path, origin: int, lane: int) -> tuple[Path, bool]:
    """A path back to `origin`, and whether to take it: the gap has closed before the line, and it gets there.

    A creeping ego does not turn back, which would use up its room. The gate holds it if need be.
    """
    tuning, lanes = outlook.limits.tuning, outlook.route.guide.table
    if nearest_lane(lanes, outlook.y, outlook.s) == lane or outlook.creeps or not outlook.is_open(origin):
        return path, False
    ahead = roll_out(outlook, path, lane, BY_LAW, STEPS, PERIOD)
    if not (hides_follower(gate, lane) or objection_to(outlook, ahead, path.target, tuning.abort_ratio)):
        return path, False
    back = path_to(outlook, path, outlook.places[origin], math.inf, tuning.urgent_jerk, 0.0)
    points = roll_out(outlook, back, origin, BY_LAW, STEPS, PERIOD)
    is_slow = outlook.speed < outlook.limits.lane_change_pace
    overshoots = is_slow and nearest_lane(lanes, points[STEPS // 6].y, outlook.s) == lane
    return back, not (overshoots or _falls_short(outlook, points, back))


@light_kernel
def is_too_long(outlook: Outlook, path: Path, target: float) -> bool:
    """Whether something stands in the ego's present line, and not at `target`, too near for this path.

    A path gets out of line in three quarters of its length, which shrinks as the ego slows to its pace.
    """
    limits = outlook.limits
    length = 0.75 * max(path.duration - path.clock, 0.0) * (path.pace + max(outlook.speed, path.pace)) / 2
    length += outlook.stopping_distance(limits.lane_change_pace) + limits.half_length
    for vehicle in outlook.traffic:
        in_line = abs(vehicle.y - outlook.y) < vehicle.reach + limits.half_length * abs(outlook.heading)
        stands = vehicle.speed - vehicle.braking * vehicle.braking_time < limits.tuning.standing
        rear = vehicle.x + vehicle.speed * vehicle.braking_time / 2 - vehicle.half_length
        if vehicle.x > 0 and rear < length and stands and in_line and not blocks(vehicle, target):
            return True
    return False


@light_kernel
def _falls_short(outlook: Outlook, points: Rows, path: Path) -> bool:
    """Whether the ego comes to rest before it is in its lane."""
    limits, last = outlook.limits, points[-1]
    return last.speed < limits.tuning.standing and abs(last.y - path.target) > 0.15 * limits.lane_width
