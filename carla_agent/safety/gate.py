"""The gate: no command without a verified stop behind it.

At each step it takes, in this order of preference,

1. the proposed command, if the stop behind it is verified;
2. the nearest command whose stop is;
3. the stored stop, unless a broken rule has voided it;
4. the same three *in doubt*: uncertified, and minding only the vehicles that surely are in the way;
5. a command without any guarantee, which the caller chooses.
"""

import math
from typing import Final, NamedTuple

import numpy as np

from carla_agent.arrays import Array, Compiled, kernel, light_kernel
from carla_agent.constants import STEP
from carla_agent.perception.perceiver import Perceiver
from carla_agent.perception.scene import STANDING_EGO, Ego
from carla_agent.safety.capability import (
    Setting,
    full_braking,
    handed_down,
    least_acceleration,
    most_acceleration,
)
from carla_agent.safety.clearance import ANY_STRIP, NO_STRIP, check_traffic
from carla_agent.safety.reference import ERROR_STATES, Reference, followed, on_the_ego, write_error
from carla_agent.safety.stop import Stop, stopping_reference
from carla_agent.safety.trial import Verifier, nearest_verified
from carla_agent.safety.violations import NOBODY, Finding, Violation, is_by_traffic
from carla_agent.safety.watch import LastStep, find_intruder, watch_ego, watch_traffic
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
    """At each step call `observe`, and then `decide`. Only these two change it."""

    setting: Final[Setting]

    # `observe` sets these.
    now: Final[Verifier]
    """The ego, the traffic and what the last step left."""
    started: bool
    least_pedals: float
    """The least acceleration that the last commands may have left, m/s². `now` has the most."""
    broken: int
    """The rule that the ego broke in the last step."""
    inherited: Array
    """`reserved`, as the last step left it."""
    doubted: bool
    """`in_doubt`, as the last step left it."""

    # `decide` sets these, and `observe` moves the first two on by a step.
    reference: Reference
    """What is to be driven."""
    stop: Final[Stop]
    """The stop behind it."""
    band: int
    error: Final[Array]
    """The ego's state less the reference's."""
    reserved: Array
    """See `check_traffic`."""
    in_doubt: bool
    offence: Finding
    """A rule that a vehicle was seen to break. It is the reason for as long as that one leaves no stop."""
    verdict: Verdict

    def __init__(self, setting: Setting) -> None:
        self.setting, self.stop = setting, Stop()
        # Before the first step, rule 6 bounds the pedals.
        self.now = Verifier(setting, self.stop, 2 * setting.capability.acceleration)
        self.started, self.least_pedals, self.broken = False, -setting.capability.braking, 0
        self.inherited = self.reserved = np.empty((0, 2))
        self.doubted = self.in_doubt = False
        self.reference, self.band, self.error = on_the_ego(STANDING_EGO, 0.0, 0.0), 0, np.zeros(ERROR_STATES)
        self.offence, self.verdict = Finding(0, NOBODY), Verdict(True, 0, 0, NOBODY, math.nan)

    @kernel
    def observe(self, seen: Perceiver, applied: Command) -> None:
        """Take the step that the ego has just taken with `applied`, and check it."""
        now, ego = self.now, seen.ego
        if self.started:
            self._follow(ego, applied)
        else:
            self.reference, self.started = on_the_ego(ego, ego.lateral.wheel_angle, 0.0), True
        if self.broken:  # The stored stop was laid out for a car that keeps its rules.
            self.stop.clear()
        self.stop.take_step()
        self.inherited, self.doubted = self.reserved, self.in_doubt
        now.ego, now.others, now.band = ego, seen.others, self.band

    @kernel
    def decide(self, proposal: Reference) -> Verdict:
        """`proposal` is a nominal car and its input. Nothing about it is trusted.

        A step may be decided again: for a proposal that it `allows`, or for any if there is no stop.
        """
        earlier = self.reference
        verdict = self._choose(proposal, earlier, False)
        self.reserved, self.in_doubt = self.now.renewed, False
        if not verdict.verified and self.setting.rules.position_error:
            second = self._choose(proposal, earlier, True)
            if second.verified:
                verdict = Verdict(True, verdict.violation, second.refusal, verdict.culprit, second.margin)
                self.reserved, self.in_doubt = self.now.renewed, True
        if not verdict.verified:
            self.stop.clear()
        write_error(self.reference, self.now.ego, self.error)
        self.verdict = self._with_lasting_reason(verdict)
        return self.verdict

    @kernel
    def allows(self, proposal: Reference) -> bool:
        """Whether this step can take `proposal` as it is."""
        self._pose(False)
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
        least, self.least_pedals = least_acceleration(capability, self.least_pedals, applied.acceleration)
        braking = full_braking(capability, before.speed, before.speed * before.lateral.yaw_rate)
        most, now.pedals = most_acceleration(capability, now.pedals, max(applied.acceleration, -braking))
        step = LastStep(before, self.band, applied.steer - earlier.steer, least, most)
        self.broken = watch_ego(setting, step, self.error, ego, self.reference, self.stop)

    @kernel
    def _pose(self, in_doubt: bool) -> bool:
        """Set up the trials, and say whether the stored stop counts: one made in doubt proves nothing."""
        now, inherits = self.now, in_doubt == self.doubted
        now.reserved, now.renewed = self.inherited, np.empty((len(now.others), 2))
        if not inherits:
            now.reserved = np.empty_like(self.inherited)
            for row in range(len(now.reserved)):
                now.reserved[row, 0], now.reserved[row, 1] = ANY_STRIP if in_doubt else NO_STRIP
        return inherits and self.stop.end > 0

    @kernel
    def _choose(self, proposal: Reference, earlier: Reference, in_doubt: bool) -> Verdict:
        """The first three choices. It sets the reference, the band and the stop; its culprit is a row."""
        setting, now, stop = self.setting, self.now, self.stop
        ego, others, stored = now.ego, now.others, self._pose(in_doubt)
        if self.broken == Violation.OUTSIDE_SETS.value:
            earlier = on_the_ego(ego, ego.lateral.wheel_angle, 0.0)
        proposed = trial = now.verify(proposal, False)
        refusal, stopping = proposed.finding, earlier
        if refusal.violation:
            stopping = stopping_reference(setting, ego, earlier, now.band, stop, stored)
            trial = nearest_verified(now, proposed.reference, stopping, stored)

        if not trial.finding.violation:
            self.reference, self.band, margin = trial.reference, trial.band, trial.margin
            stop.copy_from(now.stop)
        else:
            # Of two refusals, the one from the later check says more.
            broken = trial.finding if trial.finding.violation >= refusal.violation else refusal
            if stored:
                broken = find_intruder(setting, ego, others, stop, now.reserved)
            if broken.violation:
                _keep_reservations(now, broken.culprit)
                self.reference, self.band = proposed.reference, proposed.band
                return Verdict(False, self.broken or broken.violation, 0, broken.culprit, proposed.margin)
            _, margin = check_traffic(setting, ego, others, stop, now.reserved, now.renewed)
            mean_speed = ego.speed + STEP * stopping.acceleration / 2
            self.reference, self.band = stopping, handed_down(setting.bands, now.band, mean_speed)

        broken = Finding(self.broken, NOBODY) if self.broken else watch_traffic(setting, ego, others, stop)
        culprit = broken.culprit if broken.violation else refusal.culprit
        return Verdict(True, broken.violation, refusal.violation, culprit, margin)

    @light_kernel
    def _with_lasting_reason(self, found: Verdict) -> Verdict:
        culprit = self.now.others[found.culprit].number if found.culprit != NOBODY else NOBODY
        if is_by_traffic(found.violation):
            self.offence = Finding(found.violation, culprit)
        elif found.verified or culprit != self.offence.culprit:
            self.offence = Finding(0, NOBODY)
        violation = self.offence.violation or found.violation
        return Verdict(found.verified, violation, found.refusal, culprit, found.margin)


@light_kernel
def _keep_reservations(now: Verifier, culprit: int) -> None:
    """With no stop the ego reserves nothing new. The others are still bound by what it had."""
    for row in range(len(now.others)):
        earlier = now.others[row].earlier_row
        kept = earlier >= 0 and row != culprit and now.others[row].sightings > 1
        now.renewed[row, 0] = now.reserved[earlier, 0] if kept else math.inf
        now.renewed[row, 1] = now.reserved[earlier, 1] if kept else -math.inf
