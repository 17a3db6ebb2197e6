"""Where a scenario starts on a map if it does not say. Stored scenarios rely on these rules."""

import math

import numpy as np

from carla_agent.road.opendrive.network import Network
from carla_agent.road.opendrive.roads import Strip
from carla_agent.road.survey.pieces import LanePiece, MapError, Place, Row
from carla_agent.road.survey.route import Route, Wishes, find_route
from carla_agent.road.survey.survey import NO_LANE, Survey
from carla_agent.road.survey.through_lanes import ThroughLanes, through_lanes

_ROOM_BEHIND = 100.0
"""Left for traffic behind the start, m."""
_USEFUL_LENGTH = 300.0
_STRAIGHT_CURVATURE = 1 / 2000
_LEVEL_GRADE = 0.02
_SHORTEST_STRAIGHT = 150.0
_MOST_TRIES = 12
_STEP = 0.5


def main_road(network: Network, smoothing: float) -> tuple[Survey, float, ThroughLanes]:
    """The road with the most through lanes, `s` at which its longest level straight begins, and the lanes."""

    def promise(strip: Strip) -> tuple[bool, int, float, bool]:
        return not strip.road.in_junction, len(strip.abreast), strip.end - strip.start, strip.forward

    found: list[tuple[tuple[bool, int, int], Survey, Place, int, ThroughLanes]] = []
    surveyed: dict[Row, tuple[Survey, int]] = {}
    seen: set[LanePiece] = set()
    tries = 0
    for strip in sorted(network.strips, key=promise, reverse=True):
        outdone = any(rank[0] and rank[1] > len(strip.abreast) for rank, *_ in found)
        if strip in seen or outdone or tries == _MOST_TRIES:
            continue
        tries += 1
        seen.update(strip.abreast)
        place = strip.nearest(strip.middle[len(strip.middle) // 2])
        if strip.abreast not in surveyed:
            route = find_route(place, Wishes())
            if sum(row[0].length for row in route.rows) < 4 * _STEP:
                continue
            draft = Survey(route, smoothing)
            surveyed |= {row: (draft, index) for index, row in enumerate(route.rows)}
            surveyed[strip.abreast] = draft, route.start_row
        draft, row = surveyed[strip.abreast]
        if lanes := through_lanes(draft.table, draft.s_of(place, row)):
            seen |= _lanes_from(draft.route, row)
            straight = _best_start(draft, lanes)[1]
            # Coarse, so that of a road's two directions the one along its reference line is taken.
            rank = lanes.last - lanes.first > _USEFUL_LENGTH, len(lanes.numbers), round(straight / 50)
            found.append((rank, draft, place, row, lanes))
    if not found:
        raise MapError(NO_LANE)
    _, draft, place, row, lanes = max(found, key=lambda entry: entry[0])
    survey = draft.centred(lanes)
    s = survey.s_of(place, row)
    lanes = through_lanes(survey.table, s) or lanes
    return survey, _best_start(survey, lanes, s)[0], lanes


def _lanes_from(route: Route, row: int) -> set[LanePiece]:
    """The pieces that can be reached from a row, either way, without changing lanes."""
    pieces = set(route.rows[row])
    for passage in route.passages[row:]:
        pieces.update([p for link in passage.links if link.start in pieces for p in (*link.via, link.end)])
    for passage in route.passages[:row][::-1]:
        pieces.update([p for link in passage.links if link.end in pieces for p in (*link.via, link.start)])
    return pieces


def _best_start(survey: Survey, lanes: ThroughLanes, lap_start: float = 0.0) -> tuple[float, float]:
    """`s` at which the longest level straight begins, with room behind and road ahead; and its length."""
    line, is_lap = survey.line, math.isinf(lanes.last)
    first, length = (lap_start, line.length) if is_lap else (lanes.first, lanes.last - lanes.first)
    if length < _SHORTEST_STRAIGHT:
        return first + (0.0 if is_lap else length / 10), 0.0
    s, step = np.linspace(first, first + length, math.ceil(length / _STEP) + 1, retstep=True)
    turn = line.to_world(s + 5, 0)[2] - line.to_world(s - 5, 0)[2]
    grade = np.gradient(survey.heights(s), step)
    straight = (np.abs(turn) < 10 * _STRAIGHT_CURVATURE) & (np.abs(grade) < _LEVEL_GRADE)
    earliest, latest = 0.0, length
    if is_lap:
        straight = np.tile(straight, 2)
    else:
        earliest, latest = min(_ROOM_BEHIND, length / 10), max(length / 4, length - 3000)
    begins, ends = np.flatnonzero(np.diff(np.pad(straight, 1))).reshape(-1, 2).T * step
    begins = np.maximum(begins, earliest)
    lengths = np.where(begins <= latest, ends - begins, 0)
    if lengths.max(initial=0) < _SHORTEST_STRAIGHT:
        return first + earliest, 0.0
    return first + float(begins[lengths.argmax()]), float(lengths.max())
