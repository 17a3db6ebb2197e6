"""One episode, whose step is one call of machine code: pilot, plant, traffic, sensor, boxes and reward."""

import math
from collections.abc import Callable, Iterator
from typing import Final

import numpy as np

from carla_agent.arrays import Array, Compiled, Row, Rows, kernel, linked
from carla_agent.constants import STEP
from carla_agent.evaluation.judging.boxes import Boxes
from carla_agent.evaluation.judging.fault import find_fault_in
from carla_agent.evaluation.loop import step_count
from carla_agent.gym.actions import action_for
from carla_agent.gym.features import Features
from carla_agent.gym.pilots import Choice, DirectPilot, PlanningPilot, ShieldedPilot
from carla_agent.perception.faults import Fault
from carla_agent.perception.reader import GOAL, NO_READING, Reading
from carla_agent.shield import NO_COMMAND, Shield
from carla_agent.simulators.builtin.simulator import BuiltinWorld
from carla_agent.simulators.sensor import Sensor
from carla_agent.world.scenario import Scenario
from carla_agent.world.settings import Mission
from carla_agent.world.state import EgoState, Observation

CRASH_PENALTY = 10.0
"""As much as this many seconds at the target speed earn."""

_FIRST_NUMBER = GOAL + 1
_NO_EGO, _NO_VECTOR = NO_READING[1], np.empty(0, np.float32)
_MISSING = Fault.MISSING.value
_CONTACT = 1e-9
"""Wider gaps need not be measured, m."""


class Outcome(Row):
    """Of a step."""

    reward: float
    terminated: bool
    truncated: bool
    pedal: float
    wheel: float
    speed: float
    off_road: bool
    hit: int
    """With `culprit`, a vehicle's place in the scenario's traffic; negative for none."""
    culprit: int
    refusal: int
    certified: bool


OUTCOME = Outcome.dtype()


class Episode(Compiled):
    """Its parts are linked, so that all episodes have one type, whatever their pilot, road and traffic."""

    drive: Final[Callable[[Reading, EgoState, tuple[float, float], bool], Choice]]
    advance: Final[Callable[[float, float], tuple[float, EgoState]]]
    look: Final[Callable[[float, float, float, Array], tuple[bool, Rows, Array]]]
    write_features: Final[Callable[[EgoState, Array, tuple[float, float], np.ndarray], float]]
    test_boxes: Final[Callable[[float, float, float, Array, float], tuple[float, int, bool]]]
    cars: Final[Array]
    """The world's own array, with the ego last."""
    ranges: Final[tuple[float, float]]
    length: Final[int]
    """In steps."""
    log: Array
    """A row for each step: `Choice.command` and `Choice.asked`. All else can be worked out again from it."""
    steps: int
    ego: EgoState
    asked: tuple[float, float]
    reading: Reading
    ready: bool

    def __init__(self, scenario: Scenario, mission: Mission, shield: bool, discrete: bool) -> None:
        road, vehicle = mission.road, mission.vehicle
        self.scenario, self.mission, self.shielded, self.discrete = scenario, mission, shield, discrete
        world = BuiltinWorld(scenario, road, vehicle)
        self.names, self.cars, self.ego = world.model.names, world.model.cars, world.plant.ego
        self.ranges = float(vehicle.brakes.deceleration), float(vehicle.steering.max_angle)
        self.length, self.steps, self.reading, self.ready = step_count(scenario) - 1, 0, NO_READING, False
        self.log, self.asked = np.empty((64, 4)), (0.0, 0.0)

        begins_blind = (shield or discrete) and any(outage.at < STEP for outage in scenario.outages)
        unseen = Shield(mission).step(None, None).command if begins_blind else NO_COMMAND
        pilot: DirectPilot | ShieldedPilot | PlanningPilot
        if discrete:
            pilot = PlanningPilot(mission, self.ego, unseen)
            self.asked = float(pilot.lane), pilot.speed
        else:
            pilot = ShieldedPilot(mission, self.ranges, unseen) if shield else DirectPilot(self.ranges)
        self.drive = linked(pilot.drive, NO_READING, self.ego, self.asked, True)
        self.advance = linked(world.advance, 0.0, 0.0)
        self.look = linked(self.new_sensor().look, 0.0, 0.0, 0.0, self.cars)
        features = Features(mission, world.model.guide)
        self.write_features = linked(features.write, self.ego, self.cars, self.asked, _NO_VECTOR)
        self.test_boxes = linked(Boxes(road, vehicle).test_at, 0.0, 0.0, 0.0, self.cars, 0.0)

    @kernel
    def observe(self, t: float, vector: np.ndarray) -> float:
        """Once at each instant; returns the target speed. In an outage the policy knows only the ego."""
        ego = self.ego
        works, numbers, states = self.look(t, ego.s, ego.y, self.cars[:-1])
        for index in range(len(numbers)):
            numbers[index] += _FIRST_NUMBER
        state = ego.s, ego.y, ego.yaw, ego.speed, ego.lateral_speed, ego.yaw_rate
        self.reading = (0, state, numbers, states) if works else (_MISSING, _NO_EGO, numbers, states)
        self.ready = self.ready or works
        return self.write_features(ego, states, self.asked, vector)

    @kernel
    def step(self, first: float, second: float, vector: np.ndarray, outcomes: Rows, index: int) -> None:
        """Take an action of two numbers. Writes the next observation, and one row of `outcomes`."""
        choice, outcome = self.drive(self.reading, self.ego, (first, second), self.ready), outcomes[index]
        self._keep(choice)
        t, ego = self.advance(choice.command.steer, choice.command.acceleration)
        self.ego, self.asked = ego, choice.asked
        target = self.observe(t, vector)
        gap, row, outcome.off_road = self.test_boxes(ego.s, ego.y, ego.yaw, self.cars[:-1], _CONTACT)
        outcome.hit = row if gap == 0 else -1
        outcome.terminated = gap == 0 or outcome.off_road
        outcome.truncated = not outcome.terminated and self.steps >= self.length
        shortfall = abs(ego.speed * math.cos(ego.yaw) - target) / max(target, 1.0)
        outcome.reward = -CRASH_PENALTY if outcome.terminated else STEP * max(1 - shortfall, 0.0)
        outcome.pedal, outcome.wheel = action_for(choice.command, *self.ranges)
        outcome.speed, outcome.certified = ego.speed, choice.certified
        outcome.refusal, outcome.culprit = choice.refusal, choice.culprit - _FIRST_NUMBER

    @kernel
    def _keep(self, choice: Choice) -> None:
        log = self.log
        if self.steps == len(log):
            self.log = np.empty((2 * len(log), 4))
            for step in range(len(log)):
                for column in range(4):
                    self.log[step, column] = log[step, column]
        row = self.log[self.steps]
        row[0], row[1] = choice.command
        row[2], row[3] = choice.asked
        self.steps += 1

    def new_sensor(self) -> Sensor:
        """Like the episode's own at the start."""
        return Sensor(self.scenario.sensor, self.scenario.seed, self.scenario.outages, self.mission.road)

    def truths(self) -> Iterator[Observation]:
        """The true states from the start, by driving the log again. It ends when it has caught up."""
        world = BuiltinWorld(self.scenario, self.mission.road, self.mission.vehicle)
        yield Observation(0.0, world.plant.ego, world.model.traffic)
        step = 0
        while commands := self.log[step : self.steps, :2].tolist():
            for command in commands:
                yield Observation(*world.advance(*command), world.model.traffic)
            step += len(commands)

    def is_at_fault(self, hit: int) -> bool:
        """For the collision of the latest step."""
        road, vehicle = self.mission.road, self.mission.vehicle
        return find_fault_in(list(self.truths()), self.names[hit], road, vehicle) == "ego"
