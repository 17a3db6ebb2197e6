"""What the planner expects of the traffic: each vehicle keeps its speed and lane, or ends what it began.

The end of a lane is forecast as a standing vehicle that fills it.
"""

import math
from typing import NamedTuple

import numpy as np

from carla_agent.arrays import Row, Rows, kernel, light_kernel
from carla_agent.perception.scene import Ego, Track
from carla_agent.planning.intent import NO_LANE, intent_of
from carla_agent.planning.limits import Limits
from carla_agent.road.lanes import lane_bounds, nearest_lane
from carla_agent.safety.rules import OWNING_SPEED
from carla_agent.safety.watch import REVERSING_SPEED
from carla_agent.world.lane_guide import LaneGuide, lane_end
from carla_agent.world.settings import YAW_NOISE_SPEED

STOPPING_TIME = 5.0
"""A vehicle that would stand within this time if it kept braking is expected to, s."""

SWERVE_SHARE = 0.8
"""A lane change is expected to keep this share of its sideways acceleration until it is half done."""

LANE_END_REACH = 800.0
"""m."""

LANE_TOLERANCE = 0.4
"""A vehicle is not followed merely because the ego's tube reaches this far into its lane, m."""


class Forecast(Row):
    """One vehicle. x is from the ego's centre now, and y is the road's."""

    x: float
    y: float
    half_length: float
    half_width: float
    gap: float
    """Between its bumper and the ego's, whichever is ahead."""
    speed: float
    stands: bool
    reversing: float
    """Its speed backwards. Otherwise it counts as standing."""
    follows: bool
    """It is behind, with the middle of its body in line with the ego's, or the other way round."""
    braking: float
    braking_time: float
    moves_over: bool
    crosses: bool
    """It is going across the road more than along it, and is in the way until it has passed."""
    lateral_speed: float
    """With `lateral_acceleration`, towards `target_y` and never negative."""
    lateral_acceleration: float
    swerve_time: float
    yaw: float
    target_y: float
    """Where it is bound for, across the road."""
    side_error: float
    """What the sensor's error takes at each side, m."""
    reach: float
    """The least distance across the road between its centre and the ego's, at which it is passed, m."""
    right: float
    """With `left`, the `y` at which the ego would put its tube into the lane that it owns."""
    left: float
    standstill_gap: float
    """To be kept behind it, so that the ego can steer round it later, m."""
    lane: int
    """The one that it is bound for; `NO_LANE` beside the road."""
    merges_into: int
    """The lane that it will need since its own ends; else `NO_LANE`."""
    in_column: bool
    """It may be passed on either side at a column's speed, as traffic codes allow in dense traffic."""
    needs_care: bool
    """It may be a person, or it stands in a queue."""
    is_lane_end: bool


FORECAST = Forecast.dtype()


class Box(NamedTuple):
    """A vehicle as it is expected at some time."""

    rear: float
    front: float
    right: float
    left: float
    speed: float
    braking: float
    braking_time: float
    """What is left of it, s."""
    yaw: float
    """Of a body that is changing lanes; else 0. The box is the one around it."""


@kernel
def forecast_traffic(limits: Limits, guide: LaneGuide, others: Rows, ego: Ego, creeps: bool = False) -> Rows:
    """A `Forecast` for each track, in their order, and then for each lane that ends ahead.

    An ego that `creeps` needs less room beside what stands.
    """
    lanes, count = guide.centres.shape[1], len(others)
    forecasts = np.zeros(count + lanes, FORECAST)
    for row in range(count):
        _forecast_across(limits, guide, others[row], ego, forecasts[row])
        _forecast_along(limits, others[row], ego.lateral.y, forecasts[row])
        _note_room(limits, guide, others[row], forecasts[row], creeps)
    for row in range(count):
        _note_company(limits, others[row], forecasts[row], forecasts[:count])
    for lane in range(lanes if len(guide.centres) > 1 else 0):
        end, wall = lane_end(guide, lane, ego.s), forecasts[count]
        if ego.s <= end < min(ego.s + LANE_END_REACH, guide.end - limits.standstill_gap):
            right, left = lane_bounds(guide.table, lane, max(end - 30, ego.s))
            wall.x, wall.half_length, wall.gap = end - ego.s + 15, 15.0, end - ego.s - limits.half_length
            wall.y = wall.target_y = (right + left) / 2
            wall.half_width, wall.right, wall.left = (left - right) / 2, math.inf, -math.inf
            wall.reach = wall.half_width + limits.half_width + limits.side_clearance
            wall.reach -= 2 * limits.tuning.side_margin  # It is to block no narrow lane beside it.
            wall.standstill_gap, wall.stands, wall.is_lane_end = 2 * limits.standstill_gap, True, True
            wall.lane, wall.merges_into, count = lane, NO_LANE, count + 1
    return forecasts[:count]


@light_kernel
def _forecast_along(limits: Limits, track: Track, ego_y: float, forecast: Forecast) -> None:
    forecast.x, forecast.half_length, forecast.speed = track.x, track.half_length, max(track.speed, 0.0)
    forecast.gap = abs(track.x) - track.half_length - limits.half_length
    forecast.stands, forecast.standstill_gap = track.speed < limits.tuning.standing, limits.standstill_gap
    reversing = -track.speed - limits.rules.speed_error
    forecast.reversing = reversing if reversing > REVERSING_SPEED else 0.0
    in_line = abs(track.y - ego_y) < max(track.half_width, limits.half_width)
    forecast.follows = in_line and track.x + track.half_length < 0
    # Braking that stands well out of the noise counts in full.
    braking = forecast.braking = min(2 * track.braking, max(-track.acceleration, 0.0), limits.rules.braking)
    # A gap that opens only if a follower keeps braking is none yet.
    if braking > 0 and (track.x >= 0 or forecast.moves_over):
        lasts = 0.5 + 0.1 * braking**2  # Gentle braking is soon over, unless it is close to rest.
        stops = forecast.speed < braking * max(lasts, STOPPING_TIME)
        forecast.braking_time = forecast.speed / braking if stops else lasts


@light_kernel
def _forecast_across(limits: Limits, guide: LaneGuide, track: Track, ego: Ego, forecast: Forecast) -> None:
    rules, intent = limits.rules, intent_of(limits, guide, track, ego)
    forecast.y, forecast.half_width = track.y, track.half_width
    forecast.target_y, forecast.lane, forecast.merges_into, forecast.crosses = intent[:4]
    swing = rules.speed_error / max(track.speed, YAW_NOISE_SPEED) * track.length / 2
    forecast.side_error = rules.position_error + swing + rules.speed_error**2 / (2 * rules.sideways_braking)
    if forecast.target_y != track.y:
        right, left = lane_bounds(guide.table, nearest_lane(guide.table, track.y, track.s), track.s)
        forecast.moves_over, forecast.lateral_speed = True, abs(track.lateral_speed)
        forecast.lateral_acceleration = SWERVE_SHARE * intent.swerve
        forecast.yaw = track.yaw if abs(track.yaw) < 1 else 0.0
        to_half = max(abs(forecast.target_y - track.y) - (left - right) / 2, 0.0)
        fastest = math.sqrt(forecast.lateral_speed**2 + 2 * forecast.lateral_acceleration * to_half)
        forecast.swerve_time = (fastest - forecast.lateral_speed) / max(forecast.lateral_acceleration, 1e-6)


@light_kernel
def _note_room(limits: Limits, guide: LaneGuide, track: Track, forecast: Forecast, creeps: bool) -> None:
    # The gate remembers a vehicle's best measurement, so much of the sensor's error does not count; and a
    # creeping ego can wait for a good one.
    waits = creeps and forecast.stands
    forecast.side_error *= 0.5 if waits else 0.7
    room = limits.half_width + (limits.creep_clearance if waits else limits.side_clearance)
    forecast.reach = room + forecast.half_width + forecast.side_error
    forecast.right, forecast.left = math.inf, -math.inf
    if forecast.lane != NO_LANE and forecast.speed + limits.rules.speed_error >= OWNING_SPEED:
        right, left = lane_bounds(guide.table, forecast.lane, track.s - min(track.x, 0.0))
        room = min(room, (left - right) / 2 - limits.tuning.side_margin)
        forecast.right, forecast.left = right - room, left + room


@light_kernel
def _note_company(limits: Limits, track: Track, vehicle: Forecast, traffic: Rows) -> None:
    tuning, members = limits.tuning, 0
    if vehicle.speed < tuning.column_speed:
        for other in traffic:
            members += other.lane == vehicle.lane and abs(other.x - vehicle.x) < tuning.column_reach
    is_small = max(track.length, track.width) < tuning.person_size
    vehicle.in_column = members >= 3 and not vehicle.stands
    vehicle.needs_care = is_small or (members >= 3 and vehicle.stands)


@kernel
def order_along_road(traffic: Rows) -> Rows:
    """The rows from the rearmost on, by insertion: numpy's sort takes seconds to compile."""
    order = np.empty(len(traffic), np.int64)
    for row in range(len(traffic)):
        place = row
        while place > 0 and traffic[order[place - 1]].x > traffic[row].x:
            order[place], place = order[place - 1], place - 1
        order[place] = row
    return order


@kernel
def box_at(forecast: Forecast, t: float) -> Box:
    """Where a vehicle is expected after `t` seconds."""
    braked = min(t, forecast.braking_time)
    x = forecast.x + forecast.speed * t - forecast.braking * braked * (t - braked / 2)
    y, half_width, yaw = forecast.y, forecast.half_width, 0.0
    if forecast.moves_over:
        swerved, way = min(t, forecast.swerve_time), abs(forecast.target_y - y)
        reach = forecast.lateral_speed * t + forecast.lateral_acceleration * swerved * (t - swerved / 2)
        drift = forecast.lateral_speed + forecast.lateral_acceleration * swerved if reach < way else 0.0
        course = math.copysign(min(drift / max(forecast.speed, 1.0), 0.5), forecast.target_y - y)
        y += math.copysign(min(reach, way), forecast.target_y - y)
        yaw = course + (forecast.yaw - course) / (1 + (x - forecast.x) / forecast.half_length)
        half_width += forecast.half_length * (abs(yaw) - abs(forecast.yaw))
    speed = max(forecast.speed - forecast.braking * braked, 0.0)
    braking = forecast.braking if t < forecast.braking_time else 0.0
    body = x - forecast.half_length, x + forecast.half_length, y - half_width, y + half_width
    return Box(*body, speed, braking, forecast.braking_time - braked, yaw)


@kernel
def blocks(vehicle: Forecast, y: float) -> bool:
    """Whether it will be in the way of an ego that drives along `y`."""
    if vehicle.crosses:
        return math.copysign(1.0, vehicle.target_y - vehicle.y) * (y - vehicle.y) > -vehicle.reach
    in_its_lane = vehicle.right + LANE_TOLERANCE < y < vehicle.left - LANE_TOLERANCE
    return in_its_lane or abs(vehicle.target_y - y) < vehicle.reach
