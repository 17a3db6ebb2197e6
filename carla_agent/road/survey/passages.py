"""The ways from one row of lanes to the next, through a junction or directly."""

import cmath
import itertools
import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from carla_agent.road.survey.pieces import LanePiece, Row

_TURNING_ANGLE, _TURNING_RADIUS = math.radians(30), 25.0
"""A way through a junction that turns further and tighter than this is a turning, not the road."""
_LONGEST_OMISSION = 25.0
"""A junction up to this long may count as paved across where the map omits a lane, m."""
_IN_LINE = 0.5
"""m."""
_LEAST_CROSSING = 1.0
"""Lanes whose ends are nearer meet directly, m."""


@dataclass(frozen=True)
class Link:
    """One lane leading into another."""

    start: LanePiece
    via: tuple[LanePiece, ...]
    """The pieces of a junction between them."""
    end: LanePiece

    @property
    def length(self) -> float:
        return sum(piece.length for piece in self.via)

    @property
    def jog(self) -> float:
        """How far the lane shifts to the left on the way, m."""
        return self._step.imag

    @property
    def is_short(self) -> bool:
        """Whether it crosses a junction, and that may count as paved across."""
        return _LEAST_CROSSING < self._step.real < _LONGEST_OMISSION

    @property
    def _step(self) -> complex:
        """From lane to lane, along their mean heading and to the left of it."""
        heading, after = self.start.outline.headings[-1], self.end.outline.headings[0]
        heading += math.remainder(after - heading, math.tau) / 2
        return complex(self.end.middle[0] - self.start.middle[-1]) * cmath.exp(-1j * heading)

    @property
    def is_turning(self) -> bool:
        turn = abs(sum(piece.turn for piece in self.via))
        return turn > _TURNING_ANGLE and self.length < _TURNING_RADIUS * turn

    @property
    def crookedness(self) -> float:
        """Least for the link that goes straight on: steering in rad, plus gaps at the joints in m."""
        way = (self.start, *self.via, self.end)
        pairs = list(itertools.pairwise(way))
        gaps = sum(abs(second.middle[0] - first.middle[-1]) for first, second in pairs)
        kinks = sum(
            abs(math.remainder(second.outline.headings[0] - first.outline.headings[-1], math.tau))
            for first, second in pairs
        )
        steering = sum(np.abs(np.diff(piece.outline.headings)).sum() for piece in self.via)
        if not self.via:
            steering = abs(self.start.turn) + abs(self.end.turn)
        return float(gaps + kinks + steering)


@dataclass(frozen=True)
class Passage:
    """Links that neither cross nor share a lane, from the rightmost."""

    before: Row
    links: tuple[Link, ...]
    after: Row

    @property
    def lanes(self) -> dict[int, int]:
        """From the place of each linked lane in the row before to its place in the row after."""
        return {self.before.index(link.start): self.after.index(link.end) for link in self.links}

    @property
    def length(self) -> float:
        """Of the junction and the row after it, m."""
        return self.links[0].length + self.links[0].end.length


def follow_junction(piece: LanePiece, ahead: bool) -> list[LanePiece]:
    """A piece and, while they lie in a junction, those that follow it or lead to it."""
    way = [piece]
    while way[-1].in_junction and (more := way[-1].joined(ahead)) and more[0] not in way:
        way.append(more[0])
    return way


def link_through(piece: LanePiece) -> Link | None:
    """The link of which a junction's piece is a part, unless its lane begins or ends in that junction."""
    behind, ahead = follow_junction(piece, ahead=False), follow_junction(piece, ahead=True)
    if behind[-1].in_junction or ahead[-1].in_junction:
        return None
    return Link(behind[-1], (*behind[-2:0:-1], *ahead[:-1]), ahead[-1])


def links_of(row: Row, ahead: bool) -> list[Link]:
    """All that leave a row, or that enter it. Lanes that stop within a junction count only if all do."""
    links = []
    for piece in row:
        for following in piece.joined(ahead):
            *via, last = follow_junction(following, ahead)
            links.append(Link(piece, tuple(via), last) if ahead else Link(last, tuple(via[::-1]), piece))
    return [link for link in links if not (link.end if ahead else link.start).in_junction] or links


def only_turning(piece: LanePiece, ahead: bool) -> Link | None:
    """The straightest link that leaves a piece, or enters it, if all of them are turnings."""
    links = links_of((piece,), ahead)
    if not links or not all(link.is_turning for link in links):
        return None
    return min(links, key=lambda link: link.crookedness)


def omitted_link(piece: LanePiece, ahead: bool) -> Link | None:
    """The straight way on from a piece, or to it, if a short junction omits it."""
    crossings = [
        way for way in passages_of(piece.abreast, ahead, paved=True) if any(k.via for k in way.links)
    ]
    omitted = (link for way in crossings for link in way.links if not link.via)
    return next((link for link in omitted if piece in (link.start, link.end)), None)


def passages_of(row: Row, ahead: bool, taken: Link | None = None, paved: bool = False) -> list[Passage]:
    """The ways on from a row, or to it, without turnings. The main road comes first.

    That is the one that keeps most lanes, as a ramp has fewer, and then the straightest.
    `taken` is a link that must be used, whatever its shape. With `paved`, lanes go on through a short
    junction that omits them.
    """
    by_rows: dict[tuple[Row, Row], list[Link]] = defaultdict(list)
    for link in sorted(links_of(row, ahead), key=lambda link: link.crookedness):
        if not link.is_turning:
            by_rows[link.start.abreast, link.end.abreast].append(link)
    if taken:
        rows = taken.start.abreast, taken.end.abreast
        return [_passage(*rows, [taken, *by_rows[rows]], paved, forced=True)]

    def rank(passage: Passage) -> tuple[int, int, float]:
        lanes_kept = min(len(passage.before), len(passage.after))
        return -len(passage.links), -lanes_kept, min(link.crookedness for link in passage.links)

    return sorted((_passage(*rows, links, paved) for rows, links in by_rows.items()), key=rank)


def _passage(before: Row, after: Row, candidates: list[Link], paved: bool, forced: bool = False) -> Passage:
    """Lanes that are side by side stay so, and shift as little as they can.

    A map links one lane to several where lanes are gained. Taking both outer links would part the two.
    """
    first = _first_that_fit(before, after, candidates, paved)
    shifts = {end - start for start, end in first.lanes.items()}
    is_parted = len(shifts) > 1
    if not (is_parted or (paved and candidates[0].is_short and abs(first.links[0].jog) > _IN_LINE)):
        return first
    given = {(link.start, link.end): link for link in reversed(candidates)}
    choices = [] if is_parted else [first]
    for shift in range(1 - len(before), len(after)):
        pairs = zip(before[max(-shift, 0) :], after[max(shift, 0) :], strict=False)
        links = tuple(given.get(pair, Link(pair[0], (), pair[1])) for pair in pairs)
        is_usable = all(link in candidates or link.is_short for link in links)
        is_given = candidates[0] in links if forced else paved or any(link in candidates for link in links)
        if len(links) >= len(first.links) and is_usable and is_given:
            choices.append(Passage(before, links, after))

    def rank(passage: Passage) -> tuple[int, int]:
        omitted = sum(link not in candidates for link in passage.links)
        jog = round(abs(passage.links[0].jog) / _IN_LINE)
        return (jog, omitted) if paved else (omitted, jog)

    return min(choices, key=rank, default=first)


def _first_that_fit(before: Row, after: Row, candidates: list[Link], paved: bool) -> Passage:
    """Of the candidates, in their order, each that fits beside those taken so far."""
    if paved and 0 < candidates[0].length < _LONGEST_OMISSION:
        # Four junctions of the published Town04 file omit the outer lane.
        omitted = [Link(start, (), end) for start in before for end in after if _in_line(start, end)]
        straight = [link for link in candidates if _in_line(link.start, link.end)]
        candidates = [candidates[0], *straight, *omitted, *candidates]
    taken: dict[tuple[int, int], Link] = {}
    for link in candidates:
        start, end = before.index(link.start), after.index(link.end)
        if all((start - other_start) * (end - other_end) > 0 for other_start, other_end in taken):
            taken[start, end] = link
    return Passage(before, tuple(taken[lanes] for lanes in sorted(taken)), after)


def _in_line(start: LanePiece, end: LanePiece) -> bool:
    headings = np.array([start.outline.headings[-1], end.outline.headings[0]])
    steps = (end.middle[0] - start.middle[-1]) * np.exp(-1j * headings)
    return bool(((steps.real > 0) & (np.abs(steps.imag) < _IN_LINE)).all())
