"""How fast the road lets the ego go: its bends and kinks, its limits and its end."""

import math

import numpy as np

from carla_agent.arrays import Array, Constants, Rows, kernel, light_kernel
from carla_agent.planning.limits import Limits
from carla_agent.road.frame import CurvatureTable, curvature_at
from carla_agent.road.lanes import LaneTable, lines_along
from carla_agent.road.road import Road
from carla_agent.world.lane_guide import LaneGuide, allowed_speed, lane_guide

BAND_RESERVE = 0.7
"""The gate takes the next band when the speed comes this near to the top of one, m/s."""

LEAST_KINK = 0.05
"""Edges that take less than this from a straight body's room are smooth, m."""

SHARP_BEND = 1 / 30
"""1/m."""

TOO_FAST_GRIP, SLIDING_GRIP = 0.4, 0.8
"""The shares of the grip for braking when too fast for a bend, and when too fast even for the tyres."""


class Route(Constants):
    """The road as the planner reads it."""

    guide: LaneGuide
    paved: LaneTable
    """Its outer lines are the road's edges, with the hard shoulders."""
    curvature: CurvatureTable
    bend_speeds: CurvatureTable
    """Its values are speeds on the centre line that leave room to slow for the bends that follow, m/s."""


def route_for(road: Road, limits: Limits, bands: Rows) -> Route:
    """Worked out once for a mission."""
    tuning, table = limits.tuning, road.centre_line.curvature
    braking = tuning.slowing_share * limits.acceleration
    bands = bands[~bands["is_wide"] | limits.corners_wide]
    cornering = np.minimum(limits.bend_cornering, tuning.band_share * bands["cornering"])
    tops = np.where(bands["fastest"] < bands["fastest"].max(), bands["fastest"] - BAND_RESERVE, np.inf)
    squared = np.minimum(cornering / np.maximum(np.abs(table.values), 1e-9)[:, None], tops**2).max(axis=1)
    jumps = np.abs(np.diff(table.values, prepend=table.values[-1 if table.closed else 0]))
    squared = np.minimum(squared, min(tuning.curvature_jump, 0.7 * cornering.max()) / np.maximum(jumps, 1e-9))
    _slow_in_time(squared, 2 * braking * table.spacing, table.closed)
    guide = lane_guide(road, braking, np.where(_tight_kinks(road, limits), tuning.creep_speed, np.inf))
    return Route(guide, road.paved_table, table, table._replace(values=np.sqrt(squared)))


def _tight_kinks(road: Road, limits: Limits) -> np.ndarray:
    """For each knot: whether a kink or a sharp bend close by leaves room only for a creeping car."""
    table, half_length = road.lane_table, limits.half_length
    s = table.start + table.spacing * np.arange(len(table.lines))
    behind, ahead = (lines_along(table, s + way)[:, [0, -1]] for way in (-half_length, half_length))
    here, chord = table.lines[:, [0, -1]], (behind + ahead) / 2
    # A straight body has its middle at one edge, and its ends at the other.
    between = np.minimum(chord[:, 1] - here[:, 0], here[:, 1] - chord[:, 0])
    tight = between < np.diff([behind, here, ahead]).min(axis=(0, 2)) - LEAST_KINK
    needed = 2 * (limits.half_width + limits.side_clearance - limits.tuning.side_margin)
    curvature = road.centre_line.curvature
    cells = np.floor((s - curvature.start) / curvature.spacing).astype(int)
    bend = np.abs(curvature.values.take(cells, mode="wrap" if curvature.closed else "clip"))
    # In a sharp bend the body's ends swing out, and the gate adds about as much again.
    tight = (tight | (bend > SHARP_BEND)) & (between - 2 * bend * half_length**2 < needed)
    reach = math.ceil(half_length / table.spacing)
    return np.convolve(tight, np.ones(2 * reach + 1))[reach:-reach] > 0


@kernel
def _slow_in_time(squared_speeds: Array, gained: float, closed: bool) -> None:
    count = len(squared_speeds)
    for cell in range(2 * count - 1 if closed else count - 2, -1, -1):
        reachable = squared_speeds[(cell + 1) % count] + gained
        squared_speeds[cell % count] = min(squared_speeds[cell % count], reachable)


@light_kernel
def road_speed(limits: Limits, route: Route, start: float, end: float, y: float) -> float:
    """The speed that the road allows at both places."""
    to_end = max(route.guide.end - end - limits.half_length - limits.tuning.standstill_gap, 0.0)
    speed = min(_bend_speed(route, start, y), _bend_speed(route, end, y))
    speed = min(speed, math.sqrt(2 * limits.tuning.slowing_share * limits.acceleration * to_end))
    return min(speed, allowed_speed(route.guide, start - limits.half_length, end + limits.half_length))


@light_kernel
def _bend_speed(route: Route, s: float, y: float) -> float:
    return curvature_at(route.bend_speeds, s) * math.sqrt(max(1 - curvature_at(route.curvature, s) * y, 0.2))


@light_kernel
def is_too_fast(route: Route, s: float, y: float, speed: float) -> bool:
    """Whether the speed is well above what the bend allows."""
    return speed > 1.1 * _bend_speed(route, s, y) + 0.5


@light_kernel
def bend_braking(limits: Limits, route: Route, s: float, speed: float) -> float:
    """For a car that is too fast. If the tyres cannot hold the bend at all, losing speed comes first."""
    slides = speed**2 * abs(curvature_at(route.curvature, s)) > limits.capability.grip
    return (SLIDING_GRIP if slides else TOO_FAST_GRIP) * limits.capability.grip


@light_kernel
def cornering_soon(curvature: CurvatureTable, s: float, speed: float) -> float:
    """The lateral acceleration in the bend that the ego is in, or about to enter, at its present speed."""
    sharpest = 0.0
    for seconds in range(4):
        sharpest = max(sharpest, abs(curvature_at(curvature, s + seconds * speed)))
    return speed**2 * sharpest
