"""Checking a rolled-out reference against the predicted boxes."""

import math
from typing import NamedTuple

from carla_agent.arrays import Array, kernel
from carla_agent.constants import STEP
from carla_agent.planning.escape import escape_margin
from carla_agent.planning.limits import SIDE_MARGIN, Limits
from carla_agent.planning.prediction import (
    FRONT,
    LEFT,
    REAR,
    RIGHT,
    SAFE_FRONT,
    SAFE_LEFT,
    SAFE_REAR,
    SAFE_RIGHT,
    SPEED,
)
from carla_agent.planning.rollout import (
    ACCELERATION,
    SLOPE,
    VELOCITY,
    X,
    Y,
    creeps_past,
    half_breadth,
)

CENTRE_DISTANCE = 12.0
"""The paper's least distance to a vehicle in line, between centres, m."""

MODERATE_BRAKING = 2.0
"""The most that entering a lane may ask of the follower there, on a dry road, m/s²."""

ENTRY_STEPS = 15
"""The gaps must be wide enough for this long from when the ego enters a vehicle's line."""


class Assessment(NamedTuple):
    """What is wrong with a candidate. Times are from now, and infinite for never."""

    touch_time: float
    """When the ego's body meets an expected body."""
    touch_speed: float
    """The difference of speeds then, m/s."""
    blocked_time: float
    """When the ego's tube meets a grown box, or a follower could no longer brake in time."""
    braking: float
    """The hardest that the reference brakes, m/s²."""
    follower: float
    """Needed over actual gap, for the closest follower in a lane that the ego enters; at most 1 is fine."""
    leader: float
    """The same for a lead there."""


@kernel
def assess(limits: Limits, boxes: Array, rows: Array) -> Assessment:
    """Judge a roll-out for as many steps as `boxes` has."""
    touch_time = blocked_time = math.inf
    touch_speed = follower = leader = 0.0
    for vehicle in range(boxes.shape[1]):
        entered, behind = -1, False
        for step in range(len(boxes)):
            box, row, t = boxes[step, vehicle], rows[step], step * STEP
            reach = half_breadth(limits, row) + limits.tube_y
            if box[SAFE_RIGHT] >= row[Y] + reach or box[SAFE_LEFT] <= row[Y] - reach:
                continue
            if entered < 0:
                entered = step
                behind = box[SAFE_FRONT] < row[X] - limits.half_length - limits.tube_x
                behind = behind or (step == 0 and box[FRONT] < row[X] - limits.half_length)
                if behind and _cannot_brake(limits, box, row):
                    blocked_time = min(blocked_time, t)
            # The ego answers for the gaps when it is the one that comes across.
            if 0 < entered > step - ENTRY_STEPS and _moves_to(box, rows):
                if box[REAR] + box[FRONT] < 2 * row[X]:
                    follower = max(follower, follower_ratio(limits, box, row[X], row[VELOCITY]))
                else:
                    leader = max(leader, _leader_ratio(limits, box, row))
            if behind:  # From here on, keeping the distance is the follower's part.
                continue
            safe = (box[SAFE_REAR], box[SAFE_FRONT], box[SAFE_RIGHT], box[SAFE_LEFT])
            if _meets(limits, safe, row, limits.tube_x, limits.tube_y):
                blocked_time = min(blocked_time, t)
                if t < touch_time and _meets(
                    limits, (box[REAR], box[FRONT], box[RIGHT], box[LEFT]), row, 0.2, 0.1
                ):
                    touch_time, touch_speed = t, abs(row[VELOCITY] - box[SPEED])
    braking = max(-rows[: len(boxes), ACCELERATION].min(), 0.0)
    return Assessment(touch_time, touch_speed, blocked_time, braking, follower, leader)


@kernel
def _moves_to(box: Array, rows: Array) -> bool:
    """Whether the ego's way across the road leads towards the box."""
    return (rows[-1, Y] - rows[0, Y]) * ((box[RIGHT] + box[LEFT]) / 2 - rows[0, Y]) > 0.5


@kernel
def _meets(
    limits: Limits, box: tuple[float, float, float, float], row: Array, along: float, across: float
) -> bool:
    """Whether the turned body, widened by the margins, overlaps (rear, front, right, left)."""
    slope = row[SLOPE]
    half_length = limits.half_length + limits.half_width * abs(slope) + along
    first, last = max(box[0] - row[X], -half_length), min(box[1] - row[X], half_length)
    if first > last:
        return False
    half_width = limits.half_width * math.sqrt(1 + slope**2) + across
    first, last = (
        slope * max(first - along, -limits.half_length),
        slope * min(last + along, limits.half_length),
    )
    return box[2] < row[Y] + max(first, last) + half_width and box[3] > row[Y] + min(first, last) - half_width


@kernel
def _cannot_brake(limits: Limits, box: Array, row: Array) -> bool:
    """Whether a follower would need more than half of its brakes."""
    gap, closing = row[X] - limits.half_length - box[FRONT], max(box[SPEED] - row[VELOCITY], 0.0)
    return closing**2 > limits.traffic_braking * gap


@kernel
def follower_gap(limits: Limits, length: float, speed: float, ego_speed: float) -> float:
    """The gap between bumpers at which a follower needs no more than moderate braking.

    Drivers brake for a short headway and not only for a closing speed, as the IDM's wanted gap has it.
    """
    closing = speed - ego_speed
    moderate = min(MODERATE_BRAKING, 0.3 * limits.grip)
    headway = max(0.5 * speed, speed + speed * closing / (2.2 * moderate))
    return max(2 + headway, _paper_gap(limits, length, speed)) + limits.position_doubt / 2


@kernel
def follower_ratio(limits: Limits, box: Array, x: float, speed: float) -> float:
    """Needed over actual gap to a follower, for an ego at `x`."""
    needed = follower_gap(limits, box[FRONT] - box[REAR], box[SPEED], speed)
    return needed / max(x - limits.half_length - box[FRONT], 0.1)


@kernel
def _leader_ratio(limits: Limits, box: Array, row: Array) -> float:
    speed = row[VELOCITY] + limits.tube_speed
    escape = limits.tube_x - escape_margin(limits, 0.0, speed, box[SPEED])
    needed = max(escape, 0.5 * speed, _paper_gap(limits, box[FRONT] - box[REAR], speed))
    return needed / max(box[REAR] - row[X] - limits.half_length, 0.1)


@kernel
def _paper_gap(limits: Limits, length: float, speed: float) -> float:
    """`CENTRE_DISTANCE` between bumpers, with room for the tube; it shrinks below 10 m/s."""
    return (CENTRE_DISTANCE + limits.tube_x - limits.half_length - length / 2) * min(speed / 10, 1.0)


@kernel
def least_escape(limits: Limits, boxes: Array, path: Array, row: Array, speed: float, y: float) -> float:
    """The smallest escape margin of the measured ego, at x = 0, over the vehicles in its way now."""
    least = math.inf
    reach = half_breadth(limits, row) + SIDE_MARGIN
    for box in boxes:
        in_line = box[SAFE_RIGHT] < y + reach and box[SAFE_LEFT] > y - reach
        if in_line and box[REAR] + box[FRONT] > 0 and not creeps_past(limits, box, path, row):
            least = min(least, escape_margin(limits, box[REAR] - limits.half_length, speed, box[SPEED]))
    return least
