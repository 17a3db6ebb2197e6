"""Where across the road a vehicle is bound for, judged by its sideways motion."""

import math
from typing import NamedTuple

import numpy as np

from carla_agent.arrays import light_kernel
from carla_agent.perception.scene import Ego, Track
from carla_agent.planning.limits import Limits
from carla_agent.road.lanes import lane_bounds, nearest_lane
from carla_agent.world.lane_guide import LaneGuide, centre_at, lane_end, lanes_to_cross

DRIFT = 0.5
"""The paper's bound on a vehicle's sideways speed within its lane, m/s."""

LEAST_DRIFT = 0.15
"""Slower sideways motion says nothing of a driver's intent, m/s."""

SWERVE_TIME = 0.8
"""A drift counts for what its acceleration makes of it in this time, s."""

SIDEWAYS_EASING = 1.2
"""With this a lane change usually ends, m/s²."""

CROSSING_MARGIN = 1.5
"""The ego gives way to what crosses the road, unless it will have passed this much earlier, s."""

MERGE_TIME = 8.0
"""A vehicle this near to the end of its lane is expected to want the next, s."""

NO_LANE = -1


class Intent(NamedTuple):
    """See the fields of a `Forecast` with the same names."""

    target_y: float
    lane: int
    merges_into: int
    crosses: bool
    swerve: float
    """As much of its sideways acceleration onwards as noise cannot explain, m/s²."""


@light_kernel
def intent_of(limits: Limits, guide: LaneGuide, track: Track, ego: Ego) -> Intent:
    """From its filtered track, so it may be wrong. The gate does not use it."""
    rules, own = limits.rules, nearest_lane(guide.table, track.y, track.s)
    right, left = lane_bounds(guide.table, own, track.s)
    middle, slope = centre_at(guide, own, track.s)
    target, lane, merges_into = track.y, own if right <= track.y <= left else NO_LANE, NO_LANE
    sideways = track.lateral_speed - slope * track.speed
    side = 1 if sideways > 0 else -1
    # Two thirds of the sensor's bound is about four standard deviations of a filtered estimate.
    drift, blur = abs(sideways) - 2 * rules.speed_error / 3, rules.position_error / 3
    swerve = max(side * track.lateral_acceleration - 8 * rules.speed_error, 0.0)
    outwards, half_lane = side * (track.y - middle), (left - right) / 2
    at_line = outwards + track.half_width + 0.4 * abs(sideways) > half_lane + blur
    # Leaving the middle, a vehicle that wavers slows its drift; one that changes lanes speeds it up.
    setting_out = swerve > 0.02 and drift + swerve * SWERVE_TIME > LEAST_DRIFT and outwards > 0.002 + blur
    leaving = outwards > 0.1 + blur and (drift > 1.1 * DRIFT or (at_line and drift > LEAST_DRIFT))
    if leaving or setting_out:
        target = middle + side * 2 * half_lane
        lane = own + side if 0 <= own + side < guide.centres.shape[1] else NO_LANE
    elif drift > 1.1 * DRIFT or (outwards < -half_lane / 2 and drift > LEAST_DRIFT):
        target, lane = (middle if outwards < 0 else track.y), own
    elif len(guide.centres) > 1 and 0 < lane_end(guide, own, track.s) - track.s < MERGE_TIME * track.speed:
        across = lanes_to_cross(guide, own, track.s)
        merges_into = own + np.sign(across) if across else NO_LANE

    # It is crossing two lanes if it still swerves at the line, or is too fast to end its move; or if it
    # gathers speed with more than half of the way to this lane's middle behind it.
    left_to_go = side * (target - track.y)
    swerves_on = 0 < left_to_go < 1.1 * half_lane and swerve > 0.15 and drift > 2 * DRIFT
    too_fast = left_to_go > 0 and drift > 0 and drift**2 > 2 * SIDEWAYS_EASING * (left_to_go + half_lane)
    gathers = swerve > 0.002 and outwards < 0 and track.swept > max(half_lane, 0.3 - outwards)
    target = middle if gathers else target
    if (swerves_on or too_fast or gathers) and side * (ego.lateral.y - target) > half_lane:
        target += side * 2 * half_lane
        lane = nearest_lane(guide.table, target, track.s)
    crosses = drift > max(abs(track.speed) + rules.speed_error, DRIFT) and _meets(limits, track, ego)
    return Intent(
        ego.lateral.y + side * 4 * half_lane if crosses else target, lane, merges_into, crosses, swerve
    )


@light_kernel
def _meets(limits: Limits, track: Track, ego: Ego) -> bool:
    """Whether what crosses the road is in the ego's line, or gets there before the ego has passed."""
    apart = math.copysign(1.0, track.lateral_speed) * (ego.lateral.y - track.y)
    widths, way = limits.half_width + track.half_width, track.x + track.half_length + limits.half_length
    passing = way / max(ego.speed - track.speed, 0.1) + CROSSING_MARGIN
    return way > 0 and -widths < apart < widths + abs(track.lateral_speed) * passing
