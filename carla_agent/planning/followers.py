"""Vehicles behind the ego. Keeping the distance is their part, but the ego does not count on it."""

from carla_agent.arrays import Array, kernel
from carla_agent.planning.limits import Limits
from carla_agent.planning.prediction import BRAKING, FRONT, LANE_Y, SPEED

GIVE_WAY_TIME = 7.0
"""A follower that would hit the ego within this time, and hardly brakes, is let by, s."""

PASSING_TIME = 15.0
"""A lane is not entered if a faster vehicle there would close up within this time, s."""


@kernel
def pressed_from_behind(limits: Limits, boxes: Array, lane_y: float, speed: float) -> bool:
    """Whether a follower in the lane is running into the ego; `boxes` are those of now."""
    for box in boxes:
        gap, closing = _gap_in_lane(limits, box, lane_y), box[SPEED] - speed - limits.speed_doubt / 3
        if 0 < gap < GIVE_WAY_TIME * closing and box[BRAKING] < closing**2 / (4 * gap):
            return True
    return False


@kernel
def would_be_caught(limits: Limits, boxes: Array, lane_y: float, cruise: float) -> bool:
    """Whether a follower in the lane is so fast that the ego would hold it up even at its cruising speed."""
    for box in boxes:
        gap, closing = _gap_in_lane(limits, box, lane_y), box[SPEED] - cruise
        if gap > 0 and closing > 0 and gap < PASSING_TIME * closing + box[SPEED]:
            return True
    return False


@kernel
def _gap_in_lane(limits: Limits, box: Array, lane_y: float) -> float:
    """From a follower's front to the ego's rear; not positive for any other vehicle."""
    in_lane = abs(box[LANE_Y] - lane_y) < limits.lane_width / 2
    return -limits.half_length - box[FRONT] if in_lane else 0.0
