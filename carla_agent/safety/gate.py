"""The gate: no command without a verified stop behind it.

At each step it takes, in this order of preference,

1. the proposed command, if the stop behind it is verified;
2. the nearest command whose stop is;
3. the stored stop, unless a broken rule has voided it;
4. the same three *in doubt*: uncertified, taking no more road than the ego needs anyway, and minding only
   the vehicles that surely are in the way ahead;
5. a command without any guarantee, which the caller chooses.
"""

import math
from typing import Final, NamedTuple

import numpy as np

from carla_agent.arrays import Array, Compiled, kernel, light_kernel
from carla_agent.constants import STEP
from carla_agent.perception.perceiver import Perceiver
from carla_agent.perception.scene import STANDING_EGO, Ego
from carla_agent.safety.bands import CRAWL, band_for, handed_down
from carla_agent.safety.capability import Setting, full_braking, least_acceleration, most_acceleration
from carla_agent.safety.clearance import check_traffic, verge_in_use
from carla_agent.safety.nearest import nearest_verified
from carla_agent.safety.occupancy import STRIP_SLACK
from carla_agent.safety.ownership import NO_STRIP, Strip
from carla_agent.safety.reference import DISTANCE, ERROR_STATES, Reference, followed, on_the_ego, write_error
from carla_agent.safety.stop import Stop
from carla_agent.safety.stopping import stopping_reference
from carla_agent.safety.trial import Trial, Verifier
from carla_agent.safety.violations import NOBODY, Finding, Violation, is_by_traffic, is_by_tyres
from carla_agent.safety.watch import LastStep, find_intruder, watch_ego, watch_traffic
from carla_agent.vehicle.single_track import Lateral
from carla_agent.world.state import Command


class Verdict(NamedTuple):
    """What the gate found at one step."""

    verified: bool
    """There is a stop behind the gate's reference. Otherwise that is the proposal, unchecked."""
    violation: int
    """The rule that is broken, or else why there is no stop; `Violation.NONE` at a certified step."""
    refusal: int
    """Why the proposal is not driven as it came."""
    culprit: int
    """The number of the vehicle that either is about, or `NOBODY`."""
    margin: float

    @property
    def hindered(self) -> bool:
        """There is no stop, or a vehicle had the proposal refused."""
        return not self.verified or (self.refusal > 0 and self.culprit != NOBODY)


class Gate(Compiled):
    """At each step call `observe`, and then `decide`. Questions change nothing."""

    setting: Final[Setting]

    # `observe` sets these.
    now: Final[Verifier]
    """The ego, the traffic and what the last step left."""
    started: bool
    least_pedals: float
    """The least acceleration that the last commands may have left, m/s². `now` has the most."""
    asked: tuple[float, float]
    """The least and the most acceleration of commands that acted for a part of this step, m/s²."""
    broken: int
    """The rule that the ego broke in the last step."""
    present: Strip
    """Of the stop that the ego has before this step's decision."""
    doubted: bool
    """`in_doubt`, as the last step left it."""

    # `decide` sets these, and `observe` moves the first two on by a step.
    reference: Reference
    """What is to be driven."""
    stop: Final[Stop]
    """The stop behind it."""
    band: int
    steer: float
    """See `Trial`."""
    error: Final[Array]
    """The ego's state less the reference's, for the controller."""
    in_doubt: bool
    verge: float
    """How far beyond the road's edges the stop may reach while in doubt, m."""
    offence: Finding
    """A rule that a vehicle was seen to break. It is the reason for as long as that one leaves no stop."""
    verdict: Verdict

    def __init__(self, setting: Setting, shields: bool = False) -> None:
        """`shields` is for a driver's own commands, to which no controller adds anything."""
        self.setting, self.stop = setting, Stop()
        self.now = Verifier(setting, self.stop, shields)
        self.started, self.least_pedals, self.broken = False, -setting.capability.braking, 0
        self.asked = math.inf, -math.inf
        self.present, self.doubted, self.in_doubt, self.verge = NO_STRIP, False, False, 0.0
        self.reference, self.band, self.steer = on_the_ego(STANDING_EGO, 0.0, 0.0), CRAWL, math.nan
        self.error = np.zeros(ERROR_STATES)
        self.offence, self.verdict = Finding(0, NOBODY), Verdict(True, 0, 0, NOBODY, math.nan)

    @kernel
    def observe(self, seen: Perceiver, applied: Command) -> None:
        """Take the step that the ego has just taken with `applied`, and check it."""
        now, ego, stop = self.now, seen.ego, self.stop
        if self.started:
            self._follow(ego, applied)
        else:
            self.reference, self.started = on_the_ego(ego, ego.lateral.wheel_angle, 0.0), True
            self.band = band_for(self.setting.bands, ego.speed, False)
        certified = stop.end > 0 and not self.in_doubt
        if self.broken:  # The stored stop was laid out for a car that keeps its rules.
            stop.clear()
        stop.take_step()
        now.ego, now.others, now.band, self.doubted = ego, seen.others, self.band, self.in_doubt
        self.present = self._present_strip()
        now.traffic.update(ego, seen.others, self.present, certified)

    @light_kernel
    def correct_wheel(self, seen: Perceiver, angle: float) -> None:
        """After `observe`: the wheels have this angle, since the command changed within the step."""
        ego = seen.ego
        lateral = Lateral(*ego.lateral[:4], angle)
        seen.ego = self.now.ego = Ego(ego.s, ego.speed, lateral, ego.distance, ego.sight, ego.blind)

    @light_kernel
    def note_pedals(self, acceleration: float) -> None:
        """Before `observe`: this acted for a part of the step. Its mean does not say where the pedals end."""
        self.asked = min(self.asked[0], acceleration), max(self.asked[1], acceleration)

    @kernel
    def decide(self, proposal: Reference) -> Verdict:
        """`proposal` is a nominal car and its input. Nothing about it is trusted.

        A step may be decided again: for a proposal that it `allows`, or for any if there is no stop.
        """
        now, earlier = self.now, self.reference
        verdict, self.in_doubt = self._choose(proposal, earlier, False), False
        if not verdict.verified:
            now.keeps_reserve = False
            verge = verge_in_use(self.setting, now.ego, self._present_stop())
            self.verge = min(verge, self.verge) if self.doubted else verge  # Or it would creep outwards.
            now.in_doubt, now.verge = self.present, self.verge
            second = self._choose(proposal, earlier, True)
            now.in_doubt, now.verge, now.keeps_reserve = NO_STRIP, 0.0, True
            if second.verified:
                verdict = Verdict(True, verdict.violation, second.refusal, verdict.culprit, second.margin)
                self.in_doubt = True
            else:
                self.stop.clear()
        self.note_error()
        self.verdict = self._with_lasting_reason(verdict)
        return self.verdict

    @light_kernel
    def note_error(self) -> None:
        """For the controller, which has no lateral error to close at a crawl."""
        write_error(self.reference, self.now.ego, self.error)
        for state in range(DISTANCE if self.band == CRAWL else 0):
            self.error[state] = 0.0

    @kernel
    def allows(self, proposal: Reference) -> bool:
        """Whether this step can take `proposal` as it is."""
        return not self.now.verify(proposal, False).finding.violation

    @light_kernel
    def has_renewed_sets(self) -> bool:
        """Whether the band or the reference was replaced at this step, so that the error's level may rise."""
        return self.band != self.now.band or self.verdict.refusal > 0 or not self.verdict.verified

    @kernel
    def _follow(self, ego: Ego, applied: Command) -> None:
        setting, now, earlier = self.setting, self.now, self.reference
        capability, before = setting.capability, now.ego
        self.reference = followed(setting.car, setting.curvature, earlier, before, ego)
        self.note_pedals(applied.acceleration)
        (lowest, highest), self.asked = self.asked, (math.inf, -math.inf)
        least, self.least_pedals = least_acceleration(capability, self.least_pedals, lowest)
        braking = full_braking(capability, before.speed, before.speed * before.lateral.yaw_rate)
        most, now.pedals = most_acceleration(capability, now.pedals, max(highest, -braking))
        step = LastStep(before, self.band, applied.steer - earlier.steer, least, most)
        self.broken = watch_ego(setting, step, self.error, ego, self.reference, self.stop)
        if self.broken == Violation.OUTSIDE_SETS.value:
            self.reference = on_the_ego(ego, ego.lateral.wheel_angle, earlier.acceleration)

    @kernel
    def _present_stop(self) -> Stop:
        """The stored stop, or else an unverified one that begins now. It is empty outside the domain."""
        setting, now, ego = self.setting, self.now, self.now.ego
        if self.stop.end:
            return self.stop
        steer = stopping_reference(setting, ego, ego.lateral, now.band, self.stop, False).steer
        for wide in (False, True):
            if not now.lay_out(on_the_ego(ego, steer, 0.0), False, wide)[3]:
                return now.stop
        return self.stop

    @kernel
    def _present_strip(self) -> Strip:
        """With some slack if that stop is a new one."""
        stop, y = self._present_stop(), self.now.ego.lateral.y
        slack = 0.0 if self.stop.end else STRIP_SLACK / 2
        half = self.setting.capability.half_width + self.setting.tube
        return (stop.right - slack, stop.left + slack) if stop.end else (y - half, y + half)

    @light_kernel
    def _choose(self, proposal: Reference, earlier: Reference, in_doubt: bool) -> Verdict:
        """The first three choices. It sets the reference, the band and the stop; its culprit is a row."""
        setting, now, stop = self.setting, self.now, self.stop
        stored = stop.end > 0 and in_doubt == self.doubted  # One that was made in doubt proves nothing.
        proposed = now.verify(proposal, False)
        refusal = proposed.finding
        if not refusal.violation:
            return self._accept(proposed, refusal, in_doubt)

        stopping = stopping_reference(setting, now.ego, earlier.lateral, now.band, stop, stored)
        nearest = nearest_verified(now, proposal, refusal.violation, stopping, stored)
        if not nearest.finding.violation:
            return self._accept(nearest, refusal, in_doubt)

        lost = refusal if is_by_tyres(nearest.finding.violation) else nearest.finding
        if stored:
            lost = find_intruder(now.ego, now.others, now.traffic, stop)
        if not lost.violation:
            self.reference, self.steer = stopping, math.nan
            self.band = handed_down(setting.bands, now.band, now.ego.speed + STEP * stopping.acceleration / 2)
            return self._hold_stop(refusal, math.nan, in_doubt)

        self.reference, self.steer, self.band = proposed.reference, proposed.steer, proposed.band
        return Verdict(False, self.broken or lost.violation, 0, lost.culprit, proposed.margin)

    @light_kernel
    def _accept(self, trial: Trial, refusal: Finding, in_doubt: bool) -> Verdict:
        """Drive the latest trial, and store its stop."""
        self.reference, self.steer, self.band = trial.reference, trial.steer, trial.band
        self.stop.copy_from(self.now.stop)
        return self._hold_stop(refusal, trial.margin, in_doubt)

    @light_kernel
    def _hold_stop(self, refusal: Finding, margin: float, in_doubt: bool) -> Verdict:
        """The ego now holds the stored stop's strip. A `margin` of NaN becomes the room to the traffic."""
        now, stop, broken = self.now, self.stop, Finding(self.broken, NOBODY)
        _, room = check_traffic(now.ego, now.others, now.traffic, stop, now.in_doubt, not in_doubt)
        if not broken.violation:
            broken = watch_traffic(self.setting, now.ego, now.others, stop)
        culprit = broken.culprit if broken.violation else refusal.culprit
        return Verdict(
            True, broken.violation, refusal.violation, culprit, room if math.isnan(margin) else margin
        )

    @light_kernel
    def _with_lasting_reason(self, found: Verdict) -> Verdict:
        culprit = self.now.others[found.culprit].number if found.culprit != NOBODY else NOBODY
        if is_by_traffic(found.violation):
            self.offence = Finding(found.violation, culprit)
        elif found.verified or culprit != self.offence.culprit:
            self.offence = Finding(0, NOBODY)
        violation = self.offence.violation or found.violation
        return Verdict(found.verified, violation, found.refusal, culprit, found.margin)
