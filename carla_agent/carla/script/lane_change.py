"""A change of lane that a script has asked for."""

import logging
import math

from carla_agent.errors import InputError
from carla_agent.road.lanes import lane_bounds
from carla_agent.road.road import Road
from carla_agent.world.state import Observation

_SIDES = {"left": 1, "right": -1}
_ARRIVED = 0.4
"""From the middle of the new lane, m."""
_NARROWEST = 2.0
"""A lane that begins or ends is of no use where it is narrower, m."""

_log = logging.getLogger(__name__)


class LaneChange:
    """Keeps the lane for `before` seconds, then asks for the next, and is done `after` seconds in that."""

    def __init__(self, direction: str, before: float, after: float) -> None:
        if direction not in _SIDES:
            raise InputError(f"the direction must be 'left' or 'right', not {direction!r}")
        if not (0 <= before < math.inf and 0 <= after < math.inf):
            raise InputError(f"the times of a lane change must be 0 s or more, not {before} and {after}")
        self._direction, self._before, self._after = direction, before, after
        self._began: float | None = None
        self._arrived: float | None = None
        self._is_asked = self.is_done = False
        self._road: Road | None = None
        self._lane = self._lanes_to_go = 0

    def lane(self, road: Road, seen: Observation) -> int:
        """The lane to be in. `seen` is at the world's own time."""
        ego, here = seen.ego, road.lane_at(seen.ego.y, seen.ego.s)
        if road is not self._road:  # A road that was read again counts its lanes anew.
            self._road, self._lane = road, min(max(here + self._lanes_to_go, 0), road.lanes - 1)
        self._began = seen.t if self._began is None else self._began
        if not self._is_asked and seen.t >= self._began + self._before:
            self._is_asked, self._lane = True, self._beside(road, here, ego.s)
        self._lanes_to_go = self._lane - here
        if self._is_asked and self._arrived is None:
            self._arrived = seen.t if abs(ego.y - road.lane_centre(self._lane, ego.s)) < _ARRIVED else None
        self.is_done = self._arrived is not None and seen.t >= self._arrived + self._after
        return self._lane

    def _beside(self, road: Road, here: int, s: float) -> int:
        lane = here + _SIDES[self._direction]
        if lane in range(road.lanes):
            right, left = lane_bounds(road.lane_table, lane, float(s))
            if left - right > _NARROWEST:
                return lane
        _log.warning("there is no lane to the %s, so the car keeps its own", self._direction)
        return here
