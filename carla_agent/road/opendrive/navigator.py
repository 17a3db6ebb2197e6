"""The road ahead of a car that is already on a map, read anew whenever its place or destination changes."""

import dataclasses
import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from carla_agent.errors import InputError
from carla_agent.road.lanes import lines_along
from carla_agent.road.opendrive.loading import SMOOTHING, START_REACH, finished_road
from carla_agent.road.opendrive.network import Network
from carla_agent.road.opendrive.places import Places
from carla_agent.road.opendrive.streets import street_ahead
from carla_agent.road.road import Road
from carla_agent.road.survey.passages import Link, passages_of
from carla_agent.road.survey.pieces import LanePiece, MapError, Place
from carla_agent.road.survey.route import UnreachableError, Wishes, find_route
from carla_agent.road.survey.survey import Survey, survey_from

TIGHT_BEND = "a bend ahead that is too tight for a motorway"

_DESTINATION_REACH = 10.0
"""How far a destination may lie from a driving lane, m."""
_OVERLAP = 0.5
"""Lanes that are all this near to being the nearest overlap at the destination, m."""
_OTHER_LEVEL = 4.0
_DRAWN_LEVEL = 3.0
"""A destination no further behind than this counts as reached, not as behind, m."""
_LEAST_COMMITMENT, _COMMITMENT_BRAKING = 30.0, 4.0
"""A car keeps its lane at a fork that is nearer than this (m) plus its way to a stop at this rate (m/s²)."""
_TIGHTEST_BEND = 15.0
"""Radius of the road's inner edge, m."""
_BEND_CLEARANCE = 15.0
"""The road ends this far before such a bend, m."""
_KEPT_BRANCHES = 32


@dataclass(frozen=True)
class Destination:
    """A point, on each of the lanes that overlap there."""

    name: str
    places: Sequence[Place]


@dataclass(frozen=True)
class Course:
    """The road from one place of a car, where `s` is 0. It has the map's speed limits."""

    road: Road
    survey: Survey
    origin: float
    """The survey's `s` at that place."""

    def height_at(self, s: float) -> float | None:
        """The road's elevation, m; None beyond the ends of what was read."""
        along = s + self.origin
        is_read = self.survey.route.closed or 0 <= along <= self.survey.line.length
        return float(self.survey.heights(np.array(along))) if is_read else None

    def s_of(self, destination: Destination, car_s: float) -> float | None:
        """Where a car at `car_s` next draws level with a destination; None if it never does on this road."""
        route, found = self.survey.route, []
        for index, row in enumerate(route.rows):
            via = [
                piece for way in route.passages[index : index + 1] for link in way.links for piece in link.via
            ]
            here = [place for place in destination.places if place.piece in (*row, *via)]
            found += [self.survey.s_of(place, index) - self.origin for place in here]
        earliest = car_s - _DRAWN_LEVEL
        if route.closed:
            found = [earliest + (s - earliest) % self.survey.line.length for s in found]
        return min((s for s in found if earliest <= s <= self.road.end + _DESTINATION_REACH), default=None)

    def branches(self, start: float, end: float) -> Iterator[tuple[float, Link]]:
        """The `s` of each exit and fork that this road passes by between two, and a link into it."""
        for s, link in self._forks:
            if self.survey.route.closed:
                s = start + (s - start) % self.survey.line.length
            if start <= s <= end:
                yield s, link

    @functools.cached_property
    def _forks(self) -> list[tuple[float, Link]]:
        route, forks = self.survey.route, []
        for index, (row, taken) in enumerate(zip(route.rows, route.passages, strict=False)):
            s = self.survey.s_of(_exit_of(row[0]), index) - self.origin
            forks += [(s, way.links[0]) for way in passages_of(row, ahead=True) if way.after != taken.after]
        return forks


class Navigator:
    """One map. Points are x + iy in its right-handed plane; messages give CARLA's (x, y).

    With `motorway_only` a road ends where the map goes on as streets. All methods raise `InputError`.
    """

    def __init__(self, text: str, source: str, motorway_only: bool = True) -> None:
        self._source, self._motorway_only = source, motorway_only
        self.ignored_signals: frozenset[str] = frozenset()
        """Those of "traffic lights" and "stop signs" at which a motorway does not end."""
        self.paved = False
        """See `Wishes.paved`."""
        try:
            self._network, self.places = _read(text)
        except MapError as error:
            raise InputError(f"{source}: {error}") from None

    def destination(self, point: complex, height: float) -> Destination:
        """The lanes at a point. `height` only chooses between a bridge and the road under it."""
        name = f"the destination {_carla_point(point)}"
        if not math.isfinite(abs(point)) or not (places := self._places(point, _DESTINATION_REACH)):
            raise InputError(
                f"{name} is over {_DESTINATION_REACH:g} m from any driving lane of {self._source}"
            )
        level = [p for p in places if abs(p.piece.outline.heights[p.sample] - height) < _OTHER_LEVEL]
        places = [place for place in level if place.outside < _OVERLAP] or places
        nearest = min(place.outside for place in places)
        return Destination(name, [place for place in places if place.outside <= nearest + _OVERLAP])

    def is_in_lane(self, point: complex, heading: float) -> bool:
        """Whether a car stands within a driving lane, and points along it."""
        return any(_points_along(place, heading) for place in self._places(point, 0.0))

    def course(self, point: complex, heading: float, speed: float, destination: Destination | None) -> Course:
        """Along the main road from a car's lane, or by the exits and forks that lead to a destination."""
        car = f"the vehicle at {_carla_point(point)}"
        braking_distance = speed**2 / (2 * _COMMITMENT_BRAKING)
        wishes = Wishes(_LEAST_COMMITMENT + braking_distance, braking_distance, self.paved)
        if destination:
            wishes = dataclasses.replace(wishes, destination=destination.places)
        if self._motorway_only:
            objection = functools.partial(street_ahead, self._network, ignored=self.ignored_signals)
            wishes = dataclasses.replace(wishes, objection=objection)
        try:
            place = self._network.lane_under(point, heading, START_REACH)
            if place is None:
                raise InputError(f"{car} is over {START_REACH:g} m from any driving lane of {self._source}")
            if not _points_along(place, heading):
                raise InputError(f"{car} does not point along its lane")
            survey, origin, lanes = survey_from(find_route(place, wishes), place, SMOOTHING)
        except UnreachableError as error:
            assert destination is not None
            raise InputError(f"{destination.name} cannot be reached: {error}") from None
        except MapError as error:
            raise InputError(f"{self._source}: for {car}: {error}") from None
        road = finished_road(self._network, survey, origin, lanes)
        course = Course(
            _ended_at_tight_bend(road, survey.line.length) if self._motorway_only else road, survey, origin
        )
        if destination and course.road.end_reason == TIGHT_BEND and course.s_of(destination, 0.0) is None:
            raise InputError(f"{destination.name} cannot be reached: there is {TIGHT_BEND}")
        return course

    def branch(self, link: Link) -> Course | None:
        """The road that takes one of a course's `branches`, with `s` = 0 where it parts; None if unfit."""
        return _branch(self._network, link, self.paved)

    def _places(self, point: complex, reach: float) -> list[Place]:
        try:
            return self._network.places(point, reach)
        except MapError as error:
            raise InputError(f"{self._source}: {error}") from None


@functools.lru_cache(maxsize=1)
def _read(text: str) -> tuple[Network, Places]:
    """Cached, since all agents of one world read the same map."""
    network = Network(text)
    return network, Places(network)


@functools.lru_cache(maxsize=_KEPT_BRANCHES)
def _branch(network: Network, link: Link, paved: bool) -> Course | None:
    start, first = _exit_of(link.start), (*link.via, link.end)[0]
    wishes = Wishes(paved=paved, destination=[Place(first, 0, first.middle[0])])
    try:
        survey, origin, lanes = survey_from(find_route(start, wishes), start, SMOOTHING)
    except MapError:
        return None
    return Course(finished_road(network, survey, origin, lanes), survey, origin)


def _exit_of(piece: LanePiece) -> Place:
    return Place(piece, len(piece.middle) - 1, piece.middle[-1])


def _carla_point(point: complex) -> str:
    return f"({point.real:.1f}, {0.0 - point.imag:.1f})"


def _points_along(place: Place, heading: float) -> bool:
    return math.cos(heading - place.piece.outline.headings[place.sample]) > 0.5


def _ended_at_tight_bend(road: Road, length: float) -> Road:
    """A car that is already at such a bend drives through it, as it could not stop before it anyway."""
    s = np.arange(0.0, min(road.end, length), 1.0)
    bend = (road.centre_line.to_world(s + 5, 0)[2] - road.centre_line.to_world(s - 5, 0)[2]) / 10
    lines = lines_along(road.lane_table, s)
    inner = np.where(bend > 0, lines[:, -1], lines[:, 0])
    tight = np.abs(bend) * _TIGHTEST_BEND > 1 - bend * inner
    begins = s[1:][tight[1:] & ~tight[:-1]]
    begins = begins[begins > 2 * _BEND_CLEARANCE]
    return (
        dataclasses.replace(road, end=begins[0] - _BEND_CLEARANCE, end_reason=TIGHT_BEND)
        if len(begins)
        else road
    )
