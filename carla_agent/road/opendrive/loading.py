"""Choosing the carriageway of a map, and where `s` is 0 on it."""

import math

import numpy as np

from carla_agent.errors import InputError
from carla_agent.road.opendrive.carriageway import Carriageway, follow_carriageway
from carla_agent.road.opendrive.elements import MapError, parse
from carla_agent.road.opendrive.network import WIDTH, Network, Strip
from carla_agent.road.road import NARROWEST_LANE, WIDEST_LANE, Road

_START_REACH = 30.0
"""How far a start may lie from a driving lane, m."""
_WIDEST_ROAD = 100.0
_ROOM_BEHIND = 100.0
"""Left for traffic behind a start that was not given, m."""
_USEFUL_LENGTH = 300.0
_STRAIGHT_CURVATURE = 1 / 2000
_LEVEL_GRADE = 0.02
_SHORTEST_STRAIGHT = 150.0
_MOST_TRIES = 12
_NO_LANE = f"no driving lane is {NARROWEST_LANE:g} to {WIDEST_LANE:g} m wide and long enough to drive on"


def load_road(text: str, start: tuple[float, float] | None, friction: float, source: str) -> Road:
    """The carriageway of the driving lane nearest to `start`, with `s` = 0 there.

    `start` is CARLA's (x, y). Without it, the carriageway with the most lanes is taken, from the beginning
    of its longest level straight. `source` names the file in errors.
    """
    try:
        network = Network(parse(text))
        way, origin = _main_carriageway(network) if start is None else _carriageway_at(network, start)
    except MapError as error:
        raise InputError(f"{source}: {error}") from None
    line = way.line.with_origin(origin)
    return Road(
        way.lanes, way.lane_width, friction, line, math.inf if line.closed else line.first + line.length
    )


def _carriageway_at(network: Network, start: tuple[float, float]) -> tuple[Carriageway, float]:
    x, y = start[0], -start[1]
    close = {
        road for road in network.roads.values() if road.line.least_distance(complex(x, y)) < _WIDEST_ROAD
    }
    places = []
    for strip in network.strips:
        if strip.road in close:
            distances = np.hypot(strip.samples[:, 0] - x, strip.samples[:, 1] - y)
            sample = int(distances.argmin())
            outside = max(distances[sample] - strip.samples[sample, WIDTH] / 2, 0)
            # Lanes overlap in junctions and under bridges: there the wider road is meant.
            places.append(((outside, -len(strip.abreast), distances[sample]), strip, sample))
    if not places or min(place[0][0] for place in places) > _START_REACH:
        raise MapError(
            f"road.start: no driving lane is within {_START_REACH:g} m of ({start[0]:g}, {start[1]:g}); "
            "it is given as CARLA's (x, y), whose y is the negative of OpenDRIVE's"
        )
    _, strip, sample = min(places, key=lambda place: place[0])
    if strip.road.in_junction:
        # A junction may give each lane a road of its own, so the lanes are counted where it ends.
        after = next((s for s in network.follow(strip, ahead=True)[0] if not s.road.in_junction), None)
        if after and len(after.abreast) > len(strip.abreast):
            strip, sample = after, 0
    way = follow_carriageway(network, strip, sample)
    if way is None:
        raise MapError(f"road.start: at ({start[0]:g}, {start[1]:g}) {_NO_LANE}")
    return way, way.line.to_road(x, y, 0.0)[0]


def _main_carriageway(network: Network) -> tuple[Carriageway, float]:
    def promise(strip: Strip) -> tuple[bool, int, float, bool]:
        return not strip.road.in_junction, len(strip.abreast), strip.end - strip.start, strip.forward

    found: list[tuple[tuple[bool, int, int], Carriageway, float]] = []
    seen: set[Strip] = set()
    tries = 0
    for strip in sorted(network.strips, key=promise, reverse=True):
        outdone = any(rank[0] and rank[1] > len(strip.abreast) for rank, _, _ in found)
        if strip in seen or outdone or tries == _MOST_TRIES:
            continue
        tries += 1
        seen.update(strip.abreast)
        if way := follow_carriageway(network, strip, len(strip.samples) // 2):
            seen |= way.strips
            origin, straight = _best_start(way)
            # Coarse, so that of a road's two directions the one along its reference line is taken.
            found.append(((way.line.length > _USEFUL_LENGTH, way.lanes, round(straight / 50)), way, origin))
    if not found:
        raise MapError(_NO_LANE)
    return max(found, key=lambda entry: entry[0])[1:]


def _best_start(way: Carriageway) -> tuple[float, float]:
    """`s` at which the longest level straight begins, with room behind and road ahead; and its length."""
    line = way.line
    s, step = np.linspace(line.first, line.first + line.length, len(way.heights), retstep=True)
    turn = line.to_world(s + 5, 0)[2] - line.to_world(s - 5, 0)[2]
    straight = (np.abs(turn) < 10 * _STRAIGHT_CURVATURE) & (
        np.abs(np.gradient(way.heights, step)) < _LEVEL_GRADE
    )
    earliest, latest = 0.0, line.length
    if line.closed:
        straight = np.tile(straight, 2)
    else:
        earliest = min(_ROOM_BEHIND, line.length / 10)
        latest = max(line.length / 4, line.length - 3000)
    begins, ends = np.flatnonzero(np.diff(np.pad(straight, 1))).reshape(-1, 2).T * step
    begins = np.maximum(begins, earliest)
    lengths = np.where(begins <= latest, ends - begins, 0)
    if lengths.max(initial=0) < _SHORTEST_STRAIGHT:
        return line.first + earliest, 0.0
    return line.first + float(begins[lengths.argmax()]), float(lengths.max())
