"""The lanes that run through from one place. Their middle is `y` = 0, and scenarios count lanes from them."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from carla_agent.arrays import Array
from carla_agent.road.lanes import NO_WIDTH, LaneTable, knot_row
from carla_agent.road.road import NARROWEST_LANE, WIDEST_LANE

# Stored scenarios start their cars by these rules, so they must not change.
_WIDTH_CHANGE = 0.5
"""Lanes run through until they have become this much wider or narrower on average, m."""
_FAR_ENOUGH = 3000.0
"""A lane that goes on for this long runs through, whatever becomes of it later, m."""
_SINGLE_LANE_WORTH = 0.25
"""Nobody overtakes on one lane, so its length counts for less."""
_NEARLY_AS_FAR = 0.9
_TOLERANCE = 0.01
"""On measured widths, m."""


class ThroughLanes(NamedTuple):
    """Lanes side by side."""

    numbers: tuple[int, ...]
    middle: float
    """`y` at the place from which they were followed."""
    width: float
    """Of a typical one, m."""
    first: float
    last: float
    """Between these `s` they keep together. Both are infinite for lanes that go round a loop."""


def through_lanes(table: LaneTable, s: float) -> ThroughLanes | None:
    """The most lanes at `s` that go nearly as far as any; None if no lane there is fit to drive."""
    knot = round((s - table.start) / table.spacing)
    row = knot_row(table, knot)
    here = table.start + (knot if table.closed else row) * table.spacing
    widths = np.diff(table.lines, axis=1)
    ahead = np.roll(widths, -row, axis=0) if table.closed else widths[row:]
    behind = np.roll(widths, -row - 1, axis=0)[::-1] if table.closed else widths[row::-1]
    present = np.flatnonzero(ahead[0] >= NO_WIDTH).tolist()
    near = ahead[: math.ceil(_FAR_ENOUGH / table.spacing)]

    def worth(lanes: list[int]) -> float:
        knots = _knots_together(near[:, lanes])
        reach = min((knots + 1) * table.spacing, _FAR_ENOUGH) if knots else 0.0
        if table.closed and knots == len(widths):
            reach = _FAR_ENOUGH
        return reach * (_SINGLE_LANE_WORTH if len(lanes) == 1 else 1)

    choices = [present[right:left] for right, left in itertools.combinations(range(len(present) + 1), 2)]
    worths = [worth(lanes) for lanes in choices]
    if not any(worths):
        return None
    enough = _NEARLY_AS_FAR * max(worths)
    lanes = max((lanes for lanes, value in zip(choices, worths, strict=True) if value >= enough), key=len)
    forwards, backwards = _knots_together(ahead[:, lanes]), _knots_together(behind[:, lanes])
    first, last = here - (backwards - 1) * table.spacing, here + (forwards - 1) * table.spacing
    if table.closed and forwards == len(widths):
        first, last = -math.inf, math.inf
    width = np.median(np.concatenate([ahead[:forwards, lanes], behind[:backwards, lanes]]).mean(axis=1))
    width = min(max(round(float(width), 3), NARROWEST_LANE), WIDEST_LANE)
    middle = (table.lines[row, lanes[0]] + table.lines[row, lanes[-1] + 1]) / 2
    return ThroughLanes(tuple(lanes), float(middle), width, first, last)


def _knots_together(widths: Array) -> int:
    mean = widths.mean(axis=1)
    fit = ((widths >= NARROWEST_LANE - _TOLERANCE) & (widths <= WIDEST_LANE + _TOLERANCE)).all(axis=1)
    together = fit & (np.abs(mean - mean[0]) <= _WIDTH_CHANGE + _TOLERANCE)
    return len(together) if together.all() else int(together.argmin())
