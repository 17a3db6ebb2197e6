"""Lanes whose place and width change along the road, in a form that kernels can read."""

import math
from typing import NamedTuple

import numpy as np

from carla_agent.arrays import Array, light_kernel

NO_WIDTH = 0.05
"""A lane that is narrower than this is not there, m."""


class LaneTable(NamedTuple):
    """The lines between the lanes, given at evenly spaced knots and straight between them.

    A lane keeps its number along the whole road. Where it has not begun or has ended, its two lines coincide.
    """

    start: float
    """`s` of the first knot."""
    spacing: float
    lines: Array
    """(knots, lanes + 1), C order: `y` of each line, from the road's right edge to its left edge."""
    speed_limits: Array
    """(knots,): from each knot to the next, m/s; infinite where there is none."""
    closed: bool
    """A loop repeats its knots; any other road continues its first and last."""


def equal_lanes(lanes: int, width: float) -> LaneTable:
    """Lanes of one width that never begin or end."""
    lines = (np.arange(lanes + 1.0) - lanes / 2) * width
    return LaneTable(0.0, 1.0, lines[None], np.array([math.inf]), False)


@light_kernel
def knot_row(table: LaneTable, knot: int) -> int:
    """The table's row for a knot that may lie beyond its ends."""
    count = len(table.lines)
    return knot % count if table.closed else min(max(knot, 0), count - 1)


@light_kernel
def line_at(table: LaneTable, line: int, s: float) -> float:
    """`y` of a line. Lane i lies between lines i and i + 1."""
    if len(table.lines) == 1:
        return table.lines[0, line]
    place = (s - table.start) / table.spacing
    knot = math.floor(place)
    before, after = table.lines[knot_row(table, knot), line], table.lines[knot_row(table, knot + 1), line]
    return before + (place - knot) * (after - before)


@light_kernel
def lane_bounds(table: LaneTable, lane: int, s: float) -> tuple[float, float]:
    """`y` of a lane's right and left line."""
    return line_at(table, lane, s), line_at(table, lane + 1, s)


@light_kernel
def nearest_lane(table: LaneTable, y: float, s: float) -> int:
    """The lane that holds `y`, or else the nearest of those that are there at `s`."""
    nearest = 0
    for lane in range(table.lines.shape[1] - 1):
        right, left = lane_bounds(table, lane, s)
        if left - right >= NO_WIDTH:
            nearest = lane
            if y < left:
                break
    return nearest


@light_kernel
def narrowest_edges(table: LaneTable, start: float, end: float) -> tuple[float, float]:
    """The right and left `y` between which there is road all the way from `start` to `end`."""
    last = table.lines.shape[1] - 1
    if len(table.lines) == 1:
        return table.lines[0, 0], table.lines[0, last]
    right = max(line_at(table, 0, start), line_at(table, 0, end))
    left = min(line_at(table, last, start), line_at(table, last, end))
    first_knot = math.ceil((start - table.start) / table.spacing)
    for knot in range(first_knot, math.floor((end - table.start) / table.spacing) + 1):
        row = knot_row(table, knot)
        right, left = max(right, table.lines[row, 0]), min(left, table.lines[row, last])
    return right, left


@light_kernel
def speed_limit_at(table: LaneTable, s: float) -> float:
    """m/s; infinite where there is none."""
    return table.speed_limits[knot_row(table, math.floor((s - table.start) / table.spacing))]


def lines_along(table: LaneTable, s: Array) -> Array:
    """(len(s), lanes + 1): `y` of every line at each `s`."""
    knots, share = np.divmod((s - table.start) / table.spacing, 1)
    before, after = table.lines[knot_rows(table, knots)], table.lines[knot_rows(table, knots + 1)]
    return before + share[:, None] * (after - before)


def knot_rows(table: LaneTable, knots: Array) -> np.ndarray:
    """`knot_row` for many knots at once."""
    count = len(table.lines)
    return (knots % count if table.closed else np.clip(knots, 0, count - 1)).astype(int)
