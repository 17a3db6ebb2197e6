"""Verifying the stop behind one command."""

import math
from typing import Final, NamedTuple

import numpy as np

from carla_agent.arrays import Array, Compiled, Rows, light_kernel
from carla_agent.constants import STEP
from carla_agent.perception.scene import STANDING_EGO, Ego
from carla_agent.perception.tracking import no_tracks
from carla_agent.safety.bands import CRAWL, band_for
from carla_agent.safety.capability import LEAST_PEDAL, Setting, full_braking, most_acceleration
from carla_agent.safety.centring import centred
from carla_agent.safety.clearance import check_road, check_traffic
from carla_agent.safety.domain import check_step, first_step
from carla_agent.safety.occupancy import Occupancies
from carla_agent.safety.ownership import NO_STRIP, Strip
from carla_agent.safety.reference import DISTANCE, ERROR_STATES, Reference, write_error
from carla_agent.safety.stop import STRIP_RESERVE, Stop
from carla_agent.safety.stop_layout import choose_path, lay_out_stop, strays_from
from carla_agent.safety.violations import NOBODY, Finding, Violation, is_by_tyres
from carla_agent.sets.online import holds
from carla_agent.sets.table import top_level

SWERVING_SPEED, SWERVING_LOAD = 0.5, 1.3
"""Beyond this sideways speed (m/s) or cornering (m/s²), a wide stop may take less road than a narrow one."""

PUT_OFF_LATENESS = 0.05
"""A wide stop is not put off across jumps in the road's curvature that cost more margin than this, m."""


class Trial(NamedTuple):
    """A command, and what was found of the stop behind it."""

    reference: Reference
    steer: float
    """A driver's own, to be applied as it is; NaN if the controller adds feedback to the reference's."""
    band: int
    finding: Finding
    margin: float
    """From the stop to the nearest thing that it must stay short of, m."""


class Verifier(Compiled):
    """One step, as a verification needs it. The gate sets it, and then tries as many commands as it likes."""

    setting: Final[Setting]
    stored: Final[Stop]
    """The gate's."""
    shields: Final[bool]
    """A proposal that is on the ego is a driver's own command."""
    ego: Ego
    others: Rows
    traffic: Final[Occupancies]
    in_doubt: Strip
    """With `verge`, what a step in doubt may take. See `check_traffic` and `check_road`."""
    verge: float
    band: int
    """Of the last step."""
    pedals: float
    """The most acceleration that the last commands may have left, m/s²."""

    keeps_reserve: bool
    """A new stop gets its `Stop.reserve`, except in doubt, or where the gate would have to brake."""
    stop: Final[Stop]
    """That of the latest trial."""
    error: Final[Array]

    def __init__(self, setting: Setting, stored: Stop, shields: bool) -> None:
        self.setting, self.stored, self.shields = setting, stored, shields
        self.ego, self.others, self.traffic = STANDING_EGO, no_tracks(), Occupancies(setting)
        # Before the first step, rule 6 bounds the pedals.
        self.in_doubt, self.verge, self.band, self.pedals = (
            NO_STRIP,
            0.0,
            CRAWL,
            2 * setting.capability.acceleration,
        )
        self.keeps_reserve, self.stop, self.error = True, Stop(), np.zeros(ERROR_STATES)

    @light_kernel
    def verify(self, reference: Reference, keeps_path: bool) -> Trial:
        """The stop behind one step of `reference`, on the stored path or on a new one.

        It is verified if the finding has no violation. The narrow sets are tried first, and then the wide.
        """
        setting, ego, stop = self.setting, self.ego, self.stop
        wide, reason = keeps_path and setting.bands[self.band].is_wide, Finding(0, NOBODY)
        while True:
            fitted, steer, band, violation = self.lay_out(reference, keeps_path, wide)
            finding, margin = Finding(violation, NOBODY), math.nan
            if not violation:
                violation, margin = check_road(setting, ego, stop, self.verge)
                finding, room = check_traffic(ego, self.others, self.traffic, stop, self.in_doubt, False)
                if violation or (stop.end == 1 and ego.speed == 0):  # A car that stands runs into nobody.
                    finding = Finding(violation, NOBODY)
                margin = min(margin, room)
            if wide or keeps_path or band == CRAWL or not (finding.violation and self._may_widen(finding)):
                return Trial(
                    fitted, steer, band, reason if finding.violation and reason.violation else finding, margin
                )
            wide, reason = True, reason if is_by_tyres(finding.violation) else finding

    @light_kernel
    def lay_out(self, offered: Reference, keeps_path: bool, wide: bool) -> tuple[Reference, float, int, int]:
        """Fill `stop`. Returns a `Trial`'s first three fields, and how the stop leaves the domain, if so."""
        setting, ego, stop, stored = self.setting, self.ego, self.stop, self.stored
        reference, band, pedals = fit_to_sets(self, offered, wide)
        limits, steer = setting.bands[band], math.nan
        if not math.isfinite(reference.steer + reference.acceleration):
            return reference, steer, band, Violation.NOT_A_COMMAND.value
        fastest = setting.bands[len(setting.bands) - 1].fastest
        if ego.speed + 2 * STEP * max(pedals[0], 0.0) > fastest:
            return reference, steer, band, Violation.TOP_SPEED.value
        # Hard throttle takes the stop into a band that the ego has yet to reach. With no error and no
        # feedback the step ends with the disturbance alone, whichever band's matrices hold.
        is_early = ego.speed + STEP * reference.acceleration / 2 < limits.slowest and band != CRAWL
        is_own = self.shields and not keeps_path and reference.lateral == ego.lateral
        if is_early and not (is_own and reference.acceleration > 0):
            return reference, steer, band, Violation.PEDALS.value

        step = own = first_step(setting, ego, reference.lateral, reference.steer, reference.acceleration)
        if reference.lateral != ego.lateral:  # The feedback has the rest of the steering's rate.
            if abs(reference.steer - reference.lateral.wheel_angle) > limits.steering_lead + 1e-9:
                return reference, steer, band, Violation.STEERING.value
        elif is_own:
            steer = reference.steer
            if band != CRAWL and not (self.verge or is_early):
                reference = centred(setting, ego, reference, band, self.error)
                step = first_step(setting, ego, reference.lateral, reference.steer, reference.acceleration)
        violation, load = check_step(setting, ego, reference, band, step, own)
        if violation:
            return reference, steer, band, violation

        # A reference that was moved is off the path.
        keeps_path = keeps_path and reference.lateral == offered.lateral and CRAWL not in (band, stored.band)
        if keeps_path:
            if strays_from(setting, ego, reference.lateral, stored):
                return reference, steer, band, Violation.STEERING.value
            stop.tube = stored.tube + max(limits.tube - setting.bands[stored.band].tube, 0.0)
            stop.tube += stored.cells[max(stored.first - 1, 0)].late
            stop.band, stop.path, stop.correction = band, stored.path, stored.correction
        else:
            choose_path(setting, ego, reference, band, step, stop)
        has_reserve = self.keeps_reserve and not keeps_path
        stop.reserve = stop.reserve if has_reserve else 0.0
        violation = lay_out_stop(setting, ego, reference, step, load, pedals, stop)
        if (
            keeps_path
            and limits.is_wide
            and not violation
            and stop.cells[stop.end - 1].late > PUT_OFF_LATENESS
        ):
            violation = Violation.CORNERING.value
        if has_reserve:
            stop.right, stop.left = stop.right - STRIP_RESERVE, stop.left + STRIP_RESERVE
        return reference, steer, band, violation

    @light_kernel
    def _may_widen(self, finding: Finding) -> bool:
        ego = self.ego
        swerves = abs(ego.speed * ego.lateral.heading) > SWERVING_SPEED
        return (
            is_by_tyres(finding.violation) or swerves or abs(ego.speed * ego.lateral.yaw_rate) > SWERVING_LOAD
        )


@light_kernel
def fit_to_sets(
    now: Verifier, reference: Reference, wide: bool
) -> tuple[Reference, int, tuple[float, float]]:
    """The reference, moved onto the ego if its error is too large; its band; and the most acceleration."""
    setting, ego, error = now.setting, now.ego, now.error
    capability, acceleration, bands = setting.capability, reference.acceleration, setting.bands
    write_error(reference, ego, error)
    longitudinal = setting.sets.longitudinal
    if not holds(longitudinal, top_level(longitudinal), error[DISTANCE:], 0.0):
        reference = Reference(reference.lateral, 0.0, ego.speed, reference.steer, acceleration)
    command = acceleration + (capability.feedback if reference.lead or reference.speed != ego.speed else 0.0)
    command = max(command, -full_braking(capability, ego.speed, ego.speed * ego.lateral.yaw_rate))
    pedals = most_acceleration(capability, now.pedals, command)

    # The speed rises during the step, and until the brakes have overcome the throttle.
    mean, left = max(pedals[0] + capability.acceleration_error, 0.0), max(pedals[1], 0.0)
    rising = STEP * mean + capability.braking_lag * left**2 / (left + LEAST_PEDAL * capability.braking)
    band = band_for(bands, ego.speed + rising, wide)
    if ego.speed + STEP * acceleration / 2 < bands[1].slowest:  # The crawl's model has no sharp upper end.
        band = CRAWL
    # From level 1 the error is in the terminal set before a hand-over.
    if band == CRAWL or not holds(setting.sets.rolling[band - 1], 1, error, 0.0):
        steer = ego.lateral.wheel_angle + reference.steer - reference.lateral.wheel_angle
        steer = reference.steer if reference.lateral == ego.lateral else steer
        reference = Reference(ego.lateral, reference.lead, reference.speed, steer, acceleration)
    return reference, band, pedals
