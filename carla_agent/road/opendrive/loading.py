"""The road of a scenario, from the text of a map."""

import dataclasses
import logging

from carla_agent.errors import InputError
from carla_agent.road.opendrive.main_road import main_road
from carla_agent.road.opendrive.network import Network
from carla_agent.road.road import Road
from carla_agent.road.survey.pieces import MapError
from carla_agent.road.survey.route import MAP_ENDS, Wishes, find_route
from carla_agent.road.survey.survey import Survey, survey_from
from carla_agent.road.survey.through_lanes import ThroughLanes

START_REACH = 30.0
"""How far a start may lie from a driving lane, m."""
SMOOTHING = 3.0
"""Spreads a kink over some 15 m, and stays within 3 cm where a straight meets a bend of 45 m."""

_log = logging.getLogger(__name__)


def load_road(
    text: str,
    start: tuple[float, float] | None,
    friction: float,
    source: str,
    speed_limits: bool = False,
    swap_sides: bool = False,
) -> Road:
    """The carriageway of the driving lane nearest to `start`, with `s` = 0 there.

    `start` is CARLA's (x, y). Without it, the carriageway with the most lanes is taken, from the beginning
    of its longest level straight. `source` names the file in messages. The map's `speed_limits` count only
    on request. With `swap_sides`, every lane's traffic goes the other way.
    """
    try:
        network = Network(text, swap_sides)
        survey, origin, lanes = main_road(network, SMOOTHING) if start is None else _road_at(network, start)
    except MapError as error:
        raise InputError(f"{source}: {error}") from None
    road = finished_road(network, survey, origin, lanes)
    if road.end_reason not in ("", MAP_ENDS):
        _log.warning("%s: the agent will stop at s = %.0f m: %s", source, road.end, road.end_reason)
    return dataclasses.replace(road if speed_limits else road.without_speed_limits(), friction=friction)


def finished_road(network: Network, survey: Survey, origin: float, lanes: ThroughLanes) -> Road:
    """A survey's road, with the side that its traffic keeps."""
    side = network.side(survey.route.rows[survey.route.start_row][0])
    return dataclasses.replace(survey.road(origin, lanes), side=side)


def _road_at(network: Network, start: tuple[float, float]) -> tuple[Survey, float, ThroughLanes]:
    where = f"({start[0]:g}, {start[1]:g})"
    place = network.lane_under(complex(start[0], -start[1]), None, START_REACH)
    if place is None:
        raise MapError(
            f"road.start: no driving lane is within {START_REACH:g} m of {where}; "
            "it is given as CARLA's (x, y), whose y is the negative of OpenDRIVE's"
        )
    try:
        return survey_from(find_route(place, Wishes()), place, SMOOTHING)
    except MapError as error:
        raise MapError(f"road.start: at {where} {error}") from None
