"""A centre line that runs parallel to the lanes that go through, so that these keep their `y`."""

from typing import NamedTuple

import numpy as np

from carla_agent.arrays import Array
from carla_agent.road.survey.pieces import LanePiece
from carla_agent.road.survey.route import Route

_STEADY_WIDTH = 0.3
"""A lane whose width changes by more within a row may be tapering, and is no guide, m."""
_LEAST_WIDTH = 2.0


class Guide(NamedTuple):
    """Samples of a line that keeps its distance from one lane, and from another once that one ends."""

    points: np.ndarray
    normals: np.ndarray
    """Of length 1, to the left."""
    heights: Array
    row_starts: list[int]
    """The first sample of each row; for a loop's last row, the number of samples."""
    lanes: list[int]
    """The place, in each row, of the lane that it follows."""


def guide_line(route: Route) -> Guide:
    """From the route's first row to its last, or for one lap."""
    lanes = _guiding_lanes(route)
    pieces: list[LanePiece] = []
    offsets, row_starts = [], [0]
    offset = 0.0
    for index, row in enumerate(route.rows[: -1 if route.closed else None]):
        way, next_offset = [row[lanes[index]]], offset
        if index < len(route.passages):
            link = next(link for link in route.passages[index].links if link.start is way[0])
            way += link.via
            following = route.rows[index + 1][lanes[index + 1]]
            step = link.end.middle[0] - following.middle[0]
            next_offset += (step * np.exp(-1j * following.outline.headings[0])).imag
        pieces += way
        offsets.append(np.full(sum(len(piece.middle) for piece in way), offset))
        row_starts.append(row_starts[-1] + len(offsets[-1]))
        offset = next_offset
    left = np.concatenate(offsets)
    if route.closed:
        left -= np.linspace(0, offset, len(left))  # lanes of changing width leave a little over
    normals = 1j * np.exp(1j * np.concatenate([piece.outline.headings for piece in pieces]))
    points = np.concatenate([piece.middle for piece in pieces]) + left * normals
    heights = np.concatenate([piece.outline.heights for piece in pieces])
    return Guide(points, normals, heights, row_starts[: len(route.rows)], lanes)


def _guiding_lanes(route: Route) -> list[int]:
    """In each row, a lane that goes on into the next. One lane is kept while its width is steady."""
    onward = [passage.lanes for passage in route.passages]
    onward.append({place: place for place in range(len(route.rows[-1]))})
    steady_rows = [[0] * len(route.rows[-1])]  # for how many rows each lane stays fit to guide
    for row, links in zip(route.rows[::-1], onward[::-1], strict=True):
        later = steady_rows[-1]
        steady_rows.append(
            [later[links[i]] + 1 if i in links and _is_steady(piece) else 0 for i, piece in enumerate(row)]
        )
    lanes: list[int] = []
    kept = None
    for row, links, steady in zip(route.rows, onward, steady_rows[:0:-1], strict=True):
        if kept is None or not steady[kept]:
            merits = {i: (steady[i], round(row[i].widths.min()), -abs(2 * i + 1 - len(row))) for i in links}
            kept = max(merits, key=merits.__getitem__)
        lanes.append(kept)
        kept = links[kept]
    return [*lanes[:-1], lanes[0]] if route.closed else lanes


def _is_steady(piece: LanePiece) -> bool:
    return bool(np.ptp(piece.widths) < _STEADY_WIDTH and piece.widths.min() > _LEAST_WIDTH)
