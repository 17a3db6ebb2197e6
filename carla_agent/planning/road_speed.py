"""How fast the road lets the ego go: its bends, its limits and its end."""

import math
from typing import NamedTuple

import numpy as np

from carla_agent.arrays import Array, Rows, kernel, light_kernel
from carla_agent.planning.limits import BEND_SHARE, STANDSTILL_GAP, Limits
from carla_agent.road.frame import CurvatureTable, curvature_at
from carla_agent.road.road import Road
from carla_agent.world.lane_guide import LaneGuide, allowed_speed, lane_guide

CORNERING_RESERVE = 0.15
"""The share of a band's cornering that a bend leaves unused."""

BAND_RESERVE = 0.7
"""The gate takes the next band when the speed comes this near to the top of one, m/s."""

SLOWING_SHARE = 0.7
"""Of the comfortable deceleration, for what can be seen from afar."""


class Route(NamedTuple):
    """The road as the planner reads it."""

    guide: LaneGuide
    curvature: CurvatureTable
    bend_speeds: CurvatureTable
    """Its values are speeds that also leave room to slow for the bends that follow, m/s."""


def route_for(road: Road, limits: Limits, bands: Rows) -> Route:
    """Worked out once for a mission."""
    table, braking = road.centre_line.curvature, SLOWING_SHARE * limits.acceleration
    sharpness = np.maximum(np.abs(table.values), 1e-9)
    sharpness /= np.maximum(
        1 - sharpness * max(road.half_width - road.lane_width / 2, 0.0), 0.2
    )  # Inner lane.
    cornering = np.minimum(
        BEND_SHARE * limits.lateral_acceleration, (1 - CORNERING_RESERVE) * bands["cornering"]
    )
    tops = np.append(bands["fastest"][:-1] - BAND_RESERVE, np.inf)
    squared = np.minimum(cornering / sharpness[:, None], tops**2).max(axis=1)
    _slow_in_time(squared, 2 * braking * table.spacing, table.closed)
    return Route(lane_guide(road, braking), table, table._replace(values=np.sqrt(squared)))


@kernel
def _slow_in_time(squared_speeds: Array, gained: float, closed: bool) -> None:
    count = len(squared_speeds)
    for cell in range(2 * count - 1 if closed else count - 2, -1, -1):
        squared_speeds[cell % count] = min(
            squared_speeds[cell % count], squared_speeds[(cell + 1) % count] + gained
        )


@light_kernel
def road_speed(limits: Limits, route: Route, start: float, end: float) -> float:
    """The speed that the road allows at both places."""
    to_end = max(route.guide.end - end - limits.half_length - STANDSTILL_GAP, 0.0)
    speed = min(curvature_at(route.bend_speeds, start), curvature_at(route.bend_speeds, end))
    speed = min(speed, math.sqrt(2 * SLOWING_SHARE * limits.acceleration * to_end))
    return min(speed, allowed_speed(route.guide, start - limits.half_length, end + limits.half_length))


@light_kernel
def is_too_fast(route: Route, s: float, speed: float) -> bool:
    """Whether the speed is well above what the bend allows."""
    return speed > 1.15 * curvature_at(route.bend_speeds, s) + 0.5


@light_kernel
def cornering_soon(curvature: CurvatureTable, s: float, speed: float) -> float:
    """The lateral acceleration in the bend that the ego is in, or about to enter, at its present speed."""
    sharpest = 0.0
    for seconds in range(4):
        sharpest = max(sharpest, abs(curvature_at(curvature, s + seconds * speed)))
    return speed**2 * sharpest
