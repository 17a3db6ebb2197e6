"""The forecast as boxes that grow with time, for the waypoint sets and for NLMPC's constraints."""

import numpy as np

from carla_agent.arrays import Array, Rows, kernel
from carla_agent.constants import STEP
from carla_agent.library.design import LEAD_WAVER
from carla_agent.planning.forecast import box_at
from carla_agent.planning.intent import DRIFT
from carla_agent.planning.limits import Limits

GROWTH_STEPS = 30
"""Boxes grow no further than this; planning again sees to the rest."""

# The columns of a box. X is from where the ego is now, Y is the road's.
REAR, FRONT, RIGHT, LEFT = range(4)  # Where the body is expected.
SAFE_REAR, SAFE_FRONT, SAFE_RIGHT, SAFE_LEFT = range(4, 8)  # Where it is within the paper's bounds.
SPEED, BRAKING, BRAKING_TIME, LANE_Y = range(8, 12)  # LANE_Y: where it is bound for across the road.
BOX_COLUMNS = 12


@kernel
def grown_boxes(limits: Limits, traffic: Rows, steps: int) -> Array:
    """(steps + 1, vehicles, 12)."""
    boxes, error = np.empty((steps + 1, len(traffic), BOX_COLUMNS)), 2 * limits.rules.position_error
    for row, vehicle in enumerate(traffic):
        drift = min(DRIFT, 0.2 * vehicle.speed)  # A car cannot slide sideways.
        lane_right = vehicle.target_y - limits.lane_width / 2
        lane_left = vehicle.target_y + limits.lane_width / 2
        for step in range(steps + 1):
            box, t = box_at(vehicle, step * STEP), min(step, GROWTH_STEPS) * STEP
            moved = box.rear + vehicle.half_length - vehicle.x
            along, across = LEAD_WAVER * t, error + drift * t
            # It is taken to leave the lane that it is bound for no further than it is expected to.
            right = max(box.right - across, min(lane_right, box.right))
            left = min(box.left + across, max(lane_left, box.left))
            rear = box.rear - min(along, moved) - error  # Nobody reverses.
            values = (*box[:4], rear, box.front + along + error, right, left, *box[4:7], vehicle.target_y)
            for column in range(BOX_COLUMNS):
                boxes[step, row, column] = values[column]
    return boxes
