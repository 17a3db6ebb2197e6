"""Boxes around the other vehicles that grow with time."""

import math

import numpy as np

from carla_agent.arrays import Array, kernel
from carla_agent.constants import STEP
from carla_agent.library.design import LEAD_WAVER
from carla_agent.perception import scene
from carla_agent.planning.limits import Limits

DRIFT = 0.5
"""The paper's bound on a vehicle's sideways speed within its lane, m/s."""

STOPPING_TIME = 5.0
"""A vehicle that would stand within this time if it kept braking is expected to, s."""

PROMISE_STEPS = 30
"""A certified corridor is clear for this many steps. Boxes grow no further; planning again sees to that."""

# The columns of a box. X is from where the ego is now, Y is the road's.
REAR, FRONT, RIGHT, LEFT = range(4)  # Where the body is expected.
SAFE_REAR, SAFE_FRONT, SAFE_RIGHT, SAFE_LEFT = range(4, 8)  # Where it can be, under the assumptions.
SPEED, BRAKING, BRAKING_TIME, LANE_Y = range(8, 12)  # LANE_Y: the middle of the lane that it is bound for.
BOX_COLUMNS = 12


@kernel
def lane_middle(limits: Limits, y: float) -> float:
    """The middle of the lane at `y`, as if there were lanes beside the road too."""
    edge = limits.lanes * limits.lane_width / 2
    return (math.floor((y + edge) / limits.lane_width) + 0.5) * limits.lane_width - edge


@kernel
def bound_for(limits: Limits, other: Array) -> tuple[float, bool]:
    """The middle of the lane that a vehicle is bound for, and whether it is changing lanes."""
    y, lateral_speed = other[scene.Y], other[scene.LATERAL_SPEED]
    middle, side = lane_middle(limits, y), math.copysign(1.0, lateral_speed)
    # A third of the worst error is about four standard deviations of a filtered estimate.
    speed, blur = abs(lateral_speed) - limits.speed_doubt / 3, limits.position_doubt / 6
    outwards = side * (y - middle)
    at_line = outwards + other[scene.HALF_WIDTH] + 0.4 * abs(lateral_speed) > limits.lane_width / 2 + blur
    if outwards > 0.1 + blur and (speed > 1.1 * DRIFT or (at_line and speed > 0.15)):
        return middle + side * limits.lane_width, True
    return middle, speed > 1.1 * DRIFT or (outwards < -limits.lane_width / 4 and speed > 0.15)


@kernel
def predict(limits: Limits, others: Array, steps: int) -> Array:
    """(steps + 1, vehicles, 12): each vehicle keeps its speed and its lane, or finishes what it has begun."""
    boxes = np.empty((steps + 1, len(others), BOX_COLUMNS))
    for row in range(len(others)):
        _predict_along(limits, others[row], boxes[:, row])
        _predict_across(limits, others[row], boxes[:, row])
    return boxes


@kernel
def _predict_along(limits: Limits, other: Array, boxes: Array) -> None:
    speed, half = other[scene.SPEED], other[scene.HALF_LENGTH]
    braking = max(-other[scene.ACCELERATION], 0.0)
    # Gentle braking is soon over; hard braking, or any close to rest, is expected to end in a stop.
    lasts = 0.5 + 0.1 * braking**2 if braking > 0 else 0.0
    if speed < braking * max(lasts, STOPPING_TIME):
        lasts = speed / braking
    for step in range(len(boxes)):
        t = step * STEP
        braked = min(t, lasts)
        moved = speed * t - braking * braked * (t - braked / 2)
        growth = LEAD_WAVER * min(step, PROMISE_STEPS) * STEP
        rear, front = other[scene.X] + moved - half, other[scene.X] + moved + half
        boxes[step, REAR], boxes[step, FRONT] = rear, front
        boxes[step, SAFE_REAR] = rear - min(growth, moved) - limits.position_doubt  # Nobody reverses.
        boxes[step, SAFE_FRONT] = front + growth + limits.position_doubt
        boxes[step, SPEED] = max(speed - braking * braked, 0.0)
        boxes[step, BRAKING] = braking if t < lasts else 0.0
        boxes[step, BRAKING_TIME] = lasts - braked


@kernel
def _predict_across(limits: Limits, other: Array, boxes: Array) -> None:
    y, half = other[scene.Y], other[scene.HALF_WIDTH]
    target, changing = bound_for(limits, other)
    drift = min(DRIFT, 0.2 * other[scene.SPEED])  # A car cannot slide sideways.
    for step in range(len(boxes)):
        t = min(step, PROMISE_STEPS) * STEP
        centre = y
        if changing:
            reach = abs(other[scene.LATERAL_SPEED]) * step * STEP
            centre += min(max(target - y, -reach), reach)
        grown = half + limits.position_doubt + drift * t
        # It is assumed to leave the lane it is bound for no further than it is expected to.
        right = max(centre - grown, min(target - limits.lane_width / 2, centre - half))
        left = min(centre + grown, max(target + limits.lane_width / 2, centre + half))
        if changing:  # It may also be slower about it.
            right, left = min(right, y - half + reach / 2), max(left, y + half - reach / 2)
            right = max(right, min(y - half, target - limits.lane_width / 2))
            left = min(left, max(y + half, target + limits.lane_width / 2))
        boxes[step, RIGHT], boxes[step, LEFT] = centre - half, centre + half
        boxes[step, SAFE_RIGHT], boxes[step, SAFE_LEFT] = right, left
        boxes[step, LANE_Y] = target
