"""What kind of road a car is on, quickly enough to ask at every tick. Points are x + iy."""

import contextlib
import math
from typing import NamedTuple

import numpy as np

from carla_agent.arrays import Array
from carla_agent.road.opendrive.network import Network
from carla_agent.road.opendrive.roads import Strip
from carla_agent.road.opendrive.streets import CROSSING, JUNCTION, TIGHT_BEND, kind_of_lane
from carla_agent.road.survey.pieces import MapError

NO_LANE = "no lane of the map"
"""The kind of a place such as a car park."""
MOTORWAYS = "", TIGHT_BEND
"""The kinds of lane that belong to a motorway."""

LONGEST_LOOK = 40.0
"""The furthest from a car that anything is looked for, m."""

_CELL = 20.0
"""The map is read in squares of this size, each when a car first gets there, m."""
_WIDEST_ROAD = 50.0
_OTHER_LEVEL = 3.0
_VERGE = 4.0
"""This far beside its edge, a place still is of a lane's kind, m."""
_ON_EDGE = 0.25
"""Covers the way between two samples of a lane, m."""
_STRAIGHT, _ALONG, _ROUGHLY_ALONG = np.cos(np.radians([5, 30, 45]))
_IN_LINE = 2.5
"""A car this near to the middle of a lane, or to its straight extension, is in line with it, m."""
_BETWEEN_SAMPLES, _CUT_CORNER = 0.03, 0.75
"""How far a car's corner may reach beyond a lane with its shoulders, and beyond a turning, m."""


class _Samples(NamedTuple):
    """Of the middles of lanes."""

    points: np.ndarray
    directions: np.ndarray
    half_widths: Array
    heights: Array
    kinds: np.ndarray
    shoulders: Array
    """(samples, 2): their widths on the right and on the left."""


_NO_SAMPLES = _Samples._make(
    [*np.empty((2, 0), complex), *np.empty((2, 0)), np.empty(0, object), np.empty((0, 2))]
)


class Vicinity:
    """The lanes around a car, on its own level."""

    def __init__(self, samples: _Samples, point: complex, heading: float, height: float) -> None:
        self._samples, self._facing = samples, complex(math.cos(heading), math.sin(heading))
        self._point, self._offsets = point, samples.points - point
        self._distances = np.abs(self._offsets)
        slope = 0.1 * self._distances
        self._is_level = np.abs(samples.heights - height) < _OTHER_LEVEL + slope
        if not (self._is_level & (self._distances < _VERGE + samples.half_widths)).any():
            self._is_level[:] = True  # Heights only choose between a bridge and the road under it.
        self._alignments = (samples.directions * self._facing.conjugate()).real

    @property
    def kind(self) -> str:
        """One of `kind_of_lane`'s, or `NO_LANE`. Where lanes overlap, a motorway along the car counts."""
        kinds = self._samples.kinds
        outside = np.where(self._is_level, self._distances - self._samples.half_widths, math.inf)
        if not len(outside) or (least := outside.min()) > _VERGE:
            return NO_LANE
        under = outside <= max(least, 0.0) + _ON_EDGE
        along = set(kinds[under & (self._alignments > _ALONG)])
        if through := [kind for kind in (*MOTORWAYS, CROSSING) if kind in along]:
            return through[0]
        return str(kinds[np.where(under, self._alignments, -math.inf).argmax()])

    @property
    def is_in_line(self) -> bool:
        """Whether the car points straight along a lane that it is in."""
        under = self._is_level & (self._distances < self._samples.half_widths + _ON_EDGE)
        return bool((self._alignments[under] > _STRAIGHT).any())

    def is_along(self, kinds: tuple[str, ...]) -> bool:
        """Whether the car is in a lane of one of these kinds, and points along it."""
        near = self._is_level & (self._distances - self._samples.half_widths < _ON_EDGE)
        return not set(self._samples.kinds[near & (self._alignments > _ALONG)]).isdisjoint(kinds)

    def way_off(self, ahead: float, behind: float) -> str:
        """The kind of a lane that is no plain motorway, and that the car is entering or has just left."""
        samples = self._samples
        reach = np.where((self._offsets * self._facing.conjugate()).real > 0, ahead, behind)
        beside = np.abs((self._offsets * samples.directions.conjugate()).imag)
        in_line = (self._distances < reach) & (beside < _IN_LINE) & (self._alignments > _ROUGHLY_ALONG)
        return next((str(kind) for kind in samples.kinds[in_line & self._is_level] if kind), "")

    def are_on_lanes(self, points: np.ndarray) -> np.ndarray:
        """For each of an array of points near the car, whether a corner of it may be there."""
        near = self._is_level & (self._distances < np.abs(points - self._point).max() + _VERGE)
        middles, directions, half_widths, _, kinds, shoulders = (column[near] for column in self._samples)
        middles = middles + 0.5j * directions * (shoulders[:, 1] - shoulders[:, 0])
        reach = (
            half_widths + shoulders.mean(axis=1) + np.where(kinds == JUNCTION, _CUT_CORNER, _BETWEEN_SAMPLES)
        )
        return np.asarray((np.abs(points[..., None] - middles) < reach).any(axis=-1))


class Places:
    """One map."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._cells: dict[complex, _Samples] = {}
        self._kinds: dict[Strip, str] = {}

    def around(self, point: complex, heading: float, height: float) -> Vicinity:
        """All three must be finite."""
        centre = _CELL * complex(round(point.real / _CELL), round(point.imag / _CELL))
        if centre not in self._cells:
            self._cells[centre] = self._read(centre)
        return Vicinity(self._cells[centre], point, heading, height)

    def _read(self, centre: complex) -> _Samples:
        network, reach = self._network, _CELL + LONGEST_LOOK
        roads = [r for r in network.roads.values() if r.line.least_distance(centre) < reach + _WIDEST_ROAD]
        parts = [_NO_SAMPLES]
        for strip in (strip for road in roads for section in road.sections for strip in section):
            with contextlib.suppress(MapError):  # a lane that cannot be read is none
                if (near := np.abs(strip.middle - centre) < reach).any():
                    if strip not in self._kinds:
                        self._kinds[strip] = kind_of_lane(network, strip)
                    outline, kinds = strip.outline, np.full(len(near), self._kinds[strip], object)
                    whole = strip.middle, np.exp(1j * outline.headings), strip.widths / 2, outline.heights
                    parts.append(_Samples(*(column[near] for column in (*whole, kinds, strip.shoulders))))
        return _Samples(*map(np.concatenate, zip(*parts, strict=True)))
