"""A candidate reference: the speed law rolled out along a path, among the forecast traffic."""

import math
from typing import NamedTuple

import numpy as np

from carla_agent.arrays import Row, Rows, kernel, light_kernel
from carla_agent.constants import STEP, TOP_SPEED
from carla_agent.planning import speed as law
from carla_agent.planning.forecast import (
    COLUMN_SPEED,
    NO_LANE,
    QUEUE_SPEED,
    Box,
    Forecast,
    blocks,
    box_at,
    passing_distance,
)
from carla_agent.planning.limits import CREEP_SPEED, IN_LANE, Limits
from carla_agent.planning.path import Path, clock_rate, course_sine, path_at
from carla_agent.planning.road_speed import Route, bend_braking, is_too_fast, road_speed

# How the speed is chosen: by the speed law, speeding past vehicles not yet ahead in line, or braking fully.
NORMAL, PRESS_ON, FULL_BRAKING = range(3)

PASSING_SPEED = 8.5
"""The paper keeps within 10 m/s of the lead; the rest is for the lead's waver and for feedback."""

MERGING_HEADWAY = 0.65
"""Behind a vehicle that it may not pass, the ego stays far enough back to pull in, s."""

COURTESY_BRAKING = 1.0
"""The most that the ego slows to let in a vehicle whose lane ends, m/s²."""

CREEP_SLACK = 0.3
"""By how much the ego may exceed a path's pace while it steers round a vehicle, m/s."""

PRESSING_TIME = 1.5
"""For so long the ego speeds up to get clear of a vehicle that cuts in beside it, s."""

ROAD_PREVIEW = 1.2
"""The speed law lags by about this much, s."""


class Task(NamedTuple):
    """Where the reference is, and what it is after."""

    s: float
    """Of the ego."""
    x: float
    """Of the reference, from the ego."""
    speed: float
    acceleration: float
    heading: float
    """Of the reference's body, from the direction that the road's bend alone gives it."""
    cruise: float
    """The speed to keep on a free road."""
    stop_within: float
    """The distance beyond which nothing is known, while observations fail; else infinite."""
    mark_x: float
    """A place in the traffic to go to, such as the goal or a gap to merge into; NaN without one."""
    mark_speed: float
    merging_from: int
    """The ending lane that the ego is leaving, and from which it may pass on either side; else `NO_LANE`."""


class Point(Row):
    """One step of a roll-out. Its acceleration is held until the next."""

    x: float
    """From where the ego is now."""
    speed: float
    acceleration: float
    y: float
    heading: float
    clock: float
    held_up: bool
    """Another vehicle sets the speed."""


POINT = Point.dtype()


@kernel
def roll_out(
    limits: Limits, route: Route, traffic: Rows, task: Task, path: Path, lane: int, policy: int, steps: int
) -> Rows:
    """`steps` + 1 points of a reference that is bound for `lane`."""
    points = np.zeros(steps + 1, POINT)
    leads, count = np.empty(len(traffic), np.int64), 0
    for row in range(len(traffic)):
        leads[count] = row
        count += _may_matter(limits, traffic[row], path, lane)
    _drive(limits, route, traffic, leads[:count], task, path, lane, policy, points)
    return points


@light_kernel
def _drive(
    limits: Limits,
    route: Route,
    traffic: Rows,
    leads: Rows,
    task: Task,
    path: Path,
    lane: int,
    policy: int,
    points: Rows,
) -> None:
    x, speed, acceleration, heading, clock = task.x, task.speed, task.acceleration, task.heading, path.clock
    follower = _follower(limits, traffic, leads, path.target)
    for step in range(len(points)):
        point, t = points[step], step * STEP
        point.x, point.speed, point.acceleration = x, speed, acceleration
        point.y, point.heading, point.clock = path_at(path, clock)[0], heading, clock
        allowed = road_speed(limits, route, task.s + x, task.s + x + ROAD_PREVIEW * speed)
        unhindered, demanded = _free_road(limits, task, lane, point, t, allowed, route.guide.end)
        if is_too_fast(route, task.s + x, speed):  # Comfort yields to the bend.
            demanded = min(demanded, -bend_braking(limits, route, task.s + x, speed))
        wished, drop_back = unhindered, law.DROP_BACK_SPEED
        if follower >= 0:
            drop_back = law.drop_back_before(limits, box_at(traffic[follower], t), x)
        for row in leads:
            wish, demand = _behind(limits, traffic[row], t, path, lane, task, point, policy, drop_back)
            wished, demanded = min(wished, wish), min(demanded, demand)
        point.held_up = wished < min(unhindered, limits.acceleration)
        demanded = -math.inf if policy == FULL_BRAKING else demanded
        if (
            policy == PRESS_ON and t < PRESSING_TIME and speed < TOP_SPEED + 0.5
        ):  # At once, and past the set speed.
            acceleration = acceleration if point.held_up else limits.acceleration
            wished = wished if point.held_up else limits.acceleration
        acceleration = point.acceleration = law.limit_jerk(limits, wished, demanded, speed, acceleration)

        mean_speed, sine = speed + STEP * acceleration / 2, course_sine(path, clock, speed)
        distance = STEP * mean_speed
        x += distance * math.sqrt(1 - sine**2)
        heading += (sine - heading) * distance / (distance + limits.pivot)
        clock += STEP * clock_rate(path, mean_speed)
        speed = max(speed + STEP * acceleration, 0.0)


@light_kernel
def _follower(limits: Limits, traffic: Rows, rows: Rows, y: float) -> int:
    """Which of `rows` is the nearest behind an ego that drives along `y`; −1 if none is."""
    nearest = -1
    for row in rows:
        nearer = traffic[row].x < 0 and (nearest < 0 or traffic[row].x > traffic[nearest].x)
        nearest = row if nearer and blocks(limits, traffic[row], y) else nearest
    return nearest


@kernel
def half_breadth(limits: Limits, point: Point) -> float:
    """Half of the room that the turned body takes across the road."""
    return limits.half_width * (1 - point.heading**2 / 2) + limits.half_length * abs(point.heading)


@kernel
def _may_matter(limits: Limits, vehicle: Forecast, path: Path, lane: int) -> bool:
    """Whether a vehicle is near the path, or in a lane that has a say in the speed."""
    y, reach = path_at(path, path.clock)[0], passing_distance(limits, vehicle) + limits.half_length / 2
    right, left = min(y, path.target) - reach, max(y, path.target) + reach
    near = min(vehicle.y, vehicle.target_y) < left and max(vehicle.y, vehicle.target_y) > right
    return near or vehicle.merges_into == lane or _may_not_pass(limits, vehicle, lane)


@kernel
def _may_not_pass(limits: Limits, vehicle: Forecast, lane: int) -> bool:
    on_passing_side = vehicle.lane != NO_LANE and (vehicle.lane - lane) * limits.passing_side > 0
    return on_passing_side and not limits.pass_on_either_side and vehicle.speed >= QUEUE_SPEED


@kernel
def _free_road(
    limits: Limits, task: Task, lane: int, point: Point, t: float, allowed: float, road_end: float
) -> tuple[float, float]:
    """The wished and the demanded acceleration, before traffic."""
    wanted = min(task.cruise, allowed)
    wished = law.SPEED_GAIN * (wanted - point.speed) if wanted > law.AT_REST else -limits.acceleration
    # Once the ego is bound for the gap, the vehicles there set its speed.
    if not math.isnan(task.mark_x) and task.merging_from in (NO_LANE, lane):
        to_mark, slack = task.mark_x + task.mark_speed * t - point.x, (-PASSING_SPEED, PASSING_SPEED)
        wished = min(wished, law.approach(limits, to_mark, point.speed, task.mark_speed, slack))
    room = min(task.stop_within, road_end - task.s) - point.x - limits.half_length - 2
    demanded = -(point.speed**2) / (2 * max(room, 0.1))
    return wished, demanded if demanded < -limits.acceleration else math.inf


@kernel
def _behind(
    limits: Limits,
    vehicle: Forecast,
    t: float,
    path: Path,
    lane: int,
    task: Task,
    point: Point,
    policy: int,
    drop_back: float,
) -> tuple[float, float]:
    """The wished and the demanded acceleration on account of one vehicle."""
    box, free = box_at(vehicle, t), (math.inf, math.inf)
    if box.rear + box.front < 2 * point.x:
        return free
    speed, gap = point.speed, box.rear - point.x - limits.half_length
    reach = passing_distance(limits, vehicle) - limits.half_width + half_breadth(limits, point)
    in_line = abs((box.right + box.left) / 2 - point.y) < reach
    at_target = vehicle.lane == lane if vehicle.is_lane_end else blocks(limits, vehicle, path.target)
    if vehicle.is_lane_end and not at_target and abs(point.y - path.target) < IN_LANE * limits.lane_width:
        return free  # However narrow the ego's lane is, the end of its neighbour is only an edge.
    if not (in_line or at_target) or (policy == PRESS_ON and (gap < 0 or not in_line)):
        return _beside(
            limits, vehicle, box, lane, task, gap, speed
        ) if policy == NORMAL else math.inf, math.inf
    needed = law.needed_braking(limits, gap, speed, point.acceleration, box)
    if not at_target:  # One of the two is leaving the other's line.
        if vehicle.target_y == vehicle.y and (gap < 0 or _creeps_past(limits, vehicle, box, path, point)):
            return law.SPEED_GAIN * (
                max(path.pace, box.speed) - speed
            ) if speed < path.pace + 1 else math.inf, math.inf
        # Until it is clear of it, the ego keeps the room to stop and steer round.
        at_rest = (gap - vehicle.standstill_gap, speed, box.speed, (-law.DROP_BACK_SPEED, math.inf))
        close = law.approach(limits, *at_rest) if gap < 3 * limits.standstill_gap else math.inf
        staying = min(law.keep_stop(limits, gap, speed, box), -needed)
        leaving = law.keep_stop_for(limits, _time_in_line(limits, vehicle, box, path, point), gap, speed, box)
        return close, max(leaving, staying)
    if not in_line and needed > limits.braking:
        return free  # Braking would only keep the ego beside it.
    demanded = law.keep_stop(limits, gap, speed, box)
    if needed > 0.9 * limits.acceleration:
        demanded = min(demanded, -needed)
    foreseen = law.braking_if_it_stops(limits, gap, speed, box)
    if in_line and foreseen > limits.acceleration:
        demanded = min(demanded, -min(foreseen, limits.firm_braking))
    return law.follow(limits, gap, speed, box, vehicle.standstill_gap, drop_back), demanded


@kernel
def _beside(
    limits: Limits, vehicle: Forecast, box: Box, lane: int, task: Task, gap: float, speed: float
) -> float:
    """What comfort wishes on account of a vehicle ahead in another lane."""
    surplus = gap - MERGING_HEADWAY * box.speed
    if vehicle.merges_into == lane and gap > 0 and law.braking_to_keep(gap, speed, box) < COURTESY_BRAKING:
        wish = law.approach(limits, surplus, speed, box.speed, (-law.DROP_BACK_SPEED, math.inf))
        return max(wish, -COURTESY_BRAKING)
    if not _may_not_pass(limits, vehicle, lane) or box.speed < QUEUE_SPEED or task.merging_from != NO_LANE:
        return math.inf
    if max(speed - box.speed, 0.0) ** 2 > 2 * limits.firm_braking * (
        gap + limits.half_length + vehicle.half_length
    ):
        return math.inf  # Too late to stay behind; slowing would only keep the ego beside it for longer.
    # Dropping back quickly pays only behind a slow vehicle that can then be passed on its other side.
    drop_back = 1.5 if box.speed < task.cruise - 1.5 and vehicle.has_passing_lane else 0.3
    wish = law.approach(limits, surplus, speed, box.speed, (-drop_back, math.inf))
    return max(wish, law.SPEED_GAIN * (COLUMN_SPEED - speed)) if vehicle.in_column else wish


@kernel
def _time_in_line(limits: Limits, vehicle: Forecast, box: Box, path: Path, point: Point) -> float:
    """Until the ego has surely left a vehicle's line, s."""
    reach, middle = passing_distance(limits, vehicle) + 0.3 * vehicle.side_error, (box.right + box.left) / 2
    clock = point.clock
    while clock < path.duration:
        y, rate, _ = path_at(path, clock)
        if abs(middle - y) >= reach + limits.half_length * abs(rate) / max(point.speed, path.pace):
            break
        clock += 2 * STEP
    return (clock - point.clock) / max(clock_rate(path, point.speed), 0.1) + 0.05


@kernel
def _creeps_past(limits: Limits, vehicle: Forecast, box: Box, path: Path, point: Point) -> bool:
    """Whether a slow ego's path is clear of a vehicle by the time it gets to where that one is now.

    Up to its pace the path is a fixed curve on the road, so braking does not change the answer.
    """
    if point.speed > path.pace + CREEP_SLACK or path.pace > CREEP_SPEED:
        return False
    if vehicle.is_lane_end:  # The path is judged against the true edges.
        return True
    ahead = max(box.rear - limits.rules.position_error - point.x - 0.6, 0.0)
    y = path_at(path, point.clock + ahead / path.pace)[0]
    aside = (y - vehicle.y) * math.copysign(1.0, path.target - vehicle.y)
    return aside > passing_distance(limits, vehicle) + 0.1 * limits.half_width  # The body is turned.
