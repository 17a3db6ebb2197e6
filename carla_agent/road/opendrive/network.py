"""The driving lanes of a map, and which of them leads straight on from which."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from xml.etree.ElementTree import Element

import numpy as np

from carla_agent.arrays import Array
from carla_agent.road.opendrive.elements import Cubics, MapError, length_of, number
from carla_agent.road.opendrive.reference_line import ReferenceLine

X, Y, WIDTH, HEIGHT = range(4)
"""The columns of a lane's samples: its middle, its width and the road's elevation, m."""

_SAMPLE_STEP = 0.5
_JOINT_GAP = 0.5
"""Lanes of linked roads are one lane where their ends are this close, m."""
_JOINT_ANGLE = math.radians(20)
_TURNING_ANGLE, _TURNING_RADIUS = math.radians(30), 25.0
"""A way through a junction that turns further and tighter than this is a turning, not the road."""
_LONGEST_OMISSION = 25.0
_LONGEST_NETWORK = 5e6
_MOST_LANES = 40


class MapRoad:
    """One <road>."""

    def __init__(self, element: Element) -> None:
        self.id = element.get("id", "")
        self.in_junction = element.get("junction", "-1") not in ("-1", "")
        self.line = ReferenceLine(element)
        self.offset = Cubics(element.findall("lanes/laneOffset"), "s")
        self.elevation = Cubics(element.findall("elevationProfile/elevation"), "s")
        self.sections: list[list[Strip]] = []
        """The driving lanes of each lane section."""
        length = min(length_of(element), self.line.length + 1)
        sections = sorted(element.findall("lanes/laneSection"), key=lambda section: number(section, "s"))
        bounds = [min(max(number(section, "s"), 0), length) for section in sections] + [length]
        for section, start, end in zip(sections, bounds, bounds[1:], strict=False):
            if end - start > 1e-6 and self.line.length > 0:
                self.sections.append(list(self._strips(section, start, end, element.get("rule") == "LHT")))

    def _strips(self, section: Element, start: float, end: float, keep_left: bool) -> Iterator["Strip"]:
        for name, side in (("left", 1), ("right", -1)):
            lanes = sorted(section.findall(f"{name}/lane"), key=lambda lane: abs(number(lane, "id")))
            if len(lanes) > _MOST_LANES:
                raise MapError(f"it has more than {_MOST_LANES} lanes on one side")
            widths: tuple[Cubics, ...] = ()
            for lane in lanes:
                if lane.find("width") is None and lane.find("border") is not None:
                    raise MapError(f"lane {lane.get('id')} is given by <border>; only <width> is read")
                widths += (Cubics(lane.findall("width"), "sOffset", start),)
                if lane.get("type") == "driving":
                    yield Strip(self, len(self.sections), start, end, side, (side > 0) == keep_left, widths)


@dataclass(frozen=True, eq=False)
class Strip:
    """One driving lane within one lane section."""

    road: MapRoad
    section: int
    start: float
    end: float
    side: int
    """1 left of the reference line, -1 right of it."""
    forward: bool
    """Traffic moves towards larger `s`."""
    widths: tuple[Cubics, ...]
    """Of the lanes from the reference line out to this one."""

    @cached_property
    def samples(self) -> Array:
        """(n, 4) in driving order. The strips of a section have theirs abreast."""
        count = math.ceil((self.end - self.start) / _SAMPLE_STEP) + 1
        s = np.linspace(self.start + 1e-7, self.end - 1e-7, count)[:: 1 if self.forward else -1]
        points, heading = self.road.line.at(s)
        widths = [np.maximum(width(s), 0) for width in self.widths]
        offset = self.road.offset(s) + self.side * (sum(widths) - widths[-1] / 2)
        middle = points + 1j * offset * np.exp(1j * heading)
        if np.abs(np.diff(middle)).sum() > 3 * (self.end - self.start) + 100:
            raise MapError(f"road {self.road.id[:40]!r}: its lanes are far longer than its 'length'")
        return np.column_stack([middle.real, middle.imag, widths[-1], self.road.elevation(s)])

    @cached_property
    def headings(self) -> Array:
        """Of the traffic, at the entry and at the exit."""
        heading = self.road.line.at(np.array([self.start, self.end]))[1]
        return heading if self.forward else heading[::-1] + math.pi

    @property
    def abreast(self) -> list["Strip"]:
        """This lane and those that adjoin it in the same direction, from the rightmost."""
        group: list[Strip] = []
        for strip in self.road.sections[self.section]:
            if strip.side != self.side:
                continue
            if group and len(strip.widths) > len(group[-1].widths) + 1:  # another kind of lane lies between
                if self in group:
                    break
                group = []
            group.append(strip)
        return group if (self.side > 0) == self.forward else group[::-1]


class Network:
    """All roads of a map. Lanes are joined by where they meet, so their ids and signs do not matter."""

    def __init__(self, root: Element) -> None:
        self.roads: dict[str, MapRoad] = {}
        self._linked: dict[str, set[str]] = defaultdict(set)
        for element in root.findall("road"):
            name = element.get("id", "")
            try:
                if name in self.roads:
                    raise MapError("its id is used twice")
                self.roads[name] = MapRoad(element)
            except MapError as error:
                raise MapError(f"road {name[:40]!r}: {error}") from None
            for link in element.findall("link/*"):
                if link.tag in ("predecessor", "successor") and link.get("elementType") != "junction":
                    self._link(name, link.get("elementId", ""))
        for way in root.findall("junction/connection"):
            self._link(way.get("incomingRoad", ""), way.get("connectingRoad") or way.get("linkedRoad", ""))
        self.strips = [strip for road in self.roads.values() for lanes in road.sections for strip in lanes]
        if not self.strips:
            raise MapError("it has no lane of type 'driving'")
        if sum(strip.end - strip.start for strip in self.strips) > _LONGEST_NETWORK:
            raise MapError(f"it has more than {_LONGEST_NETWORK / 1000:.0f} km of lanes")

    def follow(self, strip: Strip, ahead: bool) -> tuple[list[Strip], bool]:
        """The strips straight on from this one, or leading to it; and whether they come round to it."""
        chain = {strip: None}
        last = strip
        while following := self._straight_on(last, ahead) or self._across_junction(last, ahead):
            if following in chain:
                break
            chain[following] = None
            last = following
        return list(chain)[1:], following is strip

    def _link(self, one: str, other: str) -> None:
        self._linked[one].add(other)
        self._linked[other].add(one)

    def _entries(self, names: set[str], ahead: bool) -> list[Strip]:
        """The strips by which traffic enters these roads, or leaves them."""
        roads = [self.roads[name] for name in sorted(names) if name in self.roads]
        return [
            strip
            for road in roads
            for first, lanes in zip((True, False), road.sections[:1] + road.sections[-1:], strict=False)
            for strip in lanes
            if (strip.forward == ahead) == first
        ]

    def _across_junction(self, strip: Strip, ahead: bool) -> Strip | None:
        """The lane in line with this one beyond a short junction that omits it, as four of Town04's do."""
        through = [way for lane in strip.abreast if (way := self._straight_on(lane, ahead))]
        beyond = {name for way in through if way.road.in_junction for name in self._linked[way.road.id]}
        own, theirs = (-1, 0) if ahead else (0, -1)
        for other in self._entries(beyond, ahead):
            step = complex(*(other.samples[theirs, :2] - strip.samples[own, :2])) * (1 if ahead else -1)
            views = step * np.exp(-1j * np.array([strip.headings[own], other.headings[theirs]]))
            if ((views.real > 0) & (views.real < _LONGEST_OMISSION) & (abs(views.imag) < _JOINT_GAP)).all():
                return other
        return None

    def _joined(self, strip: Strip, ahead: bool) -> list[Strip]:
        sections = strip.road.sections
        index = strip.section + (1 if strip.forward == ahead else -1)
        if 0 <= index < len(sections):
            candidates = sections[index]
        else:
            candidates = self._entries(self._linked[strip.road.id], ahead)
        own, theirs = (-1, 0) if ahead else (0, -1)
        return [
            other
            for other in candidates
            if abs(math.remainder(other.headings[theirs] - strip.headings[own], math.tau)) < _JOINT_ANGLE
            and math.dist(other.samples[theirs, :2], strip.samples[own, :2]) < _JOINT_GAP
        ]

    def _straight_on(self, strip: Strip, ahead: bool) -> Strip | None:
        """Of the ways on, the one that keeps most lanes (a ramp has fewer), and then the straightest."""
        best, best_rank = None, (0, -math.inf)
        for candidate in self._joined(strip, ahead):
            way = [candidate]
            while way[-1].road.in_junction and (more := self._joined(way[-1], ahead)) and more[0] not in way:
                way.append(more[0])
            inside = [part for part in way if part.road.in_junction]
            turn = abs(sum(float(np.diff(part.headings)[0]) for part in inside or way))
            length = sum(part.end - part.start for part in inside)
            if inside and turn > _TURNING_ANGLE and length < _TURNING_RADIUS * turn:
                continue
            rank = (min(len(way[-1].abreast), len(strip.abreast) + strip.road.in_junction), -turn)
            if rank > best_rank:
                best, best_rank = candidate, rank
        return best
