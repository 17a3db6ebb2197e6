"""The shield: the agent's gate around anyone's driver."""

import copy
import logging
import math
from collections.abc import Sequence
from typing import Any, Final, NamedTuple

import numpy as np

from carla_agent.arrays import Array, Compiled, kernel, prepared
from carla_agent.constants import STEP
from carla_agent.control.last_resort import stop_unseen
from carla_agent.control.stfe import SetTheoreticController
from carla_agent.perception.perceiver import Perceiver
from carla_agent.perception.reader import NO_READING, Reader, Reading
from carla_agent.planning.corridor import state_of
from carla_agent.planning.trajectory import TrajectoryPlanner, drawn_boxes
from carla_agent.safety.capability import Setting
from carla_agent.safety.gate import Gate
from carla_agent.safety.reference import Reference, on_the_ego
from carla_agent.safety.violations import NOBODY, PHRASES, Finding
from carla_agent.vehicle.single_track import turned_wheel
from carla_agent.world.decision import Decision, Driver, PlanPicture
from carla_agent.world.settings import Mission
from carla_agent.world.state import Command, EgoState, Observation

NO_COMMAND = Command(math.nan, math.nan)

CHANGED_WITHIN_STEP = "command changed to an unsafe one within a step"
"""The refusal to report where `amend` says no."""

EASING_JERK = 3.0
"""After the gate has cut the acceleration, it comes back no faster than this, m/s³."""

BRAKE_RELEASE = 0.4
"""Or by this share of the braking in a step, if that is more."""

EASING_STEPS = 8
"""For this long. Otherwise a noisy sensor would let full throttle through between steps of braking."""

DRIVER, SHIELD, RESCUE = range(3)
"""Who drives: the driver; the shield, on a verified command; or the planner, while there is none."""

_MODES = "driver", "shield", "rescue"

_log = logging.getLogger(__name__)


class Filtered(NamedTuple):
    """A `Decision`, with numbers for its words."""

    command: Command
    reference: EgoState
    mode: int
    fault: int
    violation: int
    refusal: int
    culprit: int
    margin: float


class Guard(Compiled):
    """All of the shield's state. Only `step` and `amend` change it."""

    perceiver: Final[Perceiver]
    gate: Final[Gate]
    rescuer: Final[TrajectoryPlanner]
    """Drives while there is no verified stop."""
    controller: Final[SetTheoreticController]
    command: Command
    """The mean of what is applied in this step."""
    passing: Command
    """The driver's command that is being applied; `NO_COMMAND` while the shield drives."""
    wheel: float
    """The angle that the wheels have reached, if `recall` has been told; else NaN."""
    easing: int
    """The steps that are left of it."""
    eased_for: Finding

    def __init__(self, mission: Mission, setting: Setting) -> None:
        self.perceiver, self.gate = Perceiver(mission), Gate(setting, True)
        self.rescuer = TrajectoryPlanner(mission, setting)
        self.controller = SetTheoreticController(mission)
        self.command, self.passing = Command(0.0, 0.0), NO_COMMAND
        self.wheel, self.easing, self.eased_for = math.nan, 0, Finding(0, NOBODY)

    @kernel
    def step(self, reading: Reading, wanted: Command) -> Filtered:
        """Perceive, take the driver's command for the proposal, verify, and control if it is refused."""
        seen, gate = self.perceiver, self.gate
        seen.update(reading, self.command)
        gate.observe(seen, self.command)
        if math.isfinite(self.wheel):
            gate.correct_wheel(seen, self.wheel)
        reference, offered, self.wheel = gate.reference, self._offered(wanted), math.nan
        verdict = gate.decide(on_the_ego(seen.ego, offered.steer, offered.acceleration))

        command, mode, refusal, culprit = offered, DRIVER, verdict.refusal, verdict.culprit
        if not verdict.verified:
            gate.decide(self._rescue(reference, wanted))
            command, mode, refusal = self._own_command(), RESCUE, verdict.violation
        elif refusal:
            command, mode = self._own_command(), SHIELD
        elif offered.acceleration < wanted.acceleration:
            mode, refusal = SHIELD, self.eased_for.violation
            culprit = self.eased_for.culprit if culprit == NOBODY else culprit

        self.easing = max(self.easing - 1, 0)
        if verdict.verified:
            self.rescuer.start_over()
            most = offered.acceleration if culprit != NOBODY else gate.setting.capability.acceleration
            if verdict.refusal and gate.reference.acceleration < min(offered.acceleration, most):
                self.easing, self.eased_for = EASING_STEPS, Finding(refusal, culprit)
        self.command, self.passing = command, wanted if mode == DRIVER else NO_COMMAND
        return Filtered(
            command, state_of(gate), mode, seen.fault, verdict.violation, refusal, culprit, verdict.margin
        )

    @kernel
    def amend(self, wanted: Command, share: float) -> bool:
        """See `Shield.amend`."""
        gate, ego = self.gate, self.perceiver.ego
        mean = Command(
            self.command.steer + share * (wanted.steer - self.passing.steer),
            self.command.acceleration + share * (wanted.acceleration - self.passing.acceleration),
        )
        # The pedals lag, so the stop is laid out for the most that was asked of them.
        worst = Command(mean.steer, max(gate.reference.acceleration, wanted.acceleration))
        for command in (wanted, mean, worst):
            if not (0 <= share <= 1 and gate.allows(on_the_ego(ego, command.steer, command.acceleration))):
                return False
        gate.decide(on_the_ego(ego, worst.steer, worst.acceleration))
        gate.note_pedals(self.passing.acceleration)
        gate.note_pedals(wanted.acceleration)
        self.command, self.passing = mean, wanted
        return True

    @kernel
    def recall(self, applied: Array) -> None:
        """Take what really acted in each equal part of the last step, as rows of (steer, acceleration)."""
        car, start = self.gate.setting.car, self.perceiver.ego.lateral.wheel_angle
        wheel, mean, acceleration = start, 0.0, 0.0
        for tick in range(len(applied)):
            wheel, part = turned_wheel(car, wheel, applied[tick, 0], STEP / len(applied))
            mean, acceleration = mean + part / len(applied), acceleration + applied[tick, 1] / len(applied)
            self.gate.note_pedals(applied[tick, 1])
        # The one command that would have given the wheels the same mean angle.
        lagging = car.lag / STEP * (1 - math.exp(-STEP / car.lag))
        self.command, self.wheel = Command((mean - lagging * start) / (1 - lagging), acceleration), wheel

    @kernel
    def _own_command(self) -> Command:
        gate = self.gate
        if math.isfinite(gate.steer):
            return Command(gate.steer, gate.reference.acceleration)
        return self.controller.track(gate).command

    @kernel
    def _offered(self, wanted: Command) -> Command:
        """The driver's command, less what easing holds back."""
        last = self.command.acceleration
        ceiling = last + max(STEP * EASING_JERK, -BRAKE_RELEASE * last) if self.easing else math.inf
        return Command(wanted.steer, ceiling) if wanted.acceleration > ceiling else wanted

    @kernel
    def _rescue(self, reference: Reference, wanted: Command) -> Reference:
        """The agent's least harmful action. It gains no speed, and brakes at least as the driver wants."""
        speed = self.perceiver.ego.speed
        start = Reference(reference.lateral, 0.0, speed, reference.steer, min(self.command.acceleration, 0.0))
        plan = self.rescuer.rescue(self.gate, start)
        acceleration = plan.acceleration
        if wanted.acceleration < 0:
            acceleration = min(acceleration, max(wanted.acceleration, -self.rescuer.limits.firm_braking))
        return Reference(plan.lateral, plan.lead, plan.speed, plan.steer, acceleration)


class Shield:
    """Call `step` every 0.1 s, and apply the decision's command until the next call.

    It can be copied and pickled at any step.
    """

    def __init__(self, mission: Mission) -> None:
        self._mission, self._setting = mission, Setting(mission)
        self.reset()
        prepared(self._guard.step, NO_READING, NO_COMMAND)
        prepared(self._guard.recall, np.empty((1, 2)))

    def reset(self) -> None:
        """As new, for the next episode."""
        self._reader, self._guard = Reader(), Guard(self._mission, self._setting)

    def step(
        self, observation: Observation | None, wanted: Command | None, applied: Sequence[Command] = ()
    ) -> Decision:
        """`wanted` if a stop is verified behind it, else the nearest command with one. Never raises.

        If the car got other commands than the last decision's, `applied` has those of each tick since.
        """
        reader, wanted = self._reader, _as_command(wanted)
        reading = reader.read(observation)
        if reader.starts_over:
            self._guard = Guard(self._mission, self._setting)
        if not reader.has_seen_ego:
            decision = stop_unseen(self._mission, reader, reading)
            decision.refusal, decision.wanted = decision.reason, wanted
            return decision
        has_ticks = applied is not None and len(applied) > 0
        if has_ticks and np.isfinite(ticks := np.array([_as_command(each) for each in applied])).all():
            self._guard.recall(ticks)
        found = self._guard.step(reading, NO_COMMAND if reader.needs_reset else wanted)
        reason = reader.report(found.fault) if found.fault else PHRASES[found.violation]
        return Decision(
            found.command,
            found.reference,
            _MODES[found.mode],
            not reason,
            reason,
            culprit=reader.name_of(found.culprit),
            refusal=reason if found.mode == RESCUE or reader.needs_reset else PHRASES[found.refusal],
            stop_margin=found.margin,
            wanted=wanted,
        )

    def amend(self, wanted: Command | None, share: float) -> bool:
        """Whether `wanted` may take over for the last `share` of this step. If so, it counts as applied.

        Both it and the step's new mean need a verified stop. A step that was overridden stays as it is.
        """
        return self._guard.amend(_as_command(wanted), float(share))

    def picture(self) -> PlanPicture | None:
        """The stop behind the latest decision, and the traffic as it was seen."""
        if not self._reader.has_seen_ego:
            return None
        stop = self._guard.gate.stop.drawn()
        return PlanPicture(stop[:0], -1, stop[:0, :2], drawn_boxes(self._guard.gate), stop)

    def __copy__(self) -> "Shield":
        return copy.deepcopy(self, {id(self._mission): self._mission})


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
