"""The agent: perception, then planning, then control."""

import logging
import math

from carla_agent.control.interface import Controller
from carla_agent.control.last_resort import stop_in_lane
from carla_agent.control.monitor import residual_flaw
from carla_agent.control.registry import controller_for
from carla_agent.errors import InputError
from carla_agent.perception.perceiver import MISSING, Perceiver
from carla_agent.perception.scene import Scene
from carla_agent.planning.corridor import Corridor
from carla_agent.planning.interface import Planner
from carla_agent.planning.trajectory import TrajectoryPlanner
from carla_agent.planning.waypoints.planner import WaypointPlanner
from carla_agent.rehearsal import rehearse
from carla_agent.world.decision import Decision, PlanPicture
from carla_agent.world.settings import Mission
from carla_agent.world.state import Command, EgoState, Observation

PLAN_FAILED = "planning failed"

_log = logging.getLogger(__name__)


class Agent:
    """Drives one car on one road. Call `step` every 0.1 s and hold its command until the next call."""

    def __init__(self, mission: Mission, controller: Controller | None = None) -> None:
        """`controller` replaces the one that the mission's settings name."""
        self._mission = mission
        self._set_speed = mission.set_speed
        rehearse(mission, _planner_for)
        self._controller = controller or controller_for(mission)
        self._perceiver = Perceiver(mission)
        self._planner = _planner_for(mission)
        self._corridor: Corridor | None = None
        self._corridors = 0
        self._command = Command(0.0, 0.0)
        self._failed_before = False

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
        """Never raises and never commands NaN: what goes wrong ends in a stop, and is named in `reason`."""
        scene = self._perceiver.update(observation, self._command)
        if scene is None:
            decision = self._stop(None, MISSING)
        else:
            try:
                decision = self._drive(scene)
            except Exception:
                if not self._failed_before:
                    _log.exception("Planning failed; stopping in lane.")
                self._failed_before, self._planner = True, _planner_for(self._mission)
                decision = self._stop(scene, PLAN_FAILED)
        self._command = decision.command
        return decision

    def picture(self) -> PlanPicture | None:
        """The plan behind the latest decision."""
        return self._corridor.picture() if self._corridor else None

    def _drive(self, scene: Scene) -> Decision:
        self._planner.intent.set_speed = self._set_speed
        earlier, corridor = self._corridor, self._planner.plan(scene)
        control = self._controller.step(scene, corridor)
        if not math.isfinite(sum(control.command)):
            raise FloatingPointError(f"the controller answered {control.command}")
        residual = residual_flaw(earlier, self._command, scene, corridor) if earlier else ""
        reason = scene.fault or control.reason or residual or corridor.flaw
        self._corridor, self._corridors = corridor, self._corridors + corridor.renewed
        return Decision(
            command=control.command,
            reference=corridor.reference,
            mode=corridor.mode,
            certified=not reason,
            reason=reason,
            held_back=corridor.held_back,
            corridor=self._corridors,
            family=control.family,
            level=control.level,
            steer_interval=control.steer_interval,
            acceleration_interval=control.acceleration_interval,
            solver_failed=control.solver_failed,
            controller_us=control.controller_us,
        )

    def _stop(self, scene: Scene | None, reason: str) -> Decision:
        self._corridor = None
        reference = scene.ego if scene else EgoState(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
        command = stop_in_lane(self._mission, scene)
        return Decision(command, reference, "safe-stop", reason=reason, corridor=self._corridors)


def _planner_for(mission: Mission) -> Planner:
    if mission.settings.planner == "joint":
        raise InputError("agent.planner: joint is a whole driver, not a planner of the agent")
    return (WaypointPlanner if mission.settings.planner == "waypoints" else TrajectoryPlanner)(mission)
