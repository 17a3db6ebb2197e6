"""The shield: the agent's gate around anyone's driver."""

import logging
import math
from dataclasses import replace
from functools import partial
from typing import Any

from carla_agent.constants import STEP
from carla_agent.control.last_resort import stop_unseen
from carla_agent.control.stfe import SetTheoreticController
from carla_agent.perception.perceiver import MISSING, Perceiver
from carla_agent.perception.scene import Scene
from carla_agent.planning.corridor import Tracking, state_of
from carla_agent.planning.trajectory import TrajectoryPlanner
from carla_agent.safety.gate import Gate, Verdict
from carla_agent.safety.reference import Reference, on_the_ego
from carla_agent.safety.violations import Violation
from carla_agent.world.decision import Decision, Driver, PlanPicture
from carla_agent.world.settings import Mission
from carla_agent.world.state import Command, Observation

NO_COMMAND = Command(math.nan, math.nan)

CHANGED_WITHIN_STEP = "command changed to an unsafe one within a step"
"""The refusal to report where `amend` says no."""

EASING_JERK = 3.0
"""After the gate has cut the acceleration, it comes back no faster than this, m/s³."""

BRAKE_RELEASE = 0.4
"""Or by this share of the braking in a step, if that is more."""

EASING_STEPS = 8
"""For this long. Otherwise a noisy sensor would let full throttle through between steps of braking."""

STEADYING_STEPS = 4
"""After the car has slid further than its model allows, the shield steers and slows it for this long."""

STEADYING = "the car has just slid"

_log = logging.getLogger(__name__)


class Shield:
    """Call `step` every 0.1 s, and apply the decision's command until the next call."""

    def __init__(self, mission: Mission) -> None:
        self._mission = mission = replace(mission, goal=None)
        self._perceiver, self._gate = Perceiver(mission), Gate(mission)
        self._tracking, self._controller = Tracking(self._gate), SetTheoreticController(mission)
        self._rescuer = TrajectoryPlanner(mission, self._gate.setting)
        """Drives while there is no verified stop."""
        self._rescuer.changes_lanes = False
        self._scene: Scene | None = None
        self._command = Command(0.0, 0.0)
        self._passing: Command | None = None
        """The driver's command that is being applied; None while the shield drives."""
        self._steadying = 0
        self._easing, self._eased_for = 0, ("", "")

    def step(self, observation: Observation | None, wanted: Command | None) -> Decision:
        """`wanted` if a stop is verified behind it, else the nearest command with one. Never raises."""
        wanted = _as_command(wanted)
        self._scene = scene = self._perceiver.update(observation, self._command)
        if scene is None:
            decision = stop_unseen(self._mission, MISSING)
            decision.refusal = MISSING
        else:
            decision = self._filter(scene, wanted)
        self._command, decision.wanted = decision.command, wanted
        self._passing = None if decision.overridden else wanted
        return decision

    def amend(self, wanted: Command | None, share: float) -> bool:
        """Whether `wanted` may take over for the last `share` of this step. If so, it counts as applied.

        Both it and the step's new mean need a verified stop. A step that was overridden stays as it is.
        """
        wanted, scene, gate = _as_command(wanted), self._scene, self._gate
        if scene is None or self._passing is None:
            return False
        parts = zip(self._command, wanted, self._passing, strict=True)
        mean = Command(*(before + share * (new - old) for before, new, old in parts))
        if not all(gate.allows(on_the_ego(scene.motion, *command)) for command in (wanted, mean)):
            return False
        gate.amend(scene, on_the_ego(scene.motion, *mean))
        self._command, self._passing = mean, wanted
        return True

    def picture(self) -> PlanPicture | None:
        """The stop behind the latest decision, and the traffic as it was seen."""
        if self._scene is None:
            return None
        stop = self._gate.drawn_stop()
        return PlanPicture(stop[:0], -1, stop[:0, :2], self._rescuer.drawn_boxes(self._scene), stop)

    def _filter(self, scene: Scene, wanted: Command) -> Decision:
        gate, ego, last = self._gate, scene.motion, self._command.acceleration
        ceiling = last + max(STEP * EASING_JERK, -BRAKE_RELEASE * last) if self._easing else math.inf
        offered = Command(wanted.steer, ceiling) if wanted.acceleration > ceiling else wanted
        reference = gate.observe(scene, self._command)
        sliding = gate.broken in (Violation.LATERAL_DISTURBANCE, Violation.OUTSIDE_SETS)
        self._steadying = STEADYING_STEPS if sliding else max(self._steadying - 1, 0)
        if self._steadying:
            offered = NO_COMMAND
        verdict = gate.decide(scene, on_the_ego(ego, *offered))
        reason, refusal, culprit = gate.explain(scene, verdict)

        command, mode = offered, "driver"
        if not verdict.verified:
            command, mode, refusal = self._rescue(scene, reference, wanted), "rescue", reason
        elif refusal:
            command, mode = self._track(scene, verdict), "shield"
            refusal = STEADYING if self._steadying else refusal
        elif offered is not wanted:
            mode, refusal, culprit = "shield", self._eased_for[0], culprit or self._eased_for[1]
        if verdict.verified:
            self._rescuer.start_over()
        self._easing = max(self._easing - 1, 0)
        cut = min(offered.acceleration, gate.setting.capability.acceleration) - verdict.reference.acceleration
        if (
            verdict.refusal
            and verdict.verified
            and (cut > 0 or (culprit and verdict.reference.acceleration < offered.acceleration))
        ):
            self._easing, self._eased_for = EASING_STEPS, (refusal, culprit)
        return Decision(
            command,
            state_of(gate.reference, ego.s),
            mode,
            not reason,
            reason,
            culprit=culprit,
            refusal=refusal,
            stop_margin=verdict.margin,
        )

    def _track(self, scene: Scene, verdict: Verdict) -> Command:
        preview = partial(self._rescuer.preview, scene, verdict.reference)
        return self._controller.step(scene, self._tracking.corridor(scene, verdict, preview)).command

    def _rescue(self, scene: Scene, reference: Reference, wanted: Command) -> Command:
        """The agent's least harmful action. It gains no speed, and brakes at least as the driver wants."""
        speed, limits = scene.motion.speed, self._rescuer.limits
        self._rescuer.set_speed = speed
        start = Reference(
            reference.lateral, 0.0, speed, reference.steer, min(self._command.acceleration, 0.0)
        )
        plan = self._rescuer.propose(scene, start, self._gate.verdict).reference
        if wanted.acceleration < 0:
            plan = plan._replace(
                acceleration=min(plan.acceleration, max(wanted.acceleration, -limits.firm_braking))
            )
        return self._track(scene, self._gate.amend(scene, plan))


class ShieldedDriver:
    """A `Driver` behind a `Shield`. If it raises, that step's command counts as missing."""

    def __init__(self, mission: Mission, driver: Driver) -> None:
        self._shield, self._driver, self.first_error = Shield(mission), driver, ""

    def step(self, observation: Observation | None) -> Decision:
        try:
            own = self._driver.step(observation)
            wanted, mode = own.command, own.mode
        except Exception as error:
            if not self.first_error:
                _log.warning(
                    "The driver failed, and the shield stops the car for as long as it does: %s", error
                )
            self.first_error = self.first_error or str(error) or repr(error)
            wanted, mode = NO_COMMAND, ""
        decision = self._shield.step(observation, wanted)
        if not decision.overridden:
            decision.mode = mode
        return decision

    def picture(self) -> PlanPicture | None:
        return self._shield.picture()


def _as_command(wanted: Any) -> Command:
    try:
        return Command(*map(float, wanted))
    except (TypeError, ValueError, OverflowError):
        return NO_COMMAND
