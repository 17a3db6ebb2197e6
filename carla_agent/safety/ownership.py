"""Rule 2: the lanes that a vehicle owns."""

import math

from carla_agent.arrays import kernel, light_kernel
from carla_agent.perception.scene import Ego, Track
from carla_agent.road.lanes import lane_bounds, line_at, narrowest_edges, nearest_lane
from carla_agent.safety.capability import Setting
from carla_agent.safety.rules import OWNING_SPEED, Extent
from carla_agent.safety.stopping import LANE_INSET

Strip = tuple[float, float]
"""A range of `y`, as (right, left)."""

NO_STRIP = math.inf, -math.inf

CHANGING_SPEED = 0.4
"""A vehicle that leaves its lane's middle faster than this is changing lanes, m/s."""


@light_kernel
def owned_by(setting: Setting, ego: Ego, track: Track, extent: Extent) -> tuple[float, float, bool]:
    """The strip of its lane and of one that it changes to; and whether the ego is in the first."""
    lanes, error, y = setting.lanes, setting.rules.position_error, track.measured_y
    edges, s = narrowest_edges(lanes, track.measured_s, track.measured_s), max(track.measured_s, ego.s)
    if extent.most_speed < OWNING_SPEED or not edges[0] - error <= y <= edges[1] + error:
        return math.inf, -math.inf, False
    lowest = nearest_lane(lanes, y - error, track.measured_s)
    highest = nearest_lane(lanes, y + error, track.measured_s) if error else lowest
    right, left = owned_lanes(setting, lowest, highest, s)
    shares_lane, own = is_in(setting, ego, right, left), nearest_lane(lanes, ego.lateral.y, ego.s)
    if abs(track.measured_lateral_speed) > max(CHANGING_SPEED, setting.rules.speed_error):
        bound_for = _lane_bound_for(setting, track)
        if bound_for != own:
            lowest, highest = min(lowest, bound_for), max(highest, bound_for)
    if extent.rear < ego.s + setting.capability.half_length:  # From there nobody owns the ego's own lane.
        lowest, highest = lowest + (lowest == own), highest - (highest == own)
    right, left = owned_lanes(setting, lowest, highest, s) if lowest <= highest else NO_STRIP
    return right, left, shares_lane


@light_kernel
def _lane_bound_for(setting: Setting, track: Track) -> int:
    """The next lane, once a vehicle has passed the middle of its own on the way there."""
    lanes, s, y = setting.lanes, track.measured_s, track.measured_y
    right, left = lane_bounds(lanes, nearest_lane(lanes, y, s), s)
    return nearest_lane(lanes, y + math.copysign((left - right) / 2, track.measured_lateral_speed), s)


@light_kernel
def owned_lanes(setting: Setting, lowest: int, highest: int, s: float) -> Strip:
    """Where lanes are too narrow for the ego and its tube, the ego has that much of its neighbours' too."""
    right, left = line_at(setting.lanes, lowest, s), line_at(setting.lanes, highest + 1, s)
    width = (left - right) / (highest + 1 - lowest)
    lent = max(setting.capability.half_width + setting.tube + LANE_INSET - width / 2, 0.0)
    return right + lent, left - lent


@light_kernel
def is_in(setting: Setting, ego: Ego, right: float, left: float) -> bool:
    """Whether the ego's body reaches into this strip."""
    half = setting.capability.half_width + setting.capability.half_length * abs(ego.lateral.heading)
    return overlaps((ego.lateral.y - half, ego.lateral.y + half), right, left)


@kernel
def overlaps(strip: Strip, right: float, left: float) -> bool:
    """Whether two strips have any road in common."""
    return right < strip[1] and left > strip[0]
