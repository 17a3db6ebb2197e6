"""Human drivers. They know nothing of the gate or its rules, and treat the ego as any other vehicle.

Each acts on what was in its line of sight a reaction time ago, carried forward to the present as it then
moved. So it follows steady traffic closely, and answers a surprise late.
"""

import math
from collections.abc import Sequence
from typing import Final

import numpy as np

from carla_agent.arrays import Array, Compiled, Rows, kernel, light_kernel, record_type
from carla_agent.constants import GRAVITY, STEP
from carla_agent.road.frame import CurvatureTable
from carla_agent.simulators.traffic import motion
from carla_agent.simulators.traffic.sight import look_around
from carla_agent.world import idm, merging
from carla_agent.world.lane_guide import LOOK_AHEAD, LaneGuide, centre_at, lane_end
from carla_agent.world.scenario import TrafficVehicle
from carla_agent.world.state import LATERAL_SPEED, LENGTH, SPEED, TRAFFIC_COLUMNS, S, Y

REACTION_TIME = 1.0
"""Unless the scenario gives one, s."""
HARDEST_BRAKING, LORRY_BRAKING, BRAKING_JERK = 0.774 * GRAVITY, 6.0, 12.65
"""m/s² and m/s³. The first and the last are those of the careful driver of UN R157."""
USABLE_GRIP = 0.9
EASING_OFF = 1.5
"""A gap that is only too short is opened with at most this braking, m/s²."""
LORRY_LENGTH = 8.0
"""A longer vehicle speeds up half as fast, and keeps out of the outer lane of three or more, m."""
KEEP_RIGHT = 0.25
"""What moving towards the slow side is worth, in MOBIL's m/s²."""
DRIFT_HORIZON = 1.0
"""For so long a vehicle is expected to go on moving sideways, s."""
TURNING_BACK = 0.45
"""A lane change can be given up during this share of it."""
TURNING_BACK_TIME = 2.5
"""s."""

HABITS = record_type([("delay", np.int64), ("time_gap", np.float64), ("last_lane", np.int64)])
"""The reaction time in steps, the headway in s, and the lane that the latest change began in."""


class Humans(Compiled):
    """The human drivers among a scenario's traffic, and what they have lately seen."""

    road: Final[CurvatureTable]
    guide: Final[LaneGuide]
    rows: Final[Rows]
    habits: Final[Rows]
    past: Final[Array]
    """With the next two, a ring over the latest steps."""
    past_lanes: Final[np.ndarray]
    past_sight: Final[np.ndarray]

    def __init__(self, traffic: Sequence[TrafficVehicle], road: CurvatureTable, guide: LaneGuide) -> None:
        self.road, self.guide = road, guide
        self.rows = np.flatnonzero([car.driver == "human" for car in traffic])
        humans = [traffic[row] for row in self.rows.tolist()]
        habits = [
            (round((car.reaction_time or REACTION_TIME) / STEP), car.time_gap or idm.TIME_GAP, motion.NO_LANE)
            for car in humans
        ]
        self.habits = np.array(habits, HABITS)
        steps, vehicles = self.habits["delay"].max() + 2, len(traffic) + 1
        self.past = np.zeros((steps, vehicles, TRAFFIC_COLUMNS))
        self.past_lanes = np.zeros((steps, vehicles, 2), np.int64)
        self.past_sight = np.zeros((steps, len(humans), vehicles), np.bool_)

    @kernel
    def decide(self, cars: Array, drivers: Rows, step: int) -> None:
        """Set the acceleration and the lane of each for this step. The last row of `cars` is the ego."""
        road, guide, rows = self.road, self.guide, self.rows
        past, past_lanes, past_sight = self.past, self.past_lanes, self.past_sight
        now = step % len(past)
        look_around(cars, rows, road, past_sight[now])
        for car in range(len(cars)):
            for column in range(TRAFFIC_COLUMNS):
                past[now, car, column] = cars[car, column]
            heading_for = idm.guess_heading_for(cars[car], DRIFT_HORIZON, guide)
            past_lanes[now, car, 0], past_lanes[now, car, 1] = idm.lanes_taken(cars[car], heading_for, guide)

        picture, braking, taken = np.empty_like(cars), np.empty(len(cars)), np.empty((len(cars), 2), np.int64)
        order = np.arange(len(cars))
        for index, me in enumerate(rows):
            habits, driver = self.habits[index], drivers[me]
            delay = min(habits.delay, step)
            then, before = (step - delay) % len(past), max(step - delay - 1, 0) % len(past)
            for car in range(len(cars)):
                braking[car] = max(past[before, car, SPEED] - past[then, car, SPEED], 0.0) / STEP
                _carry_forward(past[then, car], braking[car], delay * STEP, picture[car])
                taken[car, 0], taken[car, 1] = past_lanes[then, car, 0], past_lanes[then, car, 1]
                if not past_sight[then, index, car]:
                    taken[car, 0], taken[car, 1] = 1, 0
            _carry_forward(cars[me], 0.0, 0.0, picture[me])
            heading_for = centre_at(guide, driver.lane, cars[me, S])[0] + driver.offset
            taken[me, 0], taken[me, 1] = idm.lanes_taken(cars[me], heading_for, guide)
            motion.sort_along_road(order, picture)
            ahead, behind = idm.find_neighbours(order, taken, guide.centres.shape[1])

            if driver.elapsed < TURNING_BACK * driver.duration and habits.last_lane != motion.NO_LANE:
                _reconsider(picture, ahead, behind, me, driver, habits)
            elif (step + 3 * me) % (motion.LOOK_STEPS // 2) == 0 and driver.elapsed >= driver.duration:
                _choose_lane(picture, ahead, behind, guide, me, driver, habits)
            driver.acceleration = self._acceleration(picture, ahead, taken, braking, me, driver, habits)

    @light_kernel
    def _acceleration(
        self,
        picture: Array,
        ahead: np.ndarray,
        taken: np.ndarray,
        braking: Array,
        me: int,
        driver: np.record,
        habits: np.record,
    ) -> float:
        road, guide = self.road, self.guide
        acceleration = motion.unhindered(picture, ahead, road, guide, me, driver)
        is_lorry = picture[me, LENGTH] > LORRY_LENGTH
        if is_lorry and acceleration > 0:
            acceleration /= 2
        free, speed = acceleration, picture[me, SPEED]
        to_end = guide.end - picture[me, S] - picture[me, LENGTH] / 2
        acceleration = min(acceleration, _following(free, speed, habits.time_gap, to_end, 0.0, 0.0))
        for lane in range(taken[me, 0], taken[me, 1] + 1):
            leader = ahead[me, lane]
            while leader != idm.NOBODY:
                gap, lead = idm.gap_between(picture, me, leader), picture[leader, SPEED]
                wanted = _following(free, speed, habits.time_gap, gap, lead, braking[leader])
                acceleration, leader = min(acceleration, wanted), ahead[leader, lane]
        hardest = min(LORRY_BRAKING if is_lorry else HARDEST_BRAKING, USABLE_GRIP * GRAVITY * guide.friction)
        return max(acceleration, -hardest, min(driver.acceleration, 0.0) - BRAKING_JERK * STEP)


@light_kernel
def _carry_forward(car: Array, braking: float, time: float, expected: Array) -> None:
    for column in range(TRAFFIC_COLUMNS):
        expected[column] = car[column]
    if braking * time > car[SPEED] > 0:
        time = car[SPEED] / braking
    expected[SPEED] = max(car[SPEED] - braking * time, 0.0)
    expected[S] += (car[SPEED] + expected[SPEED]) / 2 * time
    expected[Y] += car[LATERAL_SPEED] * time


@light_kernel
def _following(
    free: float, speed: float, time_gap: float, gap: float, lead_speed: float, lead_braking: float
) -> float:
    """IDM+ at the driver's own headway, but never far from the braking that is really needed."""
    closing = speed * (speed - lead_speed) / (2 * math.sqrt(idm.ACCELERATION * idm.COMFORTABLE_BRAKING))
    wanted_gap = idm.STANDSTILL_GAP + max(speed * time_gap + closing, 0.0)
    acceleration = min(free, idm.ACCELERATION * (1 - (wanted_gap / max(gap, 0.01)) ** 2))
    needed = idm.least_braking(speed, gap - idm.STANDSTILL_GAP / 2, lead_speed, lead_braking)
    acceleration = max(acceleration, min(-needed - EASING_OFF, free))
    return min(acceleration, -needed) if needed > EASING_OFF else acceleration


@light_kernel
def _choose_lane(
    picture: Array,
    ahead: np.ndarray,
    behind: np.ndarray,
    guide: LaneGuide,
    me: int,
    driver: np.record,
    habits: np.record,
) -> None:
    """MOBIL with a pull towards the slow side."""
    lanes, lane = guide.centres.shape[1], driver.lane
    outer_lane = lanes - 1 if guide.passing_side > 0 else 0
    for side in (guide.passing_side, -guide.passing_side):
        pull = -KEEP_RIGHT * side * guide.passing_side
        barred = picture[me, LENGTH] > LORRY_LENGTH and lanes > 2 and lane + side == outer_lane
        if barred and lane_end(guide, lane, picture[me, S]) - picture[me, S] > LOOK_AHEAD:
            pull = -math.inf
        motion.consider_change(picture, ahead, behind, guide, me, driver, side, pull)
        if driver.lane != lane:
            habits.last_lane = lane
            return


@light_kernel
def _reconsider(
    picture: Array, ahead: np.ndarray, behind: np.ndarray, me: int, driver: np.record, habits: np.record
) -> None:
    """Turn back if somebody turns out to be alongside in the new lane, or about to be."""
    for back, front in ((me, ahead[me, driver.lane]), (behind[me, driver.lane], me)):
        if idm.NOBODY not in (back, front):
            gap = idm.gap_between(picture, back, front) - idm.STANDSTILL_GAP
            needed = idm.least_braking(picture[back, SPEED], gap, picture[front, SPEED], 0.0)
            if gap < 0 or needed > idm.SAFE_BRAKING:
                motion.begin_change(driver, habits.last_lane, TURNING_BACK_TIME)
                driver.merging = picture[me, SPEED] < merging.merge_pace(picture[me, LENGTH])
                habits.last_lane = motion.NO_LANE
                return
