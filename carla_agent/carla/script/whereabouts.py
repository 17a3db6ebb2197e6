"""Whether a car is on a motorway, where the gate guards it, or somewhere that the shield stands aside."""

import math

import numpy as np

from carla_agent.carla.world.frames import Body, Pose
from carla_agent.road.lanes import narrowest_edges
from carla_agent.road.opendrive.navigator import Course
from carla_agent.road.opendrive.places import LONGEST_LOOK, MOTORWAYS, Places, Vicinity
from carla_agent.road.opendrive.streets import CROSSING
from carla_agent.road.road import NARROWEST_LANE, Road

JOINING = "not yet along a lane of the motorway"
NARROW_RAMP = "a narrow ramp"

_NARROW_LANE = 3.3
"""A car hardly fits into a narrower lane with its tube, m."""
_JOINING_WAY = 15.0
"""A car that has come onto a motorway may take this long to point along it, m."""
_TURNING_SPEED = 14.0
"""Nobody turns off faster, m/s."""
_AHEAD, _BEHIND = 10.0, 15.0
"""A car may be turning from this far before a turning to this far after it, m."""
_SLOWING = 3.0
"""One that keeps its lane approaches a turning from as far as it needs to stop at this rate, m/s²."""
_STRAIGHT_ON = 2.0
"""It keeps its lane while it corners with less, m/s²."""


class Whereabouts:
    """Call `update` once a tick. `aside` depends only on the places that the car has come through."""

    def __init__(self, places: Places) -> None:
        self._places = places
        self._vicinity: Vicinity | None = None
        self._speed, self._last_off = 0.0, 0j
        self.aside = ""
        """The kind of place that the car is in; empty on a motorway."""

    def update(self, body: Body, was_put_there: bool, course: Course | None, near_s: float) -> None:
        """`course` is the one that the car was guarded on so far, near `near_s`."""
        pose, self._speed = body.pose, body.speed
        if not math.isfinite(pose.x + pose.y + pose.z + pose.heading + body.speed):
            self._vicinity, self.aside = None, ""
            return
        point = complex(pose.x, pose.y)
        self._vicinity = vicinity = self._places.around(point, pose.heading, pose.z)
        if (kind := vicinity.kind) in MOTORWAYS:
            may_be_joining = self.aside and not was_put_there and abs(point - self._last_off) < _JOINING_WAY
            self.aside = JOINING if may_be_joining and not vicinity.is_along(MOTORWAYS) else ""
        elif course and not was_put_there and self._is_on_motorway(pose, course, near_s):
            self.aside = ""
        else:
            self.aside, self._last_off = kind, point

    def _is_on_motorway(self, pose: Pose, course: Course, near_s: float) -> bool:
        """A motorway goes on through its junctions with its shoulders, whatever other lane is nearer."""
        road = course.road
        s, y, _ = road.centre_line.to_road(pose.x, pose.y, near_s)
        if not road.is_paved(y, s):
            return False
        x, y, heading = map(float, road.centre_line.to_world(s, sum(road.edges(s)) / 2))
        return self._places.around(complex(x, y), heading, pose.z).kind in (*MOTORWAYS, CROSSING)

    def turning(self, cornering: float) -> str:
        """The kind of a lane that the gate's road lacks, and that the car may be taking; else empty."""
        if (vicinity := self._vicinity) is None or self._speed > _TURNING_SPEED:
            return ""
        keeps_lane = abs(cornering) < _STRAIGHT_ON and vicinity.is_in_line
        ahead = _AHEAD + (self._speed**2 / (2 * _SLOWING) if keeps_lane else 0.0)
        return vicinity.way_off(min(ahead, LONGEST_LOOK), _BEHIND)

    def narrow_ramp(self, road: Road, s: float) -> str:
        """`NARROW_RAMP` if a slow car keeps its lane where `road` has but one narrow one; else empty."""
        if self._vicinity is None or self._speed > _TURNING_SPEED or not self._vicinity.is_in_line:
            return ""
        right, left = narrowest_edges(road.lane_table, s, s + _AHEAD + self._speed**2 / (2 * _SLOWING))
        return NARROW_RAMP if NARROWEST_LANE < left - right < _NARROW_LANE else ""

    def are_on_lanes(self, points: np.ndarray) -> np.ndarray:
        """For each of some points near the car, as x + iy."""
        assert self._vicinity is not None
        return self._vicinity.are_on_lanes(points)
