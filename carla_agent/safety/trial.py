"""Verifying the stop behind one command, and finding the nearest command that has one."""

import math
from typing import Final, NamedTuple

import numpy as np

from carla_agent.arrays import Array, Compiled, Rows, kernel, light_kernel
from carla_agent.constants import STEP
from carla_agent.perception.scene import STANDING_EGO, Ego
from carla_agent.perception.tracking import no_tracks
from carla_agent.safety.capability import (
    THROTTLE_GRIP,
    Setting,
    band_for,
    brakes_give,
    full_braking,
    most_acceleration,
)
from carla_agent.safety.clearance import check_road, check_traffic
from carla_agent.safety.reference import DISTANCE, ERROR_STATES, Reference, write_error
from carla_agent.safety.stop import Stop, lay_out_stop
from carla_agent.safety.violations import NOBODY, Finding, Violation
from carla_agent.sets.online import holds
from carla_agent.sets.table import top_level
from carla_agent.vehicle.single_track import steering_per_curvature

BISECTIONS = 6

SHARP_STEERING = 0.1
"""Driven wheels that are turned further than this scrub under full throttle, rad."""

ROLLING_STEERING = 0.28
"""Above the crawl band the linear model holds only up to this wheel angle, rad."""

GENTLE_GRIP = 0.22
"""With no command, the ego slows with this share of the grip."""

COUNTER_STEER = 0.6
"""If the stop's own steering does not let the ego keep its speed, this much more is tried, m/s²."""

NEGLIGIBLE = 0.05
"""A change of acceleration that is not worth a search for a smaller one, m/s²."""


class Trial(NamedTuple):
    """A command, and what was found of the stop behind it."""

    reference: Reference
    band: int
    finding: Finding
    margin: float
    """From the stop to the nearest thing that it must stay short of, m."""


class Verifier(Compiled):
    """One step, as a verification needs it. The gate sets it, and then tries as many commands as it likes."""

    setting: Final[Setting]
    stored: Final[Stop]
    """The gate's."""
    ego: Ego
    others: Rows
    reserved: Array
    """See `check_traffic`."""
    band: int
    """Of the last step."""
    pedals: float
    """The most acceleration that the last commands may have left, m/s²."""

    stop: Final[Stop]
    """With `renewed`, that of the latest trial."""
    renewed: Array
    error: Final[Array]

    def __init__(self, setting: Setting, stored: Stop, pedals: float) -> None:
        self.setting, self.stored, self.ego, self.others = setting, stored, STANDING_EGO, no_tracks()
        self.reserved, self.band, self.pedals = np.empty((0, 2)), 0, pedals
        self.stop, self.renewed, self.error = Stop(), np.empty((0, 2)), np.zeros(ERROR_STATES)

    @light_kernel
    def verify(self, reference: Reference, keeps_path: bool) -> Trial:
        """The stop behind one step of `reference`, on the stored path or on a new one.

        It is verified if the finding has no violation.
        """
        setting, ego, stop = self.setting, self.ego, self.stop
        offered = reference.lateral
        reference, band, pedals = fit_to_sets(self, reference)
        keeps_path = keeps_path and reference.lateral == offered  # A moved reference is off the path.
        violation = _check_command(setting, ego, reference, band, pedals[0])
        if not violation:
            violation = lay_out_stop(setting, ego, reference, pedals, band, self.stored, keeps_path, stop)
        if violation:
            return Trial(reference, band, Finding(violation, NOBODY), math.nan)

        violation, margin = check_road(setting, ego, stop)
        finding, room = check_traffic(setting, ego, self.others, stop, self.reserved, self.renewed)
        standing = ego.speed == 0 and pedals[0] + setting.capability.acceleration_error <= 0
        if violation or standing:  # A car that stands still runs into nobody.
            finding = Finding(violation, NOBODY)
        return Trial(reference, band, finding, min(margin, room))


@light_kernel
def fit_to_sets(now: Verifier, reference: Reference) -> tuple[Reference, int, tuple[float, float]]:
    """The reference, moved onto the ego if its error is too large; its band; and the most acceleration."""
    setting, ego, error = now.setting, now.ego, now.error
    capability, acceleration = setting.capability, reference.acceleration
    write_error(reference, ego, error)
    longitudinal = setting.sets.longitudinal
    if not holds(longitudinal, top_level(longitudinal), error[DISTANCE:], 0.0):
        reference = Reference(reference.lateral, 0.0, ego.speed, reference.steer, acceleration)
    command = acceleration + (capability.feedback if reference.lead or reference.speed != ego.speed else 0.0)
    command = max(command, -full_braking(capability, ego.speed, ego.speed * ego.lateral.yaw_rate))
    pedals = most_acceleration(capability, now.pedals, command)

    rising = (STEP + capability.braking_lag / 2) * max(max(pedals) + capability.acceleration_error, 0.0)
    band = band_for(setting.bands, ego.speed + rising)
    # From level 1 the error is in the terminal set before a hand-over. The crawl band need not descend.
    sets = setting.sets
    if not (holds(sets.rolling[band - 1], 1, error, 0.0) if band else holds(sets.crawl, 0, error, 0.0)):
        steer = ego.lateral.wheel_angle + reference.steer - reference.lateral.wheel_angle
        reference = Reference(ego.lateral, reference.lead, reference.speed, steer, acceleration)
    return reference, band, pedals


@light_kernel
def _check_command(setting: Setting, ego: Ego, reference: Reference, band: int, pedals: float) -> int:
    capability, speeds = setting.capability, setting.bands[band]
    if not math.isfinite(reference.steer + reference.acceleration):
        return Violation.NOT_A_COMMAND.value
    # With no error there is no feedback, and the reference may have the whole of the steering rate.
    lead = capability.steering_lead if reference.lateral == ego.lateral else speeds.steering_lead
    braking = full_braking(capability, ego.speed, ego.speed * reference.lateral.yaw_rate)
    # Asking for more than the brakes give is harmless, but the tyres have to keep their side force.
    beyond_grip = reference.acceleration < -braking - 1e-6 and braking < brakes_give(capability, ego.speed)
    lock = min(ROLLING_STEERING, capability.steering) if band else capability.steering
    if (
        abs(reference.steer) > lock + 1e-9
        or abs(reference.steer - reference.lateral.wheel_angle) > lead + 1e-9
        or reference.acceleration < -capability.braking - 1e-6
        or beyond_grip
        or (abs(reference.steer) > SHARP_STEERING and reference.acceleration > capability.acceleration + 0.5)
    ):
        return Violation.BEYOND_ACTUATORS.value
    mean, end = ego.speed + STEP * reference.acceleration / 2, ego.speed + 2 * STEP * max(pedals, 0.0)
    if (band and mean < speeds.slowest) or (band == len(setting.bands) - 1 and end > speeds.fastest):
        return Violation.OUTSIDE_BANDS.value
    return Violation.NONE.value


@light_kernel
def nearest_verified(now: Verifier, wanted: Reference, stopping: Reference, stored: bool) -> Trial:
    """The verified command nearest to a refused one, on the way to the command that begins to stop at once.

    `now` is left holding the trial that is returned. If none is verified, that is the one for `stopping`.
    """
    setting = now.setting
    capability, ego, steer, acceleration = setting.capability, now.ego, wanted.steer, wanted.acceleration
    if not math.isfinite(steer + acceleration):
        wanted, steer, acceleration = stopping, stopping.steer, -GENTLE_GRIP * capability.grip
    acceleration = min(max(acceleration, stopping.acceleration), THROTTLE_GRIP * capability.grip)
    wheel, lead = wanted.lateral.wheel_angle, capability.steering_lead
    steer = min(max(steer, wheel - lead, -capability.steering), wheel + lead, capability.steering)
    full, straight = stopping.acceleration, stopping.steer

    # Give up either the acceleration or the steering, whichever changes the car's acceleration less.
    start, best, least = stopping, (straight, full), math.inf
    braked, found = _least_braking(now, wanted, (steer, acceleration), full)
    if found:
        start, best, least = wanted, braked, acceleration - braked[1]
    cornering_per_angle = max(ego.speed, 5.0) ** 2 / abs(steering_per_curvature(setting.car, ego.speed))
    away = math.copysign(min(COUNTER_STEER / cornering_per_angle, lead / 4), straight - steer)
    for safe in (straight, straight + away):
        if least > NEGLIGIBLE:
            steered, found = _bisect(now, stopping, (safe, acceleration), (steer, acceleration), False)
            if found:
                if abs(steer - steered[0]) * cornering_per_angle < least:
                    start, best, least = stopping, steered, 0.0
                break
    if least > NEGLIGIBLE and stored:  # The stored path takes no more road, and needs no braking.
        coasting = min(acceleration, 0.0)
        most = acceleration if ego.s > now.stored.path.s + now.stored.path.length else coasting
        kept, found = _bisect(now, stopping, (straight, coasting), (straight, most), True)
        if found and acceleration - kept[1] + abs(steer - straight) * cornering_per_angle < least:
            return now.verify(_with_input(ego, stopping, kept), True)
    if least == math.inf:
        best, _ = _least_braking(now, stopping, (straight, acceleration), full)
    return now.verify(_with_input(ego, start, best), False)


@light_kernel
def _least_braking(
    now: Verifier,
    reference: Reference,
    wanted: tuple[float, float],
    full: float,
) -> tuple[tuple[float, float], bool]:
    """`_bisect` over the acceleration. Half braking comes first, since it leaves more for steering."""
    command, found = _bisect(now, reference, (wanted[0], full / 2), wanted, False)
    if found:
        return command, found
    return _bisect(now, reference, (wanted[0], full), (wanted[0], min(wanted[1], full / 2)), False)


@light_kernel
def _bisect(
    now: Verifier,
    reference: Reference,
    safe: tuple[float, float],
    wanted: tuple[float, float],
    keeps_path: bool,
) -> tuple[tuple[float, float], bool]:
    """The last verified (steer, acceleration) on the line from `safe` to `wanted`; False if `safe` is not."""
    best, low, high = safe, 0.0, 1.0
    for attempt in range(BISECTIONS + 2):
        share = float(attempt) if attempt < 2 else (low + high) / 2
        command = safe[0] + share * (wanted[0] - safe[0]), safe[1] + share * (wanted[1] - safe[1])
        if not now.verify(_with_input(now.ego, reference, command), keeps_path).finding.violation:
            best, low = command, share
        elif attempt:
            high = share
        else:
            return safe, False
        if low == 1:
            break
    return best, True


@kernel
def _with_input(ego: Ego, reference: Reference, command: tuple[float, float]) -> Reference:
    return Reference(reference.lateral, 0.0, ego.speed, *command)
