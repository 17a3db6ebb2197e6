"""The agent's step with parts that are written in Python: the `waypoints` planner, or another controller."""

import logging
import math
from functools import partial
from typing import Any

from carla_agent.compiling.kernels import in_python
from carla_agent.control.interface import Control, Controller
from carla_agent.control.registry import controller_for
from carla_agent.control.stfe import SetTheoreticController
from carla_agent.errors import InputError
from carla_agent.perception.perceiver import Perceiver
from carla_agent.perception.reader import Reader, Reading
from carla_agent.planning.corridor import Corridor, tracking_corridor
from carla_agent.planning.trajectory import TrajectoryPlanner
from carla_agent.planning.waypoints.planner import WaypointPlanner
from carla_agent.planning.waypoints.rehearsal import rehearsal_of
from carla_agent.planning.words import HeldBack, Mode, Proposal
from carla_agent.safety.capability import Setting
from carla_agent.safety.gate import Gate
from carla_agent.safety.reference import on_the_ego
from carla_agent.world.decision import PlanPicture
from carla_agent.world.settings import Mission
from carla_agent.world.state import Command

PLAN_FAILED = "planning failed"

_log = logging.getLogger("carla_agent.agent")
_rehearsed: set[Any] = set()


class PluggedPipeline:
    """Has the fields of a `Pipeline` and runs its `step`. It is its own `planner` and `controller`."""

    def __init__(
        self, pipeline: Any, mission: Mission, gate: Gate, reader: Reader, controller: Controller | None
    ) -> None:
        if mission.settings.planner == "joint":
            raise InputError("agent.planner: joint is a whole driver, not a planner of the agent")
        self.perceiver, self.gate, self.command, self.corridors = (
            Perceiver(mission),
            gate,
            Command(0.0, 0.0),
            0,
        )
        self._pipeline, self._mission, self._reader = pipeline, mission, reader
        self._controller, self._stand_in = (
            controller or controller_for(mission),
            SetTheoreticController(mission),
        )
        self._planner = self._new_planner()
        self._own: tuple[Corridor, Control] | None = None
        """A corridor of the planner's own, and the controller's command within it."""
        self._failed = self._failed_before = False
        self._rehearse()

    planner = controller = property(lambda self: self)

    def step(self, reading: Reading, set_speed: float) -> Any:
        """`Pipeline.step`."""
        corridors, self._failed = self.corridors, False
        step = in_python(self._pipeline.step)(self, reading, set_speed)
        if self._own:
            self.corridors = corridors + self._own[0].renewed
            return step._replace(reference=self._own[0].reference, corridor=self.corridors)
        return step

    def propose(self, gate: Gate, set_speed: float) -> Proposal:
        """A planner that fails proposes nothing, and the gate then stops the car."""
        self._scene, self._own = self.perceiver.scene(self._reader), None
        try:
            if isinstance(self._planner, TrajectoryPlanner):
                return self._planner.propose(gate, set_speed)
            proposal, corridor = self._planner.propose(self._scene, gate, set_speed)
        except Exception:
            self._note_failure()
            self._planner = self._new_planner()
            nothing = gate.reference._replace(steer=math.nan, acceleration=math.nan)
            return Proposal(nothing, Mode.SAFE_STOP.value, HeldBack.NO.value)
        if corridor:
            self._own = corridor, self._control(corridor)
            return proposal._replace(reference=on_the_ego(self._scene.motion, *self._own[1].command))
        return proposal

    def track(self, gate: Gate) -> Control:
        """The command within the planner's own corridor if the gate took it, else around the reference."""
        if self._own and not gate.verdict.refusal:
            return self._own[1]
        self._own = None
        return self._control(tracking_corridor(gate, partial(self._planner.preview, gate)))

    def ask_for_lane(self, lane: int) -> None:
        """See `Agent.asked_lane`."""
        self._planner.asked_lane = lane

    def picture(self) -> PlanPicture | None:
        """The latest plan."""
        return None if self._failed else self._planner.picture(self.gate)

    def _control(self, corridor: Corridor) -> Control:
        """ST-FE-MPC stands in for a controller that fails, and for any while there is no plan."""
        try:
            if not self._failed:
                control = self._controller.step(self._scene, corridor)
                command = Command(*map(float, control.command))
                if not math.isfinite(sum(command)):
                    raise FloatingPointError(f"the controller answered {control.command}")
                return control._replace(command=command)
        except Exception:
            self._note_failure()
        return self._stand_in.step(self._scene, corridor)._replace(reason=PLAN_FAILED)

    def _note_failure(self) -> None:
        if not self._failed_before:
            _log.exception("Planning or control failed.")
        self._failed = self._failed_before = True

    def _new_planner(self) -> TrajectoryPlanner | WaypointPlanner:
        waypoints = self._mission.settings.planner == "waypoints"
        return (WaypointPlanner if waypoints else TrajectoryPlanner)(self._mission, self.gate.setting)

    def _rehearse(self) -> None:
        """Drive a few imagined steps, so that no real one waits for a kernel to compile or load."""
        if (kind := (type(self._planner), type(self.gate))) not in _rehearsed:
            _rehearsed.add(kind)
            (mission, observations), reader = rehearsal_of(self._mission), Reader("lead")
            gate = type(self.gate)(Setting(mission))
            other = PluggedPipeline(self._pipeline, mission, gate, reader, self._stand_in)
            for observation in observations:
                other.step(reader.read(observation), mission.set_speed)
                other._planner.preview(gate, 1)
                if other._own:
                    other._own[0].preview(1)
                other.track(gate)
                tracking_corridor(gate, partial(other._planner.preview, gate))
