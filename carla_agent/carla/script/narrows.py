"""Telling the user of a lane that is too narrow for the vehicle and the room that the gate keeps round it."""

import logging
import math

from carla_agent.road.lanes import narrowest_edges
from carla_agent.safety.capability import Setting
from carla_agent.safety.violations import PHRASES, Violation
from carla_agent.world.decision import Decision
from carla_agent.world.settings import Mission
from carla_agent.world.state import EgoState

NO_WAY_THROUGH = "the lane ahead is too narrow for the vehicle, or bends too sharply"

EDGE_REFUSALS = PHRASES[Violation.OFF_ROAD], PHRASES[Violation.TOO_NARROW]
_REFUSALS, _PROGRESS = 40, 1.0
"""A car is held up once the road's edges had it refused this often within this distance, m."""

_log = logging.getLogger(__name__)


class Narrows:
    """Watches the decisions on one road."""

    def __init__(self, mission: Mission) -> None:
        vehicle, road = mission.vehicle, mission.road
        self._lanes, self._needed = (
            road.lane_table,
            vehicle.width + 2 * Setting(mission).tube,
        )
        self._width, self._has_warned = vehicle.width, False
        self._last_s = road.end - 2 * vehicle.length
        """Beyond it, what holds the car is the road's end."""
        self._counting_from, self._refusals = -math.inf, 0

    def note(self, ego: EgoState, decision: Decision) -> str:
        """Why the car stands, if the gate does not let it go on between the edges; else empty."""
        right, left = narrowest_edges(self._lanes, ego.s, ego.s)
        is_narrow = left - right < self._needed or decision.reason == PHRASES[Violation.TOO_NARROW]
        if is_narrow and not self._has_warned:
            self._has_warned = True
            _log.warning("the road here is too narrow to certify a vehicle %.3g m wide at speed", self._width)
        if ego.s > self._counting_from + _PROGRESS:
            self._counting_from, self._refusals = ego.s, 0
        if decision.refusal in EDGE_REFUSALS and ego.s < self._last_s:
            self._refusals += 1
            if self._refusals == _REFUSALS:
                _log.warning("stopped: %s", NO_WAY_THROUGH)
        return NO_WAY_THROUGH if self._refusals >= _REFUSALS else ""
