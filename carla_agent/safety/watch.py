"""Watching the rules. A violation is reported only where the sensor's error cannot explain it."""

import math
from typing import NamedTuple

import numpy as np

from carla_agent.arrays import Array, Rows, kernel, light_kernel
from carla_agent.constants import STEP
from carla_agent.perception.scene import Ego, Track
from carla_agent.road.frame import curvature_at
from carla_agent.safety.bands import CRAWL, lateral_table
from carla_agent.safety.capability import Setting, with_turned_wheels
from carla_agent.safety.clearance import room_behind
from carla_agent.safety.occupancy import Occupancies
from carla_agent.safety.reference import ERROR_STATES, Reference, write_error
from carla_agent.safety.rules import CLEARANCE, SURELY, extent_of
from carla_agent.safety.stop import Stop
from carla_agent.safety.violations import NOBODY, Finding, Violation
from carla_agent.sets.online import holds
from carla_agent.sets.residual import explained
from carla_agent.sets.table import top_level

SPEED_RESOLUTION = 0.003
"""m/s."""

SCRUB_DRAG = 0.4
"""Wheels that are turned far drag, and the speed jumps by a few cm/s as they turn back, m/s² per rad."""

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
    half_length, body = setting.capability.half_length, ego.lateral
    if stop.end and stop.room_within(half_length, ego.s, body.y, body.heading)[0] < 0:
        return Violation.OUTSIDE_SETS.value
    if band != CRAWL and not holds(table, top_level(table), error, 0.0):
        return Violation.OUTSIDE_SETS.value
    due = stop.cells[stop.first]
    if stop.end and (ego.s > due.s + CLEARANCE / 2 or ego.speed > due.speed + 2 * DYING_SPEED):
        return Violation.LONGITUDINAL_DISTURBANCE.value
    if before.blind or ego.blind:  # A state that was reckoned tells nothing of disturbances.
        return Violation.NONE.value
    if band != CRAWL and not explained(table, earlier_error, feedback, error):
        return Violation.LATERAL_DISTURBANCE.value
    bound = setting.capability.acceleration_error + SPEED_RESOLUTION / STEP
    bound += SCRUB_DRAG * max(abs(before.lateral.wheel_angle), abs(body.wheel_angle))
    # At a crawl, wheels that lock or swing may stop the car early, which harms no stop.
    slowest = before.speed + STEP * (least - bound) if band != CRAWL else 0.0
    most = with_turned_wheels(most, before.lateral.wheel_angle) if band == CRAWL else most
    fastest = max(before.speed + STEP * (most + bound), 0.0)
    if not slowest <= ego.speed <= fastest + (DYING_SPEED if fastest < 2 * DYING_SPEED else 0.0):
        return Violation.LONGITUDINAL_DISTURBANCE.value
    return Violation.NONE.value


@light_kernel
def watch_traffic(setting: Setting, ego: Ego, others: Rows, stop: Stop) -> Finding:
    """Rule 1 for the vehicles ahead in the stop's strip, and rule 3 for those behind in it."""
    rules = setting.rules
    for row in range(len(others)):
        track = others[row]
        half = track.half_width - rules.position_error
        apart = track.measured_y - half > stop.left or track.measured_y + half < stop.right
        if apart or track.hidden_steps or track.lost_steps:
            continue
        if track.measured_s + track.length / 2 < ego.s:
            if _cannot_keep_clear(setting, ego, track):
                return Finding(
                    (Violation.APPEARED if track.sightings == 1 else Violation.FOLLOWER).value, row
                )
        elif track.measured_s > ego.s:
            allowed = STEP * rules.braking + 2 * rules.speed_error + SPEED_RESOLUTION
            if abs(track.measured_speed_change) > allowed:
                return Finding(Violation.SPEED_CHANGE.value, row)
            if track.measured_speed + rules.speed_error < -REVERSING_SPEED:
                return Finding(Violation.REVERSING.value, row)
    return Finding(Violation.NONE.value, NOBODY)


@light_kernel
def _cannot_keep_clear(setting: Setting, ego: Ego, track: Track) -> bool:
    """Whether a follower can now neither brake nor steer clear of an ego that goes on as it does."""
    rules, capability = setting.rules, setting.capability
    gap = ego.s - capability.half_length - track.measured_s - track.length / 2 + rules.position_error
    gap = max(gap, 0.0) * (1 + abs(curvature_at(setting.curvature, ego.s) * track.measured_y))
    closing = max(track.measured_speed - rules.speed_error - ego.speed, 0.0)
    if closing**2 <= 2 * rules.braking * gap:
        return False
    time = (closing - math.sqrt(closing**2 - 2 * rules.braking * gap)) / rules.braking
    ego_half = capability.half_width + capability.half_length * abs(math.sin(ego.lateral.heading))
    drift = track.measured_lateral_speed - ego.speed * math.sin(ego.lateral.heading)
    aside = (
        abs(track.measured_y - ego.lateral.y + drift * time) + rules.position_error + rules.speed_error * time
    )
    return aside + rules.sideways_braking * time**2 / 2 < ego_half + track.width / 2


@light_kernel
def find_intruder(ego: Ego, others: Rows, traffic: Occupancies, stop: Stop) -> Finding:
    """A vehicle that surely is in the way of a verified stop, and the rule that it must have broken."""
    setting = traffic.setting
    for index in range(len(others)):
        track, row = others[index], traffic.rows[index]
        if track.hidden_steps or track.lost_steps or row.is_behind:
            continue
        sure = extent_of(setting.rules, track, setting.curvature, SURELY)
        if sure.front < ego.s - setting.capability.half_length or room_behind(setting, stop, sure) >= 0:
            continue
        if track.sightings == 1:
            return Finding(Violation.APPEARED.value, index)
        if track.measured_s < ego.s and track.measured_speed > ego.speed:
            return Finding(Violation.FOLLOWER.value, index)
        came_in = max(sure.right, row.held_right) < min(sure.left, row.held_left)
        return Finding((Violation.CUT_IN if came_in else Violation.SPEED_CHANGE).value, index)
    return Finding(Violation.NONE.value, NOBODY)
