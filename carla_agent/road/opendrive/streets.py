"""Telling where a motorway gives way to streets, for whose rules the agent is not made."""

import math
from typing import cast
from xml.etree.ElementTree import Element

import numpy as np

from carla_agent.road.opendrive.elements import number
from carla_agent.road.opendrive.network import Network
from carla_agent.road.opendrive.roads import MapRoad, Strip
from carla_agent.road.survey.passages import Passage, link_through

SIGNALS = "traffic lights or a stop sign ahead"
CROSSROADS = "a crossroads ahead"
TWO_WAY_STREET = "a two-way street ahead"

STREET, JUNCTION, TIGHT_BEND = "a street", "a junction", "a tight bend"
CROSSING = "a crossroads or traffic lights"
"""The kinds of lane that are no plain motorway. The last interrupts one, which goes on behind it."""

_STOPPING_SIGNALS = {"206": "stop signs", "1000001": "traffic lights"}
"""By OpenDRIVE's signal type."""
_SIGNAL_REACH = 50.0
"""A signal this near to a junction governs it, m."""
_STRAIGHT = math.radians(30)
_ACROSS = math.radians(45)
_OTHER_LEVEL = 3.0
"""A road this far above or below another crosses it by a bridge, m."""
_MOST_STREET_LANES = 2
"""In one direction. With more, a pavement beside them does not make a street."""
_TIGHT_RADIUS, _BEND_LENGTH = 25.0, 10.0
"""A lane that bends more tightly than this over this length has a tight bend, m."""


def kind_of_lane(network: Network, strip: Strip) -> str:
    """`STREET`, `JUNCTION`, `TIGHT_BEND` or `CROSSING`; empty for the rest of a motorway and its ramps."""
    if not strip.in_junction:
        return STREET if _is_street(strip) else TIGHT_BEND if _bends_tightly(strip) else ""
    link = link_through(strip)
    if link is None:  # a lane that begins or ends here
        return JUNCTION if len(strip.abreast) == 1 or _is_street(strip) else ""
    if link.is_turning or any(_is_street(cast(Strip, end)) for end in (link.start, link.end)):
        return JUNCTION
    if street_ahead(network, Passage(link.start.abreast, (link,), link.end.abreast)):
        return CROSSING
    return TIGHT_BEND if _bends_tightly(strip) else ""


def street_ahead(network: Network, passage: Passage, ignored: frozenset[str] = frozenset()) -> str:
    """Why a passage leads off the motorway, as a short phrase; empty if it does not."""
    before, after = cast(Strip, passage.before[0]), cast(Strip, passage.after[0])
    via = {cast(Strip, piece).road for link in passage.links for piece in link.via}
    if any(_stops_traffic(network, signal, ignored) for road in via for signal in _signals(road)):
        return SIGNALS
    ahead = _signals(before.road) if via else []
    if any(_stops_traffic(network, signal, ignored) and _faces(signal, before) for signal in ahead):
        return SIGNALS
    if any(_crosses(other, before) for road in via for other in network.junctions[road.junction]):
        return CROSSROADS
    if len(passage.after) == 1 and _borders_on_oncoming(after) and not _borders_on_oncoming(before):
        return TWO_WAY_STREET
    return ""


def _signals(road: MapRoad) -> list[Element]:
    return road.element.findall("signals/*")


def _stops_traffic(network: Network, signal: Element, ignored: frozenset[str]) -> bool:
    kind = signal.get("type") if signal.tag == "signal" else network.signal_types.get(signal.get("id", ""))
    return kind in _STOPPING_SIGNALS and _STOPPING_SIGNALS[kind] not in ignored


def _faces(signal: Element, strip: Strip) -> bool:
    """Whether it stands at the strip's exit, and is meant for its direction."""
    distance = abs(number(signal, "s", 0.0) - (strip.end if strip.forward else strip.start))
    return distance < _SIGNAL_REACH and signal.get("orientation") != ("-" if strip.forward else "+")


def _crosses(road: MapRoad, strip: Strip) -> bool:
    """Whether a junction's road runs straight across the way on from a strip, on the same level."""
    ends = np.array([0.0, road.line.length])
    first, last = road.line.at(ends)[1]
    return bool(
        any(road.sections)
        and abs(last - first) < _STRAIGHT
        and abs(math.sin(first - strip.outline.headings[-1])) > math.sin(_ACROSS)
        and abs(road.elevation(ends).mean() - strip.outline.heights[-1]) < _OTHER_LEVEL
    )


def _borders_on_oncoming(strip: Strip) -> bool:
    innermost = [other for other in strip.road.sections[strip.section] if other.place == 0]
    return len(innermost) == 2 and any(other in strip.abreast for other in innermost)


def _is_street(strip: Strip) -> bool:
    """CARLA's maps call all their roads "town", so the lanes must tell."""
    road, lanes = strip.road, len(strip.abreast)
    if lanes > _MOST_STREET_LANES or road.element.find("type[@type='motorway']") is not None:
        return False
    is_two_way = any(other.side != strip.side for other in road.sections[strip.section])
    has_pavement = road.element.find("lanes/laneSection/*/lane[@type='sidewalk']") is not None
    return has_pavement or (lanes == 1 and is_two_way)


def _bends_tightly(strip: Strip) -> bool:
    stations, headings = strip.stations, strip.outline.headings
    turns = np.interp(stations + _BEND_LENGTH, stations, headings) - headings
    return bool(np.abs(turns).max() * _TIGHT_RADIUS > _BEND_LENGTH)
