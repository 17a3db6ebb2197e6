"""A candidate reference: the speed law rolled out along a lateral path, among the predicted boxes."""

import math
from typing import NamedTuple

import numpy as np

from carla_agent.arrays import Array, kernel
from carla_agent.constants import STEP
from carla_agent.planning import speed as law
from carla_agent.planning.lane_change import CLOCK, DURATION, TARGET, clock_rate, path_at
from carla_agent.planning.limits import SIDE_MARGIN, Limits
from carla_agent.planning.prediction import FRONT, LANE_Y, LEFT, REAR, RIGHT, SPEED
from carla_agent.planning.pulling_out import CREEP_SLACK, side_clearance
from carla_agent.road.frame import CurvatureTable, curvature_at

# The columns of a roll-out. X is from where the ego is now; SLOPE is the tangent of the course;
# HELD_UP is 1 where another vehicle sets the speed.
X, VELOCITY, ACCELERATION, Y, SLOPE, PATH_CLOCK, HELD_UP = range(7)
COLUMNS = 7

# How the speed is chosen: by the speed law, without regard to vehicles not yet in line, or braking fully.
NORMAL, PRESS_ON, FULL_BRAKING = range(3)

QUEUE_SPEED = 8.0
"""A slower vehicle is queueing or broken down, and may be passed on either side, m/s."""

PASSING_SPEED = 8.5
"""The paper keeps within 10 m/s of the lead; the rest is for the lead's waver and for feedback."""

MERGING_HEADWAY = 0.65
"""Behind a vehicle to its left, the ego stays far enough back to pull in, s."""


class Task(NamedTuple):
    """Where the reference is, and what it is after."""

    s: float
    """Of the ego."""
    x: float
    """Of the reference, from the ego."""
    speed: float
    acceleration: float
    cruise: float
    """The speed to keep on a free road."""
    stop_within: float
    """The distance beyond which nothing is known, while observations fail; else infinite."""
    goal_x: float
    """Where the goal is now; NaN without one."""
    goal_speed: float


@kernel
def roll_out(
    limits: Limits, bends: CurvatureTable, boxes: Array, path: Array, task: Task, policy: int
) -> Array:
    """(len(boxes), 7). A row's acceleration is the one held from that row to the next."""
    rows = np.empty((len(boxes), COLUMNS))
    x, speed, acceleration, clock = task.x, task.speed, task.acceleration, path[CLOCK]
    for step in range(len(boxes)):
        y, rate, _ = path_at(path, clock)
        sine = min(max(rate / max(speed, limits.creep_speed), -0.8), 0.8)
        cosine = math.sqrt(1 - sine**2)
        row = rows[step]
        row[X], row[VELOCITY], row[ACCELERATION] = x, speed, acceleration
        row[Y], row[SLOPE], row[PATH_CLOCK] = y, sine / cosine, clock
        wished, demanded = _free_road(limits, bends, task, row, step * STEP)
        unhindered = wished
        for vehicle in range(boxes.shape[1]):
            wish, demand = _behind(limits, boxes[step, vehicle], path, task, row, policy)
            wished, demanded = min(wished, wish), min(demanded, demand)
        row[HELD_UP] = wished < min(unhindered, limits.acceleration)
        if policy == FULL_BRAKING:
            demanded = -math.inf
        acceleration = row[ACCELERATION] = law.settle(limits, wished, demanded, speed, acceleration)
        mean_speed = speed + STEP * acceleration / 2
        x += STEP * mean_speed * cosine
        clock += STEP * clock_rate(mean_speed, limits.creep_speed)
        speed = max(speed + STEP * acceleration, 0.0)
    return rows


@kernel
def _free_road(
    limits: Limits, bends: CurvatureTable, task: Task, row: Array, t: float
) -> tuple[float, float]:
    """The wished and the demanded acceleration, before traffic."""
    speed, s = row[VELOCITY], task.s + row[X]
    allowed = law.road_speed(limits, bends, s)
    soon = law.road_speed(limits, bends, s + 1.2 * speed)
    wanted = min(task.cruise, allowed, soon)
    wished = law.SPEED_GAIN * (wanted - speed) if wanted > 0.2 else -limits.acceleration
    if not math.isnan(task.goal_x):
        to_goal = task.goal_x + task.goal_speed * t - row[X]
        slack = (-PASSING_SPEED, PASSING_SPEED)
        wished = min(wished, law.approach(limits, to_goal, speed, task.goal_speed, slack))
    room = min(task.stop_within, limits.road_end - task.s) - row[X] - limits.half_length - 2
    demanded = -(speed**2) / (2 * max(room, 0.1))
    # At 1.3 times its speed limit a bend takes most of the grip, and comfort has to yield.
    if speed > 1.3 * allowed + 1:
        demanded = min(demanded, -0.4 * limits.grip)
    return wished, demanded if demanded < -limits.acceleration else math.inf


@kernel
def _behind(
    limits: Limits, box: Array, path: Array, task: Task, row: Array, policy: int
) -> tuple[float, float]:
    """The wished and the demanded acceleration on account of one vehicle."""
    free = (math.inf, math.inf)
    if box[REAR] + box[FRONT] < 2 * row[X]:
        return free
    speed, gap = row[VELOCITY], box[REAR] - row[X] - limits.half_length
    lanes_left = (box[LANE_Y] - path[TARGET]) / limits.lane_width
    reach = half_breadth(limits, row) + limits.tube_y + SIDE_MARGIN
    in_line = box[RIGHT] < row[Y] + reach and box[LEFT] > row[Y] - reach
    lane_reach = limits.half_width + limits.tube_y + SIDE_MARGIN
    in_lane = abs(lanes_left) < 0.5 or (
        box[RIGHT] < path[TARGET] + lane_reach and box[LEFT] > path[TARGET] - lane_reach
    )
    if not in_line and (policy == PRESS_ON or not in_lane):
        if lanes_left > 0.5 and policy == NORMAL:
            return _not_passing_on_right(limits, box, task, gap, speed), math.inf
        return free
    needed = law.needed_braking(limits, gap, speed, row[ACCELERATION], box)
    if not in_lane:  # The ego is leaving this one's lane.
        if creeps_past(limits, box, path, row):
            return law.SPEED_GAIN * (limits.creep_speed - speed), math.inf
        # Until it is clear of it, the ego keeps the room to stop and steer round.
        at_rest = (gap - limits.standstill_gap, speed, box[SPEED], (-2.0, math.inf))
        close = law.approach(limits, *at_rest) if gap < 3 * limits.standstill_gap else math.inf
        staying = min(law.keep_escape(limits, gap, speed, box), -needed)
        leaving = law.keep_escape_for(limits, _time_in_line(limits, box, path, row), gap, speed, box)
        return close, max(leaving, staying)
    if not in_line and needed > 0.9 * limits.braking:
        return free  # Braking would only keep the ego beside it.
    demanded = law.keep_escape(limits, gap, speed, box)
    if needed > 0.9 * limits.acceleration:
        demanded = min(demanded, -needed)
    foreseen = law.braking_if_it_stops(limits, gap, speed, box)
    if in_line and foreseen > limits.acceleration:
        demanded = min(demanded, -min(foreseen, limits.firm_braking))
    return law.follow(limits, gap, speed, box), demanded


@kernel
def _time_in_line(limits: Limits, box: Array, path: Array, row: Array) -> float:
    """Until the ego has surely left a vehicle's line, s."""
    reach = limits.half_width + limits.tube_y + SIDE_MARGIN + limits.position_doubt / 2
    clock = row[PATH_CLOCK]
    while clock < path[DURATION]:
        y, rate, _ = path_at(path, clock)
        turned = reach + limits.half_length * abs(rate) / max(row[VELOCITY], limits.creep_speed)
        if box[RIGHT] >= y + turned or box[LEFT] <= y - turned:
            break
        clock += STEP
    return (clock - row[PATH_CLOCK]) / max(clock_rate(row[VELOCITY], limits.creep_speed), 0.1) + 0.5


@kernel
def _not_passing_on_right(limits: Limits, box: Array, task: Task, gap: float, speed: float) -> float:
    """What comfort wishes on account of a vehicle ahead in a lane to the left."""
    edge = limits.lanes * limits.lane_width / 2
    if limits.pass_on_right or box[SPEED] < QUEUE_SPEED or box[LANE_Y] > edge:
        return math.inf
    # Dropping back quickly pays only behind a slow vehicle that can be passed on its left.
    passable = box[SPEED] < task.cruise - 1.5 and box[LANE_Y] + limits.lane_width < edge
    surplus = gap - MERGING_HEADWAY * box[SPEED]
    return law.approach(limits, surplus, speed, box[SPEED], (-1.5 if passable else -0.3, math.inf))


@kernel
def half_breadth(limits: Limits, row: Array) -> float:
    """Half of the room that the turned body takes across the road."""
    return limits.half_width + limits.half_length * abs(row[SLOPE])


@kernel
def on_road(limits: Limits, rows: Array, s: float) -> bool:
    """Whether the tube around a roll-out from `s` stays on the carriageway."""
    edge = limits.lanes * limits.lane_width / 2 - limits.tube_y
    for row in rows:
        if abs(row[Y]) + half_breadth(limits, row) > edge:
            return False
    return s + rows[-1, X] + limits.half_length + limits.tube_x < limits.road_end


@kernel
def peak_cornering(limits: Limits, road: CurvatureTable, path: Array, rows: Array, s: float) -> float:
    """The largest lateral acceleration of a roll-out from `s`, from the road's bend and the path's."""
    peak = 0.0
    for row in rows:
        curvature, pace = curvature_at(road, s + row[X]), clock_rate(row[VELOCITY], limits.creep_speed)
        bend = row[VELOCITY] ** 2 * curvature / max(1 - curvature * row[Y], 0.1)
        peak = max(peak, abs(bend + pace**2 * path_at(path, row[PATH_CLOCK])[2]))
    return peak


@kernel
def creeps_past(limits: Limits, box: Array, path: Array, row: Array) -> bool:
    """Whether a slow ego's path is clear of a vehicle by the time it gets to where that one is now.

    At the creep speed the path is a fixed curve on the road, so braking does not change the answer.
    """
    if row[VELOCITY] > limits.creep_speed + CREEP_SLACK or row[PATH_CLOCK] >= path[DURATION]:
        return False
    side = math.copysign(1.0, path[TARGET] - (box[RIGHT] + box[LEFT]) / 2)
    ahead = max(box[REAR] - limits.position_doubt - limits.tube_x - row[X], 0.0)
    y = path_at(path, row[PATH_CLOCK] + ahead / (limits.creep_speed + CREEP_SLACK))[0]
    clearance = y - box[LEFT] if side > 0 else box[RIGHT] - y
    return clearance > side_clearance(limits)
