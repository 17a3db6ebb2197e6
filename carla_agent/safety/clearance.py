"""A stop against the road's edges and against all that the rules let the traffic do."""

import math

from carla_agent.arrays import Rows, kernel, light_kernel
from carla_agent.constants import STEP
from carla_agent.perception.scene import Ego, Track
from carla_agent.road.edges import beyond_edges
from carla_agent.road.lanes import narrowest_edges
from carla_agent.safety.capability import Capability, Setting
from carla_agent.safety.occupancy import STRIP_SLACK, Occupancies, Occupancy, beside, hold
from carla_agent.safety.ownership import NO_STRIP, Strip
from carla_agent.safety.rules import CLEARANCE, OWNING_SPEED, SURELY, Extent, braking_travel, extent_of
from carla_agent.safety.stop import STRIP_RESERVE, Cell, Stop
from carla_agent.safety.violations import NOBODY, Finding, Violation

LEAST_EDGE_GAP = 0.2
"""In doubt the tube may cross an edge. The body still keeps this gap, or half the gap that it has, m."""

BACKWARDS = 0.75
"""A length back from the centre counts for this share of itself, which covers the outside of any bend."""


@light_kernel
def check_road(setting: Setting, ego: Ego, stop: Stop, verge: float) -> tuple[int, float]:
    """The violation, and how far the stop ends short of the road's end and of the sensor's range.

    A step in doubt may take a `verge` beyond the edges, m.
    """
    nose = stop.nose + CLEARANCE
    right, left = narrowest_edges(setting.paved, ego.s - stop.cells[stop.first].half_length, nose)
    if stop.right < right or stop.left > left:  # Only then is it worth looking step by step.
        s = ego.s
        for cell in stop.cells[stop.first : stop.end]:
            if _beyond_edges(setting, cell, s, verge) > verge:
                right, left = narrowest_edges(setting.paved, *_ends_of(cell, s))
                narrow = 0 < left - right < 2 * (setting.capability.half_width + cell.margin)
                return (Violation.TOO_NARROW if narrow else Violation.OFF_ROAD).value, 0.0
            s = cell.s
    to_end, to_unseen = setting.road_end - nose, ego.s + ego.sight - nose
    violation = (
        Violation.OFF_ROAD if to_end < 0 else Violation.BEYOND_SIGHT if to_unseen < 0 else Violation.NONE
    )
    return violation.value, min(to_end, to_unseen)


@light_kernel
def _ends_of(cell: Cell, start: float) -> tuple[float, float]:
    return start - cell.half_length, cell.s + cell.half_length + CLEARANCE


@light_kernel
def _beyond_edges(setting: Setting, cell: Cell, start: float, harmless: float) -> float:
    """How far a cell may cross an edge on the way from `start`. Up to `harmless`, its box will do."""
    ends = _ends_of(cell, start)
    right, left = narrowest_edges(setting.paved, *ends)
    box = max(right - cell.y, cell.y - left) + cell.half_width
    if box <= harmless:
        return box
    size = setting.capability.half_length, setting.capability.half_width
    centre = start - CLEARANCE, cell.s + CLEARANCE
    return beyond_edges(setting.paved, setting.curvature, size, ends, centre, cell.y, cell.sine, cell.margin)


@light_kernel
def verge_in_use(setting: Setting, ego: Ego, stop: Stop) -> float:
    """How far a stop reaches beyond the edges, as far as its body stays on the road or where it is, m."""
    needed, allowed, margin, s = 0.0, 0.0, 0.0, ego.s
    for step in range(stop.first, stop.end):
        cell = stop.cells[step]
        beyond = _beyond_edges(setting, cell, s, -cell.margin)
        if step == stop.first:
            body = beyond - cell.margin
            allowed = body + STRIP_SLACK if body > 0 else max(body / 2, -LEAST_EDGE_GAP)
        if beyond > needed:
            needed, margin = beyond, cell.margin
        s = cell.s
    # The wide margin of a swerve is likely to be used, so no more than an ordinary one may cross.
    return max(min(needed + STRIP_SLACK, min(margin, setting.tube + 2 * STRIP_SLACK) + allowed), 0.0)


@light_kernel
def check_traffic(
    ego: Ego, others: Rows, traffic: Occupancies, stop: Stop, in_doubt: Strip, takes: bool
) -> tuple[Finding, float]:
    """The first vehicle that the stop is not clear of, and the least room to one ahead, m.

    A step in doubt takes the strip `in_doubt` for the ego's, whoever owns it; any other gives `NO_STRIP`.
    With `takes`, the ego from now on holds the strip of this stop.
    """
    setting, finding, least = traffic.setting, Finding(Violation.NONE.value, NOBODY), math.inf
    wanted, doubted = (stop.right - STRIP_SLACK, stop.left + STRIP_SLACK), in_doubt[0] < in_doubt[1]
    for index in range(len(traffic.rows)):
        row, strip, is_seen = traffic.rows[index], wanted, index < traffic.seen
        if row.right < wanted[1] and row.left > wanted[0] and not row.keeps_behind:
            room, held = _room_ahead(setting, ego, stop, row, least), _held_against(row, wanted, in_doubt)
            # With room ahead it may have come in. Without, it must have kept out of what the ego holds.
            is_checked = is_seen and not row.is_behind
            if room >= 0 or (is_checked and _has_come_in(setting, ego, stop, others[index], row, doubted)):
                held = NO_STRIP
            if stop.reserve and not takes:  # A last resort has no reserve, and may use all that is held.
                held = _short_of_line(row, held)
            strip = beside(row.y, (row.right, row.left), held, wanted)
            takes_more = strip[0] > stop.right or stop.left > strip[1]
            if room < 0 and takes_more and not doubted:
                room = max(room, _room_past(setting, stop, row, strip, least))
            if room < 0 and takes_more and not finding.violation:
                finding = Finding(_refusal_for(setting, ego, row, is_seen), index if is_seen else NOBODY)
            if room >= 0 or (takes_more and room > -math.inf):
                least = min(least, room)
        if takes:
            hold(row, strip)
    return finding, least


@light_kernel
def _held_against(row: Occupancy, wanted: Strip, in_doubt: Strip) -> Strip:
    """The strip that a vehicle has to leave to the ego."""
    doubted = in_doubt[0] < in_doubt[1]
    held = in_doubt if doubted else (row.held_right, row.held_left)
    if (doubted or row.is_behind) and held[0] < held[1]:  # Moving away from it is always free.
        return (-math.inf, held[1]) if 2 * row.y > wanted[0] + wanted[1] else (held[0], math.inf)
    return held


@light_kernel
def _short_of_line(row: Occupancy, held: Strip) -> Strip:
    """A vehicle that comes up fast may not know what the ego holds, so the ego gives up its line."""
    if math.isnan(row.near_side):
        return held
    if row.y > row.near_side:
        return held[0], min(held[1], row.near_side)
    return max(held[0], row.near_side), held[1]


@light_kernel
def _room_ahead(setting: Setting, ego: Ego, stop: Stop, row: Occupancy, enough: float) -> float:
    """`_room_to` all that a vehicle owns; −inf if it is behind, or drives alongside."""
    if row.is_behind or (row.most_speed >= OWNING_SPEED and _is_beside(setting, ego, row)):
        return -math.inf
    spare = _spare(setting) if row.most_speed < OWNING_SPEED else 0.0
    return _room_to(setting, stop, row, (row.right - spare, row.left + spare), enough)


@light_kernel
def _spare(setting: Setting) -> float:
    """Beside a slow vehicle, whose least turn would else void the stop. The sensor's error does as well."""
    return max(STRIP_RESERVE - setting.rules.position_error, 0.0)


@light_kernel
def _room_past(setting: Setting, stop: Stop, row: Occupancy, free: Strip, enough: float) -> float:
    """The same for a slow vehicle that keeps out of `free`. A turned ego's nose is there before its tail."""
    if row.is_behind or row.most_speed >= OWNING_SPEED or free[0] >= free[1]:
        return -math.inf
    right, left = (row.right, free[0] + _spare(setting)), (free[1] - _spare(setting), row.left)
    rooms = (
        _room_to(setting, stop, row, right, enough) if row.right < free[0] else math.inf,
        _room_to(setting, stop, row, left, enough) if free[1] < row.left else math.inf,
    )
    return min(rooms) if row.right < free[0] or free[1] < row.left else -math.inf


@light_kernel
def _has_come_in(
    setting: Setting, ego: Ego, stop: Stop, track: Track, row: Occupancy, in_doubt: bool
) -> bool:
    """Whether a vehicle surely is in the stop's strip. In doubt it also has to be ahead, and too near."""
    sure = extent_of(setting.rules, track, setting.curvature, SURELY)
    room = _room_to(setting, stop, row, (sure.right, sure.left), math.inf)
    return room < 0 and track.measured_s > ego.s if in_doubt else room < math.inf


@light_kernel
def _refusal_for(setting: Setting, ego: Ego, row: Occupancy, is_seen: bool) -> int:
    if not is_seen:
        return (Violation.HIDDEN_BEHIND if row.is_behind else Violation.HIDDEN_AHEAD).value
    if row.is_behind:
        return Violation.CLOSE_BEHIND.value
    return (Violation.CLOSE_BESIDE if _is_beside(setting, ego, row) else Violation.CLOSE_AHEAD).value


@light_kernel
def _is_beside(setting: Setting, ego: Ego, row: Occupancy) -> bool:
    return row.rear < ego.s + setting.capability.half_length


@light_kernel
def _room_to(setting: Setting, stop: Stop, row: Occupancy, strip: Strip, enough: float) -> float:
    """`room_behind` less the clearance, for a vehicle within `strip`; or less, but then at least `enough`."""
    if row.rear - stop.nose - CLEARANCE >= max(enough, 0.0):
        return row.rear - stop.nose - CLEARANCE
    extent = Extent(row.rear, row.front, strip[0], strip[1], row.least_speed, row.most_speed, row.s_per_metre)
    return room_behind(setting, stop, extent) - CLEARANCE


@light_kernel
def room_behind(setting: Setting, stop: Stop, extent: Extent) -> float:
    """The least distance from the ego to a vehicle's rear, should that brake fully within its extent, m."""
    least = math.inf
    for step in range(stop.end - stop.first):
        cell = stop.cells[stop.first + step]
        if extent.right < cell.y + cell.half_width and extent.left > cell.y - cell.half_width:
            travel = braking_travel(setting.rules, extent.least_speed, step * STEP)
            least = min(
                least, extent.rear + extent.s_per_metre * travel - _foremost(setting.capability, cell, extent)
            )
    return least


@kernel
def _foremost(capability: Capability, cell: Cell, extent: Extent) -> float:
    """`s` of the foremost part of a cell within an extent. A turned body's nose can pass before its tail."""
    ahead = cell.half_length
    if abs(cell.sine) > 0.01:
        inside = extent.left - cell.y if cell.sine > 0 else cell.y - extent.right
        inside = (inside + cell.margin + cell.overhang) * math.sqrt(1 - cell.sine**2)
        along = (inside + capability.half_width) / abs(cell.sine)
        ahead = min(ahead, along * cell.stretch if along > 0 else along * BACKWARDS * min(cell.stretch, 1.0))
    return cell.s + ahead
