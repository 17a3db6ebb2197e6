"""Which lane the ego would rather be in."""

import numpy as np

from carla_agent.arrays import Array, kernel
from carla_agent.planning.limits import Limits
from carla_agent.planning.prediction import BRAKING, BRAKING_TIME, FRONT, LANE_Y, REAR, SPEED
from carla_agent.planning.rollout import QUEUE_SPEED
from carla_agent.planning.speed import following_gap

PASSING_HORIZON = 16.0
"""A lane is left for one that gives more progress over this time, s."""

RETURN_HORIZON = 24.0
"""The way home must be free over this longer time, so that the ego stays there a while, s."""

WORTHWHILE = 0.6
"""The gain of mean speed that is worth one lane change, m/s."""

QUEUEING_UP = 1.0
"""What it is worth to wait behind a slow vehicle, over waiting in a free lane to its right, m/s."""

HOMEWARD = 1e-6
"""The token gain of a move towards the home lane."""


@kernel
def lane_speeds(
    limits: Limits, boxes: Array, ego_speed: float, wanted: float, horizon: float
) -> tuple[Array, Array]:
    """The mean speed, up to `wanted`, that each lane allows over the horizon; `boxes` are those of now.

    First with the rule on passing on the right, and then without it.
    """
    speeds, moving = np.full(limits.lanes, wanted), np.full(limits.lanes, wanted)
    for box in boxes:
        lane = round(box[LANE_Y] / limits.lane_width + (limits.lanes - 1) / 2)
        if box[REAR] + box[FRONT] < 0 or not 0 <= lane < limits.lanes:
            continue
        speed = max(box[SPEED] - box[BRAKING] * box[BRAKING_TIME], 0.0)
        surplus = box[REAR] - limits.half_length - following_gap(limits, speed)
        # Being too close passes, and says little about the lane.
        allowed = speed + max(surplus, -0.3 * horizon) / horizon
        speeds[lane] = min(speeds[lane], allowed)
        to_stay_behind = max(ego_speed - box[SPEED], 0.0) ** 2 / (2 * limits.acceleration)
        if box[SPEED] >= QUEUE_SPEED and to_stay_behind < (box[REAR] + box[FRONT]) / 2:
            moving[lane] = min(moving[lane], allowed)
    unruled = speeds.copy()
    if not limits.pass_on_right:
        held = wanted
        for lane in range(limits.lanes - 2, -1, -1):
            held = min(held, moving[lane + 1])
            # A vehicle that could move over is the likelier to with the ego behind it.
            held -= min(QUEUEING_UP, max(speeds[lane] - held, 0.0) / 2)
            speeds[lane] = min(speeds[lane], held)
    return speeds, unruled


@kernel
def wanted_moves(
    limits: Limits, boxes: Array, lane: int, home: int, speed: float, wanted: tuple[float, float]
) -> tuple[float, float, bool]:
    """The gain of moving to the right and to the left, in m/s, and whether passing on the right would pay.

    A move with no gain is not wanted. `wanted` is the speed that the ego would like over the passing and
    the return horizon.
    """
    near, unruled = lane_speeds(limits, boxes, speed, wanted[0], PASSING_HORIZON)
    gains = np.zeros(2)
    for index, side in enumerate((-1, 1)):
        worst_between, other = near[lane], lane + side
        while 0 <= other < limits.lanes and worst_between > near[lane] - 3:
            gains[index] = max(gains[index], near[other] - near[lane] - WORTHWHILE * abs(other - lane))
            worst_between, other = min(worst_between, near[other]), other + side
    if lane != home and gains.max() == 0:
        side = 1 if home > lane else -1
        far, _ = lane_speeds(limits, boxes, speed, wanted[1], RETURN_HORIZON)
        if near[lane + side] > near[lane] - 0.1 and far[lane + side] > wanted[1] - 0.1:
            # Going home must not give up a lane beyond that is nearly worth taking.
            beyond = lane - side
            if not 0 <= beyond < limits.lanes or near[beyond] < near[lane] + WORTHWHILE / 2:
                gains[(side + 1) // 2] = HOMEWARD
    return gains[0], gains[1], unruled[: lane + 1].max() > near[lane] + WORTHWHILE
