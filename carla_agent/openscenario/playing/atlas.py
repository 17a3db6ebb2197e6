"""OpenDRIVE's own coordinates, in which a story names places: road, s, t and lane. Points are x + iy."""

import cmath
import functools
import math
from typing import NamedTuple

import numpy as np

from carla_agent.road.opendrive.elements import Cubics, number
from carla_agent.road.opendrive.network import Network
from carla_agent.road.opendrive.roads import MapRoad
from carla_agent.road.survey.pieces import Place

_SEARCH_STEP = 4.0
_SEARCH_REACH = 200.0
"""Roads farther than this from a point are looked at only if there is no other, m."""
_JOINT_GAP = 1.0
"""A road goes on from another whose end is this near, m."""
_MOST_ROADS = 1000
"""That one distance can lead through."""


class Spot(NamedTuple):
    """A place beside a road's reference line, which goes straight on beyond its ends."""

    road: MapRoad
    s: float
    t: float
    """To the left of the line, m."""

    @property
    def heading(self) -> float:
        """Of the reference line."""
        return _line_at(self.road, self.s)[1]

    @property
    def point(self) -> complex:
        point, heading = _line_at(self.road, self.s)
        return point + self.t * 1j * cmath.exp(1j * heading)

    @property
    def lanes(self) -> dict[int, tuple[float, float]]:
        """`t` of the right and the left edge of each lane there, of whatever type, by its id."""
        return _lanes_at(self.road, self.s)

    @property
    def lane(self) -> int:
        """The id of the lane that it is in, or else of the nearest."""
        lanes = self.lanes
        return min(lanes, key=lambda lane: max(lanes[lane][0] - self.t, self.t - lanes[lane][1]), default=0)

    @property
    def is_forward(self) -> bool:
        """Whether the traffic of its lane moves towards larger `s`."""
        return (self.lane > 0) == self.road.keeps_left

    def sense_of(self, heading: float) -> int:
        """1 for a heading towards larger `s`, else -1."""
        return 1 if math.cos(heading - self.heading) >= 0 else -1

    def in_lane(self, lane: int, offset: float = 0.0) -> "Spot":
        """Abreast, `offset` to the left of a lane's middle. Lane 0 is the line between the two sides."""
        return self._replace(
            t=(sum(self.lanes[lane]) / 2 if lane else _lane_offset(self.road, self.s)) + offset
        )

    def lane_beside(self, count: int) -> int:
        """The id of the lane `count` lanes to the left, which need not exist. Lane 0 is skipped."""
        lane = self.lane
        return lane + count + (lane < 0 <= lane + count) - (lane > 0 >= lane + count)

    def moved(self, distance: float) -> tuple["Spot", int]:
        """`distance` further along `s`, by the straightest way at a fork; and -1 if `s` then runs back."""
        spot, sense = self, 1
        for _ in range(_MOST_ROADS):
            target = spot.s + sense * distance
            end = min(max(target, 0.0), spot.road.line.length)
            if end == target or (onward := spot._replace(s=end).onward()) is None:
                break
            distance -= sense * (end - spot.s)
            spot, sense = onward, (1 if (onward.s < onward.road.line.length / 2) == (distance > 0) else -1)
        return spot._replace(s=target), sense

    def onward(self) -> "Spot | None":
        """For a spot at an end of its road, the same point on the road that goes on from there."""
        point = self.point
        found: list[tuple[float, int, Spot]] = []
        heading = self.heading + (math.pi if self.s < self.road.line.length / 2 else 0.0)
        for road in self.road.linked:
            for s, far, sense in ((0.0, road.line.length, 1), (road.line.length, 0.0, -1)):
                origin, direction = _line_at(road, s)
                step = (point - origin) * cmath.exp(-1j * direction)
                spot = Spot(road, s, step.imag)
                if (
                    abs(step.real) < _JOINT_GAP
                    and spot.sense_of(heading) == sense
                    and spot.outside < _JOINT_GAP
                ):
                    found.append((abs(_line_at(road, far)[1] - direction), len(found), spot))
        return min(found)[2] if found else None

    @property
    def outside(self) -> float:
        """How far it lies beside all lanes of its road, m."""
        edges = [edge for lane in self.lanes.values() for edge in lane] or [0.0]
        return max(min(edges) - self.t, self.t - max(edges), 0.0)


class Atlas:
    """A map. Its methods raise `MapError`."""

    def __init__(self, text: str) -> None:
        self._network = Network(text)
        self.roads = {name: road for name, road in self._network.roads.items() if road.sections}

    def locate(self, point: complex, heading: float) -> Spot:
        """On the road that holds a point. Where roads overlap, on the one that runs most along `heading`."""
        close = [road for road in self.roads.values() if road.line.least_distance(point) < _SEARCH_REACH]
        spots = [_foot(road, point) for road in close or self.roads.values()]

        def misfit(spot: Spot) -> tuple[float, float]:
            beyond = max(-spot.s, spot.s - spot.road.line.length, 0.0)
            return round(beyond + spot.outside, 2), -math.cos(heading - spot.heading) * (
                1 if spot.is_forward else -1
            )

        return min(spots, key=misfit) if len(spots) > 1 else spots[0]

    def driving_lane(self, spot: Spot) -> Place | None:
        """The driving lane of its road that is nearest to a spot, on the same side if there is one."""
        s, side = min(max(spot.s, 0.0), spot.road.line.length), 1 if spot.lane > 0 else -1
        strips = next((lanes for lanes in spot.road.sections if lanes and s <= lanes[0].end + 1e-6), [])
        lanes = spot.lanes

        def misfit(index: int) -> tuple[bool, float]:
            right, left = lanes.get(int(number(strips[index].element, "id")), (math.inf, math.inf))
            return strips[index].side != side, max(right - spot.t, spot.t - left)

        if not strips:
            return None
        strip = strips[min(range(len(strips)), key=misfit)]
        share = min(max((s - strip.start) / (strip.end - strip.start), 0.0), 1.0)
        return Place(
            strip, round((share if strip.forward else 1 - share) * (len(strip.middle) - 1)), spot.point
        )


@functools.lru_cache(maxsize=256)
def _line_at(road: MapRoad, s: float) -> tuple[complex, float]:
    within = min(max(s, 0.0), road.line.length)
    points, headings = road.line.at(np.array([within]))
    return complex(points[0]) + (s - within) * cmath.exp(1j * headings[0]), float(headings[0])


@functools.lru_cache(maxsize=256)
def _coarse_line(road: MapRoad) -> tuple[np.ndarray, np.ndarray]:
    s = np.linspace(0, road.line.length, math.ceil(road.line.length / _SEARCH_STEP) + 1)
    return s, road.line.at(s)[0]


def _foot(road: MapRoad, point: complex) -> Spot:
    stations, points = _coarse_line(road)
    s = float(stations[np.abs(points - point).argmin()])
    for _ in range(8):
        origin, heading = _line_at(road, s)
        step = (point - origin) * cmath.exp(-1j * heading)
        if abs(step.real) < 1e-4:
            break
        s += step.real
    return Spot(road, s, step.imag)


def _lane_offset(road: MapRoad, s: float) -> float:
    return float(road.offset(np.array([min(max(s, 0.0), road.line.length)]))[0])


@functools.lru_cache(maxsize=256)
def _sections(road: MapRoad) -> list[tuple[float, list[tuple[int, Cubics, bool]]]]:
    """Where each begins, and from the inside out each lane's id, its width, and whether that is a border."""
    sections = []
    for section in road.element.findall("lanes/laneSection"):
        start, lanes = number(section, "s"), []
        for lane in (*section.findall("left/lane"), *section.findall("right/lane")):
            is_border = lane.find("width") is None and lane.find("border") is not None
            reach = Cubics(lane.findall("border" if is_border else "width"), "sOffset", start)
            lanes.append((int(number(lane, "id")), reach, is_border))
        sections.append((start, sorted(lanes, key=lambda lane: abs(lane[0]))))
    return sorted(sections, key=lambda section: section[0])


@functools.lru_cache(maxsize=256)
def _lanes_at(road: MapRoad, s: float) -> dict[int, tuple[float, float]]:
    sections, at = _sections(road), np.array([min(max(s, 0.0), road.line.length)])
    lanes = next((lanes for start, lanes in reversed(sections) if start <= at[0]), sections[0][1])
    offset, reached, edges = _lane_offset(road, s), {1: 0.0, -1: 0.0}, {}
    for lane, reach, is_border in lanes:
        side = 1 if lane > 0 else -1
        inner, value = reached[side], float(reach(at)[0])
        reached[side] = max(abs(value) if is_border else inner + value, inner)
        ends = offset + side * inner, offset + side * reached[side]
        edges[lane] = min(ends), max(ends)
    return edges
