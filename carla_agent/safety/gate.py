"""The gate: no command without a verified stop behind it.

At each step it takes, in this order of preference,

1. the proposed command, if the stop behind it is verified;
2. the nearest command whose stop is;
3. the stored stop, unless a broken rule has voided it;
4. the same three *in doubt*: uncertified, and minding only the vehicles that surely are in the way;
5. a command without any guarantee, which the caller chooses.
"""

import math
from typing import NamedTuple

import numpy as np

from carla_agent.arrays import Array, Rows, kernel, prepared
from carla_agent.constants import STEP
from carla_agent.perception.scene import STANDING_EGO, Ego, Scene
from carla_agent.perception.tracking import no_tracks
from carla_agent.safety.capability import (
    Setting,
    full_braking,
    handed_down,
    least_acceleration,
    most_acceleration,
    setting_for,
)
from carla_agent.safety.clearance import ANY_STRIP, NO_STRIP, check_traffic
from carla_agent.safety.reference import ERROR_STATES, Reference, followed, on_the_ego, write_error
from carla_agent.safety.stop import MOST_STEPS, NO_STOP, Cell, Stop, stopping_reference
from carla_agent.safety.trial import Situation, Workspace, nearest_verified, verify
from carla_agent.safety.violations import NOBODY, PHRASES, Finding, Violation
from carla_agent.safety.watch import find_intruder, watch_ego, watch_traffic
from carla_agent.world.settings import Mission
from carla_agent.world.state import Command

_PHRASES = tuple(PHRASES[violation] for violation in Violation)


class Verdict(NamedTuple):
    """What is to be driven, and what the gate found."""

    reference: Reference
    band: int
    verified: bool
    """There is a stop behind `reference`. Otherwise it is the proposal, unchecked."""
    violation: int
    """The rule that is broken, or else why there is no stop; `Violation.NONE` at a certified step."""
    refusal: int
    """Why the proposal is not driven as it came."""
    culprit: int
    margin: float

    @property
    def hindered(self) -> bool:
        """There is no stop, or a vehicle had the proposal refused."""
        return not self.verified or (self.refusal > 0 and self.culprit != NOBODY)


class Gate:
    """At each step call `observe`, and then `decide` once."""

    def __init__(self, mission: Mission) -> None:
        self.setting = setting_for(mission)
        self.error = np.zeros(ERROR_STATES)
        """The ego's state less the reference's, after `decide`."""
        self.cells, self._trial_cells = np.zeros((2, MOST_STEPS), Cell.dtype())
        self.stop, self.reference = NO_STOP, on_the_ego(STANDING_EGO, 0.0, 0.0)
        self.verdict = Verdict(self.reference, 0, True, 0, 0, NOBODY, math.nan)
        """The latest."""
        self._ego, self._band, self.broken = STANDING_EGO, -1, 0
        """The last is the ego's rule that `observe` found broken."""
        self._pedals = -self.setting.capability.braking, 2 * self.setting.capability.acceleration
        """The least and the most that they may be giving. Before the first step, rule 6 bounds them."""
        self._reserved = np.empty((0, 2))
        self._offence, self._in_doubt = ("", ""), False

        setting, ego, reference, stop, cells = self.setting, self._ego, self.reference, self.stop, self.cells
        last = ego, reference, 0, stop, cells, self.error, self._pedals
        self._observe = prepared(_observe, setting, last, 0.0, 0.0, ego)
        now, work = (ego, no_tracks(), self._reserved, 0, 0.0), (cells, self._reserved, self.error)
        self._decide = prepared(_decide, setting, now, (reference, stop, cells, 0), reference, work)

    def observe(self, scene: Scene, applied: Command) -> Reference:
        """Take the step that the ego has just taken with `applied`, and check it. Returns the reference."""
        ego = scene.motion
        if self._band < 0:
            self.reference, self._band = on_the_ego(ego, ego.lateral.wheel_angle, 0.0), 0
        else:
            last = self._ego, self.reference, self._band, self.stop, self.cells, self.error, self._pedals
            self.reference, self._pedals, self.broken = self._observe(
                self.setting, last, float(applied[0]), float(applied[1]), ego
            )
        self._ego = ego
        return self.reference

    def decide(self, scene: Scene, proposal: Reference) -> Verdict:
        """`proposal` is a nominal car and its input. Nothing about it is trusted."""
        earlier, stored, doubted = self._reserved, self.stop, self._in_doubt
        # What was reserved in doubt proves nothing, so a certificate has to do without it.
        basis = (np.full_like(earlier, NO_STRIP), NO_STOP) if doubted else (earlier, stored)
        self._now = scene.motion, scene.others, basis[0], self._band, self._pedals[1]
        verdict, self.stop, self._reserved = self._decide_from(proposal, *basis)
        self._in_doubt = False
        if not verdict.verified and self.setting.rules.position_error:
            basis = (earlier, stored) if doubted else (np.full_like(earlier, ANY_STRIP), NO_STOP)
            second, stop, reserved = self._decide_from(proposal, *basis)
            if second.verified:
                verdict = second._replace(violation=verdict.violation, culprit=verdict.culprit)
                self.stop, self._reserved, self._in_doubt = stop, reserved, True
        self.reference, self._band, self.verdict = verdict.reference, verdict.band, verdict
        return verdict

    def _decide_from(self, proposal: Reference, reserved: Array, stop: Stop) -> tuple[Verdict, Stop, Array]:
        ego, others, _, band, pedals = self._now
        renewed, stored = np.empty((len(others), 2)), (self.reference, stop, self.cells, self.broken)
        now, work = (ego, others, reserved, band, pedals), (self._trial_cells, renewed, self.error)
        return *self._decide(self.setting, now, stored, proposal, work), renewed

    def allows(self, proposal: Reference) -> bool:
        """After `decide`: whether that step could have taken `proposal` as it is. Changes nothing."""
        stored = self.reference, NO_STOP, self._trial_cells, 0
        work = self._trial_cells, np.empty_like(self._reserved), np.empty(ERROR_STATES)
        verdict, _ = self._decide(self.setting, self._now, stored, proposal, work)
        return verdict.verified and not verdict.refusal

    def amend(self, scene: Scene, proposal: Reference) -> Verdict:
        """Decide the same step again: for a proposal that it `allows`, or for any if there is no stop."""
        _, _, self._reserved, self._band, _ = self._now
        return self.decide(scene, proposal)

    def explain(self, scene: Scene, verdict: Verdict) -> tuple[str, str, str]:
        """In words: why the step is not certified, why its proposal was refused, and because of whom."""
        reason, culprit = (
            _PHRASES[verdict.violation],
            scene.names[verdict.culprit] if verdict.culprit >= 0 else "",
        )
        if not reason:
            self._offence = "", ""
            return scene.fault, _PHRASES[verdict.refusal], culprit
        # A rule is seen to be broken once, and is the reason for as long as that vehicle leaves no stop.
        if verdict.verified or culprit != self._offence[1] or verdict.violation >= Violation.SPEED_CHANGE:
            self._offence = (reason, culprit) if verdict.violation >= Violation.SPEED_CHANGE else ("", "")
        return scene.fault or self._offence[0] or reason, _PHRASES[verdict.refusal], culprit

    def drawn_stop(self) -> Array:
        """`PlanPicture.stop`."""
        cells = self.cells[self.stop.first : self.stop.end][::-3][::-1]
        return np.column_stack([cells[name] for name in ("s", "y", "half_length", "half_width")])


@kernel
def _observe(
    setting: Setting,
    last: tuple[Ego, Reference, int, Stop, Rows, Array, tuple[float, float]],
    steer: float,
    acceleration: float,
    ego: Ego,
) -> tuple[Reference, tuple[float, float], int]:
    """The reference now; the least and most that the pedals gave; and the ego's rule that is broken."""
    before, earlier, band, stop, cells, earlier_error, pedals = last
    capability = setting.capability
    reference = followed(setting.car, setting.curvature, earlier, before, ego)
    least = least_acceleration(capability, pedals[0], acceleration)
    counted = max(
        acceleration, -full_braking(capability, before.speed, before.speed * before.lateral.yaw_rate)
    )
    most = most_acceleration(capability, pedals[1], counted)
    step = before, band, earlier_error, steer - earlier.steer, (least[0], most[0])
    return reference, (least[1], most[1]), watch_ego(setting, step, ego, reference, stop, cells)


@kernel
def _decide(
    setting: Setting,
    situation: tuple[Ego, Rows, Array, int, float],
    stored: tuple[Reference, Stop, Rows, int],
    proposal: Reference,
    workspace: tuple[Rows, Array, Array],
) -> tuple[Verdict, Stop]:
    now, work = Situation(*situation, NO_STOP), Workspace(*workspace)
    reference, stop, cells, ego_violation = stored
    ego, others = now.ego, now.others
    if ego_violation == Violation.OUTSIDE_SETS.value:
        reference = on_the_ego(ego, ego.lateral.wheel_angle, 0.0)
    if ego_violation:  # The stored stop was laid out for a car that keeps its rules.
        stop = NO_STOP
    elif stop.end:  # Its last cell is at rest, and holds for ever.
        stop = Stop(stop.path, min(stop.first + 1, stop.end - 1), *stop[2:])

    proposed = trial = verify(setting, now, proposal, work)
    refusal = proposed.finding
    stopping = stopping_reference(setting, ego, reference, now.band, stop, cells)
    if refusal.violation:
        trial = nearest_verified(setting, now, proposed.reference, stopping, stop, work)
    if not trial.finding.violation:
        reference, band, stop, margin = trial.reference, trial.band, trial.stop, trial.margin
        for step in range(stop.end):
            cells[step] = work.cells[step]
        broken = Finding(Violation.NONE.value, NOBODY)
    else:
        # Of two refusals, the one from the later check says more.
        broken = trial.finding if trial.finding.violation >= refusal.violation else refusal
        if stop.end:
            broken = find_intruder(setting, ego, others, stop, cells, now.reserved)
        if broken.violation:
            _keep_reservations(now, broken.culprit, work.reserved)
            write_error(proposed.reference, ego, work.error)
            violation = ego_violation or broken.violation
            unverified = proposed.reference, proposed.band, False, violation, Violation.NONE.value
            return Verdict(*unverified, broken.culprit, proposed.margin), NO_STOP
        _, margin = check_traffic(setting, ego, others, stop, cells, now.reserved, work.reserved)
        mean_speed = ego.speed + STEP * stopping.acceleration / 2
        reference, band = stopping, handed_down(setting.bands, now.band, mean_speed)

    write_error(reference, ego, work.error)
    broken = Finding(ego_violation, NOBODY) if ego_violation else watch_traffic(setting, ego, others, stop)
    culprit = broken.culprit if broken.violation else refusal.culprit
    return Verdict(reference, band, True, broken.violation, refusal.violation, culprit, margin), stop


@kernel
def _keep_reservations(now: Situation, culprit: int, renewed: Array) -> None:
    """With no stop the ego reserves nothing new. The others are still bound by what it had."""
    for row in range(len(now.others)):
        earlier = now.others[row].earlier_row
        kept = earlier >= 0 and row != culprit and now.others[row].sightings > 1
        renewed[row, 0] = now.reserved[earlier, 0] if kept else math.inf
        renewed[row, 1] = now.reserved[earlier, 1] if kept else -math.inf
