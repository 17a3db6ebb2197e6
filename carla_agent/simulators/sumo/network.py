"""A road as a SUMO network, and positions between the two.

The network is the road laid straight: x is `s`, and the lanes are strips of one width, counted from the side
that traffic keeps. An edge ends wherever a lane begins or ends or the allowed speed changes.
"""

import math
import xml.etree.ElementTree as ET
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from carla_agent.arrays import Array, kernel
from carla_agent.road.road import Road
from carla_agent.world import idm
from carla_agent.world.lane_guide import LaneGuide, centre_at, lane_guide

BEND_STRETCH = 100.0
"""The speed that the bends allow is taken anew after this distance, m."""


class Edge(NamedTuple):
    """A stretch of road along which nothing changes."""

    start: float
    end: float
    lanes: tuple[int, ...]
    """The road's number of each of SUMO's lanes."""
    speed: float
    """Allowed, m/s."""


class Network:
    """The road from `start` to `end`. Where it has no limit, traffic may go at `top_speed`."""

    def __init__(self, road: Road, start: float, end: float, top_speed: float) -> None:
        self.guide = lane_guide(road)
        self.edges = _edges(road, self.guide, start, end, top_speed)
        self._ends = np.array([edge.end for edge in self.edges[:-1]])
        self._lanes = np.full((len(self.edges), road.lanes), -1)
        for row, edge in zip(self._lanes, self.edges, strict=True):
            row[: len(edge.lanes)] = edge.lanes

    def edge_at(self, x: float) -> int:
        """The index of the edge that holds `x`."""
        return int(np.searchsorted(self._ends, x))

    def to_road(self, fronts: Array, lengths: Array) -> Array:
        """(vehicles, 2): `s` and `y` of the centres, from SUMO's positions of the front bumpers."""
        return _to_road(fronts, lengths, self.guide, self._ends, self._lanes)

    def strip_y(self, edge: Edge, place: int) -> float:
        """SUMO's y of the middle of an edge's lane."""
        return (_first_strip(self.guide, edge.lanes[0]) + place) * self.guide.lane_width

    def xml(self) -> ET.Element:
        """The content of a `.net.xml` file. Edge i is `e{i}`, and junctions have no length."""
        net, width = ET.Element("net", version="1.20"), self.guide.lane_width
        for index, edge in enumerate(self.edges):
            element = add(net, "edge", id=f"e{index}", to=f"j{index + 1}", **{"from": f"j{index}"})
            for lane in range(len(edge.lanes)):
                y = self.strip_y(edge, lane)
                sizes = {"length": edge.end - edge.start, "width": width, "speed": edge.speed}
                shape = f"{edge.start},{y} {edge.end},{y}"
                add(element, "lane", id=f"e{index}_{lane}", index=lane, shape=shape, **sizes)
        add(net, "junction", id="j0", type="dead_end", x=self.edges[0].start, y=0, incLanes="", intLanes="")
        for index, edge in enumerate(self.edges):
            incoming = " ".join(f"e{index}_{lane}" for lane in range(len(edge.lanes)))
            kind = "unregulated" if index + 1 < len(self.edges) else "dead_end"
            add(
                net,
                "junction",
                id=f"j{index + 1}",
                type=kind,
                x=edge.end,
                y=0,
                incLanes=incoming,
                intLanes="",
            )
        for index, (before, after) in enumerate(pairwise(self.edges)):
            for lane in sorted(set(before.lanes) & set(after.lanes)):
                lanes = {"fromLane": before.lanes.index(lane), "toLane": after.lanes.index(lane)}
                add(
                    net,
                    "connection",
                    **{"from": f"e{index}"},
                    to=f"e{index + 1}",
                    dir="s",
                    state="M",
                    **lanes,
                )
        return net


def add(parent: ET.Element, tag: str, /, **attributes: Any) -> ET.Element:
    """A child element, with its attributes as text."""
    return ET.SubElement(parent, tag, {name: str(value) for name, value in attributes.items()})


def _edges(road: Road, guide: LaneGuide, start: float, end: float, top_speed: float) -> list[Edge]:
    table = guide.table
    spacing = table.spacing if len(table.lines) > 1 else BEND_STRETCH
    first, last = math.floor((start - table.start) / spacing), math.ceil((end - table.start) / spacing)
    knots = np.arange(first, last + 1)
    rows = knots % len(table.lines) if table.closed else np.clip(knots, 0, len(table.lines) - 1)
    s = table.start + spacing * knots
    stretches, stretch_of = np.unique(s[:-1] // BEND_STRETCH, return_inverse=True)
    bend_speeds = [_bend_speed(road, stretch * BEND_STRETCH) for stretch in stretches]
    speeds = np.minimum(
        np.minimum(table.speed_limits[rows[:-1]], top_speed), np.take(bend_speeds, stretch_of)
    )
    usable = (guide.lengths[rows[:-1]] >= 0) & (guide.lengths[rows[1:]] >= 0)

    changes = (usable[1:] != usable[:-1]).any(axis=1) | (speeds[1:] != speeds[:-1])
    edges: list[Edge] = []
    for begin, stop in pairwise([0, *(np.flatnonzero(changes) + 1), len(speeds)]):
        lanes = tuple(np.flatnonzero(usable[begin])[:: guide.passing_side].tolist())
        if not lanes or (edges and not set(lanes) & set(edges[-1].lanes)):
            # Of a road that is broken here, keep the part with the ego's start.
            if s[begin] > 0:
                break
            edges.clear()
        if lanes:
            edges.append(Edge(float(s[begin]), float(s[stop]), lanes, float(speeds[begin])))
    return edges


def _bend_speed(road: Road, start: float) -> float:
    """What modelled drivers accept in the tightest bend of a stretch, in whole m/s."""
    samples = np.linspace(start, start + BEND_STRETCH, 5)
    speed = min(idm.bend_speed(road.centre_line.curvature, s, 0.0, float(road.friction)) for s in samples)
    return max(math.floor(speed), 1.0)


@kernel
def _first_strip(guide: LaneGuide, lane: int) -> int:
    """How many of the road's lanes lie between `lane` and the side that traffic keeps."""
    return lane if guide.passing_side > 0 else guide.centres.shape[1] - 1 - lane


@kernel
def _middles(guide: LaneGuide, lanes: np.ndarray, s: float) -> Array:
    """The middles of an edge's lanes and of one more at each side, measured towards the passing side."""
    count = np.count_nonzero(lanes >= 0)
    middles = np.empty(count + 2)
    for index in range(count):
        middles[index + 1] = guide.passing_side * centre_at(guide, lanes[index], s)[0]
    middles[0], middles[-1] = middles[1] - guide.lane_width, middles[-2] + guide.lane_width
    return middles


@kernel
def _to_road(fronts: Array, lengths: Array, guide: LaneGuide, ends: Array, lanes: np.ndarray) -> Array:
    centres = np.empty_like(fronts)
    for car in range(len(fronts)):
        s, here = fronts[car, 0] - lengths[car] / 2, lanes[np.searchsorted(ends, fronts[car, 0])]
        middles = _middles(guide, here, s)
        place = fronts[car, 1] / guide.lane_width - _first_strip(guide, here[0]) + 1
        below = min(max(math.floor(place), 0), len(middles) - 2)
        across = middles[below] + (place - below) * (middles[below + 1] - middles[below])
        centres[car, 0], centres[car, 1] = s, guide.passing_side * across
    return centres
