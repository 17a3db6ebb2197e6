"""Three ways from an action to the applied command: directly, through the shield, or by the planner."""

from collections.abc import Callable
from dataclasses import replace
from typing import Final, NamedTuple

from carla_agent.agent import Pipeline, Step
from carla_agent.arrays import Compiled, kernel, linked
from carla_agent.gym.actions import command_for
from carla_agent.perception.faults import FAULTS
from carla_agent.perception.reader import NO_READING, Reading
from carla_agent.planning.trajectory import TrajectoryPlanner
from carla_agent.road.lanes import LaneTable, nearest_lane
from carla_agent.safety.capability import Setting
from carla_agent.safety.gate import Gate
from carla_agent.safety.violations import NOBODY, PHRASES
from carla_agent.shield import NO_COMMAND, RESCUE, Filtered, Guard
from carla_agent.world.settings import Mission
from carla_agent.world.state import Command, EgoState

LEFT, KEEP, RIGHT, FASTER, SLOWER = MANOEUVRES = range(5)
"""The discrete actions, numbered as in highway-env."""

SPEED_STEP = 1.0
"""What `FASTER` and `SLOWER` change the asked speed by, m/s."""

SLOWEST_SHARE = 0.5
"""Of the set speed. The planner slows further by itself where it has to."""

REFUSALS = PHRASES | {-fault: words for fault, words in enumerate(FAULTS)}
"""The words for `Choice.refusal`."""


class Choice(NamedTuple):
    """What became of an action."""

    command: Command
    asked: tuple[float, float]
    """The policy's own command; with discrete actions, its lane and speed."""
    certified: bool
    refusal: int
    culprit: int
    """The vehicle's number in the `Reading`."""


class DirectPilot(Compiled):
    """Applies the action as it is."""

    ranges: Final[tuple[float, float]]
    """Full braking and full lock."""

    def __init__(self, ranges: tuple[float, float]) -> None:
        self.ranges = ranges

    @kernel
    def drive(self, reading: Reading, ego: EgoState, action: tuple[float, float], ready: bool) -> Choice:
        """`ready` is false until the sensor has given a first reading."""
        wanted = command_for(*action, *self.ranges)
        return Choice(wanted, (wanted.steer, wanted.acceleration), False, 0, NOBODY)


class ShieldedPilot(Compiled):
    """Does what `Shield.step` does."""

    ranges: Final[tuple[float, float]]
    guard: Final[Callable[[Reading, Command], Filtered]]
    unseen: Final[Command]
    """To apply while not `ready`."""

    def __init__(self, mission: Mission, ranges: tuple[float, float], unseen: Command) -> None:
        self.ranges, self.unseen = ranges, unseen
        self.guard = linked(Guard(mission, Setting(mission)).step, NO_READING, NO_COMMAND)

    @kernel
    def drive(self, reading: Reading, ego: EgoState, action: tuple[float, float], ready: bool) -> Choice:
        wanted = command_for(*action, *self.ranges)
        asked = wanted.steer, wanted.acceleration
        if not ready:
            return Choice(self.unseen, asked, False, -reading[0], NOBODY)
        found = self.guard(reading, wanted)
        refusal = -found.fault if found.fault and found.mode == RESCUE else found.refusal
        return Choice(found.command, asked, not (found.fault or found.violation), refusal, found.culprit)


class PlanningPilot(Compiled):
    """The agent, which is told its lane and its speed."""

    pipeline: Final[Callable[[Reading, float], Step]]
    planner: Final[TrajectoryPlanner]
    lanes: Final[LaneTable]
    set_speed: Final[float]
    unseen: Final[Command]
    lane: int
    speed: float

    def __init__(self, mission: Mission, start: EgoState, unseen: Command) -> None:
        pipeline = Pipeline(replace(mission, goal=None), Gate(Setting(mission)))
        self.pipeline, self.planner = linked(pipeline.step, NO_READING, 0.0), pipeline.planner
        self.lanes, self.unseen = mission.road.lane_table, unseen
        self.set_speed = min(mission.set_speed, mission.vehicle.max_speed)
        self.lane = mission.road.lane_at(start.y, start.s)
        self.speed = min(max(start.speed, SLOWEST_SHARE * self.set_speed), self.set_speed)

    @kernel
    def drive(self, reading: Reading, ego: EgoState, action: tuple[float, float], ready: bool) -> Choice:
        manoeuvre, own = int(action[0]), nearest_lane(self.lanes, ego.y, ego.s)
        lane = self.lane + (manoeuvre == LEFT) - (manoeuvre == RIGHT)
        self.lane = min(max(lane, own - 1, 0), own + 1, self.lanes.lines.shape[1] - 2)
        speed = self.speed + SPEED_STEP * (int(manoeuvre == FASTER) - int(manoeuvre == SLOWER))
        self.speed = min(max(speed, SLOWEST_SHARE * self.set_speed), self.set_speed)
        self.planner.asked_lane, asked = self.lane, (float(self.lane), self.speed)
        if not ready:
            return Choice(self.unseen, asked, False, 0, NOBODY)
        step = self.pipeline(reading, self.speed)
        certified = not (step.fault or step.verdict.violation or len(step.control.reason))
        return Choice(step.control.command, asked, certified, step.verdict.refusal, step.verdict.culprit)
