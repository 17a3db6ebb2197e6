"""Whose the road is: what each vehicle occupies by the rules, and what it has to leave to the ego."""

import math
from typing import Final

import numpy as np

from carla_agent.arrays import Compiled, Row, Rows, kernel, light_kernel
from carla_agent.perception.scene import Ego, Track
from carla_agent.road.edges import curvature_range, stretch
from carla_agent.road.frame import mean_curvature
from carla_agent.road.lanes import lane_bounds, narrowest_edges, nearest_lane
from carla_agent.safety.capability import Setting
from carla_agent.safety.hidden import Shadows
from carla_agent.safety.ownership import NO_STRIP, Strip, is_in, overlaps, owned_by, owned_lanes
from carla_agent.safety.rules import FOLLOWER_NOTICE, POSSIBLY, Extent, extent_of, safe_gap
from carla_agent.vehicle.single_track import course

STRIP_SLACK = 0.1
"""The ego holds its stop's strip and this much more to either side, so that small corrections are free, m."""

NEARING_SPEED = 0.1
"""An ego that moves sideways more slowly holds its line, m/s."""


class Occupancy(Row):
    """One vehicle, seen or hidden."""

    rear: float
    front: float
    y: float
    right: float
    """With `left`, the strip that it owns: its lane, and its `Extent`."""
    left: float
    held_right: float
    """With `held_left`, the strip where the ego was first. The vehicle has to keep out of it, or behind."""
    held_left: float
    least_speed: float
    most_speed: float
    s_per_metre: float
    is_behind: bool
    keeps_behind: bool
    """It is in line with the ego or has a safe gap, so the ego may go wherever it likes ahead of it."""
    shares_lane: bool
    """The ego's body is in its lane."""
    near_side: float
    """Its side's `y`, if it comes up fast in another lane and the ego is moving towards it; else NaN."""


OCCUPANCY = Occupancy.dtype()


class Occupancies(Compiled):
    """A row for each track. With occlusion, the worst that may be hidden follows.

    That is a fast vehicle behind in each lane, and then those that may stand in the shadows ahead.
    """

    setting: Final[Setting]
    rows: Rows
    seen: int
    """The number of tracks."""
    shadows: Final[Shadows]
    way_out: float
    """The sign of `y` away from a `near_side` that the ego's stop crosses; 0 if there is none."""

    def __init__(self, setting: Setting) -> None:
        self.setting, self.rows, self.seen = setting, np.zeros(0, OCCUPANCY), 0
        self.shadows, self.way_out = Shadows(setting), 0.0

    @kernel
    def update(self, ego: Ego, others: Rows, present: Strip, certified: bool) -> None:
        """Take in a step. `present` is the strip of the stop that the ego has now."""
        setting, earlier, shadows = self.setting, self.rows, self.shadows
        lanes, fastest = len(shadows.behind), 0.0
        if lanes:
            fastest = _fastest_behind(setting, ego)
            if not ego.blind:
                right, left = narrowest_edges(setting.lanes, ego.s, ego.s)
                gap = max(
                    _safe_gap_at(setting, ego, fastest, right), _safe_gap_at(setting, ego, fastest, left)
                )
                shadows.look_behind(ego, others, min(setting.capability.half_length + gap, ego.sight))
                shadows.look_ahead(ego, others, present)
        rows = np.zeros(len(others) + lanes + len(shadows.ahead), OCCUPANCY)
        self.way_out = 0.0
        for row in rows:
            row.near_side = math.nan
        for index in range(len(others)):
            track, row = others[index], rows[index]
            extent = extent_of(setting.rules, track, setting.curvature, POSSIBLY)
            _place_seen(setting, ego, track, extent, row)
            known = track.earlier_row >= 0
            held = _held_by(earlier[track.earlier_row]) if known else NO_STRIP
            is_back = track.sightings == 1 and not (track.hidden_steps or track.lost_steps)
            if (track.lost_steps or is_back or not certified) and not row.is_behind:
                held = NO_STRIP  # It may since have come in ahead.
            body = extent.right, extent.left
            _inherit(setting, ego, row, body, held, present, known, certified and not is_back)
            if _bears_down(setting, ego, body, row):
                row.near_side = body[0] if row.y > ego.lateral.y else body[1]
                if overlaps(present, *body):
                    self.way_out = math.copysign(1.0, ego.lateral.y - row.y)
        for lane in range(lanes):
            row, known = rows[len(others) + lane], len(earlier) > 0
            _place_hidden(setting, ego, lane, shadows.behind[lane], fastest, row)
            held = _held_by(earlier[self.seen + lane]) if known else NO_STRIP
            _inherit(setting, ego, row, (row.right, row.left), held, present, known, certified)
        for index in range(len(shadows.ahead)):
            row, shadow = rows[len(others) + lanes + index], shadows.ahead[index]
            row.rear, row.front, row.right, row.left = shadow[0], shadow[0], shadow[1], shadow[2]
            row.y, row.s_per_metre = (row.right + row.left) / 2, 1.0
            row.held_right, row.held_left = NO_STRIP
        self.rows, self.seen = rows, len(others)


@light_kernel
def _fastest_behind(setting: Setting, ego: Ego) -> float:
    """The traffic's top speed, or what the gentlest part of a bend allows."""
    least, most = curvature_range(setting.curvature, ego.s - ego.sight, ego.s)
    return min(setting.rules.top_speed, math.sqrt(setting.rules.braking / max(least, -most, 1e-9)))


@light_kernel
def _safe_gap_at(setting: Setting, ego: Ego, speed: float, y: float) -> float:
    """`safe_gap` in `s`, which is more on the inside of a bend."""
    gap = safe_gap(setting.rules, speed, ego.speed)
    bend = mean_curvature(setting.curvature, ego.s - gap, ego.s)
    return gap * max(stretch((bend, bend), y, 0.0), 1.0)


@light_kernel
def _place_hidden(setting: Setting, ego: Ego, lane: int, front: float, speed: float, row: Occupancy) -> None:
    row.right, row.left = owned_lanes(setting, lane, lane, ego.s)
    row.y, row.s_per_metre, row.most_speed = (row.right + row.left) / 2, 1.0, speed
    row.is_behind, row.front = True, min(front, ego.s - setting.capability.half_length)
    row.shares_lane = is_in(setting, ego, row.right, row.left)
    row.keeps_behind = row.shares_lane or front == -math.inf


@light_kernel
def _place_seen(setting: Setting, ego: Ego, track: Track, extent: Extent, row: Occupancy) -> None:
    rules, capability = setting.rules, setting.capability
    row.rear, row.front, row.y = extent.rear, extent.front, track.measured_y
    row.least_speed, row.most_speed, row.s_per_metre = (
        extent.least_speed,
        extent.most_speed,
        extent.s_per_metre,
    )
    right, left, row.shares_lane = owned_by(setting, ego, track, extent)
    row.right, row.left = min(right, extent.right), max(left, extent.left)

    gap = ego.s - capability.half_length - extent.front
    is_in_line = is_following(setting, ego, track)
    # One that can no longer brake has to steer past, and the ego must not move into its way.
    closing = max(track.measured_speed - rules.speed_error - ego.speed, 0.0)
    can_brake = closing**2 <= 2 * rules.braking * max(gap + 2 * rules.position_error, 0.0)
    row.keeps_behind = (is_in_line and can_brake) or gap >= _safe_gap_at(
        setting, ego, extent.most_speed, row.y
    )
    row.is_behind = gap > 0 or is_in_line


@light_kernel
def _bears_down(setting: Setting, ego: Ego, body: Strip, row: Occupancy) -> bool:
    gap, closing = ego.s - setting.capability.half_length - row.front, row.least_speed - ego.speed
    if not 0 < gap < FOLLOWER_NOTICE * closing or is_in(setting, ego, *body):
        return False
    lanes, y = setting.lanes, ego.lateral.y
    nearing = math.copysign(ego.speed, row.y - y) * course(setting.car, ego.lateral, ego.speed)
    return nearing > NEARING_SPEED and nearest_lane(lanes, row.y, ego.s) != nearest_lane(lanes, y, ego.s)


@light_kernel
def is_following(setting: Setting, ego: Ego, track: Track) -> bool:
    """Whether a vehicle is behind the ego, with the middle of one body surely in line with the other body."""
    offset = abs(track.measured_y - ego.lateral.y) + setting.rules.position_error
    return (
        offset < max(track.width / 2, setting.capability.half_width)
        and track.measured_s + track.length / 2 < ego.s
    )


@light_kernel
def _inherit(
    setting: Setting,
    ego: Ego,
    row: Occupancy,
    body: Strip,
    held: Strip,
    present: Strip,
    known: bool,
    certified: bool,
) -> None:
    """Set what the vehicle has to leave to the ego, from what was `held` at the last step."""
    around = present[0] - STRIP_SLACK, present[1] + STRIP_SLACK
    if not (row.is_behind and row.shares_lane):  # Only a follower has to leave the way back open.
        held = max(held[0], around[0]), min(held[1], around[1])
    if not (known and certified):  # Where the ego is now, it was first.
        first = present if known else around
        held = _joined(held, first if row.is_behind else beside(row.y, body, NO_STRIP, first))
    stopping = (row.most_speed**2 - ego.speed**2) / (2 * setting.rules.braking)
    if row.is_behind and stopping < ego.s - setting.capability.half_length - row.front:
        right, left = lane_bounds(setting.lanes, nearest_lane(setting.lanes, ego.lateral.y, ego.s), ego.s)
        if right < row.y < left:
            held = _joined(held, (right, left))
    row.held_right, row.held_left = held


@light_kernel
def hold(row: Occupancy, strip: Strip) -> None:
    """Note what a verified stop takes, for the next step."""
    kept = row.is_behind and row.shares_lane
    row.held_right, row.held_left = _joined(_held_by(row), strip) if kept else strip


@kernel
def beside(y: float, owned: Strip, held: Strip, wanted: Strip) -> Strip:
    """The part of `wanted` that is to one side of what a vehicle at `y` owns, or that the ego holds."""
    right, left = wanted
    if not overlaps(wanted, owned[0], owned[1]):
        return wanted
    if 2 * y > right + left:
        covered = held[0] <= max(owned[0], right)
        return right, min(left, max(owned[0], held[1]) if covered else owned[0])
    covered = held[1] >= min(owned[1], left)
    return max(right, min(owned[1], held[0]) if covered else owned[1]), left


@light_kernel
def _held_by(row: Occupancy) -> Strip:
    return row.held_right, row.held_left


@kernel
def _joined(first: Strip, second: Strip) -> Strip:
    if first[0] >= first[1] or second[0] >= second[1]:
        return second if first[0] >= first[1] else first
    return min(first[0], second[0]), max(first[1], second[1])
