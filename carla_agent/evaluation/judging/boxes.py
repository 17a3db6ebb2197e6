"""The ego's oriented box against the other vehicles' and against the edges of the road and its shoulders."""

import math
from typing import Final

from carla_agent.arrays import Array, Compiled, kernel, light_kernel
from carla_agent.road.frame import CurvatureTable, curvature_at
from carla_agent.road.lanes import LaneTable, line_at
from carla_agent.road.road import Road
from carla_agent.vehicle.parameters import Vehicle
from carla_agent.world.state import LENGTH, WIDTH, YAW, Observation, S, Y

_EXACT_WITHIN = 60.0
"""Farther along the road than this, in m, a gap is measured along the road and not as a chord."""
_PIECES = 8
_OUTLINE_STEP = 0.5
"""Between the points of the ego's sides that are tested against the road's edges, m."""


class Boxes(Compiled):
    """The tests of one ego on one road."""

    curvature: Final[CurvatureTable]
    paved: Final[LaneTable]
    end: Final[float]
    size: Final[tuple[float, float]]

    def __init__(self, road: Road, vehicle: Vehicle) -> None:
        self.curvature, self.paved, self.end = road.centre_line.curvature, road.paved_table, road.end
        self.size = float(vehicle.length), float(vehicle.width)

    def test(self, truth: Observation) -> tuple[float, int, bool]:
        """The smallest gap (m; 0 is contact, inf an empty road), its row, and whether the ego is off road."""
        ego = truth.ego
        return self.test_at(float(ego.s), float(ego.y), float(ego.yaw), truth.traffic.states, math.inf)

    @kernel
    def test_at(
        self, s: float, y: float, yaw: float, others: Array, within: float
    ) -> tuple[float, int, bool]:
        """`test`, in which a gap counts only if it is less than `within`."""
        length, width = self.size
        gap, row = _measure(s, y, yaw, length, width, others, self.curvature, within)
        over_edge = _is_over_edge(s, y, yaw, length, width, curvature_at(self.curvature, s), self.paved)
        return gap, row, over_edge or s + length / 2 > self.end


@light_kernel
def _measure(
    s: float,
    y: float,
    yaw: float,
    length: float,
    width: float,
    others: Array,
    table: CurvatureTable,
    within: float,
) -> tuple[float, int]:
    """The smallest gap, and its row in `others`."""
    lap = table.spacing * len(table.values)
    cosine, sine = math.cos(yaw), math.sin(yaw)
    smallest, nearest = within, -1
    for row in range(len(others)):
        other = others[row]
        ahead = other[S] - s
        if table.closed:
            ahead -= lap * round(ahead / lap)
        # No bend that we accept halves a distance, so this one cannot be the nearest.
        if abs(ahead) / 2 - (length + width + other[LENGTH] + other[WIDTH]) / 2 > smallest:
            continue
        x, left, turn = ahead, other[Y], 0.0
        if abs(ahead) < _EXACT_WITHIN:
            x, left, turn = _unbent(table, s, ahead, other[Y])
        left -= y
        gap = _box_distance(
            (cosine * x + sine * left, cosine * left - sine * x, turn + other[YAW] - yaw),
            (length / 2, width / 2),
            (other[LENGTH] / 2, other[WIDTH] / 2),
        )
        if gap < smallest:
            smallest, nearest = gap, row
    return smallest, nearest


@light_kernel
def _unbent(table: CurvatureTable, s: float, ahead: float, y: float) -> tuple[float, float, float]:
    """The road position (s + ahead, y) and the road's heading there, in the plane tangent to it at `s`."""
    piece = ahead / _PIECES
    x = left = heading = 0.0
    for index in range(_PIECES):
        turn = piece * curvature_at(table, s + (index + 0.5) * piece)
        chord = piece * (1 - turn * turn / 24)
        x += chord * math.cos(heading + turn / 2)
        left += chord * math.sin(heading + turn / 2)
        heading += turn
    return x - y * math.sin(heading), left + y * math.cos(heading), heading


@light_kernel
def _box_distance(
    pose: tuple[float, float, float], first: tuple[float, float], second: tuple[float, float]
) -> float:
    """Between two boxes of these half sizes, the second at `pose` in the first's frame; 0 if they touch."""
    x, y, angle = pose
    cosine, sine = math.cos(angle), math.sin(angle)
    reverse = (-cosine * x - sine * y, sine * x - cosine * y, -angle)
    distance, apart = _corners_to_box(pose, first, second)
    reverse_distance, reverse_apart = _corners_to_box(reverse, second, first)
    return min(distance, reverse_distance) if apart or reverse_apart else 0.0


@light_kernel
def _corners_to_box(
    pose: tuple[float, float, float], box: tuple[float, float], other: tuple[float, float]
) -> tuple[float, bool]:
    """From the nearest corner of `other` to `box`, and whether an axis of `box` separates the two."""
    x, y, angle = pose
    cosine, sine = math.cos(angle), math.sin(angle)
    distance = math.inf
    for along in (-other[0], other[0]):
        for across in (-other[1], other[1]):
            beyond_end = abs(x + cosine * along - sine * across) - box[0]
            beyond_side = abs(y + sine * along + cosine * across) - box[1]
            distance = min(distance, math.hypot(max(beyond_end, 0.0), max(beyond_side, 0.0)))
    apart = (
        abs(x) > box[0] + abs(cosine) * other[0] + abs(sine) * other[1]
        or abs(y) > box[1] + abs(sine) * other[0] + abs(cosine) * other[1]
    )
    return distance, apart


@light_kernel
def _is_over_edge(
    s: float, y: float, yaw: float, length: float, width: float, bend: float, lanes: LaneTable
) -> bool:
    """Whether any point of the ego's sides lies beyond the road's edge at that point's own `s`."""
    points = math.ceil(length / 2 / _OUTLINE_STEP)
    for point in range(-points, points + 1):
        along = point / points * length / 2
        for across in (-width / 2, width / 2):
            x = math.cos(yaw) * along - math.sin(yaw) * across
            left = y + math.sin(yaw) * along + math.cos(yaw) * across
            stretch = 1 - bend * left
            point_s, point_y = s + x / stretch, left - bend * x * x / (2 * stretch)
            if not line_at(lanes, 0, point_s) <= point_y <= line_at(lanes, lanes.lines.shape[1] - 1, point_s):
                return True
    return False
