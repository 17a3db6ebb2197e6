"""All roads of a map, and finding a place on them."""

import math
import re
from collections import defaultdict
from typing import Literal, cast

import numpy as np

from carla_agent.road.opendrive.elements import parse
from carla_agent.road.opendrive.roads import MapRoad, Strip
from carla_agent.road.survey.passages import link_through
from carla_agent.road.survey.pieces import LanePiece, MapError, Place

_LONGEST_NETWORK = 5e6
_SUMO_LEFT_HAND = re.compile(r'<lefthand value="(true|1|yes|on|x|t)"\s*/>', re.IGNORECASE)
"""SUMO writes no `rule`; only the options in its opening comment tell that traffic keeps left."""
_WIDEST_ROAD = 100.0
_OVERLAP = 0.5
"""Lanes that are all this near to being the nearest overlap, m."""
_CAR_HALF_WIDTH = 1.0
_FREE_YAW = 0.2
"""A car may point this far off its lane, as when it changes lanes, rad."""
_YAW_COST = 10.0
"""Beyond that, a radian counts as much as this many metres outside the lane."""


class Network:
    """All roads of a map."""

    def __init__(self, text: str, swap_sides: bool = False) -> None:
        root = parse(text)
        self._exported_left_hand = bool(_SUMO_LEFT_HAND.search(text))
        self.roads: dict[str, MapRoad] = {}
        links = [
            (way.get("incomingRoad", ""), way.get("connectingRoad") or way.get("linkedRoad", ""))
            for way in root.findall("junction/connection")
        ]
        for element in root.findall("road"):
            name = element.get("id", "")
            try:
                if name in self.roads:
                    raise MapError("its id is used twice")
                self.roads[name] = MapRoad(element, swap_sides)
            except MapError as error:
                raise MapError(f"road {name[:40]!r}: {error}") from None
            for link in element.findall("link/*"):
                if link.tag in ("predecessor", "successor") and link.get("elementType") != "junction":
                    links.append((name, link.get("elementId", "")))
        linked: dict[str, set[str]] = defaultdict(set)
        for one, other in links:
            linked[one].add(other)
            linked[other].add(one)
        self.junctions: dict[str, list[MapRoad]] = defaultdict(list)
        self.signal_types = {
            one.get("id", ""): one.get("type") for one in root.findall("road/signals/signal")
        }
        for name, road in self.roads.items():
            self.junctions[road.junction].append(road)
            road.linked = [self.roads[other] for other in sorted(linked[name]) if other in self.roads]
        self.strips = [strip for road in self.roads.values() for lanes in road.sections for strip in lanes]
        if not self.strips:
            raise MapError("it has no lane of type 'driving'")
        if sum(strip.end - strip.start for strip in self.strips) > _LONGEST_NETWORK:
            raise MapError(f"it has more than {_LONGEST_NETWORK / 1000:.0f} km of lanes")

    def side(self, lane: LanePiece) -> Literal["right", "left"]:
        """The side that traffic keeps on a lane's road."""
        return "left" if cast(Strip, lane).road.keeps_left or self._exported_left_hand else "right"

    def places(self, point: complex, reach: float) -> list[Place]:
        """A point on each driving lane that comes within `reach` metres of it."""
        close = {road for road in self.roads.values() if road.line.least_distance(point) < _WIDEST_ROAD}
        places = [strip.nearest(point) for strip in self.strips if strip.road in close]
        return [place for place in places if place.outside <= reach]

    def lane_under(self, point: complex, heading: float | None, reach: float) -> Place | None:
        """The nearest driving lane. Where lanes overlap, the one along `heading`, and then the main road."""

        def misfit(place: Place) -> float:
            if heading is None:
                return place.outside
            yaw = abs(math.remainder(heading - place.piece.outline.headings[place.sample], math.tau))
            return place.outside + _YAW_COST * max(yaw - _FREE_YAW, 0.0)

        def rank(place: Place) -> tuple[bool, bool, int, float, float]:
            sticks_out = heading is not None and _room_in_row(place) < _CAR_HALF_WIDTH
            link = link_through(place.piece) if place.piece.in_junction else None
            if link is None:
                return sticks_out, False, -len(place.piece.abreast), 0.0, place.distance
            lanes = min(len(link.start.abreast), len(link.end.abreast))
            return sticks_out, link.is_turning, -lanes, round(link.crookedness, 1), place.distance

        places = self.places(point, reach)
        nearest = min((place.outside for place in places), default=0.0)
        places = [place for place in places if place.outside <= nearest + _OVERLAP]
        least = min(map(misfit, places), default=0.0)
        return min((place for place in places if misfit(place) <= least), key=rank, default=None)


def _room_in_row(place: Place) -> float:
    """From a point to the nearer outer edge of its lane and those that adjoin it, m."""
    row, sample = place.piece.abreast, place.sample
    edges = np.array([row[0].outline.right[sample], row[-1].outline.left[sample]])
    right, left = ((edges - place.point) * np.exp(-1j * place.piece.outline.headings[sample])).imag
    return float(min(-right, left))
