"""Whether a lane has a gap for the ego, and which one to make for when its own lane ends."""

import math

from carla_agent.arrays import Rows, kernel, light_kernel
from carla_agent.planning.following import gap_for_stop
from carla_agent.planning.forecast import Forecast, blocks, box_at, order_along_road
from carla_agent.planning.limits import Limits
from carla_agent.planning.outlook import Outlook
from carla_agent.planning.words import HeldBack
from carla_agent.safety.rules import safe_gap

CENTRE_DISTANCE = 12.0
"""The paper's least distance to a vehicle in line, between centres, m."""


@kernel
def follower_gap(limits: Limits, length: float, speed: float, ego_speed: float, politeness: float) -> float:
    """The gap to leave a follower. Drivers brake for a short headway too, as the IDM's wanted gap has it."""
    rules = limits.rules
    least = safe_gap(rules, speed + 1.5 * rules.speed_error, ego_speed) + 1.5 * rules.position_error + 0.3
    moderate = min(limits.tuning.follower_braking, 0.3 * limits.capability.grip)
    headway = max(0.5 * speed, speed + speed * (speed - ego_speed) / (2.2 * moderate))
    polite = max(2 + headway, _paper_gap(limits, length, speed)) + rules.position_error
    return least + politeness * max(polite - least, 0.0)


@light_kernel
def _leader_gap(outlook: Outlook, length: float, speed: float, ego_speed: float) -> float:
    """The gap at which the ego may pull in behind a vehicle."""
    limits, tuning = outlook.limits, outlook.limits.tuning
    tracked = max(ego_speed - tuning.tracking_speed, 0.0)
    least = gap_for_stop(outlook, tracked, speed) - tuning.tracking_distance
    roomy = max(ego_speed / 2, _paper_gap(limits, length, ego_speed))
    polite = max(gap_for_stop(outlook, ego_speed, speed), roomy)
    return least + outlook.politeness * (polite - least)


@kernel
def _paper_gap(limits: Limits, length: float, speed: float) -> float:
    """`CENTRE_DISTANCE` between bumpers, with room for tracking; it shrinks below 10 m/s."""
    gap = CENTRE_DISTANCE + limits.tuning.tracking_distance - limits.half_length - length / 2
    return gap * min(speed / 10, 1.0)


@light_kernel
def objection_to(outlook: Outlook, points: Rows, target: float, tolerance: float) -> int:
    """Why a plan that moves over to `target` has no gap there. Gaps count `tolerance` times."""
    found = HeldBack.NO.value
    for vehicle in outlook.traffic:
        if blocks(vehicle, target) and not (vehicle.is_lane_end or vehicle.follows):
            objection = _objection_of(outlook, vehicle, points, tolerance)
            found = objection if objection == HeldBack.LANE_OCCUPIED.value else found or objection
    return found


@light_kernel
def _objection_of(outlook: Outlook, vehicle: Forecast, points: Rows, tolerance: float) -> int:
    """A follower is taken to ease off only once the ego is in its lane and up to an ordinary speed."""
    limits, tuning, length = outlook.limits, outlook.limits.tuning, 2 * vehicle.half_length
    # A column's speed comes and goes, so the ego steers only towards a gap that is beside it.
    if tolerance == 1 and vehicle.in_column and vehicle.gap < 0:
        return HeldBack.LANE_OCCUPIED.value
    entered, slow_until = math.inf, 0.0
    for point in points:
        if point.speed < limits.lane_change_pace and outlook.politeness == 1:
            slow_until = point.t
    for step in range(len(points) - tuning.entry_steps):
        point, soon = points[step], points[step + tuning.entry_steps].y
        if not (entered < math.inf or vehicle.right < soon < vehicle.left or blocks(vehicle, soon)):
            continue
        entered, box = min(entered, point.t), box_at(vehicle, point.t)
        eased_for = max(point.t - max(entered, slow_until) - tuning.entry_time, 0.0)
        eased = eased_for * tuning.follower_braking / 2
        speed, front = box.speed - eased, box.front - eased * eased_for / 2
        is_behind = box.rear + box.front < 2 * point.x
        if point.t > entered + tuning.entry_time and not (is_behind and speed > point.speed):
            break
        if is_behind:
            gap = point.x - limits.half_length - front
            needed = follower_gap(limits, length, speed, point.speed, outlook.politeness)
        else:
            gap = box.rear - point.x - limits.half_length
            needed = _leader_gap(outlook, length, box.speed, point.speed)
        if gap < 0 and point.t == entered:
            return HeldBack.LANE_OCCUPIED.value
        if tolerance * gap < needed:
            return (HeldBack.FOLLOWER_TOO_CLOSE if is_behind else HeldBack.LEAD_TOO_CLOSE).value
    return HeldBack.NO.value


@kernel
def gap_to_take(outlook: Outlook, lane: int) -> tuple[float, float]:
    """The x and the speed of the nearest place in a lane with room for the ego; NaN to drive on freely."""
    limits, traffic, cruise = outlook.limits, outlook.traffic, outlook.cruise
    order = order_along_road(traffic)
    rows = [row for row in order if traffic[row].lane == lane and not traffic[row].is_lane_end]
    best, least = (math.nan, 0.0), math.inf
    for gap in range(len(rows) + 1):
        first, last, pace = -math.inf, math.inf, cruise
        if gap < len(rows):
            lead = traffic[rows[gap]]
            # One behind that brakes, or keeps pace with the ego, is letting it in.
            yields = lead.braking > limits.tuning.courtesy_braking or abs(lead.speed - outlook.speed) < 1.5
            if lead.x < 0 and yields and not lead.in_column:
                continue
            pace = lead.speed
            room = _leader_gap(outlook, 2 * lead.half_length, lead.speed, min(pace, cruise))
            # A slow ego needs some 12 m to get into a lane, less what its new lead drives meanwhile.
            room = max(room, lead.standstill_gap + 12 - 5 * pace)
            last = lead.x - lead.half_length - limits.half_length - room
        if gap > 0:
            follower = traffic[rows[gap - 1]]
            pace, length = pace if gap < len(rows) else follower.speed, 2 * follower.half_length
            room = follower_gap(limits, length, follower.speed, min(pace, cruise), outlook.politeness)
            first = follower.x + follower.half_length + limits.half_length + room
        if first > last:
            continue
        # Gaps are compared as they will lie in 3 s. One ahead counts double: it uses up the lane.
        slack, drift = min(4.0, (last - first) / 2), 3 * (pace - outlook.speed)
        away = min(max(0.0, first + slack + drift), last - slack + drift)
        distance = 2 * away if away > 0 else -away
        if distance < least and (away <= 0 or cruise > pace + 1):
            # The front of the room, so that the ego is not held back within a long gap.
            best, least = (last - slack if last < math.inf else math.nan, pace), distance
    return best
