"""One step of all traffic, compiled."""

import math

import numpy as np

from carla_agent.arrays import Array, inline_kernel, kernel, record_type
from carla_agent.constants import GRAVITY, STEP
from carla_agent.road.frame import CurvatureTable, curvature_at
from carla_agent.world import idm, merging
from carla_agent.world.lane_change import lane_change, towed_yaw
from carla_agent.world.lane_guide import LaneGuide, centre_at
from carla_agent.world.state import LATERAL_SPEED, LENGTH, SPEED, YAW, S, Y

DRIVER = record_type(
    [
        ("reacts", np.bool_),
        # A human decides before `advance`, by what it has seen.
        ("human", np.bool_),
        ("acceleration", np.float64),
        # Speed and place without the waver.
        ("speed", np.float64),
        ("y", np.float64),
        ("lateral_speed", np.float64),
        ("desired_speed", np.float64),
        ("speed_rate", np.float64),
        # The lane that it is in or moving to, its offset there, and the lane that an event asks for.
        ("lane", np.int64),
        ("offset", np.float64),
        ("asked_lane", np.int64),
        ("asked_duration", np.float64),
        ("own_duration", np.float64),
        # The latest lane change.
        ("merging", np.bool_),
        ("from_y", np.float64),
        ("from_lateral_speed", np.float64),
        ("duration", np.float64),
        ("elapsed", np.float64),
        ("waver_speed", np.float64),
        ("waver_lateral_speed", np.float64),
        ("waver_frequency", np.float64),
        ("waver_phase", np.float64),
    ],
)
"""What is remembered of each vehicle."""

NO_LANE = -1
EGO_HORIZON = 3.0
"""How far ahead traffic extends the ego's sideways motion, s."""
LOOK_STEPS = 10
"""A driver weighs each side once in this many steps."""
WAVER_FADE = 2.0
"""Below this speed, m/s, the waver slows down and ends with the vehicle."""


@kernel
def advance(
    cars: Array,
    drivers: np.ndarray,
    order: np.ndarray,
    step: int,
    road: CurvatureTable,
    guide: LaneGuide,
) -> None:
    """Move all rows of `cars` by `STEP` but the last, which is the ego."""
    sort_along_road(order, cars)
    taken = np.empty((len(cars), 2), np.int64)
    _find_lanes_taken(cars, drivers, guide, taken)
    ahead, behind = idm.find_neighbours(order, taken, guide.centres.shape[1])
    _drive(cars, drivers, taken, ahead, behind, step, road, guide, np.empty(len(drivers)))


@inline_kernel
def _find_lanes_taken(cars: Array, drivers: np.ndarray, guide: LaneGuide, taken: np.ndarray) -> None:
    for car in range(len(cars)):
        if car < len(drivers) and drivers[car].reacts:
            heading_for = centre_at(guide, drivers[car].lane, cars[car, S])[0] + drivers[car].offset
        else:
            horizon = EGO_HORIZON if car == len(drivers) else 1.0
            heading_for = idm.guess_heading_for(cars[car], horizon, guide)
        taken[car, 0], taken[car, 1] = idm.lanes_taken(cars[car], heading_for, guide)


@inline_kernel
def _drive(
    cars: Array,
    drivers: np.ndarray,
    taken: np.ndarray,
    ahead: np.ndarray,
    behind: np.ndarray,
    step: int,
    road: CurvatureTable,
    guide: LaneGuide,
    accelerations: Array,
) -> None:
    """All decide, and then all move."""
    for car, driver in enumerate(drivers):
        if driver.human:
            accelerations[car] = driver.acceleration
        elif driver.reacts:
            # All who look in one step look to the same side, so no two take one gap from both sides.
            look = (step + 2 * car) % LOOK_STEPS
            side = guide.passing_side if step % 2 == 0 else -guide.passing_side
            if driver.asked_lane != NO_LANE or look == 0 or look == LOOK_STEPS // 2:
                consider_change(cars, ahead, behind, guide, car, driver, side, 0.0)
            free = unhindered(cars, ahead, road, guide, car, driver)
            braking = idm.braking_needed(cars, ahead, taken, car, guide.end)
            accelerations[car] = max(min(free, max(free, 0.0) - braking), -guide.friction * GRAVITY)
        else:
            if driver.asked_lane != NO_LANE:
                begin_change(driver, driver.asked_lane, driver.asked_duration)
            accelerations[car] = math.copysign(driver.speed_rate, driver.desired_speed - driver.speed)
    for car, driver in enumerate(drivers):
        _move(cars[car], driver, accelerations[car], road, guide)


@inline_kernel
def unhindered(
    cars: Array, ahead: np.ndarray, road: CurvatureTable, guide: LaneGuide, car: int, driver: np.record
) -> float:
    """The acceleration towards a driver's own speed, as far as the bends, the limits and its lane allow."""
    desired = min(driver.desired_speed, idm.bend_speed(road, cars[car, S], driver.speed, guide.friction))
    slowing = driver.speed_rate if driver.speed > driver.desired_speed else idm.COMFORTABLE_BRAKING
    free = idm.free_acceleration(driver.speed, desired, slowing)
    return min(free, merging.road_acceleration(cars, ahead, guide, car, driver.lane))


@inline_kernel
def sort_along_road(order: np.ndarray, cars: Array) -> None:
    """Insertion sort, which is linear since the order hardly changes in a step."""
    for place in range(1, len(order)):
        while place > 0 and cars[order[place - 1], S] > cars[order[place], S]:
            order[place - 1], order[place] = order[place], order[place - 1]
            place -= 1


@inline_kernel
def consider_change(
    cars: Array,
    ahead: np.ndarray,
    behind: np.ndarray,
    guide: LaneGuide,
    car: int,
    driver: np.record,
    side: int,
    pull: float,
) -> None:
    """Begin a change to `side` if it is needed, asked for, or worth it with `pull` added to its gain."""
    if driver.asked_lane == driver.lane:
        driver.asked_lane = NO_LANE
    if driver.elapsed < driver.duration:
        return
    target = driver.lane + side
    gain = merging.lane_gain(cars, ahead, behind, guide, car, driver.lane, side, driver.own_duration)
    if gain == merging.FORCED:
        begin_change(driver, target, driver.own_duration)
        driver.merging = True
    elif driver.asked_lane != NO_LANE:
        if (driver.asked_lane - driver.lane) * side > 0 and gain > -math.inf:
            begin_change(driver, target, driver.asked_duration)
    elif gain + pull > 0 and driver.elapsed >= driver.duration + idm.CHANGE_PAUSE:
        begin_change(driver, target, driver.own_duration)


@inline_kernel
def begin_change(driver: np.record, lane: int, duration: float) -> None:
    """Head for the middle of `lane`, from the present place and drift."""
    driver.lane, driver.duration, driver.elapsed = lane, duration, 0.0
    driver.offset, driver.merging = 0.0, False
    driver.from_y, driver.from_lateral_speed = driver.y, driver.lateral_speed
    if driver.asked_lane == lane:
        driver.asked_lane = NO_LANE


@inline_kernel
def _move(car: Array, driver: np.record, acceleration: float, road: CurvatureTable, guide: LaneGuide) -> None:
    # The acceleration ends within the step where it meets standstill or a script's speed.
    limit = driver.desired_speed if not driver.reacts else 0.0 if acceleration < 0 else math.inf
    lasts = min(STEP, (limit - driver.speed) / acceleration) if acceleration != 0 else STEP
    speed = driver.speed + acceleration * lasts if lasts == STEP else limit
    distance = (driver.speed + speed) / 2 * lasts + speed * (STEP - lasts)
    _move_across(driver, guide, car[S] + distance, speed, car[LENGTH])
    y, lateral_speed, speed_wave = driver.y, driver.lateral_speed, 0.0
    if driver.waver_frequency > 0:
        pace = min(speed / WAVER_FADE, 1.0)
        driver.waver_phase += driver.waver_frequency * pace * STEP
        speed_wave = min(driver.waver_speed, speed) * math.sin(driver.waver_phase)
        distance += (car[SPEED] - driver.speed + speed_wave) / 2 * STEP
        y += driver.waver_lateral_speed / driver.waver_frequency * math.sin(driver.waver_phase)
        lateral_speed += driver.waver_lateral_speed * pace * math.cos(driver.waver_phase)
    driver.speed = speed

    if y != car[Y] or car[YAW] != 0:
        car[YAW] = towed_yaw(car[YAW], car[LENGTH], distance, y - car[Y])
    car[S] += distance / (1 - curvature_at(road, car[S] + distance / 2) * (y + car[Y]) / 2)
    car[Y], car[SPEED], car[LATERAL_SPEED] = y, speed + speed_wave, lateral_speed


@inline_kernel
def _move_across(driver: np.record, guide: LaneGuide, s: float, speed: float, length: float) -> None:
    # A merge can begin at rest, and must not slide the vehicle sideways.
    pace = 1.0
    if driver.merging and driver.elapsed < driver.duration:
        pace = min(speed / merging.merge_pace(length), 1.0)
    driver.elapsed += STEP * pace
    centre, slope = centre_at(guide, driver.lane, s)
    driver.y, rate = lane_change(
        driver.from_y,
        centre + driver.offset,
        driver.from_lateral_speed,
        driver.duration,
        driver.elapsed + 1e-9,
    )
    driver.lateral_speed = rate * pace + slope * speed
