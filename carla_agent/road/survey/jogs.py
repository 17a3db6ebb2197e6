"""Spreading out a jog: a short junction in which the lanes shift sideways as one is gained or dropped.

Maps from OpenStreetMap shift by half a lane in 8 m, which nobody can follow at speed. A real road has a
long taper instead, on the junction's wider side. The pavement that the lanes leave there becomes a shoulder.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from carla_agent.arrays import Array
from carla_agent.road.lanes import NO_WIDTH
from carla_agent.road.survey.passages import Link, Passage, links_of
from carla_agent.road.survey.pieces import LanePiece, Outline, Row
from carla_agent.road.survey.route import Route

_LEAST_JOG = 0.5
"""m."""
_TAPER = 80.0
"""For a jog of 1 m, in m. It grows with the jog's root, so that each takes 1 m/s² at 130 km/h."""


@dataclass(frozen=True, eq=False)
class _Shifted(LanePiece):
    """A piece that has been moved sideways within the pavement of its row."""

    piece: LanePiece
    jogs: dict[bool, float]
    """How far left the lanes shift in the junction ahead of it (True) and behind it (False), m."""

    @property
    def outline(self) -> Outline:
        outline, shift, row = self.piece.outline, self._shift(), self.piece.abreast
        normal = 1j * np.exp(1j * outline.headings)
        right = outline.right + normal * (np.maximum(shift, 0) if self.piece is row[0] else shift)
        left = outline.left + normal * (np.minimum(shift, 0) if self.piece is row[-1] else shift)
        return outline._replace(right=right, left=left)

    @property
    def shoulders(self) -> Array:
        return self.piece.shoulders + np.maximum(np.outer(self._shift(), (1, -1)), 0)

    @property
    def abreast(self) -> Row:
        return self.piece.abreast

    def joined(self, ahead: bool) -> list[LanePiece]:
        return self.piece.joined(ahead)

    def _shift(self) -> Array:
        stations, shift = self.piece.stations, np.zeros(len(self.piece.stations))
        for ahead, jog in self.jogs.items():
            taper = min(_TAPER * math.sqrt(abs(jog)), stations[-1] / len(self.jogs))
            away = np.minimum((stations[-1] - stations if ahead else stations) / taper, 1)
            shift += (jog if ahead else -jog) * (1 + np.cos(math.pi * away)) / 2
        return shift


def with_tapers(route: Route) -> Route:
    """The route to measure. Its lanes go straight through each jog that has room for a taper."""
    jogs: defaultdict[Row, dict[bool, float]] = defaultdict(dict)
    straightened = set()
    for passage in route.passages:
        drops = len(passage.before) > len(passage.after)
        if _has_room_for_taper(passage, drops, route.paved):
            jogs[passage.before if drops else passage.after][drops] = passage.links[0].jog
            straightened.add(passage)
    shifted: dict[LanePiece, LanePiece] = {piece: _Shifted(piece, jogs[row]) for row in jogs for piece in row}

    def moved(*pieces: LanePiece) -> Row:
        return tuple(shifted.get(piece, piece) for piece in pieces)

    def relinked(passage: Passage) -> Passage:
        links = []
        for link in passage.links:
            start, end = moved(link.start, link.end)
            links.append(Link(start, () if passage in straightened else link.via, end))
        return Passage(moved(*passage.before), tuple(links), moved(*passage.after))

    return replace(
        route, rows=[moved(*row) for row in route.rows], passages=list(map(relinked, route.passages))
    )


def _has_room_for_taper(passage: Passage, drops: bool, paved: bool) -> bool:
    """Whether the wider row has a spare lane on the side to which its lanes would have to move."""
    link, (narrow, wide) = passage.links[0], sorted((passage.before, passage.after), key=len)
    if not link.is_short or abs(link.jog) < _LEAST_JOG or not len(passage.links) == len(narrow) < len(wide):
        return False
    spare = wide[-1] if (link.jog > 0) == drops else wide[0]
    if any(spare in (each.start, each.end) for each in passage.links):
        return False
    is_linked = any(spare in (each.start, each.end) for each in links_of(narrow, ahead=not drops))
    return (paved or is_linked) and abs(link.jog) < spare.widths.min() + NO_WIDTH
