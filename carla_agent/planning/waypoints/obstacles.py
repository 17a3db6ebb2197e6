"""The traffic in the corridor's frame, as places where the ego's centre must not be."""

import math

import numpy as np

from carla_agent.arrays import Array, kernel
from carla_agent.constants import STEP
from carla_agent.planning import boxes as box
from carla_agent.planning.gaps import CENTRE_DISTANCE, follower_gap
from carla_agent.planning.limits import Limits
from carla_agent.safety.capability import full_braking
from carla_agent.safety.rules import CLEARANCE

# The columns of an obstacle. REAR to LEFT are swept over the time for which boxes grow, and no set
# may reach into them. Waypoints also keep out of FAR_REAR to FAR_FRONT. DRIFT is its speed in the frame.
# LANE_Y is where it is bound for, and PASSING_SIDE the side that it must be passed on: +1 left, 0 either.
REAR, FRONT, RIGHT, LEFT, FAR_REAR, FAR_FRONT, DRIFT, LANE_Y, PASSING_SIDE = range(9)

EDGE_MARGIN, VEHICLE_MARGIN = 0.2, 0.1
"""Between the body and the road's edge, and a vehicle's box, m."""

CLOSING_SPEED = 3.0
"""The waypoints behind a vehicle leave the stop room for this much more speed than the frame's, m/s."""


@kernel
def obstacles_in_frame(
    limits: Limits, boxes: Array, origin: tuple[float, float], speed: float, stray: float, ego_y: float
) -> Array:
    """(vehicles, 9). `origin` is the frame's (x, y) among the `boxes`; it moves at `speed` + `stray`."""
    obstacles = np.empty((boxes.shape[1], 9))
    for vehicle in range(boxes.shape[1]):
        now, row = boxes[0, vehicle], obstacles[vehicle]
        centre, bodies = (now[box.REAR] + now[box.FRONT]) / 2, now[box.FRONT] - now[box.REAR]
        rear, front, right, left = math.inf, -math.inf, math.inf, -math.inf
        for step in range(len(boxes)):
            then, t = boxes[step, vehicle], step * STEP
            steady, frame = centre + now[box.SPEED] * t, origin[0] + (speed + stray) * t
            rear = min(rear, min(then[box.SAFE_REAR] - limits.half_length, steady - CENTRE_DISTANCE) - frame)
            front = max(
                front, max(then[box.SAFE_FRONT] + limits.half_length, steady + CENTRE_DISTANCE) - frame
            )
            right, left = min(right, then[box.SAFE_RIGHT]), max(left, then[box.SAFE_LEFT])
        side = limits.half_width + VEHICLE_MARGIN
        row[REAR], row[FRONT] = rear, front
        row[RIGHT], row[LEFT] = right - side - origin[1], left + side - origin[1]

        reach = bodies / 2 + limits.half_length
        stop = 2 * STEP * speed + _gap_to_stop(limits, speed + CLOSING_SPEED, now[box.SPEED])
        follows = centre < 0 and abs(now[box.LANE_Y] - ego_y) < limits.lane_width / 2
        room = 0.0 if follows else follower_gap(limits, bodies, now[box.SPEED], speed, 1.0)
        row[FAR_REAR], row[FAR_FRONT] = centre - origin[0] - reach - stop, centre - origin[0] + reach + room
        row[DRIFT] = now[box.SPEED] - speed
        protected = (
            not limits.pass_on_either_side and now[box.SPEED] >= limits.tuning.queue_speed and centre > 0
        )
        row[LANE_Y], row[PASSING_SIDE] = now[box.LANE_Y] - origin[1], limits.passing_side if protected else 0
    return obstacles


@kernel
def _gap_to_stop(limits: Limits, speed: float, lead_speed: float) -> float:
    """About what the gate needs behind a lead on a straight. It only places waypoints."""
    rules, braking = (
        limits.rules,
        full_braking(limits.capability, 0.6 * speed, 0.0) - limits.capability.acceleration_error,
    )
    lead_stop = max(lead_speed - 2 * rules.speed_error, 0.0) ** 2 / (2 * rules.braking)
    own_stop = speed * (1.5 * limits.reaction + speed / (2 * braking))
    return max(own_stop - lead_stop, 0.0) + 2 * rules.position_error + CLEARANCE


@kernel
def side_room(
    obstacles: Array, edges: tuple[float, float], x: float, y: float, reach: float, when: tuple[float, float]
) -> float:
    """How far to either side of (x, y) a box of half-length `reach` is free, from one time to another."""
    room = min(y - edges[0], edges[1] - y)
    for row in obstacles:
        back, forth = _drifted(row, when)
        if row[REAR] + back < x + reach and row[FRONT] + forth > x - reach:
            room = min(room, max(row[RIGHT] - y, y - row[LEFT]))
    return room


@kernel
def polite_room(obstacles: Array, x: float, y: float, when: tuple[float, float]) -> float:
    """The same for the waypoint itself, which keeps a stop and leaves a follower its headway."""
    room = math.inf
    for row in obstacles:
        back, forth = _drifted(row, when)
        if row[FAR_REAR] + back < x < row[FAR_FRONT] + forth:
            room = min(room, max(row[RIGHT] - y, y - row[LEFT]))
    return room


@kernel
def _drifted(row: Array, when: tuple[float, float]) -> tuple[float, float]:
    first, last = row[DRIFT] * when[0], row[DRIFT] * when[1]
    return min(first, last), max(first, last)
