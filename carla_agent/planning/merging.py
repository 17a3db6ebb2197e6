"""Leaving a lane that ends: how much to ask of the others, and which gap to make for."""

import math

from carla_agent.arrays import Rows, kernel, light_kernel
from carla_agent.planning.assessment import follower_gap, leader_gap
from carla_agent.planning.forecast import STANDING_SPEED, order_along_road
from carla_agent.planning.limits import Limits

POLITE_TIME, URGENT_TIME = 20.0, 8.0
"""Between these times to the lane's end, the gaps that the ego asks for shrink to those of the gate, s."""

LEAST_MERGING_DISTANCE = 160.0
"""The ego begins to merge no later than this before the lane's end, m."""

GAP_SLACK = 4.0
"""The ego aims this far into the room that a gap leaves, m."""

PULLING_IN_DISTANCE, PULLING_IN_TIME = 12.0, 5.0
"""A slow ego needs this much road to get into a lane, less what its new lead drives in this time; m and s."""

RETURN_DISTANCE = 60.0
"""A lane that ends is used for passing only if this much of it is left beyond what is passed, m."""

MAKING_WAY_BRAKING = 1.0
"""A vehicle behind that brakes harder is letting the ego in, and is not waited for, m/s²."""

RESPONSE_TIME = 3.0
"""Gaps are compared as they will lie after this time, in which the ego's speed changes little, s."""

OVERTAKING_COST = 2.0
"""A gap ahead counts as this many times as far as one behind, since reaching it uses up the lane."""


@kernel
def politeness(to_end: float, speed: float) -> float:
    """For `assess`: 1 far from the lane's end, and 0 near it."""
    return min(max((to_end / max(speed, 10.0) - URGENT_TIME) / (POLITE_TIME - URGENT_TIME), 0.0), 1.0)


@kernel
def is_time_to_merge(to_end: float, next_lane_speed: float) -> bool:
    """Beside slow traffic a lane is used for longer, since the merge then takes less road."""
    return to_end < max(POLITE_TIME * next_lane_speed, LEAST_MERGING_DISTANCE)


@light_kernel
def can_pass_before(traffic: Rows, lane: int, to_end: float) -> bool:
    """Whether something stands in `lane`, and an ending lane beside it is long enough to pass it all."""
    farthest = 0.0
    for vehicle in traffic:
        if vehicle.lane == lane and vehicle.speed < STANDING_SPEED and vehicle.x < to_end:
            farthest = max(farthest, vehicle.x + vehicle.half_length)
    return 0 < farthest < to_end - RETURN_DISTANCE


@kernel
def gap_to_take(
    limits: Limits, traffic: Rows, lane: int, speed: float, cruise: float, polite: float
) -> tuple[float, float]:
    """The x and the speed of the nearest place in a lane with room for the ego; NaN to drive on freely."""
    rows = [
        row for row in order_along_road(traffic) if traffic[row].lane == lane and not traffic[row].is_lane_end
    ]
    best, least = (math.nan, 0.0), math.inf
    for gap in range(len(rows) + 1):
        first, last, pace = -math.inf, math.inf, cruise
        if gap < len(rows):
            lead = traffic[rows[gap]]
            if lead.x < 0 and lead.braking > MAKING_WAY_BRAKING:
                continue
            pace = lead.speed
            room = leader_gap(limits, 2 * lead.half_length, lead.speed, min(pace, cruise), polite)
            room = max(room, lead.standstill_gap + PULLING_IN_DISTANCE - PULLING_IN_TIME * pace)
            last = lead.x - lead.half_length - limits.half_length - room
        if gap > 0:
            follower = traffic[rows[gap - 1]]
            pace = pace if gap < len(rows) else follower.speed
            room = follower_gap(limits, 2 * follower.half_length, follower.speed, min(pace, cruise), polite)
            first = follower.x + follower.half_length + limits.half_length + room
        if first > last:
            continue
        slack, drift = min(GAP_SLACK, (last - first) / 2), (pace - speed) * RESPONSE_TIME
        away = min(max(0.0, first + slack + drift), last - slack + drift)
        distance = OVERTAKING_COST * away if away > 0 else -away
        if distance < least and (away <= 0 or cruise > pace + 1):
            # The front of the room, so that the ego is not held back within a long gap.
            best, least = (last - slack if last < math.inf else math.nan, pace), distance
    return best
