"""The agent: perceive, propose, verify, control."""

import copy
import math
from typing import Any, Final, NamedTuple

from carla_agent.arrays import Compiled, kernel, prepared
from carla_agent.control.interface import Control, Controller
from carla_agent.control.last_resort import stop_unseen
from carla_agent.control.stfe import SetTheoreticController
from carla_agent.errors import InputError
from carla_agent.perception.perceiver import Perceiver
from carla_agent.perception.reader import NO_READING, Reader, Reading
from carla_agent.planning.corridor import state_of
from carla_agent.planning.intent import NO_LANE
from carla_agent.planning.trajectory import TrajectoryPlanner
from carla_agent.planning.words import HELD_BACK, MODES
from carla_agent.plugins import PLAN_FAILED as PLAN_FAILED
from carla_agent.plugins import PluggedPipeline
from carla_agent.safety.capability import Setting
from carla_agent.safety.gate import Gate, Verdict
from carla_agent.safety.violations import PHRASES
from carla_agent.world.decision import Decision, PlanPicture
from carla_agent.world.settings import Mission
from carla_agent.world.state import Command, EgoState, Observation


class Step(NamedTuple):
    """A `Decision`, with numbers for its words."""

    fault: int
    mode: int
    held_back: int
    verdict: Verdict
    reference: EgoState
    corridor: int
    control: Control


class Pipeline(Compiled):
    """All of the agent's state: each part keeps its own, and only these methods change any."""

    perceiver: Final[Perceiver]
    planner: Final[TrajectoryPlanner]
    gate: Final[Gate]
    controller: Final[SetTheoreticController]
    command: Command
    """The one that is being applied."""
    corridors: int
    """How often the sets around the reference have been replaced."""

    def __init__(self, mission: Mission, gate: Gate) -> None:
        self.perceiver, self.planner = Perceiver(mission), TrajectoryPlanner(mission, gate.setting)
        self.gate, self.controller = gate, SetTheoreticController(mission)
        self.command, self.corridors = Command(0.0, 0.0), 0

    @kernel
    def step(self, reading: Reading, set_speed: float) -> Step:
        """One call of machine code. With a planner or a controller in Python, these lines run as Python."""
        seen, gate = self.perceiver, self.gate
        seen.update(reading, self.command)
        gate.observe(seen, self.command)
        proposal = self.planner.propose(gate, set_speed)
        verdict = gate.decide(proposal.reference)
        control = self.controller.track(gate)

        self.command = control.command
        self.corridors += gate.has_renewed_sets()
        return Step(
            seen.fault, proposal.mode, proposal.held_back, verdict, state_of(gate), self.corridors, control
        )

    def ask_for_lane(self, lane: int) -> None:
        """See `Agent.asked_lane`."""
        self.planner.asked_lane = lane

    def picture(self) -> PlanPicture:
        """The latest plan."""
        return self.planner.picture(self.gate)


class Agent:
    """Drives one car on one road. Call `step` every 0.1 s and hold its command until the next call.

    It can be copied and pickled at any step.
    """

    _gate_type = Gate
    _asked_lane: int | None

    def __init__(self, mission: Mission, controller: Controller | None = None) -> None:
        """`controller` replaces the one that the mission's settings name."""
        self._mission, self._own_controller, self._setting = mission, controller, Setting(mission)
        self._begin()

    def reset(self) -> None:
        """As new, for the next episode. A controller of your own is reset too, if it has such a method."""
        getattr(self._own_controller, "reset", lambda: None)()
        self._begin()

    @property
    def set_speed(self) -> float:
        """The speed to keep on a free road, m/s. It can be changed while driving."""
        return self._set_speed

    @set_speed.setter
    def set_speed(self, speed: float) -> None:
        if not 0 <= speed < math.inf:
            raise InputError(f"set_speed: {speed} is not a speed in m/s")
        self._set_speed = float(speed)

    @property
    def asked_lane(self) -> int | None:
        """A lane to change to when that is safe, and then to keep. With None the agent chooses."""
        return self._asked_lane

    @asked_lane.setter
    def asked_lane(self, lane: int | None) -> None:
        if lane is not None and lane not in range(self._mission.road.lanes):
            raise InputError(f"asked_lane: {lane} is not one of the road's {self._mission.road.lanes} lanes")
        self._asked_lane = lane
        self._pipeline.ask_for_lane(NO_LANE if lane is None else int(lane))

    def step(self, observation: Observation | None) -> Decision:
        """Never raises and never commands NaN: what goes wrong is named in `reason`."""
        reader = self._reader
        reading = reader.read(observation)
        if reader.starts_over:
            self._pipeline = self._new_pipeline()
        if not reader.has_seen_ego:
            return stop_unseen(self._mission, reader, reading)
        fault, mode, held_back, verdict, reference, corridor, control = self._pipeline.step(
            reading, self._set_speed
        )
        reason = reader.report(fault) if fault else PHRASES[verdict.violation] or control.reason
        reason = PLAN_FAILED if control.reason == PLAN_FAILED else reason
        return Decision(
            control.command,
            reference,
            MODES[mode],
            not reason,
            reason,
            HELD_BACK[held_back],
            corridor,
            control.family,
            control.level,
            control.steer_interval,
            control.acceleration_interval,
            control.solver_failed,
            control.controller_us,
            reader.name_of(verdict.culprit),
            PHRASES[verdict.refusal],
            verdict.margin,
        )

    def picture(self) -> PlanPicture | None:
        """The plan behind the latest decision."""
        return self._pipeline.picture() if self._reader.has_seen_ego else None

    def __copy__(self) -> "Agent":
        return copy.deepcopy(self, {id(self._mission): self._mission})

    def _begin(self) -> None:
        goal = self._mission.goal
        self._set_speed, self._reader = float(self._mission.set_speed), Reader(goal.vehicle if goal else None)
        self._pipeline = self._new_pipeline()
        self._asked_lane = None

    def _new_pipeline(self) -> Any:
        mission, gate = self._mission, self._gate_type(self._setting)
        if self._own_controller or (mission.settings.planner, mission.settings.controller) != _COMPILED:
            return PluggedPipeline(Pipeline, mission, gate, self._reader, self._own_controller)
        pipeline = Pipeline(mission, gate)
        prepared(pipeline.step, NO_READING, 0.0)
        return pipeline


_COMPILED = "trajectory", "stfe"
