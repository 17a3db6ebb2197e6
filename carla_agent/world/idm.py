"""The Intelligent Driver Model and MOBIL, shared by reactive traffic and the baseline ego.

    acceleration = a (1 − (v / v₀)⁴ − (s* / gap)²),    s* = s₀ + max(0, v T + v Δv / (2 √(a b)))

A vehicle counts in every lane that it touches or is moving into.
"""

import math

import numpy as np
from numba.extending import register_jitable

from carla_agent.arrays import Array, inline_kernel, kernel
from carla_agent.constants import GRAVITY, STEP
from carla_agent.road.frame import CurvatureTable, curvature_at
from carla_agent.road.lanes import line_at, nearest_lane
from carla_agent.world.lane_change import LARGEST_YAW
from carla_agent.world.lane_guide import LaneGuide, centre_at
from carla_agent.world.state import LATERAL_SPEED, LENGTH, SPEED, WIDTH, YAW, EgoState, S, Y

ACCELERATION = 1.5
"""a, m/s²."""
COMFORTABLE_BRAKING = 2.0
"""b, m/s²."""
TIME_GAP = 1.2
"""T, s."""
STANDSTILL_GAP = 2.0
"""s₀, m."""
POLITENESS = 0.2
CHANGE_THRESHOLD = 0.1
"""The gain in acceleration that a lane change must bring, m/s²."""
SAFE_BRAKING = 4.0
"""The most that a lane change may ask of anybody on a dry road, m/s²."""
SHORTEST_TIME_GAP = 0.4
"""No lane change leaves less, s. MOBIL alone would pull in right ahead of a slower car."""
SLOWEST_CHANGE = 3.0
"""Below this speed, m/s, a driver only leaves a lane that ends."""
CHANGE_PAUSE = 3.0
"""Between the end of one lane change and the next, s."""
BEND_ACCELERATION = 3.0
"""The sideways acceleration that drivers accept on a dry road, m/s²."""
STANDING = 0.5
"""Whatever is slower than this stands, m/s."""
PARKED_OFFSET = 0.5
"""What stands farther than this from a lane's middle is parked there, m."""
SHORTEST_VEHICLE = 1.0
"""m."""
PASSAGE = 2.8
"""A parked thing blocks a lane only if it reaches into this strip along the lane's middle, m."""
NOBODY = -1


@register_jitable
def ego_row(ego: EgoState, length: float, width: float) -> tuple[float, ...]:
    """The ego as a row of `Traffic.states`."""
    sine, cosine = math.sin(ego.yaw), math.cos(ego.yaw)
    along = ego.speed * cosine - ego.lateral_speed * sine
    return ego.s, ego.y, ego.yaw, along, ego.speed * sine + ego.lateral_speed * cosine, length, width


@inline_kernel
def is_parked(car: Array, guide: LaneGuide) -> bool:
    """Whether it stands as no queueing vehicle does: off a lane's middle, turned, or too small to be one."""
    if max(car[SPEED], abs(car[LATERAL_SPEED])) >= STANDING:
        return False
    middle = centre_at(guide, nearest_lane(guide.table, car[Y], car[S]), car[S])[0]
    return (
        abs(car[Y] - middle) > PARKED_OFFSET or abs(car[YAW]) > LARGEST_YAW or car[LENGTH] < SHORTEST_VEHICLE
    )


@inline_kernel
def lanes_taken(car: Array, heading_for: float, guide: LaneGuide) -> tuple[int, int]:
    """The rightmost and the leftmost lane that a vehicle covers on its way to `y` = `heading_for`.

    The first exceeds the second if it covers none: it is off the road, or stands where all can pass it.
    """
    table, s = guide.table, car[S]
    swing = car[LENGTH] / 2 * abs(math.sin(car[YAW]))
    half = min(car[WIDTH], 0.95 * guide.lane_width) / 2
    if abs(car[YAW]) > LARGEST_YAW:
        half = car[WIDTH] / 2 * abs(math.cos(car[YAW]))
    right, left = min(car[Y] - swing, heading_for) - half, max(car[Y] + swing, heading_for) + half
    first, last = nearest_lane(table, right, s), nearest_lane(table, left, s)
    verge = max(guide.lane_width - PASSAGE, 0.0) / 2 if is_parked(car, guide) else 0.0
    if right + verge > line_at(table, first + 1, s):
        first += 1
    if left - verge < line_at(table, last, s):
        last -= 1
    return first, last


@inline_kernel
def guess_heading_for(car: Array, horizon: float, guide: LaneGuide) -> float:
    """The `y` that a vehicle of unknown intent reaches within `horizon`, at most the next lane's middle."""
    reach, on_middle = car[Y] + car[LATERAL_SPEED] * horizon, 0.001 * guide.lane_width
    for lane in range(guide.centres.shape[1]):
        middle = centre_at(guide, lane, car[S])[0]
        if middle > car[Y] + on_middle:
            reach = min(reach, middle)
        elif middle < car[Y] - on_middle:
            reach = max(reach, middle)
    return reach


@kernel
def find_neighbours(order: np.ndarray, taken: np.ndarray, lanes: int) -> tuple[np.ndarray, np.ndarray]:
    """(vehicles, lanes) twice: who is next ahead of and next behind each vehicle in each lane.

    `order` lists the vehicles by rising `s`; `taken` is (vehicles, 2), from `lanes_taken`.
    """
    ahead, behind = np.empty((len(order), lanes), np.int64), np.empty((len(order), lanes), np.int64)
    for lane in range(lanes):
        _sweep(order, taken, lane, behind)
        _sweep(order[::-1], taken, lane, ahead)
    return ahead, behind


@inline_kernel
def _sweep(order: np.ndarray, taken: np.ndarray, lane: int, before: np.ndarray) -> None:
    last = NOBODY
    for car in order:
        before[car, lane] = last
        if taken[car, 0] <= lane <= taken[car, 1]:
            last = car


@inline_kernel
def free_acceleration(speed: float, desired: float, slowing: float) -> float:
    """On an empty road. Above the desired speed, where IDM's braking has no bound, it is `slowing`."""
    if speed >= desired:
        return -min(slowing, (speed - desired) / STEP)
    return min(ACCELERATION * (1 - (speed / desired) ** 4), (desired - speed) / STEP)


@inline_kernel
def braking_for(speed: float, gap: float, lead_speed: float) -> float:
    """IDM's interaction term, m/s², not negative."""
    closing = speed * (speed - lead_speed) / (2 * math.sqrt(ACCELERATION * COMFORTABLE_BRAKING))
    return ACCELERATION * ((STANDSTILL_GAP + max(speed * TIME_GAP + closing, 0.0)) / max(gap, 0.01)) ** 2


@inline_kernel
def least_braking(speed: float, gap: float, lead_speed: float, lead_braking: float) -> float:
    """The steady braking that just keeps clear of a lead that goes on braking as it does, m/s²."""
    gap, closing = max(gap, 0.01), speed - lead_speed
    if closing > 0 and 2 * gap * lead_braking <= closing * lead_speed:  # They meet before the lead stands.
        return lead_braking + closing**2 / (2 * gap)
    return speed**2 / (2 * gap + lead_speed**2 / lead_braking) if lead_braking > 0 else 0.0


@inline_kernel
def gap_between(cars: Array, follower: int, leader: int) -> float:
    """From nose to tail along the road, m."""
    return cars[leader, S] - cars[follower, S] - (_extent(cars[leader]) + _extent(cars[follower])) / 2


@inline_kernel
def _extent(car: Array) -> float:
    """Along the road. The yaw of a lane change adds too little to count."""
    if abs(car[YAW]) <= LARGEST_YAW:
        return car[LENGTH]
    return car[LENGTH] * abs(math.cos(car[YAW])) + car[WIDTH] * abs(math.sin(car[YAW]))


@inline_kernel
def _braking_behind(cars: Array, follower: int, leader: int) -> float:
    if follower == NOBODY or leader == NOBODY:
        return 0.0
    return braking_for(cars[follower, SPEED], gap_between(cars, follower, leader), cars[leader, SPEED])


@inline_kernel
def _braking_in_lane(cars: Array, ahead: np.ndarray, car: int, lane: int) -> float:
    """The leader may be about to leave the lane, so the one ahead of it counts too."""
    leader = ahead[car, lane]
    if leader == NOBODY:
        return 0.0
    return max(_braking_behind(cars, car, leader), _braking_behind(cars, car, ahead[leader, lane]))


@inline_kernel
def braking_needed(cars: Array, ahead: np.ndarray, taken: np.ndarray, car: int, road_end: float) -> float:
    """The largest interaction term over the lanes that a vehicle takes, and for the road's end."""
    braking = braking_for(cars[car, SPEED], road_end - cars[car, S] - cars[car, LENGTH] / 2, 0.0)
    for lane in range(taken[car, 0], taken[car, 1] + 1):
        braking = max(braking, _braking_in_lane(cars, ahead, car, lane))
    return braking


@inline_kernel
def change_gain(
    cars: Array, ahead: np.ndarray, behind: np.ndarray, car: int, lane: int, target: int, friction: float
) -> float:
    """MOBIL's incentive to move to the next lane, less its threshold; −inf where that is unsafe."""
    leader, follower = ahead[car, target], behind[car, target]
    for back, front in ((car, leader), (follower, car)):
        if back != NOBODY and front != NOBODY:
            shortest = STANDSTILL_GAP + SHORTEST_TIME_GAP * cars[back, SPEED]
            if gap_between(cars, back, front) < shortest:
                return -math.inf
    own, imposed = _braking_in_lane(cars, ahead, car, target), _braking_behind(cars, follower, car)
    if max(own, imposed) > SAFE_BRAKING * min(friction, 1.0):
        return -math.inf
    old_follower = behind[car, lane]
    relief = _braking_behind(cars, old_follower, car) - _braking_behind(cars, old_follower, ahead[car, lane])
    courtesy = relief + _braking_behind(cars, follower, leader) - imposed
    return _braking_in_lane(cars, ahead, car, lane) - own + POLITENESS * courtesy - CHANGE_THRESHOLD


@inline_kernel
def bend_speed(road: CurvatureTable, s: float, speed: float, friction: float) -> float:
    """The highest speed from which comfortable braking is enough for the bends ahead."""
    sideways = min(BEND_ACCELERATION, 0.5 * friction * GRAVITY)
    braking = min(COMFORTABLE_BRAKING, 0.3 * friction * GRAVITY)
    samples = 1 if len(road.values) == 1 else 12
    squared = math.inf
    for sample in range(samples):
        distance = sample / samples * speed * speed / braking / 2
        bend = max(abs(curvature_at(road, s + distance)), 1e-9)
        squared = min(squared, sideways / bend + braking * distance)
    return math.sqrt(squared)
