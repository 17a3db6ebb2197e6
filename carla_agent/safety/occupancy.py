"""Whose the road is: what each vehicle occupies by the rules, and what it has to leave to the ego.

A strip is a range of `y`, as (right, left).
"""

import math
from typing import Final

import numpy as np

from carla_agent.arrays import Array, Compiled, Row, Rows, kernel, light_kernel
from carla_agent.perception.scene import Ego, Track
from carla_agent.road.frame import mean_curvature
from carla_agent.road.lanes import lane_bounds, line_at, narrowest_edges, nearest_lane
from carla_agent.safety.capability import Setting
from carla_agent.safety.hidden import IS_HIDDEN, KNOWN_TO, look_along_lanes
from carla_agent.safety.rules import OWNING_SPEED, POSSIBLY, Extent, extent_of, safe_gap
from carla_agent.safety.stopping import LANE_INSET

Strip = tuple[float, float]

NO_STRIP = math.inf, -math.inf

STRIP_SLACK = 0.1
"""The ego holds its stop's strip and this much more to either side, so that small corrections are free, m."""

CHANGING_SPEED = 0.4
"""A vehicle that moves sideways faster, m/s, also owns the lane that it heads for, but never the ego's."""

LEAST_VIEW = 30.0
"""The lanes ahead are searched for twice the way of a stop, and this much more, m."""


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


OCCUPANCY = Occupancy.dtype()


class Occupancies(Compiled):
    """A row for each track. With occlusion, two for each lane follow: the worst that may be hidden there."""

    setting: Final[Setting]
    rows: Rows
    seen: int
    """The number of tracks."""
    views: Final[Array]
    """(2, lanes, 2): behind and ahead. See `look_along_lanes`."""
    free_until: Final[Array]
    """For each lane, the `s` short of which no hidden vehicle stands."""

    def __init__(self, setting: Setting) -> None:
        lanes = setting.lanes.lines.shape[1] - 1 if setting.rules.occlusion else 0
        self.setting, self.rows, self.seen = setting, np.zeros(0, OCCUPANCY), 0
        self.views, self.free_until = np.zeros((2, lanes, 2)), np.full(lanes, -math.inf)

    @kernel
    def update(self, ego: Ego, others: Rows, present: Strip, certified: bool) -> None:
        """Take in a step. `present` is the strip of the stop that the ego has now."""
        setting, earlier, lanes = self.setting, self.rows, len(self.free_until)
        rows = np.zeros(len(others) + 2 * lanes, OCCUPANCY)
        for index in range(len(others)):
            track, row = others[index], rows[index]
            extent = extent_of(setting.rules, track, setting.curvature, POSSIBLY)
            _place_seen(setting, ego, track, extent, row)
            known = track.earlier_row >= 0 and (track.sightings > 1 or track.hidden_steps > 0)
            held = _held_by(earlier[track.earlier_row]) if known else NO_STRIP
            if (track.lost_steps or not certified) and not row.is_behind:  # It may since have come in ahead.
                held = NO_STRIP
            _inherit(setting, ego, row, (extent.right, extent.left), held, present, known, certified)
        if lanes:
            self._place_hidden(ego, others, present, rows[len(others) :])
        for index in range(2 * lanes):
            row, known = rows[len(others) + index], len(earlier) > 0
            held = _held_by(earlier[self.seen + index]) if known else NO_STRIP
            _inherit(setting, ego, row, (row.right, row.left), held, present, known, certified)
        self.rows, self.seen = rows, len(others)

    @kernel
    def _place_hidden(self, ego: Ego, others: Rows, present: Strip, rows: Rows) -> None:
        setting, views = self.setting, self.views
        rules, tail = setting.rules, ego.s - setting.capability.half_length
        bend = abs(mean_curvature(setting.curvature, ego.s - ego.sight, ego.s))
        fastest = min(rules.top_speed, math.sqrt(rules.braking / max(bend, 1e-9)))  # Or it could not be here.
        gap = safe_gap(rules, fastest, ego.speed)
        ahead = ego.speed**2 / setting.capability.braking + LEAST_VIEW
        if not ego.blind:
            look_along_lanes(setting, ego, others, -1, min(ego.s - tail + gap, ego.sight), views[0])
            look_along_lanes(setting, ego, others, 1, min(ahead, ego.sight), views[1])
        for lane in range(len(self.free_until)):
            behind, standing = rows[2 * lane], rows[2 * lane + 1]
            for row in (behind, standing):
                row.right, row.left = _owned_lanes(setting, lane, lane, ego.s)
                row.y, row.s_per_metre = (row.right + row.left) / 2, 1.0
            behind.is_behind, behind.most_speed, behind.front = (
                True,
                fastest,
                min(views[0, lane, KNOWN_TO], tail),
            )
            behind.shares_lane = _overlaps(_body_of(setting, ego), behind.right, behind.left)
            behind.keeps_behind = behind.shares_lane or not views[0, lane, IS_HIDDEN]
            # By rule 2 nothing has since come to stand in the ego's way where that was seen to be free.
            free = self.free_until[lane] if _overlaps(present, standing.right, standing.left) else -math.inf
            self.free_until[lane] = max(free, views[1, lane, KNOWN_TO])
            standing.rear = standing.front = self.free_until[lane] if views[1, lane, IS_HIDDEN] else math.inf


@light_kernel
def _place_seen(setting: Setting, ego: Ego, track: Track, extent: Extent, row: Occupancy) -> None:
    rules, capability, lanes = setting.rules, setting.capability, setting.lanes
    row.rear, row.front, row.y = extent.rear, extent.front, track.measured_y
    row.least_speed, row.most_speed, row.s_per_metre = (
        extent.least_speed,
        extent.most_speed,
        extent.s_per_metre,
    )
    s, error = max(track.measured_s, ego.s), rules.position_error
    right, left = NO_STRIP
    edges = narrowest_edges(lanes, track.measured_s, track.measured_s)
    if extent.most_speed >= OWNING_SPEED and edges[0] - error <= row.y <= edges[1] + error:
        lowest = nearest_lane(lanes, row.y - error, track.measured_s)
        highest = nearest_lane(lanes, row.y + error, track.measured_s) if error else lowest
        right, left = _owned_lanes(setting, lowest, highest, s)
        row.shares_lane = _overlaps(_body_of(setting, ego), right, left)
        own, entered = nearest_lane(lanes, ego.lateral.y, ego.s), _lane_entered(setting, track)
        if entered != own and not lowest <= entered <= highest:
            lowest, highest = min(lowest, entered), max(highest, entered)
            right, left = _owned_lanes(setting, lowest, highest, s)
        if extent.rear < ego.s + capability.half_length and right < ego.lateral.y < left:
            # The ego's own lane is not owned against it from beside or behind.
            right = right if lowest < own else _owned_lanes(setting, own + 1, highest, s)[0]
            left = left if highest > own else _owned_lanes(setting, lowest, own - 1, s)[1]
    row.right, row.left = min(right, extent.right), max(left, extent.left)

    gap = ego.s - capability.half_length - extent.front
    row.keeps_behind = is_following(setting, ego, track) or gap >= safe_gap(
        rules, extent.most_speed, ego.speed
    )
    row.is_behind = gap > 0 or row.keeps_behind


@light_kernel
def _lane_entered(setting: Setting, track: Track) -> int:
    """The next lane, if a vehicle is moving from its own lane's middle towards it; else its own."""
    lanes, s, y, sideways = setting.lanes, track.measured_s, track.measured_y, track.measured_lateral_speed
    right, left = lane_bounds(lanes, nearest_lane(lanes, y, s), s)
    is_leaving = sideways * (2 * y - right - left) > 0
    if is_leaving and abs(sideways) > max(CHANGING_SPEED, setting.rules.speed_error):
        y += math.copysign((left - right) / 2, sideways)
    return nearest_lane(lanes, y, s)


@light_kernel
def is_following(setting: Setting, ego: Ego, track: Track) -> bool:
    """Whether a vehicle is behind the ego, with the middle of one body surely in line with the other body."""
    offset = abs(track.measured_y - ego.lateral.y) + setting.rules.position_error
    return (
        offset < max(track.width / 2, setting.capability.half_width)
        and track.measured_s + track.length / 2 < ego.s
    )


@light_kernel
def _owned_lanes(setting: Setting, lowest: int, highest: int, s: float) -> Strip:
    """Where lanes are too narrow for the ego and its tube, the ego has that much of its neighbours' too."""
    lanes = setting.lanes
    right, left = line_at(lanes, lowest, s), line_at(lanes, highest + 1, s)
    width = (left - right) / (highest + 1 - lowest) if highest >= lowest else math.inf
    lent = max(setting.capability.half_width + setting.tube + LANE_INSET - width / 2, 0.0)
    return right + lent, left - lent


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
    if not _overlaps(wanted, owned[0], owned[1]):
        return wanted
    if 2 * y > right + left:
        covered = held[0] <= max(owned[0], right)
        return right, min(left, max(owned[0], held[1]) if covered else owned[0])
    covered = held[1] >= min(owned[1], left)
    return max(right, min(owned[1], held[0]) if covered else owned[1]), left


@light_kernel
def _held_by(row: Occupancy) -> Strip:
    return row.held_right, row.held_left


@light_kernel
def _body_of(setting: Setting, ego: Ego) -> Strip:
    half = setting.capability.half_width + setting.capability.half_length * abs(ego.lateral.heading)
    return ego.lateral.y - half, ego.lateral.y + half


@kernel
def _overlaps(strip: Strip, right: float, left: float) -> bool:
    return right < strip[1] and left > strip[0]


@kernel
def _joined(first: Strip, second: Strip) -> Strip:
    if first[0] >= first[1] or second[0] >= second[1]:
        return second if first[0] >= first[1] else first
    return min(first[0], second[0]), max(first[1], second[1])
