"""A story's positions, as poses in the map's plane."""

import cmath
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from carla_agent.files.keys import shown, suggestion
from carla_agent.openscenario.playing.atlas import Atlas, Spot
from carla_agent.openscenario.reading.entities import Cast
from carla_agent.openscenario.reading.node import NOT_PLAYED, Node

FARTHEST = 1e7
"""Of any coordinate, m."""
_BEYOND_THE_END = 1.0
"""An `s` may lie this far beyond its road, since files round its length, m."""


class Pose(NamedTuple):
    """Of a reference point."""

    point: complex
    heading: float
    spot: Spot | None = None
    """The same point on a road, where that is known without a search."""


@dataclass
class Places:
    """What positions are resolved against."""

    atlas: Atlas
    pose_of: Callable[[int], Pose]
    """An entity's, by its number."""
    are_lanes_reversed: bool = False
    """What is put in a lane faces against the map's traffic."""

    def spot(self, pose: Pose) -> Spot:
        """Where a pose is on the map's roads."""
        return pose.spot or self.atlas.locate(pose.point, pose.heading)

    def lane_heading(self, spot: Spot) -> float:
        """Of the traffic at a spot."""
        return spot.heading + (0.0 if spot.is_forward != self.are_lanes_reversed else math.pi)


class Position:
    """One <Position>. Calling it gives its pose now."""

    def __init__(self, position: Node, cast: Cast, atlas: Atlas) -> None:
        self.node = node = position.only()
        if node.tag not in _READERS:
            raise node.error(NOT_PLAYED)
        self.reference = cast.number(node) if node.tag.startswith("Relative") else None
        """The entity that it is relative to."""
        self._pose = _READERS[node.tag](node, atlas)
        self.has_heading = node.has("h")
        self._heading, self._is_relative = 0.0, True
        if node.tag != "WorldPosition" and (orientation := node.find("Orientation")):
            usual = "relative" if node.reading.minor_version >= 3 else "absolute"
            self.has_heading, self._heading = orientation.has("h"), orientation.number("h", 0.0)
            kind = orientation.word("type", ("relative", "absolute"), usual)
            self._is_relative = kind == "relative" or not self.has_heading

    def __call__(self, places: Places) -> Pose:
        origin = Pose(0j, 0.0) if self.reference is None else places.pose_of(self.reference)
        pose = self._pose(places, origin)
        return pose._replace(heading=self._heading + (pose.heading if self._is_relative else 0.0))


_Resolver = Callable[[Places, Pose], Pose]
"""From the pose of the entity referred to. Its heading is the one that a relative orientation adds to."""


def _length(node: Node, name: str, default: float | None = None) -> float:
    return node.number(name, default, -FARTHEST, FARTHEST)


def _world(node: Node, atlas: Atlas) -> _Resolver:
    pose = Pose(complex(_length(node, "x"), _length(node, "y")), node.number("h", 0.0))
    return lambda places, origin: pose


def _relative_to_entity(node: Node, atlas: Atlas) -> _Resolver:
    step, turns = complex(_length(node, "dx"), _length(node, "dy")), node.tag == "RelativeObjectPosition"
    return lambda places, origin: Pose(
        origin.point + step * cmath.exp(1j * origin.heading * turns), origin.heading
    )


def _on_road(node: Node, atlas: Atlas, t: float) -> Spot:
    name = node.text("roadId").strip()
    if name not in atlas.roads:
        raise node.error(f"roadId: the map has no road {shown(name)}; {suggestion(name, atlas.roads)}")
    road = atlas.roads[name]
    return Spot(road, node.number("s", low=-_BEYOND_THE_END, high=road.line.length + _BEYOND_THE_END), t)


def _in_lane(node: Node, spot: Spot, lane: int) -> Spot:
    if lane and lane not in spot.lanes:
        known = ", ".join(map(str, sorted(spot.lanes)))
        raise node.error(f"road {spot.road.id} has no lane {lane} at s = {spot.s:g}; it has {known}")
    return spot.in_lane(lane)


def _road(node: Node, atlas: Atlas) -> _Resolver:
    spot = _on_road(node, atlas, _length(node, "t"))
    return lambda places, origin: Pose(spot.point, spot.heading, spot)


def _lane(node: Node, atlas: Atlas) -> _Resolver:
    middle = _in_lane(node, _on_road(node, atlas, 0.0), node.whole("laneId"))
    spot = middle._replace(t=middle.t + _length(node, "offset", 0.0))
    return lambda places, origin: Pose(spot.point, places.lane_heading(middle), spot)


def _relative_road(node: Node, atlas: Atlas) -> _Resolver:
    ds, dt = _length(node, "ds"), _length(node, "dt")

    def resolve(places: Places, origin: Pose) -> Pose:
        spot, sense = places.spot(origin).moved(ds)
        spot = spot._replace(t=spot.t + sense * dt)
        return Pose(spot.point, spot.heading + (math.pi if sense < 0 else 0.0), spot)

    return resolve


def _relative_lane(node: Node, atlas: Atlas) -> _Resolver:
    """`ds` runs along the road's reference line; `dsLane` along the lane, the way of its traffic."""
    along_lane = node.has("dsLane")
    if along_lane and node.has("ds"):
        raise node.error("can have only one of ds and dsLane")
    distance = _length(node, "dsLane" if along_lane else "ds", 0.0)
    lanes, offset = node.whole("dLane"), _length(node, "offset", 0.0)

    def resolve(places: Places, origin: Pose) -> Pose:
        start = places.spot(origin)
        start = start.in_lane(start.lane)
        way = start.sense_of(places.lane_heading(start)) if along_lane else 1
        spot, sense = start.moved(way * distance)
        for _ in range(3 if along_lane else 0):
            turn = math.remainder(spot.heading - start.heading + (math.pi if sense < 0 else 0.0), math.tau)
            spot, sense = start.moved(way * distance + start.t * turn)
        middle = _in_lane(node, spot, spot.lane_beside(way * sense * lanes))
        spot = middle._replace(t=middle.t + way * sense * offset)
        heading = (
            places.lane_heading(middle) if along_lane else spot.heading + (math.pi if sense < 0 else 0.0)
        )
        return Pose(spot.point, heading, spot)

    return resolve


_READERS = {
    "WorldPosition": _world,
    "RelativeWorldPosition": _relative_to_entity,
    "RelativeObjectPosition": _relative_to_entity,
    "RoadPosition": _road,
    "RelativeRoadPosition": _relative_road,
    "LanePosition": _lane,
    "RelativeLanePosition": _relative_lane,
}
