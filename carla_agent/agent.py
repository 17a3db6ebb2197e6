"""The agent: perceive, propose, verify, control."""

import logging
import math
from functools import partial

from carla_agent.control.interface import Control, Controller
from carla_agent.control.last_resort import stop_unseen
from carla_agent.control.registry import controller_for
from carla_agent.control.stfe import SetTheoreticController
from carla_agent.errors import InputError
from carla_agent.perception.perceiver import MISSING, Perceiver
from carla_agent.perception.scene import Scene
from carla_agent.planning.corridor import Corridor, Tracking
from carla_agent.planning.interface import Planner, Proposal
from carla_agent.planning.trajectory import TrajectoryPlanner
from carla_agent.planning.waypoints.planner import WaypointPlanner
from carla_agent.safety.gate import Gate
from carla_agent.safety.reference import Reference, on_the_ego
from carla_agent.world.decision import Decision, PlanPicture
from carla_agent.world.settings import Mission
from carla_agent.world.state import Command, Observation

PLAN_FAILED = "planning failed"

_log = logging.getLogger(__name__)


class Agent:
    """Drives one car on one road. Call `step` every 0.1 s and hold its command until the next call."""

    def __init__(self, mission: Mission, controller: Controller | None = None) -> None:
        """`controller` replaces the one that the mission's settings name."""
        self._mission = mission
        self._set_speed = mission.set_speed
        self._perceiver, self._gate = Perceiver(mission), Gate(mission)
        self._planner = self._new_planner()
        self._tracking = Tracking(self._gate)
        self._controller = controller or controller_for(mission)
        self._stand_in = SetTheoreticController(mission)
        self._scene: Scene | None = None
        self._corridors = 0
        self._command = Command(0.0, 0.0)
        self._failed = self._failed_before = False

    @property
    def set_speed(self) -> float:
        """The speed to keep on a free road, m/s. It can be changed while driving."""
        return self._set_speed

    @set_speed.setter
    def set_speed(self, speed: float) -> None:
        if not 0 <= speed < math.inf:
            raise InputError(f"set_speed: {speed} is not a speed in m/s")
        self._set_speed = float(speed)

    def step(self, observation: Observation | None) -> Decision:
        """Never raises and never commands NaN: what goes wrong is named in `reason`."""
        self._scene = scene = self._perceiver.update(observation, self._command)
        decision = self._drive(scene) if scene else stop_unseen(self._mission, MISSING)
        self._command = decision.command
        return decision

    def picture(self) -> PlanPicture | None:
        """The plan behind the latest decision."""
        if self._scene is None or self._failed:
            return None
        plan = self._planner.picture(self._scene, self._gate.reference)
        return PlanPicture(plan.sets, plan.active, plan.path, plan.boxes, self._gate.drawn_stop())

    def _drive(self, scene: Scene) -> Decision:
        gate, self._failed = self._gate, False
        proposal = self._propose(scene, gate.observe(scene, self._command))
        corridor, reference = proposal.corridor, proposal.reference
        if corridor:
            control = self._control(scene, corridor)
            reference = on_the_ego(scene.motion, *map(float, control.command))
        verdict = gate.decide(scene, reference)
        if not corridor or verdict.refusal:
            corridor = self._tracking.corridor(
                scene, verdict, partial(self._planner.preview, scene, verdict.reference)
            )
            control = self._control(scene, corridor)

        self._corridors += corridor.renewed
        reason, refusal, culprit = gate.explain(scene, verdict)
        reason = PLAN_FAILED if self._failed else reason or control.reason
        return Decision(
            command=control.command,
            reference=corridor.reference,
            mode=proposal.mode,
            certified=not reason,
            reason=reason,
            held_back=proposal.held_back,
            corridor=self._corridors,
            family=control.family,
            level=control.level,
            steer_interval=control.steer_interval,
            acceleration_interval=control.acceleration_interval,
            solver_failed=control.solver_failed,
            controller_us=control.controller_us,
            culprit=culprit,
            refusal=refusal,
            stop_margin=verdict.margin,
        )

    def _propose(self, scene: Scene, reference: Reference) -> Proposal:
        """A planner that fails proposes nothing, and the gate then stops the car."""
        try:
            self._planner.set_speed = self._set_speed
            return self._planner.propose(scene, reference, self._gate.verdict)
        except Exception:
            self._note_failure()
            self._planner = self._new_planner()
            return Proposal(reference._replace(steer=math.nan, acceleration=math.nan), "safe-stop", "")

    def _control(self, scene: Scene, corridor: Corridor) -> Control:
        """ST-FE-MPC stands in for a controller that fails, and for any while there is no plan."""
        try:
            if not self._failed:
                control = self._controller.step(scene, corridor)
                if not math.isfinite(sum(control.command)):
                    raise FloatingPointError(f"the controller answered {control.command}")
                return control
        except Exception:
            self._note_failure()
        return self._stand_in.step(scene, corridor)

    def _note_failure(self) -> None:
        if not self._failed_before:
            _log.exception("Planning or control failed.")
        self._failed = self._failed_before = True

    def _new_planner(self) -> Planner:
        name = self._mission.settings.planner
        if name == "joint":
            raise InputError("agent.planner: joint is a whole driver, not a planner of the agent")
        return (WaypointPlanner if name == "waypoints" else TrajectoryPlanner)(
            self._mission, self._gate.setting
        )
