"""Measuring a route's lanes from its centre line."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.ndimage import minimum_filter1d

from carla_agent.arrays import Array
from carla_agent.road.lanes import NO_WIDTH, LaneTable
from carla_agent.road.polyline import Polyline
from carla_agent.road.survey.pieces import LanePiece
from carla_agent.road.survey.route import Route

_SPACING = 1.0
"""Between knots, at most, m."""
_LANE_GAP = 0.6
"""Lanes further apart than this have parted; a smaller gap is a marking or a surveying error, m."""


def lane_tables(
    route: Route, line: Polyline, row_starts: Array, guiding: list[int]
) -> tuple[LaneTable, LaneTable | None]:
    """The lanes and, if there are shoulders, the outer edges of those.

    `row_starts` is `s` of each row, and `guiding` the place in it of the lane that `line` follows.
    """
    cells = math.ceil(line.length / _SPACING)
    s, spacing = np.linspace(0, line.length, cells + 1, retstep=True)
    s = s[: -1 if route.closed else None]
    right, left = np.full((2, len(s), max(map(max, route.numbers)) + 1), np.nan)
    shoulders = np.zeros((2, *right.shape))
    for number, first_row, last_row, pieces in _lanes(route):
        edges = [
            line.trace(np.concatenate(points), row_starts[first_row])
            for points in zip(*(piece.outline[:2] for piece in pieces), strict=True)
        ]
        begins = -math.inf if first_row == 0 else max(along[0] for along, _ in edges)
        ends = math.inf if last_row == len(route.passages) else min(along[-1] for along, _ in edges)
        knots = slice(*np.searchsorted(s, [begins, ends]))
        right[knots, number], left[knots, number] = (np.interp(s[knots], *edge) for edge in edges)
        for side, widths in enumerate(np.concatenate([piece.shoulders for piece in pieces]).T):
            shoulders[side, knots, number] = np.interp(s[knots], edges[side][0], widths)
    rows = np.maximum(np.searchsorted(row_starts, s, side="right") - 1, 0)
    guide = np.array([numbers[place] for numbers, place in zip(route.numbers, guiding, strict=True)])[rows]
    lines = _lines(right, left, guide, route.closed)
    table = LaneTable(0.0, float(spacing), lines, _speed_limits(route, line, row_starts, s), route.closed)
    if not shoulders.any():
        return table, None
    outermost = np.abs(np.array([right, left]) - lines.T[[0, -1], :, None]) < NO_WIDTH
    widths = np.where(outermost, shoulders, 0.0).max(axis=2)
    # Edges run straight between knots, so a shoulder that stops short must be gone one knot earlier.
    widths = minimum_filter1d(widths, 3, mode="wrap" if route.closed else "nearest")
    return table, table._replace(lines=np.column_stack([lines[:, 0] - widths[0], lines[:, -1] + widths[1]]))


def _lanes(route: Route) -> Iterator[tuple[int, int, int, list[LanePiece]]]:
    """Each unbroken lane: its number, its first and last row, and its pieces."""
    open_lanes = [(0, [piece]) for piece in route.rows[0]]
    for index, passage in enumerate(route.passages):
        following = [(index + 1, [piece]) for piece in passage.after]
        for link, (before, after) in zip(passage.links, passage.lanes.items(), strict=True):
            open_lanes[before][1].extend([*link.via, link.end])
            following[after] = open_lanes[before]
        for place in set(range(len(passage.before))) - passage.lanes.keys():
            yield route.numbers[index][place], open_lanes[place][0], index, open_lanes[place][1]
        open_lanes = following
    for number, (first_row, pieces) in zip(route.numbers[-1], open_lanes, strict=True):
        yield number, first_row, len(route.passages), pieces


def _lines(right: Array, left: Array, guide: np.ndarray, closed: bool) -> Array:
    """The lines between lanes whose edges, (knots, lanes), are NaN where they are absent.

    They are laid outwards from the guiding lane, so where two lanes overlap the outer one tapers.
    """
    knots, lanes = right.shape
    measured = np.isfinite(right)
    # Lines run straight between knots, so a lane that stops short must be gone one knot earlier.
    padded = np.pad(measured, ((1, 1), (0, 0)), "wrap" if closed else "edge")
    present = measured & padded[:-2] & padded[2:]
    # Where the guiding lane has only just begun, the nearest other one stands in for it.
    guide = (np.abs(np.arange(lanes) - guide[:, None]) - lanes * measured - lanes * present).argmin(axis=1)
    lines = np.empty((knots, lanes + 1))
    for sign, inner, outer, order in ((1, right, left, range(lanes)), (-1, left, right, range(lanes)[::-1])):
        edge = outer[np.arange(knots), guide]
        for lane in order:
            beyond = sign * (lane - guide)
            adjoins = (beyond > 0) & present[:, lane] & (sign * (inner[:, lane] - edge) < _LANE_GAP)
            edge = np.where(adjoins & (sign * (outer[:, lane] - edge) > 0), outer[:, lane], edge)
            lines[beyond >= 0, lane + (sign > 0)] = edge[beyond >= 0]
    return np.ascontiguousarray(np.maximum.accumulate(_filled(lines), axis=1))


def _speed_limits(route: Route, line: Polyline, row_starts: Array, s: Array) -> Array:
    """At each knot, the lowest limit of the lanes that go on into the next row."""
    stations, limits = [], []
    for index, start in enumerate(row_starts[: -1 if route.closed else None]):
        goes_on = index < len(route.passages)
        row = [link.start for link in route.passages[index].links] if goes_on else route.rows[index]
        along = line.trace(row[0].middle, start)[0]
        shares = np.linspace(0, 1, len(along))
        each = [p.outline.speed_limits[np.rint(shares * (len(p.middle) - 1)).astype(int)] for p in row]
        stations.append(along)
        limits.append(np.fmin.reduce(each))
    samples = np.maximum.accumulate(np.concatenate(stations))
    sample = np.maximum(np.searchsorted(samples, s) - 1, 0)
    at = np.full(len(s), math.inf)
    for given in np.concatenate(limits).T:
        known = given[~np.isnan(given)]
        first = known[-1] if route.closed and len(known) else math.inf
        at = np.minimum(at, _filled(np.append(first, given)[:, None])[sample + 1, 0])
    # A limit holds from one knot to the next, so it is the lower of those at the two.
    return np.minimum(at, np.append(at[1:], at[-1]))


def _filled(rows: Array) -> Array:
    """With each row that holds a NaN replaced by the last one before it that does not."""
    known = ~np.isnan(rows).any(axis=1)
    return rows[np.maximum.accumulate(np.where(known, np.arange(len(rows)), known.argmax()))]
