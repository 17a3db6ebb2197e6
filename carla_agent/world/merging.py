"""How a modelled driver chooses its lane, leaves one that ends, and keeps the speed limit.

A driver whose lane ends, or is blocked by a parked thing, takes the first safe gap. Until there is one it
slows down, so as to stop with enough of the lane left to pull out from rest.
"""

import math

import numpy as np

from carla_agent.arrays import Array, inline_kernel
from carla_agent.constants import STEP
from carla_agent.world import idm
from carla_agent.world.lane_guide import LOOK_AHEAD, LaneGuide, allowed_speed, lane_end, lanes_to_cross
from carla_agent.world.state import LENGTH, SPEED, S

MERGE_ROOM = 4.5
"""What a waiting vehicle leaves of its lane for each lane that it must cross, in seconds at `merge_pace`."""
CLEARING_SHARE = 0.75
"""After this share of a lane change, a car is out of its old lane."""
FORCED = math.inf
"""The gain of a safe change out of an ending lane."""


@inline_kernel
def merge_pace(length: float) -> float:
    """Below this speed, m/s, a merge takes a fixed distance instead of a fixed time.

    A long vehicle needs more, or its nose would swing beyond the new lane.
    """
    return 2.5 + 0.8 * length


@inline_kernel
def lane_gain(
    cars: Array,
    ahead: np.ndarray,
    behind: np.ndarray,
    guide: LaneGuide,
    car: int,
    lane: int,
    side: int,
    duration: float,
) -> float:
    """What moving one lane to `side` gains: MOBIL's incentive, `FORCED`, or −inf where it is ruled out."""
    s, speed, target = cars[car, S], cars[car, SPEED], lane + side
    if not 0 <= target < ahead.shape[1]:
        return -math.inf
    gain = idm.change_gain(cars, ahead, behind, car, lane, target, guide.friction)
    left = _distance_left(cars, ahead, guide, car, lane)
    target_left = min(
        lane_end(guide, target, s - cars[car, LENGTH] / 2) - s,
        _distance_left(cars, ahead, guide, car, target),
    )
    crossing = lanes_to_cross(guide, lane, s)
    if crossing == 0 and left >= LOOK_AHEAD:
        return gain if speed >= idm.SLOWEST_CHANGE and target_left >= LOOK_AHEAD else -math.inf
    pace = merge_pace(cars[car, LENGTH])
    helps = target_left > left + MERGE_ROOM * pace or (crossing * side > 0 and target_left >= left)
    fits = min(left, target_left) >= CLEARING_SHARE * duration * max(speed, pace)
    return FORCED if helps and fits and gain > -math.inf else -math.inf


@inline_kernel
def road_acceleration(cars: Array, ahead: np.ndarray, guide: LaneGuide, car: int, lane: int) -> float:
    """The most that the speed limits and the end of `lane` allow, m/s²."""
    s, speed, length = cars[car, S], cars[car, SPEED], cars[car, LENGTH]
    desired, slowing = allowed_speed(guide, s, s + length / 2 + 2 * speed * STEP), idm.COMFORTABLE_BRAKING
    left = _distance_left(cars, ahead, guide, car, lane)
    if left < math.inf:
        room = MERGE_ROOM * merge_pace(length) * max(abs(lanes_to_cross(guide, lane, s)), 1)
        desired = min(desired, math.sqrt(2 * guide.braking * max(left - room - speed * STEP, 0.0)))
        if speed > desired:
            slowing = max(slowing, speed**2 / (2 * max(left - room, left / 2, 0.01)))
    return idm.free_acceleration(speed, desired, slowing)


@inline_kernel
def _distance_left(cars: Array, ahead: np.ndarray, guide: LaneGuide, car: int, lane: int) -> float:
    """From the nose to the lane's end, to a parked thing, or to a queue shortly before the end."""
    left = lane_end(guide, lane, cars[car, S]) - cars[car, S] - cars[car, LENGTH] / 2
    leader = ahead[car, lane]
    if leader != idm.NOBODY and left < LOOK_AHEAD and cars[leader, SPEED] < idm.STANDING:
        return min(left, idm.gap_between(cars, car, leader))
    while leader != idm.NOBODY and cars[leader, S] - cars[car, S] < LOOK_AHEAD:
        if idm.is_parked(cars[leader], guide):
            return min(left, idm.gap_between(cars, car, leader))
        leader = ahead[leader, lane]
    return left
