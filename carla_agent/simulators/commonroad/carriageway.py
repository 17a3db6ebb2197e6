"""The lanelets round the ego's start as a `Road`."""

import dataclasses
import math
from typing import Any, cast

import numpy as np

from carla_agent.arrays import Array
from carla_agent.road.frame import curvature_at
from carla_agent.road.lanes import knot_row
from carla_agent.road.road import NARROWEST_LANE, WIDEST_LANE, Road
from carla_agent.road.survey.pieces import MapError, Place
from carla_agent.road.survey.route import Route, Wishes, find_route
from carla_agent.road.survey.survey import Survey
from carla_agent.road.survey.through_lanes import ThroughLanes
from carla_agent.simulators.commonroad.lanelets import Lanelet, read_lanelets

SMOOTHING = 15.0
"""Surveyed lane markings wiggle; this is `Polyline`'s filter length, m."""
LOOK_BEHIND = 200.0
SMALLEST_RADIUS = 100.0
HIGHWAY_TAGS = {"highway", "interstate"}
KEEPING_LEFT = {
    "AUS",
    "CYP",
    "GBR",
    "HKG",
    "IDN",
    "IND",
    "IRL",
    "JPN",
    "MLT",
    "MYS",
    "NZL",
    "SGP",
    "THA",
    "ZAF",
}
"""Countries, as a benchmark id names them."""


def read_road(scenario: Any, position: Array, heading: float, reach: float) -> tuple[Road, int]:
    """The ego's carriageway for `reach` metres, with `s` = 0 at `position`; and how many lanes run through.

    The road has the map's speed limits.
    It goes on beyond the map's edge, as the recorded traffic did. Raises `MapError` if it is no highway.
    """
    start = _place_under(scenario.lanelet_network, position, heading)
    route = find_route(start, Wishes(committed=reach, ahead=reach, behind=LOOK_BEHIND))
    if not HIGHWAY_TAGS & {tag.value for tag in scenario.tags or ()}:
        _refuse_streets(scenario, route)
    draft = Survey(route, SMOOTHING)
    lanes = _through_lanes(draft, start)
    survey = draft.centred(lanes)
    road = survey.road(survey.s_of(start, route.start_row), lanes)
    bend = max(abs(curvature_at(road.centre_line.curvature, s)) for s in np.arange(0, reach, 2.0))
    if bend > 1 / SMALLEST_RADIUS:
        raise MapError(f"the ego's lane bends at a radius of {1 / bend:.0f} m")
    keeps_left = scenario.scenario_id.country_id in KEEPING_LEFT
    road = dataclasses.replace(road, end=math.inf, end_reason="", side="left" if keeps_left else "right")
    return road, len(lanes.numbers)


def _place_under(network: Any, position: Array, heading: float) -> Place:
    def misalignment(place: Place) -> float:
        return abs(math.remainder(place.piece.outline.headings[place.sample] - heading, math.tau))

    lanelets = read_lanelets(network)
    numbers = network.find_lanelet_by_position([position])[0]
    if not numbers:
        raise MapError("the ego does not start on a lane")
    if all(lanelets[number].is_shoulder for number in numbers):  # then it is in use as a lane
        for lanelet in lanelets.values():
            lanelet.is_shoulder = False
    place = min((lanelets[number].nearest(complex(*position[:2])) for number in numbers), key=misalignment)
    if misalignment(place) > math.pi / 4:
        raise MapError("the ego starts across or against its lane")
    return place


def _through_lanes(draft: Survey, start: Place) -> ThroughLanes:
    """The ego's lane and as many to each side as it has all its way. Stored scenarios count these."""
    route, own = draft.route, [start.piece]
    for passage in route.passages[route.start_row :]:
        own += [link.end for link in passage.links if link.start is own[-1]]
    right = min(piece.abreast.index(piece) for piece in own)
    left = min(piece.abreast[::-1].index(piece) for piece in own)
    place = start.piece.abreast.index(start.piece)
    numbers = route.numbers[route.start_row][place - right : place + left + 1]
    width = float(
        np.mean([np.median(p.widths) for p in start.piece.abreast[place - right : place + left + 1]])
    )
    if not NARROWEST_LANE <= round(width, 3) <= WIDEST_LANE:
        raise MapError(f"its lanes are {width:.1f} m wide")
    s = draft.s_of(start, route.start_row)
    lines = draft.table.lines[knot_row(draft.table, round(s / draft.table.spacing))]
    middle = (lines[numbers[0]] + lines[numbers[-1] + 1]) / 2
    return ThroughLanes(tuple(numbers), float(middle), round(width, 3), -math.inf, math.inf)


def _refuse_streets(scenario: Any, route: Route) -> None:
    entries = {
        number
        for junction in scenario.lanelet_network.intersections
        for incoming in junction.incomings
        for number in incoming.incoming_lanelets or ()
    }
    for lanelet in (cast(Lanelet, piece) for row in route.rows[route.start_row :] for piece in row):
        number = lanelet.source.lanelet_id
        if number in entries or lanelet.source.traffic_lights:
            raise MapError(f"lanelet {number} leads to a junction or a traffic light")
        if lanelet.borders_on_oncoming():
            raise MapError(f"lanelet {number} borders on oncoming traffic")
    for obstacle in scenario.dynamic_obstacles:
        if obstacle.obstacle_type.value in ("pedestrian", "bicycle"):
            raise MapError(f"obstacle {obstacle.obstacle_id} is a {obstacle.obstacle_type.value}")
