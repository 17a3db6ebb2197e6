"""A stop against the road's edges and against all that the rules let the traffic do."""

import math

from carla_agent.arrays import Array, Rows, kernel, light_kernel
from carla_agent.constants import STEP
from carla_agent.perception.scene import Ego, Track
from carla_agent.road.edges import beyond_edges
from carla_agent.road.frame import curvature_at
from carla_agent.road.lanes import narrowest_edges
from carla_agent.safety.capability import Capability, Setting
from carla_agent.safety.rules import (
    CLEARANCE,
    POSSIBLY,
    SURELY,
    Claim,
    Rules,
    braking_travel,
    claim_of,
    safe_gap,
)
from carla_agent.safety.stop import Cell, Stop
from carla_agent.safety.violations import NOBODY, Finding, Violation

STRIP_SLACK = 0.1
"""The ego's strip is its stop's and this much more to either side, so that small corrections are free, m."""

NO_STRIP, ANY_STRIP = (math.inf, -math.inf), (-math.inf, math.inf)
"""As (right, left): none of the road, and all of it."""


@light_kernel
def check_road(setting: Setting, ego: Ego, stop: Stop) -> tuple[int, float]:
    """The violation, and how far the stop ends short of the road's end and of the sensor's range."""
    nose = stop.cells[stop.end - 1].s + stop.cells[stop.end - 1].half_length + CLEARANCE
    tail = ego.s - stop.cells[stop.first].half_length
    right, left = narrowest_edges(setting.lanes, tail, nose)
    if stop.right < right or stop.left > left:  # Only then is it worth looking step by step.
        s = ego.s
        for cell in stop.cells[stop.first : stop.end]:
            ends = s - cell.half_length, cell.s + cell.half_length + CLEARANCE
            right, left = narrowest_edges(setting.lanes, *ends)
            in_box = right <= cell.y - cell.half_width and cell.y + cell.half_width <= left
            if not in_box and _is_off_road(setting, cell, s, ends):
                narrow = 0 < left - right < 2 * (setting.capability.half_width + cell.margin)
                return (Violation.TOO_NARROW if narrow else Violation.OFF_ROAD).value, 0.0
            s = cell.s
    to_end, to_unseen = setting.road_end - nose, ego.s + ego.sight - nose
    violation = (
        Violation.OFF_ROAD if to_end < 0 else Violation.BEYOND_SIGHT if to_unseen < 0 else Violation.NONE
    )
    return violation.value, min(to_end, to_unseen)


@light_kernel
def _is_off_road(setting: Setting, cell: Cell, start: float, ends: tuple[float, float]) -> bool:
    """Whether the body, and not only the box around it, may cross an edge on its way from `start`."""
    size = setting.capability.half_length, setting.capability.half_width
    # `beyond_edges` allows for the bend where it has to, and not all round as the cell does.
    margin = cell.margin - abs(curvature_at(setting.curvature, cell.s)) * size[0] ** 2 / 2
    centre = start - CLEARANCE, cell.s + CLEARANCE
    return beyond_edges(setting.lanes, setting.curvature, size, ends, centre, cell.y, cell.sine, margin) > 0


@light_kernel
def check_traffic(
    setting: Setting, ego: Ego, others: Rows, stop: Stop, reserved: Array, renewed: Array
) -> tuple[Finding, float]:
    """The first vehicle that the stop is not clear of, and else the least room to one ahead, m.

    `reserved` holds, for each vehicle of the last scene, the (right, left) of a strip that it was outside
    of or behind, and so by rules 2 and 3 must keep out of. `renewed` gets the same for this stop.
    """
    rules, capability = setting.rules, setting.capability
    finding, least = Finding(Violation.NONE.value, NOBODY), math.inf
    own = stop.right - STRIP_SLACK, stop.left + STRIP_SLACK
    for row in range(len(others)):
        track = others[row]
        claim, strip = claim_of(rules, track, setting.curvature, POSSIBLY), own
        if claim.right < own[1] and claim.left > own[0]:
            barred = NO_STRIP
            if track.earlier_row >= 0 and not track.lost_steps and track.sightings > 1:
                barred = reserved[track.earlier_row, 0], reserved[track.earlier_row, 1]
            if claim.front < ego.s - capability.half_length or is_following(rules, capability, ego, track):
                violation, strip = _behind(rules, capability, ego, stop, track, claim, barred, own)
            else:
                sure = claim_of(rules, track, setting.curvature, SURELY)
                violation, strip, room = _ahead(rules, capability, stop, claim, sure, barred, own)
                least = min(least, room)
                if violation and claim.rear < ego.s + capability.half_length:
                    violation = Violation.CLOSE_BESIDE.value
            if violation and not finding.violation:
                finding = Finding(violation, row)
        renewed[row, 0], renewed[row, 1] = strip
    return finding, least


@kernel
def is_following(rules: Rules, capability: Capability, ego: Ego, track: Track) -> bool:
    """Whether a vehicle is behind the ego, with the middle of one body surely in line with the other body."""
    in_line = abs(track.measured_y - ego.lateral.y) + rules.position_error < max(
        track.width / 2, capability.half_width
    )
    return in_line and track.measured_s + track.length / 2 < ego.s


@kernel
def _behind(
    rules: Rules,
    capability: Capability,
    ego: Ego,
    stop: Stop,
    track: Track,
    claim: Claim,
    barred: tuple[float, float],
    own: tuple[float, float],
) -> tuple[int, tuple[float, float]]:
    """Rule 3: the stop takes more of this vehicle's claim only if that leaves it a safe gap."""
    gap = ego.s - capability.half_length - claim.front
    if gap >= safe_gap(rules, claim.most_speed, ego.speed) or is_following(rules, capability, ego, track):
        return Violation.NONE.value, own
    strip = _free_strip(claim, barred, own)
    fits = strip[0] <= stop.right and stop.left <= strip[1]
    return Violation.NONE.value if fits else Violation.CLOSE_BEHIND.value, strip


@light_kernel
def _ahead(
    rules: Rules,
    capability: Capability,
    stop: Stop,
    claim: Claim,
    sure: Claim,
    barred: tuple[float, float],
    own: tuple[float, float],
) -> tuple[int, tuple[float, float], float]:
    """Rules 1 and 2, for a vehicle beside or ahead. Also returns the room to it."""
    room = room_behind(rules, capability, stop, claim) - CLEARANCE
    if room >= 0:  # It may have come in, since that leaves the stop.
        return Violation.NONE.value, _free_strip(claim, NO_STRIP, own), room
    if room_behind(rules, capability, stop, sure) < math.inf:  # It surely is in the strip.
        return Violation.CLOSE_AHEAD.value, _free_strip(claim, NO_STRIP, own), room
    # It is too near to have been allowed in, so it is the sensor's error that reaches in.
    strip = _free_strip(claim, barred, own)
    if strip[0] <= stop.right and stop.left <= strip[1]:
        return Violation.NONE.value, strip, math.inf
    return Violation.CLOSE_AHEAD.value, strip, room


@kernel
def _free_strip(claim: Claim, barred: tuple[float, float], own: tuple[float, float]) -> tuple[float, float]:
    """The part of the ego's strip that is outside a claim, or that the vehicle is barred from."""
    right, left = own
    if claim.right + claim.left > right + left:
        covered = barred[0] <= max(claim.right, right)
        return right, min(left, max(claim.right, barred[1]) if covered else claim.right)
    covered = barred[1] >= min(claim.left, left)
    return max(right, min(claim.left, barred[0]) if covered else claim.left), left


@light_kernel
def room_behind(rules: Rules, capability: Capability, stop: Stop, claim: Claim) -> float:
    """The least distance from the ego to a vehicle's rear, should that brake fully within its claim, m."""
    least = math.inf
    for step in range(stop.end - stop.first):
        cell = stop.cells[stop.first + step]
        if claim.right < cell.y + cell.half_width and claim.left > cell.y - cell.half_width:
            rear = claim.rear + claim.s_per_metre * braking_travel(rules, claim.least_speed, step * STEP)
            least = min(least, rear - _foremost(capability, cell, claim))
    return least


@kernel
def _foremost(capability: Capability, cell: Cell, claim: Claim) -> float:
    """`s` of the foremost part of a cell within a claim. A turned body's nose can pass before its tail."""
    ahead = cell.half_length
    if abs(cell.sine) > 0.01:
        cosine = math.sqrt(1 - cell.sine**2)
        inside = claim.left - cell.y if cell.sine > 0 else cell.y - claim.right
        ahead = min(ahead, ((inside + cell.margin) * cosine + capability.half_width) / abs(cell.sine))
    return cell.s + ahead
