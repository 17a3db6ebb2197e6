"""Beginning a path anew: at the first step, at rest, or when the reference has left the old one."""

import math

from carla_agent.arrays import Array, kernel, light_kernel
from carla_agent.perception.scene import Ego
from carla_agent.planning.behaviour import Manoeuvre
from carla_agent.planning.candidates import Outlook, path_to
from carla_agent.planning.limits import CREEP_SPEED, LANE_CHANGE_ACCELERATION, LANE_CHANGE_JERK, Limits
from carla_agent.planning.path import Path, fit_path, path_at
from carla_agent.planning.road_speed import Route
from carla_agent.planning.words import Mode
from carla_agent.road.lanes import narrowest_edges, nearest_lane
from carla_agent.safety.capability import Setting
from carla_agent.safety.reference import Reference
from carla_agent.vehicle.single_track import Lateral, course

ASTRAY = 0.25
"""A reference that has been taken this far from its path gets a new one, m."""

FIRST_OFFSET = 0.13
"""An error that the terminal sets hold, m."""

FULL_LOCK_ANGLE = 0.1
"""A standing car whose nose points this far from its target turns its wheels fully, rad."""

NOT_STARTED = -1
"""As the lane of a manoeuvre: plan from where the reference is."""


NO_MANOEUVRE = Manoeuvre(Path((0.0,) * 6, 0.0, 0.0, 1.0, 0.0), NOT_STARTED, 0, Mode.CRUISE.value, 0, math.inf)


@kernel
def nearest_open_lane(places: Array, y: float, lane: int) -> int:
    """`lane` itself if none is open."""
    nearest, least = lane, math.inf
    for other, place in enumerate(places):
        if abs(place - y) < least:
            nearest, least = other, abs(place - y)
    return nearest


@light_kernel
def inside_edges(limits: Limits, route: Route, reference: Reference, s: float) -> Reference:
    """A first reference may lie a little beside the ego, to keep its tube on a narrow road."""
    right, left = narrowest_edges(route.guide.table, s - limits.half_length, s + limits.half_length)
    y, room = reference.lateral.y, min(limits.half_width + limits.side_clearance, (left - right) / 2)
    shift = min(max(min(max(y, right + room), left - room) - y, -FIRST_OFFSET), FIRST_OFFSET)
    return Reference(Lateral(y + shift, *reference.lateral[1:]), *reference[1:])


@kernel
def turned_at_rest(limits: Limits, reference: Reference, target: float) -> Path:
    """A car that the gate holds at rest can turn its wheels first, so that its nose heads for the target."""
    y, heading = reference.lateral.y, reference.lateral.heading
    aside = (target - y) / (2 * limits.half_length) - heading
    bend = limits.creep_acceleration * min(max(aside / FULL_LOCK_ANGLE, -1.0), 1.0)
    rate = CREEP_SPEED * math.sin(heading + limits.pivot * bend / CREEP_SPEED**2)
    return fit_path((y, rate, bend), target, limits.creep_acceleration, limits.creep_jerk, CREEP_SPEED)


@kernel
def is_astray(path: Path, reference: Reference) -> bool:
    """Whether the gate has taken the reference off its path."""
    return abs(path_at(path, path.clock)[0] - reference.lateral.y) > ASTRAY


@kernel
def from_reference(
    setting: Setting, outlook: Outlook, ego: Ego, reference: Reference, last: Manoeuvre, lane: int
) -> Manoeuvre:
    """A manoeuvre whose path begins where the reference is."""
    y, pace = reference.lateral.y, max(ego.speed, 1.0)
    rate = pace * math.sin(course(setting.car, reference.lateral, ego.speed))
    here = Path((y, rate, 0.0, 0.0, 0.0, 0.0), 1.0, y, pace, 0.0)
    target = y if math.isnan(outlook.places[lane]) else outlook.places[lane]
    # A car that is sliding off its lane has to be caught sooner than a lane is changed.
    acceleration, jerk = max(LANE_CHANGE_ACCELERATION, abs(rate)), LANE_CHANGE_JERK * max(1.0, 2 * abs(rate))
    path = path_to(outlook, here, target, acceleration, jerk)
    if last.lane != NOT_STARTED:
        return Manoeuvre(path, *last[1:])
    other = nearest_lane(outlook.route.guide.table, y + 0.7 * (y - target), ego.s)
    # Between two lanes, the other one is a way out.
    return Manoeuvre(
        path, lane, other, (Mode.CRUISE if other == lane else Mode.CHANGE_LANE).value, 0, math.inf
    )
