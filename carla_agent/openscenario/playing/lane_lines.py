"""The middle lines of a map's lanes in the frame of the ego's road, for entities to follow."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from carla_agent.arrays import Array
from carla_agent.road.polyline import Polyline
from carla_agent.road.survey.pieces import LanePiece, Place

_SPACING = 1.0
"""Between knots, m."""
_FARTHEST = 60.0
"""A lane has left the ego's road once it is this far beside it, m, or turns away by 45°."""
_MERGE_LENGTH = 30.0
"""An entity whose lane ends moves into the next one over this distance, m."""


class LaneLine(NamedTuple):
    """A lane, followed through the map in both directions."""

    row: int
    """In `LaneLines.table`."""
    ends: tuple[float, float]
    """The least and the largest `s` that it reaches."""
    leaves: tuple[float, float]
    """Those of `ends` at which it turns away from the ego's road; infinite where it does not."""


PARALLEL = LaneLine(0, (-math.inf, math.inf), (-math.inf, math.inf))
"""The ego's centre line itself, for what stands where there is no lane."""


class LaneLines:
    """Each lane is traced when it is first asked for."""

    def __init__(self, line: Polyline) -> None:
        self.line = line
        self._s = line.first + np.linspace(0, line.length, math.ceil(line.length / _SPACING) + 1)
        self.table = np.zeros((1, len(self._s)))
        """(lanes, knots): `y` at even steps from the beginning of the line to its end."""
        self._traced: dict[LanePiece, LaneLine | None] = {}

    def through(self, place: Place, s: float) -> LaneLine | None:
        """The line of the lane at a place whose `s` is known, if it runs along the ego's road there."""
        if self._traced.get(place.piece) is None:
            self._traced[place.piece] = self._trace(place, s)
        found = self._traced[place.piece]
        return found if found and found.leaves[0] <= s <= found.leaves[1] else None

    def _trace(self, place: Place, near: float) -> LaneLine | None:
        line, heading = self.line, place.piece.outline.headings[place.sample]
        middle = place.piece.middle[place.sample]
        s, y, road_heading = line.to_road(middle.real, middle.imag, near)
        alignment = math.cos(heading - road_heading)
        is_beyond = not line.closed and not -_SPACING <= s - line.first <= line.length + _SPACING
        if is_beyond or abs(y) > _FARTHEST or abs(alignment) < math.sqrt(0.5):
            return None
        (back, has_left), (on, will_leave) = (
            self._follow(place, s, sense, sense * alignment > 0) for sense in (-1, 1)
        )
        along, left = np.hstack([back[:, ::-1], on])
        if line.closed and on[0, -1] - s > line.length - 2 * _MERGE_LENGTH:
            lap = on[:, on[0] < s + line.length]
            self.table = np.vstack([self.table, np.interp(self._s, lap[0], lap[1], period=line.length)])
            return PARALLEL._replace(row=len(self.table) - 1)
        knots = along[0] + (self._s - along[0]) % line.length if line.closed else self._s
        self.table = np.vstack([self.table, np.interp(knots, along, left)])
        ends = float(along[0]), float(along[-1])
        leaves = ends[0] if has_left else -math.inf, ends[1] if will_leave else math.inf
        return LaneLine(len(self.table) - 1, ends, leaves)

    def _follow(self, place: Place, s: float, sense: int, ahead: bool) -> tuple[Array, bool]:
        """Rows of `s` and `y` towards larger `s` (1) or smaller, and whether the lane then leaves the road.

        `ahead` says whether that is the way of the lane's own traffic.
        """
        piece, seen, start = place.piece, set(), s
        rows, leaves = self._stretch(piece.middle[place.sample :: 1 if ahead else -1], s, sense)
        while not leaves and abs((s := rows[0, -1]) - start) < self.line.length:
            options = [
                (*self._stretch(other.middle[:: 1 if ahead else -1], s, sense), is_merge, other)
                for other, is_merge in _successors(piece, ahead)
                if other not in seen
            ]
            if not options:
                break
            y = rows[1, -1]
            stretch, leaves, is_merge, piece = min(
                options, key=lambda each: (each[1], abs(each[0][1, -1] - y))
            )
            seen.add(piece)
            if is_merge:
                rows = rows[:, : max(np.count_nonzero(sense * (s - rows[0]) > _MERGE_LENGTH), 1)]
            rows = np.hstack([rows, stretch])
        return rows, leaves

    def _stretch(self, points: np.ndarray, near: float, sense: int) -> tuple[Array, bool]:
        """As `_follow`, for the points of one piece."""
        feet = self.line.feet(points, near)
        along, across = np.diff(feet)
        astray = np.flatnonzero((sense * along < np.abs(across) - 1e-6) | (np.abs(feet[1, 1:]) > _FARTHEST))
        return (feet[:, : astray[0] + 1], True) if len(astray) else (feet, False)


def _successors(piece: LanePiece, ahead: bool) -> Iterator[tuple[LanePiece, bool]]:
    """Its own, or else those of the nearest neighbour that has any, into which it must merge."""
    row = piece.abreast
    for neighbour in sorted(row, key=lambda other: abs(row.index(other) - row.index(piece))):
        if joined := neighbour.joined(ahead):
            yield from ((other, neighbour is not piece) for other in joined)
            return
