"""How far along each lane the sensor sees past the other vehicles."""

import math

from carla_agent.arrays import Array, Rows, kernel, light_kernel
from carla_agent.perception.scene import Ego
from carla_agent.road.lanes import NO_WIDTH, lane_bounds
from carla_agent.safety.capability import Setting
from carla_agent.world.sight import box_at, hides_point, place

NARROWEST, SHORTEST = 0.8, 2.0
"""The smallest vehicle that is allowed for is a motorcycle, m."""

SPACING = 0.1
"""Shadows lengthen with distance, so a lane is looked at in steps of this share of it."""

IN_LANE = 0.3
"""A vehicle that reaches this far into a lane is in it, m."""

# The columns of a view: the `s` up to which the lane is known, and whether a shadow begins there.
KNOWN_TO, IS_HIDDEN = range(2)


@kernel
def look_along_lanes(
    setting: Setting, ego: Ego, others: Rows, direction: int, reach: float, views: Array
) -> None:
    """Write a row of `views` for each lane, looking ahead (+1) or behind (−1) as far as `reach`.

    The view ends at the first vehicle in a lane: by rule 4 that one keeps clear of whatever it hides.
    """
    road, eye = setting.curvature, (ego.s, ego.lateral.y)
    covers = [
        box_at(road, eye[0], eye[1], track.s, track.y, track.yaw, (track.length, track.width))
        for track in others
        if not track.hidden_steps and direction * (track.s - ego.s) > -track.length
    ]
    for lane in range(len(views)):
        end, known = _first_vehicle(setting, ego, others, lane, direction, reach)
        views[lane, KNOWN_TO], views[lane, IS_HIDDEN], seen = known, False, 0.0
        while seen < end and len(covers) and not views[lane, IS_HIDDEN]:
            way = min(seen + max(SHORTEST, SPACING * seen), end)
            right, left = lane_bounds(setting.lanes, lane, ego.s + direction * way)
            x, y, heading = place(road, eye[0], eye[1], ego.s + direction * way, 0.0)
            sine, cosine = math.sin(heading), math.cos(heading)
            # Any vehicle in the lane covers one of these points.
            points = math.ceil((left - right) / NARROWEST) if left - right >= NO_WIDTH else 0
            for point in range(1, points):
                across = right + NARROWEST + (left - right - 2 * NARROWEST) * (point - 1) / max(points - 2, 1)
                for cover in covers:
                    if hides_point(cover, x - across * sine, y + across * cosine):
                        views[lane, KNOWN_TO], views[lane, IS_HIDDEN] = ego.s + direction * seen, True
            seen = way


@light_kernel
def _first_vehicle(
    setting: Setting, ego: Ego, others: Rows, lane: int, direction: int, reach: float
) -> tuple[float, float]:
    """How far the lane is empty, short of that vehicle's body; and the `s` up to which it is then known."""
    end, known = reach, ego.s + direction * reach
    for track in others:
        way = direction * (track.s - ego.s)
        if way > 0 and way - track.half_length - SHORTEST < end and not track.hidden_steps:
            right, left = lane_bounds(setting.lanes, lane, track.s)
            if min(track.y + track.half_width - right, left - track.y + track.half_width) > IN_LANE:
                least = max(track.measured_speed - setting.rules.speed_error, 0.0)
                end, known = (
                    way - track.half_length - SHORTEST,
                    track.s + least**2 / (2 * setting.rules.braking),
                )
    return end, known
