"""What a modelled driver reads from the road: where each lane runs, where it ends, and how fast to go."""

import math
from typing import NamedTuple

import numpy as np

from carla_agent.arrays import Array, inline_kernel
from carla_agent.constants import GRAVITY
from carla_agent.road.lanes import LaneTable, knot_row
from carla_agent.road.road import Road

USABLE_WIDTH = 2.4
"""To a driver, a lane that tapers has ended once it is narrower than this, m."""
PLANNED_BRAKING = 1.5
"""Towards a speed limit or the end of a lane, m/s². On a slippery road it is 0.3 of the grip."""
LOOK_AHEAD = 400.0
"""A lane that ends within this is left, and is not entered, m."""


class LaneGuide(NamedTuple):
    """Arrays over the knots of `table`, and the figures of the road that drivers need."""

    table: LaneTable
    centres: Array
    """(knots, lanes): `y` to drive at. Where a lane is not usable, it runs on as it last did."""
    lengths: Array
    """(knots, lanes): for how far the lane stays usable, m; negative where it is not."""
    speeds: Array
    """(knots,): the highest speed from which planned braking keeps every limit ahead, m/s."""
    lane_width: float
    friction: float
    braking: float
    """Planned, m/s²."""
    end: float
    passing_side: int
    """+1 where traffic passes on the left, −1 where on the right."""


def lane_guide(
    road: Road, braking: float = PLANNED_BRAKING, own_limits: Array | float = math.inf
) -> LaneGuide:
    """The guide to a road. `own_limits` are speeds that the driver keeps to at the knots, m/s."""
    table, braking = road.lane_table, min(braking, 0.3 * road.friction * GRAVITY)
    knots = np.arange(len(table.lines))
    usable = np.diff(table.lines) >= USABLE_WIDTH
    centres = (table.lines[:, 1:] + table.lines[:, :-1]) / 2
    if road.layout is None:
        centres[0] = (np.arange(road.lanes) - (road.lanes - 1) / 2) * road.lane_width
    for lane in np.flatnonzero(usable.any(axis=0)):
        there = usable[:, lane]
        centres[:, lane] = np.interp(knots, knots[there], centres[there, lane])

    # On a loop, what lies ahead of the last knot is the first.
    laps = 2 if table.closed else 1
    s = table.spacing * np.arange(laps * len(knots))
    next_unusable = _least_ahead(np.where(np.tile(usable, (laps, 1)), np.inf, s[:, None]))
    lengths = (next_unusable - table.spacing - s[:, None])[knots]
    limits = np.tile(np.minimum(table.speed_limits, own_limits), laps)
    speeds = np.sqrt(_least_ahead(limits**2 + 2 * braking * s) - 2 * braking * s)[knots]
    figures = float(road.lane_width), float(road.friction), braking, float(road.end)
    return LaneGuide(table, centres, lengths, speeds, *figures, 1 if road.side == "right" else -1)


def _least_ahead(values: Array) -> Array:
    return np.minimum.accumulate(values[::-1])[::-1]


@inline_kernel
def centre_at(guide: LaneGuide, lane: int, s: float) -> tuple[float, float]:
    """The `y` to drive at in a lane, and its slope dy/ds."""
    table = guide.table
    if len(table.lines) == 1:
        return guide.centres[0, lane], 0.0
    place = (s - table.start) / table.spacing
    knot = math.floor(place)
    before, after = guide.centres[knot_row(table, knot), lane], guide.centres[knot_row(table, knot + 1), lane]
    return before + (place - knot) * (after - before), (after - before) / table.spacing


@inline_kernel
def lane_end(guide: LaneGuide, lane: int, s: float) -> float:
    """`s` up to which a lane stays usable from `s` on; less than `s` where it is not usable."""
    table = guide.table
    knot = math.floor((s - table.start) / table.spacing)
    row = knot_row(table, knot)
    if guide.lengths[row, lane] < 0:
        return s - table.spacing
    return table.start + (knot if table.closed else row) * table.spacing + guide.lengths[row, lane]


@inline_kernel
def lanes_to_cross(guide: LaneGuide, lane: int, s: float) -> int:
    """From a lane that ends soon to the nearest that goes on farther, positive to the left; else 0.

    An exit lane that has not begun yet counts too, until only the move into it remains.
    """
    end, nearest = lane_end(guide, lane, s), 0
    if end - s < LOOK_AHEAD:
        for side in (guide.passing_side, -guide.passing_side):
            other = lane + side
            while 0 <= other < guide.lengths.shape[1] and s <= lane_end(guide, other, s) <= end:
                other += side
            at = s if other == lane + side else max(end, s)
            goes_on = 0 <= other < guide.lengths.shape[1] and lane_end(guide, other, at) > max(end, s)
            if goes_on and (nearest == 0 or abs(other - lane) < abs(nearest)):
                nearest = other - lane
    return nearest


@inline_kernel
def allowed_speed(guide: LaneGuide, start: float, end: float) -> float:
    """The speed that keeps the limits from `start` to `end`, and can slow for those beyond, m/s."""
    table = guide.table
    first = math.floor((start - table.start) / table.spacing)
    last = math.ceil((end - table.start) / table.spacing)
    if first < 0 and not table.closed:
        # The table begins only just before its first limit.
        before = 2 * guide.braking * max(table.start - end, 0.0)
        return min(math.sqrt(guide.speeds[knot_row(table, last)] ** 2 + before), table.speed_limits[0])
    return min(guide.speeds[knot_row(table, first)], guide.speeds[knot_row(table, last)])
