"""A centre line through points: a chain of short arcs, so that its curvature table describes it exactly."""

import copy
import math

import numpy as np
from numpy.typing import ArrayLike

from carla_agent.arrays import Array, kernel, light_kernel
from carla_agent.road.frame import CurvatureTable

SPACING = 0.5
"""Length of one arc, m."""

_BRANCH_REACH = 15.0
"""A stretch close to `near` wins over one far along the road unless that is this much nearer, m."""
_BRANCH_SLOPE = 0.1
"""The preference is complete at `_BRANCH_REACH / _BRANCH_SLOPE` metres along the road."""
_SEARCH_STRIDE = 8
_FILTER_REACH = 40
"""In units of `smoothing`. The filter's weights have fallen to e⁻²⁰ there."""


class Polyline:
    """A `CentreLine` through `points`, (n, 2) in driving order, with `s` = 0 at the first.

    Wiggles shorter than about 2π · `smoothing` metres are filtered out, while bends keep their radius.
    An open line continues straight beyond its ends; on a closed one `s` and the heading grow lap by lap.
    """

    def __init__(self, points: ArrayLike, closed: bool = False, smoothing: float = 2.0) -> None:
        given = np.asarray(points, float)
        if given.ndim != 2 or given.shape[1] != 2 or not np.isfinite(given).all():
            raise ValueError("a centre line needs rows of finite (x, y)")
        path = given[:, 0] + 1j * given[:, 1]
        if closed:
            path = np.append(path, path[:1])
        if np.abs(np.diff(path)).sum() < (4 * math.tau * smoothing if closed else 0) + 1e-3:
            raise ValueError("the points of a centre line are too close together")
        heading, start, length = _smooth_headings(path, closed, smoothing)
        spacing = length / (len(heading) - 1)
        turn = np.diff(heading)
        chords = spacing * np.sinc(turn / math.tau) * np.exp(1j * (heading[:-1] + turn / 2))
        if closed:
            chords -= chords.mean()  # removes what rounding leaves of a gap, micrometres in all
        knots = start + np.concatenate([[0], np.cumsum(chords)])
        if not closed:
            # A table continues its first and last cell, so those are straight.
            before, after = spacing * np.exp(1j * heading[[0, -1]])
            knots = np.concatenate([[knots[0] - before], knots, [knots[-1] + after]])
            heading, turn = np.pad(heading, 1, "edge"), np.pad(turn, 1)
        self.closed = closed
        self.length = length
        """Of one lap, or from the first point to the last, m."""
        self.first = 0.0
        """`s` of the first point."""
        self._table = CurvatureTable(0.0 if closed else -spacing, spacing, turn / spacing, closed)
        self.knots = np.column_stack([knots.real, knots.imag, heading, np.append(turn / spacing, 0)])
        """(arcs + 1, 4): x, y, heading and curvature, for `pose_along` and `foot_of`."""

    @property
    def curvature(self) -> CurvatureTable:
        return self._table

    def with_origin(self, s: float) -> "Polyline":
        """The same line, measured from what is now `s`."""
        moved = copy.copy(self)
        moved.first = self.first - s
        moved._table = self._table._replace(start=self._table.start - s)
        return moved

    def to_world(self, s: ArrayLike, y: ArrayLike) -> tuple[Array, Array, Array]:
        along, left = np.broadcast_arrays(np.asarray(s, float), np.asarray(y, float))
        table = self._table
        poses = _poses(self.knots, table.spacing, self.closed, along.ravel() - table.start)
        x, world_y, heading = poses.reshape(3, *along.shape)
        return x - left * np.sin(heading), world_y + left * np.cos(heading), heading

    def to_road(self, x: float, y: float, near: float) -> tuple[float, float, float]:
        """As `CentreLine.to_road`; where the line crosses itself, `near` also picks the branch."""
        start, spacing, _, closed = self._table
        along, left, heading = foot_of(self.knots, spacing, closed, float(x), float(y), float(near - start))
        return along + start, left, heading

    def trace(self, path: np.ndarray, near: float) -> tuple[Array, Array]:
        """`s`, never falling, and `y` of a path (x + iy) that runs beside the line from close to `near`."""
        along, left = self.feet(path, near)
        return np.maximum.accumulate(along), left

    def feet(self, path: np.ndarray, near: float) -> Array:
        """As `trace`, for a path that may run either way."""
        start, spacing, _, closed = self._table
        feet = _trace(self.knots, spacing, closed, np.ascontiguousarray(path), float(near - start))
        feet[0] += start
        return feet


def _distances(path: np.ndarray) -> Array:
    return np.concatenate([[0], np.cumsum(np.abs(np.diff(path)))])


def _smooth_headings(path: np.ndarray, closed: bool, smoothing: float) -> tuple[Array, complex, float]:
    """Headings at even steps along the filtered path (x + iy), its first point and its length."""
    distance = _distances(path)
    cells = max(math.ceil(distance[-1] / SPACING), 4)
    step = distance[-1] / cells
    even = np.interp(np.arange(cells + 1) * step, distance, path)
    to_tangent, to_shift = _filter_weights(step, smoothing)
    # An open path goes on as its mirror image through its end, which keeps that end in place.
    chords = np.pad(np.diff(even), len(to_tangent) // 2, "wrap" if closed else "symmetric")
    tangent = np.convolve(chords.real, to_tangent, "valid") + 1j * np.convolve(
        chords.imag, to_tangent, "valid"
    )
    pace = np.abs(tangent)
    travelled = np.concatenate([[0], np.cumsum(pace[1:] + pace[:-1]) * step / 2])
    heading = np.interp(np.linspace(0, travelled[-1], cells + 1), travelled, np.unwrap(np.angle(tangent)))
    return heading, complex(even[0] + chords[: len(to_shift)] @ to_shift[::-1]), float(travelled[-1])


def _filter_weights(step: float, smoothing: float) -> tuple[Array, Array]:
    """Of the chords around a point: for the filtered path's tangent there, and for how far the point moves.

    The gain is 1 / (1 + (ω · smoothing)⁶). A fixed reach keeps the cost in proportion to the length.
    """
    reach = math.ceil(_FILTER_REACH * smoothing / step)
    frequency = math.tau * np.fft.rfftfreq(2 * reach, step)[1:]
    gain, to_chord = 1 / (1 + (frequency * smoothing) ** 6), np.exp(1j * frequency * step) - 1
    spectra = np.append(1 / step, 1j * frequency * gain / to_chord), np.append(0, (gain - 1) / to_chord)
    to_tangent, to_shift = np.roll(np.fft.irfft(spectra), reach - 1, axis=1)
    return to_tangent, to_shift


@light_kernel
def pose_along(knots: Array, spacing: float, closed: bool, along: float) -> tuple[float, float, float, float]:
    """x, y, heading and curvature at a distance from the first knot."""
    if not math.isfinite(along):
        return math.nan, math.nan, math.nan, math.nan
    cells = len(knots) - 1
    laps = np.floor(along / (cells * spacing)) if closed else 0.0
    along -= laps * cells * spacing
    cell = int(min(max(along / spacing, 0.0), cells - 1.0))
    rest = along - cell * spacing
    curvature = knots[cell, 3]
    half_turn = curvature * rest / 2
    chord = rest * (1 - half_turn**2 / 6)
    direction = knots[cell, 2] + half_turn
    heading = direction + half_turn + laps * (knots[cells, 2] - knots[0, 2])
    x, y = knots[cell, 0] + chord * math.cos(direction), knots[cell, 1] + chord * math.sin(direction)
    return x, y, heading, curvature


@kernel
def _poses(knots: Array, spacing: float, closed: bool, along: Array) -> Array:
    poses = np.empty((3, len(along)))
    for index in range(len(along)):
        poses[0, index], poses[1, index], poses[2, index], _ = pose_along(
            knots, spacing, closed, along[index]
        )
    return poses


@light_kernel
def _descend(
    knots: Array, spacing: float, closed: bool, x: float, y: float, along: float
) -> tuple[float, float, float, float]:
    """Newton's method for the foot of a point: distance along, offset, heading and distance from it."""
    ahead = left = heading = 0.0
    for _ in range(30):
        foot_x, foot_y, heading, curvature = pose_along(knots, spacing, closed, along)
        cosine, sine = math.cos(heading), math.sin(heading)
        ahead = (x - foot_x) * cosine + (y - foot_y) * sine
        left = (y - foot_y) * cosine - (x - foot_x) * sine
        if abs(ahead) < 1e-8:
            break
        along += ahead / min(max(1 - curvature * left, 0.5), 2.0)
    return along, left, heading, math.hypot(ahead, left)


@kernel
def _trace(knots: Array, spacing: float, closed: bool, path: np.ndarray, near: float) -> Array:
    feet = np.empty((2, len(path)))
    for index in range(len(path)):
        near, feet[1, index], _, _ = _descend(
            knots, spacing, closed, path[index].real, path[index].imag, near
        )
        feet[0, index] = near
    return feet


@light_kernel
def foot_of(
    knots: Array, spacing: float, closed: bool, x: float, y: float, near: float
) -> tuple[float, float, float]:
    """A point's distance along the line from the first knot, its offset, and the line's heading there."""
    along, left, heading, distance = _descend(knots, spacing, closed, x, y, near)
    if distance + _BRANCH_SLOPE * abs(along - near) < _BRANCH_REACH:
        return along, left, heading
    lap = (len(knots) - 1) * spacing
    lowest, guess = math.inf, near
    for knot in range(0, len(knots), _SEARCH_STRIDE):
        candidate = knot * spacing
        if closed:
            candidate += lap * np.rint((near - candidate) / lap)
        cost = math.sqrt((x - knots[knot, 0]) ** 2 + (y - knots[knot, 1]) ** 2)
        cost += min(_BRANCH_SLOPE * abs(candidate - near), _BRANCH_REACH)
        if cost < lowest:
            lowest, guess = cost, candidate
    found = _descend(knots, spacing, closed, x, y, guess)
    # The straight continuations of an open line have no knots, so only the first descent finds them.
    if not closed and distance + min(_BRANCH_SLOPE * abs(along - near), _BRANCH_REACH) < found[3] + min(
        _BRANCH_SLOPE * abs(found[0] - near), _BRANCH_REACH
    ):
        return along, left, heading
    return found[0], found[1], found[2]
