"""A scenario's lane spans and speed limits, as a road's lane table."""

import dataclasses
import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from carla_agent.files.keys import BadValueError
from carla_agent.road.lanes import LaneTable
from carla_agent.road.road import Road
from carla_agent.world.scenario import LaneSpan, SpeedLimit

SPACING = 1.0
"""Between knots, m. A lane opens and closes over one such step, just inside its span."""
SHORTEST_SPAN = 10.0
"""m."""
_SPANS = ("road", "lane_spans")


def with_lane_spans(road: Road, spans: Sequence[LaneSpan]) -> Road:
    """Equal lanes, with those that `spans` name kept only there. The road ends with its last lane."""
    _check_spans(spans, road.lanes)
    places = sorted({s for span in spans for s in (span.start, span.until) if s is not None})
    stretches = list(pairwise([-math.inf, *places, math.inf]))
    present = [_lanes_present(spans, road.lanes, *stretch) for stretch in stretches]
    end = math.inf
    if not present[-1]:
        end, present[-1] = places[-1], present[-2]
    _check_connected(stretches, present)

    knots = np.arange(math.floor(places[0]) - 2 * SPACING, places[-1] + 3 * SPACING, SPACING)
    first, last = np.zeros(len(knots), int), np.full(len(knots), road.lanes)
    for (start, until), lanes in zip(stretches, present, strict=True):
        # Lines are straight between knots, so the knots on both sides of a change take the narrower road.
        near = (knots > start - SPACING) & (knots < until + SPACING)
        first[near], last[near] = np.maximum(first[near], lanes[0]), np.minimum(last[near], lanes[-1] + 1)
    lines = road.lane_table.lines[0][np.clip(np.arange(road.lanes + 1), first[:, None], last[:, None])]
    layout = LaneTable(float(knots[0]), SPACING, lines, np.full(len(knots), math.inf), False)
    return dataclasses.replace(road, layout=layout, end=end)


def with_speed_limits(road: Road, limits: Sequence[SpeedLimit]) -> Road:
    """The road with these limits. Where it has a lower one of its own, that stays."""
    starts = [-math.inf if limit.start is None else limit.start for limit in limits]
    for index, start in enumerate(starts):
        if start in starts[:index]:
            cause = f"begins where road.speed_limits.{starts.index(start)} does; give each its own 'from'"
            raise BadValueError(("road", "speed_limits", index), cause)
    places = [start for start in starts if math.isfinite(start)]
    table = road.lane_table
    if places and table.closed:
        raise BadValueError(
            ("road", "speed_limits"), "on a road that is a loop, give one limit and no 'from'"
        )
    if places:
        table = _extended(table, min(places), max(places))

    knots = table.start + table.spacing * np.arange(len(table.lines))
    speeds = np.array([math.inf, *(limits[index].speed for index in np.argsort(starts))])
    at_knot = speeds[np.searchsorted(sorted(starts), knots, "right")]
    before_next = speeds[np.searchsorted(sorted(starts), knots + table.spacing, "left")]
    lowest = np.minimum.reduce([table.speed_limits, at_knot, before_next])
    return dataclasses.replace(road, layout=table._replace(speed_limits=lowest))


def _extended(table: LaneTable, first: float, last: float) -> LaneTable:
    """The same lanes, with knots from before `first` to beyond `last`."""
    before = max(math.ceil((table.start - first) / table.spacing) + 1, 0)
    after = max(math.ceil((last - table.start) / table.spacing) + 1 - len(table.lines), 0)
    return table._replace(
        start=table.start - before * table.spacing,
        lines=np.pad(table.lines, ((before, after), (0, 0)), "edge"),
        speed_limits=np.pad(table.speed_limits, (before, after), "edge"),
    )


def _check_spans(spans: Sequence[LaneSpan], lanes: int) -> None:
    for index, span in enumerate(spans):
        if span.lane >= lanes:
            cause = (
                f"lane {span.lane} does not exist; road.lanes counts every lane, and gives 0 to {lanes - 1}"
            )
            raise BadValueError((*_SPANS, index, "lane"), cause)
        if span.start is None and span.until is None:
            raise BadValueError((*_SPANS, index), "says nothing; give it 'from', 'until' or both")
        if span.start is not None and span.until is not None and span.until < span.start + SHORTEST_SPAN:
            cause = (
                f"must lie at least {SHORTEST_SPAN:g} m beyond 'from'; for a lane that ends and "
                "begins again, give two entries"
            )
            raise BadValueError((*_SPANS, index, "until"), cause)


def _lanes_present(spans: Sequence[LaneSpan], lanes: int, start: float, until: float) -> list[int]:
    covered = {
        span.lane
        for span in spans
        if (span.start is None or span.start <= start) and (span.until is None or until <= span.until)
    }
    return sorted(covered | (set(range(lanes)) - {span.lane for span in spans}))


def _check_connected(stretches: Sequence[tuple[float, float]], present: Sequence[list[int]]) -> None:
    for index, ((start, until), lanes) in enumerate(zip(stretches, present, strict=True)):
        where = f"from s = {start:g}" if index else f"before s = {until:g}"
        if not lanes:
            raise BadValueError(_SPANS, f"leave no lane {where}")
        if missing := set(range(lanes[0], lanes[-1])) - set(lanes):
            cause = (
                f"leave a hole at lane {min(missing)} {where}; only lanes at the road's edge can begin or end"
            )
            raise BadValueError(_SPANS, cause)
        if index and not set(lanes) & set(present[index - 1]):
            raise BadValueError(_SPANS, f"leave no lane that goes on through s = {start:g}")
