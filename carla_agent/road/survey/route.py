"""The rows of lanes to drive through: along the main road, or to a destination."""

import bisect
import cmath
import heapq
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from carla_agent.road.road import MOST_LANES
from carla_agent.road.survey.numbering import number_lanes, number_loop
from carla_agent.road.survey.passages import (
    Link,
    Passage,
    link_through,
    links_of,
    omitted_link,
    only_turning,
    passages_of,
)
from carla_agent.road.survey.pieces import LanePiece, MapError, Place, Row

MAP_ENDS = "the map's road ends"
ONLY_TURNINGS = "the road ends at a junction with only turnings"
READ_NO_FURTHER = "the map was read only this far"

_UNROLLED = 10_000.0
"""How far a route goes on round a loop that it cannot close, as one entered from a ramp, m."""
_LOOP_DRIFT = 3
"""And by how many lanes it may move away from its centre line meanwhile."""
_LEAST_BEHIND = 300.0
"""Of the road behind the start, this much is kept when not all can be, m."""
_EXIT_COST = 500.0
"""The main road is left only to save more than this, m."""
_CAR_REACH = 6.0
"""A car this near to an end of its row reaches into what its own lane is linked to there, m."""
_MERGING_ROOM = 16.0
"""A car that stands nearer to the end of its lane can no longer steer out of it, m."""


class UnreachableError(MapError):
    """No route leads to the destination."""


@dataclass(frozen=True)
class Wishes:
    """What a driver who is already under way asks of a route."""

    committed: float = 0.0
    """For this far the start's own lane is followed if it leads anywhere: it is too late to leave it, m."""
    braking_distance: float = 0.0
    """m."""
    paved: bool = True
    """Lanes go on through short junctions that omit them. Otherwise only a lane does that the car cannot help
    driving on."""
    destination: Sequence[Place] = ()
    """The same point on each of the lanes that overlap there."""
    ahead: float = math.inf
    behind: float = math.inf
    """How much road is wanted, m."""
    objection: Callable[[Passage], str] = lambda passage: ""
    """Why a passage must not be taken; else empty."""


@dataclass(frozen=True)
class Route:
    """Rows with a passage between each two. A loop's last row is its first again."""

    rows: list[Row]
    passages: list[Passage]
    numbers: list[list[int]]
    """Of the lanes of each row."""
    closed: bool
    end_reason: str
    start_row: int
    destination_row: int | None
    """The row that holds the destination, or that follows the junction which holds it."""
    paved: bool
    """As `Wishes.paved`."""


class _Position(NamedTuple):
    """The end of a row, on the way from the start."""

    row: Row
    distance: float
    own: LanePiece | None
    """The start's lane, while the route is committed to it."""
    taken: Link | None = None
    """The way on, for a start within a junction or too near to it to choose."""


def find_route(start: Place, wishes: Wishes) -> Route:
    """The road ahead of a place and behind it. Raises `UnreachableError`."""
    taken = link_through(start.piece) if start.piece.in_junction else None
    own = taken.start if taken else start.piece
    if len(own.abreast) > MOST_LANES:
        raise MapError(f"the road has {len(own.abreast)} lanes side by side; the most is {MOST_LANES}")
    rest = -taken.length if taken else own.length - start.along
    came_by = None
    if wishes.committed and not taken:
        taken = _forced_link(own, rest, wishes.braking_distance)
        if start.along < _CAR_REACH:
            came_by = omitted_link(own, ahead=False) or only_turning(own, ahead=False)
    first = _Position(own.abreast, rest, own if rest < wishes.committed else None, taken)
    ahead, position = _way_to_destination(start, first, wishes) if wishes.destination else ([], first)
    destination_row = len(ahead)
    reason = _extend(ahead, position, None if came_by else first.row, wishes)
    if not reason and (numbers := number_loop(ahead)):
        rows = [first.row, *(passage.after for passage in ahead)]
        reached = destination_row if wishes.destination else None
        return Route(rows, ahead, numbers, True, "", 0, reached, wishes.paved)
    reason = reason or _extend(ahead, _Position(first.row, 0.0, None), None, wishes)
    tail = own if wishes.committed and start.along < _CAR_REACH else None
    behind = _way_behind(first.row, tail, came_by, wishes.behind - start.along, wishes.paved)
    whole = len(ahead)
    most = MOST_LANES
    if reason == READ_NO_FURTHER:
        most = min(most, max(len(first.row), *(len(way.after) for way in ahead), 1) + _LOOP_DRIFT)
    behind, ahead = _within_numbers(behind, first.row, ahead, most)
    passages = behind + ahead
    rows = [behind[0].before if behind else first.row, *(passage.after for passage in passages)]
    numbers = number_lanes(len(rows[0]), passages)
    reached = len(behind) + destination_row if wishes.destination and destination_row <= len(ahead) else None
    reason = reason if len(ahead) == whole else READ_NO_FURTHER
    return Route(rows, passages, numbers, False, reason, len(behind), reached, wishes.paved)


def _forced_link(own: LanePiece, rest: float, braking_distance: float) -> Link | None:
    """The way on for a car that is too near the end of its lane, `rest` metres, to get out of it."""
    if rest >= braking_distance:
        return only_turning(own, ahead=True) if rest < _MERGING_ROOM else None
    return omitted_link(own, ahead=True) or (only_turning(own, ahead=True) if rest < _CAR_REACH else None)


def _within_numbers(
    behind: list[Passage], row: Row, ahead: list[Passage], most: int
) -> tuple[list[Passage], list[Passage]]:
    """As much of the way as `most` lane numbers can describe.

    A road that gains lanes on one side and loses them on the other needs ever more.
    """

    def fits(passages: list[Passage]) -> bool:
        return max(map(max, number_lanes(len(passages[0].before if passages else row), passages))) < most

    if fits(behind + ahead):
        return behind, ahead
    distances = itertools.accumulate(passage.before[0].length for passage in behind[::-1])
    behind = behind[-1 - sum(distance < _LEAST_BEHIND for distance in distances) :]
    while behind and not fits(behind + ahead[:1]):
        behind = behind[1:]
    kept = bisect.bisect(range(1, len(ahead) + 1), False, key=lambda count: not fits(behind + ahead[:count]))
    return behind, ahead[:kept]


def _choices(position: _Position, wishes: Wishes) -> list[Passage]:
    """The main road first."""
    passages = passages_of(position.row, True, position.taken, wishes.paved)
    own = [passage for passage in passages if any(link.start is position.own for link in passage.links)]
    return own or passages


def _after(position: _Position, passage: Passage, wishes: Wishes) -> _Position:
    distance = position.distance + passage.length
    own = next((link.end for link in passage.links if link.start is position.own), None)
    return _Position(passage.after, distance, own if distance < wishes.committed else None)


def _extend(passages: list[Passage], position: _Position, first: Row | None, wishes: Wishes) -> str:
    """Add the main road to `passages`. Returns why it ends, or nothing if it has come round to `first`."""
    seen: set[Row] = set()
    repeated = 0.0
    while repeated < _UNROLLED and position.distance < wishes.ahead:
        if passages and position.row == first and all(_is_main_road(way, wishes) for way in passages):
            return ""
        choices = _choices(position, wishes)
        if not choices:
            flaws = [piece.flaw_ahead for piece in position.row]
            return ONLY_TURNINGS if links_of(position.row, True) else max(flaws) or MAP_ENDS
        if objection := wishes.objection(choices[0]):
            return objection
        passages.append(choices[0])
        position = _after(position, choices[0], wishes)
        if position.row in seen:
            repeated += max(choices[0].length, 1.0)
        seen.add(position.row)
    return READ_NO_FURTHER


def _is_main_road(passage: Passage, wishes: Wishes) -> bool:
    ways = passages_of(passage.before, True, paved=wishes.paved)
    return any(main.after == passage.after and len(main.links) >= len(passage.links) for main in ways[:1])


def _way_behind(
    row: Row, own: LanePiece | None, taken: Link | None, length: float, paved: bool
) -> list[Passage]:
    passages: list[Passage] = []
    seen = {row}
    while length > 0 and (choices := passages_of(row, False, None if passages else taken, paved)):
        passage = next((way for way in choices if any(link.end is own for link in way.links)), choices[0])
        if passage.before in seen:
            break
        passages.append(passage)
        seen.add(row := passage.before)
        length -= row[0].length
    return passages[::-1]


def _way_to_destination(start: Place, first: _Position, wishes: Wishes) -> tuple[list[Passage], _Position]:
    """Dijkstra's search over the rows."""
    goal = wishes.destination[0].point
    for place in wishes.destination:
        is_level = place.piece in first.row and start.piece in first.row
        if is_level and place.sample >= place.piece.nearest(start.point).sample:
            return [], first
    # For a start and a destination within one junction, which has no rows to compare.
    is_ahead = ((goal - start.point) * cmath.exp(-1j * start.piece.outline.headings[start.sample])).real >= 0
    wanted = {place.piece for place in wishes.destination}
    order = itertools.count()
    came_by: dict[int, tuple[int, Passage]] = {}
    queue = [(0.0, next(order), first, False)]
    done: set[Row] = set()
    objections: list[str] = []
    while queue:
        cost, number, position, arrived = heapq.heappop(queue)
        if arrived:
            way = []
            while number in came_by:
                number, passage = came_by[number]
                way.append(passage)
            return way[::-1], position
        if position.row in done:
            continue
        done.add(position.row)
        for choice, passage in enumerate(_choices(position, wishes)):
            if objection := wishes.objection(passage):
                objections.append(objection)
                continue
            via = [piece for link in passage.links for piece in link.via]
            if position.taken and not is_ahead:
                via = []
            came_by[following := next(order)] = number, passage
            more = passage.length + (_EXIT_COST if choice else 0.0)
            arrives = not wanted.isdisjoint([*via, *passage.after])
            heapq.heappush(queue, (cost + more, following, _after(position, passage, wishes), arrives))
    hint = f" ({objections[0]})" if objections else ""
    raise UnreachableError(f"no motorway leads there from the car's place and direction{hint}")
