"""One <road> and its driving lanes."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from carla_agent.road.opendrive.elements import Cubics, length_of, number, posted_limit, speed_limit, stepwise
from carla_agent.road.opendrive.reference_line import ReferenceLine
from carla_agent.road.survey.passages import link_through
from carla_agent.road.survey.pieces import LanePiece, MapError, Outline

DRIVING_TYPES = (
    "driving", "entry", "exit", "onRamp", "offRamp", "connectingRamp", "slipLane", "mwyEntry", "mwyExit",
)  # fmt: skip
SHOULDER_TYPES = ("stop", "shoulder")
"""The standard calls the second soft, but CARLA's towns have their hard shoulders under that name."""
_SAMPLE_STEP = 0.5
_KERB = 0.05
"""A shoulder that lies higher or lower than this is not for driving on, m."""
_JUNCTION_SHOULDER = 1.0
"""CARLA's maps omit the shoulders in junctions. So much counts of one that is there on both sides, m."""
_MOST_LANES = 40
_JOINT_GAP = 1.0
"""Lanes of linked roads are one lane where their ends are this close along the road, m."""
_JOINT_SHIFT, _JOINT_SHIFT_SHARE = 0.5, 0.4
"""And this close across it: in m, or as a share of the narrower one's width."""
_JOINT_ANGLE = math.radians(20)


class MapRoad:
    """One <road>."""

    def __init__(self, element: Element, swap_sides: bool = False) -> None:
        self.element = element
        self.id = element.get("id", "")
        self.junction = element.get("junction", "-1")
        self.in_junction = self.junction not in ("-1", "")
        self.keeps_left = (element.get("rule") == "LHT") != swap_sides
        self.line = ReferenceLine(element)
        self.offset = Cubics(element.findall("lanes/laneOffset"), "s")
        self.elevation = Cubics(element.findall("elevationProfile/elevation"), "s")
        self.linked: list[MapRoad] = []
        """The roads that the map says it meets at either end."""
        self.sections: list[list[Strip]] = []
        """The driving lanes of each lane section."""
        length = min(length_of(element), self.line.length + 1)
        sections = sorted(element.findall("lanes/laneSection"), key=lambda section: number(section, "s"))
        bounds = [min(max(number(section, "s"), 0), length) for section in sections] + [length]
        for section, start, end in zip(sections, bounds, bounds[1:], strict=False):
            if end - start > 1e-6 and self.line.length > 0:
                self.sections.append(list(self._strips(section, start, end)))

    @cached_property
    def speed_limits(self) -> list[tuple[float, float]]:
        """From which `s` each holds."""
        kinds = self.element.findall("type")
        return [(number(kind, "s", 0.0), speed_limit(kind.find("speed"))) for kind in kinds]

    @cached_property
    def signs(self) -> list[tuple[float, float, int]]:
        """Each speed sign's `s`, limit, and whom it faces: traffic along `s` (1), against (-1) or both."""
        return [
            (number(signal, "s", 0.0), limit, {"+": 1, "-": -1}.get(signal.get("orientation", ""), 0))
            for signal in self.element.findall("signals/signal")
            if (limit := posted_limit(signal)) is not None
        ]

    def entries(self, ahead: bool) -> list["Strip"]:
        """The strips by which traffic enters the road, or leaves it."""
        ends = zip((True, False), self.sections[:1] + self.sections[-1:], strict=False)
        return [strip for first, lanes in ends for strip in lanes if (strip.forward == ahead) == first]

    def _strips(self, section: Element, start: float, end: float) -> Iterator["Strip"]:
        lanes = sorted(
            [*section.findall("left/lane"), *section.findall("right/lane")],
            key=lambda lane: abs(number(lane, "id")),
        )
        for side in (1, -1):
            # The id tells the side: SUMO lists some lanes with negative ids under <left>.
            own = [lane for lane in lanes if number(lane, "id") * side > 0]
            if len(own) > _MOST_LANES:
                raise MapError(f"it has more than {_MOST_LANES} lanes on one side")
            extents: tuple[_Extent, ...] = ()
            for lane in own:
                is_border = lane.find("width") is None and lane.find("border") is not None
                cubics = Cubics(lane.findall("border" if is_border else "width"), "sOffset", start)
                is_shoulder = lane.get("type") in SHOULDER_TYPES and not _is_raised(lane)
                extents += (_Extent(cubics, is_border, is_shoulder),)
            for place, lane in enumerate(own):
                if lane.get("type") in DRIVING_TYPES:
                    yield Strip(self, lane, len(self.sections), start, end, side, extents, place)


def _is_raised(lane: Element) -> bool:
    heights = lane.findall("height")
    return any(abs(number(height, edge, 0.0)) > _KERB for height in heights for edge in ("inner", "outer"))


class _Extent(NamedTuple):
    """How far a lane reaches."""

    at: Cubics
    is_border: bool
    """It is measured from the centre lane, not from the lane's inner edge."""
    is_shoulder: bool


@dataclass(frozen=True, eq=False)
class Strip(LanePiece):
    """One driving lane within one lane section."""

    road: MapRoad
    element: Element
    section: int
    start: float
    end: float
    side: int
    """1 left of the reference line, -1 right of it."""
    extents: tuple[_Extent, ...]
    """Of all lanes on its side, from the reference line outwards."""
    place: int
    """Among those."""

    @property
    def forward(self) -> bool:
        """Traffic moves towards larger `s`."""
        return (self.side > 0) == self.road.keeps_left

    @property
    def in_junction(self) -> bool:
        return self.road.in_junction

    @cached_property
    def outline(self) -> Outline:
        s, (inner, outer) = self._samples, self._reaches(self.place + 1)[-2:]
        points, heading = self.road.line.at(s)
        offset, normal = self.road.offset(s), 1j * np.exp(1j * heading)
        edges = [points + (offset + self.side * reach) * normal for reach in (inner, outer)]
        if np.abs(np.diff(edges[1])).sum() > 3 * (self.end - self.start) + 100:
            raise MapError(f"road {self.road.id[:40]!r}: its lanes are far longer than its 'length'")
        right, left = edges if self.road.keeps_left else edges[::-1]
        heading = heading if self.forward else heading + math.pi
        return Outline(right, left, heading, self.road.elevation(s), self._speed_limits(s))

    @cached_property
    def shoulders(self) -> np.ndarray:
        """Only the next lane counts. A second shoulder is often a kerb, or lies beyond a barrier."""
        lanes = np.diff(self._reaches(self.place + 2), axis=0)
        widths = [
            lanes[place] if 0 <= place < len(lanes) and self.extents[place].is_shoulder else 0 * lanes[0]
            for place in (self.place - 1, self.place + 1)
        ]
        given = np.column_stack(widths if self.road.keeps_left else widths[::-1])
        link = link_through(self) if self.in_junction else None
        if link is None or link.is_turning:
            return given
        through = np.minimum(link.start.shoulders[-1], link.end.shoulders[0])
        return np.maximum(given, np.minimum(through, _JUNCTION_SHOULDER))

    @cached_property
    def abreast(self) -> tuple["Strip", ...]:
        group: list[Strip] = []
        for strip in self.road.sections[self.section]:
            if strip.side != self.side:
                continue
            if group and strip.place > group[-1].place + 1:  # another kind of lane lies between
                if self in group:
                    break
                group = []
            group.append(strip)
        return tuple(group if self.road.keeps_left else group[::-1])

    def joined(self, ahead: bool) -> list[LanePiece]:
        """Lanes are joined by where they meet, so their ids and signs do not matter. The nearest is first."""
        own, theirs = (-1, 0) if ahead else (0, -1)
        heading = self.outline.headings[own]
        found: dict[LanePiece, float] = {}
        for other in self._candidates(ahead):
            step = (other.middle[theirs] - self.middle[own]) * np.exp(-1j * heading)
            shift = max(_JOINT_SHIFT, _JOINT_SHIFT_SHARE * min(self.widths[own], other.widths[theirs]))
            kink = math.remainder(other.outline.headings[theirs] - heading, math.tau)
            if abs(step.real) < _JOINT_GAP and abs(step.imag) < shift and abs(kink) < _JOINT_ANGLE:
                found[other] = abs(step)
        return sorted(found, key=lambda other: found[other])

    @property
    def flaw_ahead(self) -> str:
        link = self.road.element.find("link/successor" if self.forward else "link/predecessor")
        if link is None or self not in self.road.entries(ahead=False):
            return ""
        target = f"{link.get('elementType', 'road')[:40]} {link.get('elementId', '')[:40]!r}"
        return f"road {self.road.id[:40]!r} is linked to {target}, but no driving lane there meets its own"

    @cached_property
    def _samples(self) -> np.ndarray:
        """Their `s`, in driving order."""
        count = math.ceil((self.end - self.start) / _SAMPLE_STEP) + 1
        return np.linspace(self.start + 1e-7, self.end - 1e-7, count)[:: 1 if self.forward else -1]

    def _reaches(self, lanes: int) -> list[np.ndarray]:
        """From the centre lane to the edges of so many lanes on its side, itself first."""
        reaches = [np.zeros(len(self._samples))]
        for extent in self.extents[:lanes]:
            reach = extent.at(self._samples)
            reaches.append(
                np.maximum(np.abs(reach) if extent.is_border else reaches[-1] + reach, reaches[-1])
            )
        return reaches

    def _candidates(self, ahead: bool) -> list["Strip"]:
        index = self.section + (1 if self.forward == ahead else -1)
        if 0 <= index < len(self.road.sections):
            return [strip for strip in self.road.sections[index] if strip.side == self.side]
        return [strip for road in self.road.linked for strip in road.entries(ahead)]

    def _speed_limits(self, s: np.ndarray) -> np.ndarray:
        """The lane's own, or else its road's; and that of the last sign passed on this road."""
        unknown, sense = np.full(len(s), math.nan), 1 if self.forward else -1
        speeds = self.element.findall("speed")
        own = [(self.start + number(speed, "sOffset", 0.0), speed_limit(speed)) for speed in speeds]
        signs = [(sense * at, limit) for at, limit, facing in self.road.signs if facing != -sense]
        limits = stepwise(own, s, stepwise(self.road.speed_limits, s, unknown))
        return np.column_stack([limits, stepwise(signs, sense * s, unknown)])
