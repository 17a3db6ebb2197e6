"""Where the other vehicles' shadows leave room for one that is not seen."""

import math
from typing import Final

import numpy as np

from carla_agent.arrays import Array, Compiled, Rows, kernel, light_kernel
from carla_agent.perception.scene import Ego
from carla_agent.road.lanes import lane_bounds, narrowest_edges, nearest_lane
from carla_agent.safety.capability import Setting
from carla_agent.safety.ownership import NO_STRIP, Strip, overlaps
from carla_agent.safety.rules import POSSIBLY, extent_of
from carla_agent.world.sight import Box, box_at, corner, place

NARROWEST, SHORTEST = 0.8, 2.0
"""The smallest vehicle that is allowed for is a motorcycle, m."""

SPACING = 0.1
"""Shadows widen with distance, so the road is looked at in steps of this share of it."""

OUTLINE = ((-1.0, -1.0), (-1.0, 1.0), (1.0, 1.0), (1.0, -1.0), (-1.0, -1.0))


class Shadows(Compiled):
    """Rule 4."""

    setting: Final[Setting]
    behind: Final[Array]
    """For each lane, the foremost `s` at which a fast vehicle may be hidden; −inf if there is none."""
    ahead: Array
    """Rows of (s, right, left): from that `s` on, a hidden vehicle may stand in that strip."""
    free_until: Final[Array]
    """For each lane, the `s` short of which none does."""

    def __init__(self, setting: Setting) -> None:
        lanes = setting.lanes.lines.shape[1] - 1 if setting.rules.occlusion else 0
        self.setting, self.ahead = setting, np.zeros((0, 3))
        self.behind, self.free_until = np.full(lanes, -math.inf), np.full(lanes, -math.inf)

    @kernel
    def look_behind(self, ego: Ego, others: Rows, reach: float) -> None:
        """A lane is searched up to the first vehicle in it, which whatever follows has to keep clear of."""
        lanes, ends = self.setting.lanes, np.full(len(self.behind), -math.inf)
        for track in others:
            if track.s < ego.s and not track.hidden_steps:
                lane = nearest_lane(lanes, track.y, track.s)
                right, left = lane_bounds(lanes, lane, track.s)
                if right <= track.y <= left:
                    ends[lane] = max(ends[lane], track.s + track.half_length)
        self.behind[:] = -math.inf
        for near, far, start, end in _shadows(self.setting, ego, others, -1, reach):
            for lane in range(len(ends)):
                right, left = lane_bounds(lanes, lane, far)
                if near - SHORTEST > ends[lane] and min(end, left) - max(start, right) >= NARROWEST:
                    self.behind[lane] = max(self.behind[lane], near)

    @kernel
    def look_ahead(self, ego: Ego, others: Rows, present: Strip) -> None:
        """`present` is the strip of the stop that the ego has now."""
        setting, lanes = self.setting, len(self.free_until)
        shadows = _shadows(setting, ego, others, 1, ego.sight)
        found, count = np.empty((len(shadows) * lanes, 3)), 0
        for lane in range(lanes):
            lead, stands = _lead_in(setting, ego, others, lane, present)
            # Nothing has since come unseen into a lane of the ego's way. But the lead may drop out of sight.
            right, left = lane_bounds(setting.lanes, lane, ego.s)
            free = min(self.free_until[lane], stands) if overlaps(present, right, left) else ego.s
            self.free_until[lane], strip = min(ego.s + ego.sight, stands), NO_STRIP
            for near, far, start, end in shadows:
                right, left = _with_shoulder(setting, lane, far)
                right, left = max(start, right), min(end, left)
                if right < left and (right < strip[0] or left > strip[1]):
                    strip = min(strip[0], right), max(strip[1], left)
                    s = max(near, free, stands if far > lead else near)
                    found[count, 0], found[count, 1], found[count, 2] = s, strip[0], strip[1]
                    self.free_until[lane], count = min(self.free_until[lane], s), count + 1
        self.ahead = found[:count]


@kernel
def _shadows(
    setting: Setting, ego: Ego, others: Rows, direction: int, reach: float
) -> list[tuple[float, float, float, float]]:
    """Ahead (+1) or behind (−1), nearest first: the near and the far `s` of a piece, and its strip."""
    road, eye = setting.curvature, (ego.s, ego.lateral.y)
    covers = [
        box_at(road, eye[0], eye[1], track.s, track.y, track.yaw, (track.length, track.width))
        for track in others
        if not track.hidden_steps and direction * (track.s - ego.s) > -track.length
    ]
    shadows, seen = [], 0.0
    while seen < reach and len(covers):
        way = min(seen + max(SHORTEST, SPACING * seen), reach)
        x, y, heading = place(road, eye[0], eye[1], ego.s + direction * way, 0.0)
        sine, cosine = math.sin(heading), math.cos(heading)
        for cover in covers:
            right, left = _shadow_across(cover, x, y, cosine, sine)
            if right < left:
                shadows.append((ego.s + direction * seen, ego.s + direction * way, right, left))
        seen = way
    return shadows


@light_kernel
def _shadow_across(cover: Box, x: float, y: float, cosine: float, sine: float) -> Strip:
    """The strip that `cover` hides, across a road whose centre is at (x, y) and heads that way."""
    distance, middle = x * cosine + y * sine, y * cosine - x * sine
    right, left, last_depth, last_side = math.inf, -math.inf, 0.0, 0.0
    for index in range(len(OUTLINE) if distance else 0):
        own_x, own_y = corner(cover, OUTLINE[index][0], OUTLINE[index][1])
        # The eye is at a depth of 0, and the line across the road at 1. What lies between casts the shadow.
        depth, side = (own_x * cosine + own_y * sine) / distance, own_y * cosine - own_x * sine
        if index and depth != last_depth and min(depth, last_depth) <= 1 and max(depth, last_depth) > 1e-6:
            for end in (depth, last_depth):
                cut = min(max(end, 1e-6), 1.0)
                at = (side + (last_side - side) * (cut - depth) / (last_depth - depth)) / cut - middle
                right, left = min(right, at), max(left, at)
        last_depth, last_side = depth, side
    return right, left


@light_kernel
def _lead_in(setting: Setting, ego: Ego, others: Rows, lane: int, present: Strip) -> tuple[float, float]:
    """Of the vehicles seen ahead in a lane: the nearest rear, and the nearest at which one can stand."""
    rules, lead, stands = setting.rules, math.inf, math.inf
    for track in others:
        if track.s + track.half_length > ego.s and not track.hidden_steps:
            right, left = lane_bounds(setting.lanes, lane, track.s)
            # One that only reaches into the lane counts if the ego has to stay behind it anyway.
            start, end = track.y - track.half_width, track.y + track.half_width
            if right <= track.y <= left or max(start, right, present[0]) < min(end, left, present[1]):
                extent = extent_of(rules, track, setting.curvature, POSSIBLY)
                way = extent.s_per_metre * extent.least_speed**2 / (2 * rules.braking)
                lead, stands = min(lead, extent.rear), min(stands, extent.rear + way)
    return lead, stands


@light_kernel
def _with_shoulder(setting: Setting, lane: int, s: float) -> Strip:
    right, left = lane_bounds(setting.lanes, lane, s)
    edges = narrowest_edges(setting.paved, s, s)
    return edges[0] if lane == 0 else right, edges[1] if lane == setting.lanes.lines.shape[1] - 2 else left
