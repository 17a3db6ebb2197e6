"""Watching the rules. A violation is reported only where the sensor's error cannot explain it."""

import math
from typing import NamedTuple

import numpy as np

from carla_agent.arrays import Array, Rows, kernel, light_kernel
from carla_agent.constants import STEP
from carla_agent.perception.scene import Ego
from carla_agent.safety.capability import Setting, lateral_table
from carla_agent.safety.clearance import is_following, room_behind
from carla_agent.safety.reference import ERROR_STATES, Reference, write_error
from carla_agent.safety.rules import CLEARANCE, SURELY, claim_of
from carla_agent.safety.stop import Stop
from carla_agent.safety.violations import NOBODY, Finding, Violation
from carla_agent.sets.online import holds
from carla_agent.sets.residual import explained
from carla_agent.sets.table import top_level

SPEED_RESOLUTION = 0.003
"""m/s."""

SCRUB_DRAG = 0.4
"""Wheels that are turned far drag, and the speed jumps by a few cm/s as they turn back, m/s² per rad."""

LOCKING_SPEED = 1.0
"""Below it braked wheels may lock, and stop the car within a step, m/s."""

DYING_SPEED = 0.05
"""Tyres take the last of the speed away gradually. The way that this costs is within `CLEARANCE`, m/s."""

REVERSING_SPEED = 0.2
"""Less than this is a car that rocks on its springs, m/s."""


class LastStep(NamedTuple):
    """The step that the ego has just taken, as it began."""

    ego: Ego
    band: int
    feedback: float
    """The steering command less the reference's, rad."""
    least: float
    """With `most`, the mean acceleration that the pedals may have given, m/s²."""
    most: float


@kernel
def watch_ego(
    setting: Setting, step: LastStep, earlier_error: Array, ego: Ego, reference: Reference, stop: Stop
) -> int:
    """The rule that the ego has broken in that step, if any."""
    before, band, feedback, least, most = step
    table, error = lateral_table(setting.sets, band), np.empty(ERROR_STATES)
    write_error(reference, ego, error)
    # The crawl band's model is that of a step at its top speed, and a slower one is a share of it.
    share = 1.0 if band else min(max(ego.distance / (STEP * setting.bands[0].fastest), 0.0), 1.0)
    if not holds(table, top_level(table), error, 0.0) or (stop.end and not _is_within(setting, ego, stop)):
        return Violation.OUTSIDE_SETS.value
    if stop.end and ego.s > stop.cells[stop.first].s + CLEARANCE / 2:
        return Violation.LONGITUDINAL_DISTURBANCE.value
    if before.blind or ego.blind:  # A state that was reckoned tells nothing of disturbances.
        return Violation.NONE.value
    if not explained(table, earlier_error, feedback, error, share):
        return Violation.LATERAL_DISTURBANCE.value
    bound = setting.capability.acceleration_error + SPEED_RESOLUTION / STEP
    bound += SCRUB_DRAG * abs(before.lateral.wheel_angle)
    slowest = before.speed + STEP * (least - bound) if before.speed > LOCKING_SPEED else 0.0
    fastest = max(before.speed + STEP * (most + bound), 0.0)
    if not slowest <= ego.speed <= fastest + (DYING_SPEED if fastest < 2 * DYING_SPEED else 0.0):
        return Violation.LONGITUDINAL_DISTURBANCE.value
    return Violation.NONE.value


@light_kernel
def _is_within(setting: Setting, ego: Ego, stop: Stop) -> bool:
    """Whether the ego's body is where its stop has it, across the road."""
    step, capability, body = 0, setting.capability, ego.lateral
    while step < stop.end - 1 and stop.cells[step].s < ego.s:
        step += 1
    cell = stop.cells[step]
    return (
        abs(body.y - cell.y) + capability.half_length * abs(math.sin(body.heading) - cell.sine) <= cell.margin
    )


@light_kernel
def watch_traffic(setting: Setting, ego: Ego, others: Rows, stop: Stop) -> Finding:
    """Rule 1 for the vehicles ahead in the stop's strip, and rule 3 for those in line behind the ego's body.

    The stop may end in the lane of one that is passing, if that is sure to have gone by.
    """
    rules, capability, y = setting.rules, setting.capability, ego.lateral.y
    body = capability.half_width + capability.half_length * abs(math.sin(ego.lateral.heading))
    for row in range(len(others)):
        track = others[row]
        apart = (
            track.measured_y - track.half_width > stop.left
            or track.measured_y + track.half_width < stop.right
        )
        if apart or track.hidden_steps or track.lost_steps:
            continue
        if track.measured_s + track.length / 2 < ego.s:
            gap = ego.s - capability.half_length - track.measured_s - track.length / 2 + rules.position_error
            sure = claim_of(rules, track, setting.curvature, SURELY)
            in_line = sure.right <= y + body and sure.left >= y - body
            closing = max(track.measured_speed - rules.speed_error - ego.speed, 0.0)
            if in_line and closing**2 > 2 * rules.braking * max(gap, 0.0):
                return Finding(Violation.FOLLOWER.value, row)
        elif track.measured_s > ego.s:
            allowed = STEP * rules.braking + 2 * rules.speed_error + SPEED_RESOLUTION
            if abs(track.measured_speed_change) > allowed:
                return Finding(Violation.SPEED_CHANGE.value, row)
            if track.measured_speed + rules.speed_error < -REVERSING_SPEED:
                return Finding(Violation.REVERSING.value, row)
    return Finding(Violation.NONE.value, NOBODY)


@light_kernel
def find_intruder(setting: Setting, ego: Ego, others: Rows, stop: Stop, reserved: Array) -> Finding:
    """A vehicle that surely is in the way of a verified stop, and the rule that it must have broken."""
    rules, capability = setting.rules, setting.capability
    for row in range(len(others)):
        track = others[row]
        if track.hidden_steps or track.lost_steps or is_following(rules, capability, ego, track):
            continue
        claim = claim_of(rules, track, setting.curvature, SURELY)
        gap = ego.s - capability.half_length - claim.front
        if gap > 0:
            in_strip = claim.right < stop.left and claim.left > stop.right
            too_fast = claim.least_speed**2 - ego.speed**2 > 2 * rules.braking * gap
            if track.sightings == 1 and in_strip and too_fast:
                return Finding(Violation.APPEARED.value, row)
            continue
        if room_behind(rules, capability, stop, claim) >= 0:
            continue
        if track.sightings == 1:
            return Finding(Violation.APPEARED.value, row)
        right, left = reserved[track.earlier_row, 0], reserved[track.earlier_row, 1]
        came_in = right < left and claim.right < left and claim.left > right
        return Finding(Violation.CUT_IN.value if came_in else Violation.SPEED_CHANGE.value, row)
    return Finding(Violation.NONE.value, NOBODY)
