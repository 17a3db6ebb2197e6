"""Where across each lane the ego would drive: its middle, unless an edge or a vehicle needs room."""

import numpy as np

from carla_agent.arrays import Array, Rows, kernel, light_kernel
from carla_agent.planning.assessment import follower_gap
from carla_agent.planning.forecast import STANDING_SPEED, Forecast, order_along_road, passing_distance
from carla_agent.planning.limits import Limits
from carla_agent.planning.road_speed import Route
from carla_agent.road.edges import curvature_range
from carla_agent.road.lanes import lane_bounds, narrowest_edges
from carla_agent.world.lane_guide import centre_at, lane_end

PREVIEW_TIME = 1.5
"""A lane that moves across the road is aimed at this far ahead, s."""

NOTICE_TIME, NOTICE_DISTANCE = 16.0, 30.0
"""Room is made for a vehicle that the ego would reach within this time and distance more; s and m."""

COMFORT_PER_SPEED = 0.03
"""The faster a vehicle is passed, the more room it gets where there is some, m per m/s."""

EDGE_COMFORT = 0.2
"""m."""


@kernel
def place_in_lanes(
    limits: Limits, route: Route, traffic: Rows, s: float, speed: float, cruise: float
) -> Array:
    """The `y` to drive at in each lane; NaN for one that cannot be used here."""
    guide = route.guide
    places = np.full(guide.centres.shape[1], np.nan)
    order, closed = order_along_road(traffic), True
    for lane in range(len(places)):
        if lane_end(guide, lane, s - limits.half_length) > s:
            places[lane], blocked = _place(limits, route, traffic, order, lane, s, speed, cruise, False)
            closed = closed and blocked
    if closed:  # Something stands in every lane, but there may be a way between.
        for lane in [lane for lane in range(len(places)) if np.isfinite(places[lane])]:
            y, blocked = _place(limits, route, traffic, order, lane, s, speed, cruise, True)
            places[lane] = places[lane] if blocked else y
    return places


@kernel
def _inward_shift(limits: Limits, curvature: float) -> float:
    """This centres the ground that the body sweeps in a bend: its nose runs wide, its rear axle cuts in."""
    return curvature * ((limits.half_length + limits.pivot) ** 2 - 2 * limits.pivot**2) / 4


@light_kernel
def is_open(places: Array, lane: int) -> bool:
    """Whether there is such a lane here."""
    return 0 <= lane < len(places) and np.isfinite(places[lane])


@light_kernel
def _place(
    limits: Limits,
    route: Route,
    traffic: Rows,
    order: Rows,
    lane: int,
    s: float,
    speed: float,
    cruise: float,
    astride: bool,
) -> tuple[float, bool]:
    """The place, and whether something stands in its way. `astride` lets the body cross the lane's lines."""
    guide = route.guide
    ahead = min(s + PREVIEW_TIME * speed, lane_end(guide, lane, s))
    middle, room = centre_at(guide, lane, ahead)[0], limits.half_width + limits.side_clearance
    right, left = lane_bounds(guide.table, lane, ahead)
    reach = max((left - right) / 2 - (0.0 if astride else limits.half_width), 0.0)
    # A tight spot is lined up for early, and all of the body has to get through it.
    farthest = min(s + 2 * PREVIEW_TIME * speed + 3 * limits.half_length, lane_end(guide, lane, s))
    right, left = narrowest_edges(guide.table, s - limits.half_length, farthest)
    if not 2 * (limits.half_width + limits.creep_clearance) < left - right < 2 * room:
        right, left = narrowest_edges(guide.table, ahead - limits.half_length, ahead)
    if left - right < 2 * room:
        least, most = curvature_range(route.curvature, s - limits.half_length, farthest)
        return (right + left) / 2 + _inward_shift(limits, most if most > -least else least), False
    lowest = min(max(middle - reach, right + room), left - room)
    highest = max(min(middle + reach, left - room), lowest)

    low, high, blocked = lowest, highest, False  # Between these there is also room for comfort.
    for row in order:
        vehicle: Forecast = traffic[row]
        bodies, closing = vehicle.half_length + limits.half_length, max(cruise - vehicle.speed, 0.0)
        # One behind counts for as long as the gate would not let the ego come nearer to it.
        behind = bodies + follower_gap(limits, 0.0, vehicle.speed, speed, 0.0)
        near = -behind < vehicle.x < bodies + NOTICE_DISTANCE + NOTICE_TIME * closing
        if not near or vehicle.target_y != vehicle.y:
            continue
        least = passing_distance(limits, vehicle) + 0.03
        wanted = least + 0.6 * vehicle.side_error + COMFORT_PER_SPEED * closing * (vehicle.x > -bodies)
        wanted = least if vehicle.is_lane_end else wanted
        if vehicle.y < middle and vehicle.y + least <= highest:
            lowest, low = max(lowest, vehicle.y + least), max(low, vehicle.y + wanted)
        elif vehicle.y > middle and vehicle.y - least >= lowest:
            highest, high = min(highest, vehicle.y - least), min(high, vehicle.y - wanted)
        elif vehicle.x > 0 and vehicle.speed < STANDING_SPEED and not vehicle.is_lane_end:
            blocked = True
    y = middle if blocked else min(max(middle, low), high) if low <= high else (low + high) / 2
    # A move towards an edge turns the nose there first, so comfort alone stays further from it.
    y = min(max(y, min(middle, right + room + EDGE_COMFORT)), max(middle, left - room - EDGE_COMFORT))
    return min(max(y, lowest), highest), blocked
