"""Whether a car is on a motorway, where the gate guards it, or somewhere that the shield stands aside."""

import math

import numpy as np

from carla_agent.carla.world.frames import Body
from carla_agent.road.opendrive.places import LONGEST_LOOK, MOTORWAYS, Places, Vicinity
from carla_agent.road.opendrive.streets import CROSSING, JUNCTION

JOINING = "not yet along a lane of the motorway"

_TURNING_SPEED = 14.0
"""Nobody turns off faster, m/s."""
_AHEAD, _BEHIND = 10.0, 15.0
"""A car may be turning from this far before a turning to this far after it, m."""
_SLOWING = 3.0
"""One that keeps its lane approaches a turning from as far as it needs to stop at this rate, m/s²."""
_STRAIGHT_ON = 2.0
"""It keeps its lane while it corners with less, m/s²."""


class Whereabouts:
    """Call `update` once a tick. `aside` never depends on a control, so no driver can shake the gate off."""

    def __init__(self, places: Places) -> None:
        self._places = places
        self._vicinity: Vicinity | None = None
        self._speed, self._drives_through = 0.0, False
        self.aside = ""
        """The kind of place that the car is in; empty on a motorway."""

    def update(self, body: Body, was_put_there: bool) -> None:
        pose, self._speed = body.pose, body.speed
        if not math.isfinite(pose.x + pose.y + pose.z + pose.heading + body.speed):
            self._vicinity, self.aside = None, ""
            return
        self._vicinity = vicinity = self._places.around(complex(pose.x, pose.y), pose.heading, pose.z)
        kind, was_aside = vicinity.kind, bool(self.aside) and not was_put_there
        if kind in MOTORWAYS:
            self._drives_through = False
            self.aside = JOINING if was_aside and not vicinity.is_along(MOTORWAYS, 0.0) else ""
            return
        # For a car that comes too fast to turn off, the motorway goes on through a junction.
        is_fast = (self._drives_through and not was_put_there) or body.speed > _TURNING_SPEED
        goes_on = kind in (JUNCTION, CROSSING) and vicinity.is_along((*MOTORWAYS, CROSSING))
        self._drives_through = is_fast and goes_on and not was_aside
        self.aside = "" if self._drives_through else kind

    def turning(self, cornering: float) -> str:
        """The kind of a lane that the gate's road lacks, and that the car may be taking; else empty."""
        if (vicinity := self._vicinity) is None or self._speed > _TURNING_SPEED:
            return ""
        keeps_lane = abs(cornering) < _STRAIGHT_ON and vicinity.is_in_line
        ahead = _AHEAD + (self._speed**2 / (2 * _SLOWING) if keeps_lane else 0.0)
        return vicinity.way_off(min(ahead, LONGEST_LOOK), _BEHIND)

    def are_on_lanes(self, points: np.ndarray) -> np.ndarray:
        """For each of some points near the car, as x + iy."""
        assert self._vicinity is not None
        return self._vicinity.are_on_lanes(points)
