"""The room that the ego needs to steer round a vehicle at walking pace."""

import numpy as np

from carla_agent.arrays import Array, kernel
from carla_agent.planning.lane_change import DURATION, fit_path, path_at
from carla_agent.planning.limits import LANE_CHANGE_ACCELERATION, LANE_CHANGE_JERK, SIDE_MARGIN, Limits

CREEP_SLACK = 0.3
"""By how much the ego may exceed the creep speed while it steers round, m/s."""

WIDEST_VEHICLE = 2.6

SPARE_GAP = 0.8
"""For stopping a little late, m."""


def path_from_rest(limits: Limits, y: float, rate: float, target: float) -> Array:
    """A standing car can begin a path at its sharpest, since it feels no jerk."""
    acceleration = min(LANE_CHANGE_ACCELERATION, limits.lateral_acceleration)
    bend = float(np.sign(target - y)) * acceleration
    return fit_path(y, rate, bend, target, acceleration, LANE_CHANGE_JERK)


@kernel
def side_clearance(limits: Limits) -> float:
    """From the ego's path to the side of the vehicle that it passes; the ego's body is turned."""
    return 1.15 * limits.half_width + limits.tube_y + SIDE_MARGIN


def gap_to_pull_out(limits: Limits) -> float:
    """The gap between bumpers from which a standing ego gets round a truck."""
    path = path_from_rest(limits, 0.0, 0.0, limits.lane_width)
    beside = min(WIDEST_VEHICLE / 2 + limits.position_doubt, limits.lane_width / 2)
    aside = min(beside + side_clearance(limits), 0.95 * limits.lane_width)
    clock = next(t for t in np.linspace(0, path[DURATION], 101) if path_at(path, t)[0] >= aside)
    travel = float(clock) * (limits.creep_speed + CREEP_SLACK)
    return travel - limits.half_length + limits.tube_x + 1.5 * limits.position_doubt + SPARE_GAP
