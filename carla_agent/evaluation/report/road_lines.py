"""A road's lines and speed limits as arrays, for the report and the view to draw."""

import math

import numpy as np

from carla_agent.arrays import Array
from carla_agent.evaluation.report.chart_axes import round_step
from carla_agent.road.lanes import NO_WIDTH, knot_rows, lines_along
from carla_agent.road.road import Road


def stations(road: Road, first: float, last: float, most: int) -> Array:
    """Places `s` at which to draw a stretch of road. They stay put as the stretch moves."""
    first, last = min(first, road.end), min(last, road.end)
    spacing = round_step(max(last - first, 1.0) / most)
    return np.r_[first, spacing * np.arange(math.floor(first / spacing) + 1, last / spacing), last]


def lines_at(road: Road, s: Array) -> Array:
    """(lanes + 1, len(s)): `y` of each line, from the right edge to the left."""
    return lines_along(road.lane_table, s).T


def dividers_at(road: Road, s: Array) -> Array:
    """(lanes - 1, len(s)): the lines between lanes; NaN where one has no lane to its right or none beyond."""
    lines = lines_at(road, s)
    inner = lines[1:-1]
    return np.where((inner - lines[:-2] >= NO_WIDTH) & (lines[-1] - inner >= NO_WIDTH), inner, np.nan)


def speed_limits_at(road: Road, s: Array) -> Array:
    """m/s; infinite where there is none."""
    table = road.lane_table
    return table.speed_limits[knot_rows(table, np.floor((s - table.start) / table.spacing))]


def speed_signs(road: Road, first: float, last: float) -> list[tuple[float, float]]:
    """Each `s` in a stretch at which the limit changes, and the limit from there on."""
    table = road.lane_table
    if not np.isfinite(table.speed_limits).any():
        return []
    knots = np.arange(math.floor((first - table.start) / table.spacing), (last - table.start) / table.spacing)
    limits = table.speed_limits[knot_rows(table, knots)]
    changes = np.flatnonzero(limits[1:] != limits[:-1]) + 1
    return [(table.start + table.spacing * float(knots[at]), float(limits[at])) for at in changes]
