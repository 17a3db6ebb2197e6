"""A scenario's traffic as it unfolds."""

import math
from collections.abc import Callable
from typing import Final

import numpy as np

from carla_agent.arrays import Array, Compiled, Row, Rows, kernel, light_kernel, linked
from carla_agent.constants import STEP
from carla_agent.road.frame import CurvatureTable
from carla_agent.road.lanes import LaneTable
from carla_agent.road.road import Road
from carla_agent.simulators.traffic import hostile, motion
from carla_agent.simulators.traffic.human import Humans
from carla_agent.vehicle.parameters import Vehicle
from carla_agent.world import idm
from carla_agent.world.lane_guide import LaneGuide, centre_at, lane_guide
from carla_agent.world.scenario import Scenario
from carla_agent.world.state import LATERAL_SPEED, SPEED, TRAFFIC_COLUMNS, YAW, EgoState, S, Traffic, Y

CHANGE_DURATIONS = (3.0, 5.0)
"""Each reactive driver draws the duration of its lane changes from this range, s."""


class Cue(Row):
    """A scenario's `Event`, with NaN and `NO_LANE` for what it leaves as it is."""

    step: int
    car: int
    speed: float
    acceleration: float
    lane: int
    duration: float


_CUE = Cue.dtype()


class TrafficModel(Compiled):
    """Moves the other vehicles. `vehicle` is the ego, which they see."""

    road: Final[CurvatureTable]
    guide: Final[LaneGuide]
    ego_size: Final[tuple[float, float]]
    cues: Final[Rows]
    cars: Final[Array]
    """A row of `Traffic.states` for each, and a last one for the ego."""
    drivers: Final[Rows]
    order: Final[Rows]
    """The rows of `cars` by rising `s`."""
    humans_decide: Final[Callable[[Array, Rows, int], None]]
    hostiles_decide: Final[Callable[[Array, Rows, int], None]]
    hostile_rows: Final[Rows]
    hostile_moves: Final[Array]
    steps: int
    next_cue: int

    def __init__(self, scenario: Scenario, road: Road, vehicle: Vehicle) -> None:
        self.names = scenario.traffic_names
        self.road, self.guide = road.centre_line.curvature, lane_guide(road)
        self.ego_size, self.cues = (float(vehicle.length), float(vehicle.width)), _cues(scenario, road)
        random = np.random.default_rng([scenario.seed, 1])
        self.cars, self.drivers = _at_the_start(scenario, road, self.guide, random)
        self.order, self.steps, self.next_cue = np.argsort(self.cars[:, S], kind="stable"), 0, 0

        rows = self.hostile_rows = np.flatnonzero([car.driver == "hostile" for car in scenario.traffic])
        moves = self.hostile_moves = np.empty((len(rows), TRAFFIC_COLUMNS))
        hostiles = Hostiles(scenario, road, vehicle, random, rows, moves) if len(rows) else Nobody()
        humans = Humans(scenario.traffic, self.road, self.guide) if self.drivers["human"].any() else Nobody()
        self.hostiles_decide = linked(hostiles.decide, self.cars, self.drivers, 0)
        self.humans_decide = linked(humans.decide, self.cars, self.drivers, 0)

    @property
    def traffic(self) -> Traffic:
        """The present state."""
        return Traffic(self.names, self.cars[:-1].copy())

    def place(self, index: int, state: Array) -> None:
        """Say where a vehicle is that something else drives, so that the others react to it there."""
        self.cars[index] = state

    def step(self, ego: EgoState) -> Traffic:
        """`advance`, and the state after it."""
        self.advance(EgoState(*map(float, ego)))
        return self.traffic

    @kernel
    def advance(self, ego: EgoState) -> None:
        """By `STEP`, reacting to the ego as it is at the beginning of that step."""
        cars, drivers = self.cars, self.drivers
        self._give_cues()
        for column, value in enumerate(idm.ego_row(ego, *self.ego_size)):
            cars[-1, column] = value
        self.hostiles_decide(cars, drivers, self.steps)
        self.humans_decide(cars, drivers, self.steps)
        motion.advance(cars, drivers, self.order, self.steps, self.road, self.guide)
        for index, row in enumerate(self.hostile_rows):
            for column in range(TRAFFIC_COLUMNS):
                cars[row, column] = self.hostile_moves[index, column]
        self.steps += 1

    @light_kernel
    def _give_cues(self) -> None:
        while self.next_cue < len(self.cues) and self.cues[self.next_cue].step <= self.steps:
            cue = self.cues[self.next_cue]
            driver = self.drivers[cue.car]
            if not math.isnan(cue.speed):
                driver.desired_speed, driver.speed_rate = cue.speed, cue.acceleration
            if cue.lane != motion.NO_LANE:
                driver.asked_lane, driver.asked_duration = cue.lane, cue.duration
            self.next_cue += 1


class Hostiles(Compiled):
    """The hostile drivers among a scenario's traffic."""

    bounds: Final[hostile.Bounds]
    road: Final[CurvatureTable]
    lanes: Final[LaneTable]
    rows: Final[Rows]
    tactics: Final[np.ndarray]
    """(steps, drivers)."""
    moves: Final[Array]
    ego_drift: float
    ego_unrest: float
    """How hard the ego has lately cornered or swerved, m/s²."""

    def __init__(
        self,
        scenario: Scenario,
        road: Road,
        ego: Vehicle,
        random: np.random.Generator,
        rows: Rows,
        moves: Array,
    ) -> None:
        self.bounds = hostile.bounds_for(scenario, road, ego)
        self.road, self.lanes = road.centre_line.curvature, road.lane_table
        self.tactics = hostile.draw_tactics(
            random, len(rows), math.ceil(scenario.duration / STEP) + 1
        ).T.copy()
        self.rows, self.moves, self.ego_drift, self.ego_unrest = rows, moves, 0.0, 0.0

    @kernel
    def decide(self, cars: Array, drivers: Rows, step: int) -> None:
        """Write their states after this step into `moves`."""
        cornering = (cars[-1, LATERAL_SPEED] - self.ego_drift) / STEP
        tactics, self.ego_drift = self.tactics[step % len(self.tactics)], cars[-1, LATERAL_SPEED]
        self.ego_unrest = hostile.unrest(self.road, cars[-1], cornering, self.ego_unrest)
        hostile.advance(
            self.bounds,
            self.road,
            self.lanes,
            cars,
            self.rows,
            tactics,
            cornering,
            self.ego_unrest,
            self.moves,
        )


class Nobody(Compiled):
    """In place of a kind of driver that a scenario lacks, which then need not be compiled."""

    @kernel
    def decide(self, cars: Array, drivers: Rows, step: int) -> None:
        pass


def _cues(scenario: Scenario, road: Road) -> Rows:
    cues = [
        (
            min(math.ceil(event.at / STEP - 1e-6), 2**62),
            index,
            math.nan if event.speed is None else event.speed,
            event.acceleration,
            motion.NO_LANE if event.lane is None else road.first_through_lane + event.lane,
            event.duration,
        )
        for index, car in enumerate(scenario.traffic)
        for event in sorted(car.events, key=lambda event: event.at)
    ]
    return np.array(sorted(cues, key=lambda cue: cue[0]), _CUE)


def _at_the_start(
    scenario: Scenario, road: Road, guide: LaneGuide, random: np.random.Generator
) -> tuple[Array, Rows]:
    """`TrafficModel.cars` and `drivers`."""
    traffic = scenario.traffic
    states = [
        (car.s, car.starting_y(road), math.remainder(car.yaw, math.tau), car.speed, 0, car.length, car.width)
        for car in traffic
    ]
    cars, drivers = np.array([*states, [0.0] * TRAFFIC_COLUMNS], float), np.zeros(len(traffic), motion.DRIVER)
    drivers["reacts"] = [car.driver in ("idm", "human") for car in traffic]
    drivers["human"] = [car.driver == "human" for car in traffic]
    drivers["lane"] = [road.first_through_lane + car.lane for car in traffic]
    drivers["offset"], drivers["y"] = [car.offset for car in traffic], cars[:-1, Y]
    drivers["speed"] = drivers["desired_speed"] = cars[:-1, SPEED]
    drivers["speed_rate"], drivers["asked_lane"] = idm.COMFORTABLE_BRAKING, motion.NO_LANE
    drivers["own_duration"] = random.uniform(*CHANGE_DURATIONS, len(traffic))
    drivers["elapsed"] = idm.CHANGE_PAUSE
    for index, car in enumerate(traffic):
        if road.layout is not None:  # In a taper the line to drive on is not the lane's middle.
            lane = road.first_through_lane + car.lane
            drivers["offset"][index] = cars[index, Y] - centre_at(guide, lane, car.s)[0]
        if waver := car.waver:
            driver = drivers[index]
            driver["waver_speed"], driver["waver_lateral_speed"] = waver.speed, waver.lateral_speed
            driver["waver_frequency"] = math.tau / waver.period
            cars[index, LATERAL_SPEED] = drift = waver.lateral_speed * min(car.speed / motion.WAVER_FADE, 1.0)
            cars[index, YAW] += math.atan2(drift, car.speed)
    return cars, drivers
