"""Which lane the ego would rather be in."""

import math
from typing import NamedTuple

import numpy as np

from carla_agent.arrays import Array, kernel, light_kernel
from carla_agent.planning.following import following_gap
from carla_agent.planning.forecast import blocks
from carla_agent.planning.intent import NO_LANE
from carla_agent.planning.outlook import Outlook
from carla_agent.world.lane_guide import lane_end, lanes_to_cross


class Wish(NamedTuple):
    """Left is +1, and 0 is neither side."""

    sides: tuple[int, int]
    """Best first."""
    to_pass: bool
    barred: bool
    """The only faster lane is on the side where passing is not allowed."""


NO_WISH = Wish((0, 0), False, False)


@kernel
def lane_speeds(outlook: Outlook, wanted: float, horizon: float) -> tuple[Array, Array]:
    """The mean speed, up to `wanted`, that each lane allows over the horizon; −∞ for one that is not there.

    First with the rule on which side to pass, and then without it.
    """
    limits, tuning, places = outlook.limits, outlook.limits.tuning, outlook.places
    speeds, moving = np.full(len(places), wanted), np.full(len(places), wanted)
    for vehicle in outlook.traffic:
        if vehicle.x < 0:
            continue
        speed = max(vehicle.speed - vehicle.braking * vehicle.braking_time, 0.0)
        surplus = vehicle.gap - following_gap(outlook, speed, vehicle.standstill_gap)
        gained = max(surplus / horizon, -tuning.worthwhile / 2)  # Being too close passes.
        allowed = speed - vehicle.reversing + gained
        for lane in range(len(places)):
            if vehicle.lane == lane if vehicle.is_lane_end else blocks(vehicle, places[lane]):
                speeds[lane] = min(speeds[lane], allowed)
        can_stay_behind = max(outlook.speed - vehicle.speed, 0.0) ** 2 / (2 * limits.acceleration) < vehicle.x
        if vehicle.lane != NO_LANE and vehicle.speed >= tuning.queue_speed and can_stay_behind:
            beside = max(allowed, tuning.column_speed) if vehicle.in_column else allowed
            moving[vehicle.lane] = min(moving[vehicle.lane], beside)
    for lane in range(len(places)):
        speeds[lane] = speeds[lane] if outlook.is_open(lane) else -math.inf
    unruled = speeds.copy()
    if not limits.pass_on_either_side:
        held, side = wanted, limits.passing_side
        for lane in range(len(places) - 2, -1, -1) if side > 0 else range(1, len(places), 1):
            held = min(held, moving[lane + side])
            # A vehicle that could move over is the likelier to with the ego behind it.
            held -= min(1.0, max(speeds[lane] - held, 0.0) / 2)
            speeds[lane] = min(speeds[lane], held)
    return speeds, unruled


@kernel
def wish_for_speed(outlook: Outlook, lane: int, home: int, wanted: tuple[float, float]) -> Wish:
    """`wanted` is the speed that the ego would like over the passing and the return horizon."""
    tuning, passing_side, lanes = outlook.limits.tuning, outlook.limits.passing_side, len(outlook.places)
    near, unruled = lane_speeds(outlook, wanted[0], tuning.passing_horizon)
    here = max(near[lane], -1.0)
    right, left = _gain(outlook, near, lane, -1), _gain(outlook, near, lane, 1)
    if max(right, left) > 0:
        best = 1 if left > right or (left == right and passing_side > 0) else -1
        return Wish((best, -best if min(right, left) > 0 else 0), True, False)
    side = 1 if home > lane else -1
    if lane != home and near[lane + side] > here - 0.1 and if_lasting(outlook, lane, side):
        far, _ = lane_speeds(outlook, wanted[1], tuning.return_horizon)
        # Going home must not give up a lane beyond that is nearly worth taking.
        tempted = 0 <= lane - side < lanes and near[lane - side] >= here + tuning.worthwhile / 2
        if far[lane + side] > wanted[1] - 0.1 and not tempted:
            return Wish((side, 0), False, False)
    barred = False
    for other in range(lanes):
        barred |= (other - lane) * passing_side <= 0 and unruled[other] > here + tuning.worthwhile
    return Wish((0, 0), False, barred)


@light_kernel
def _gain(outlook: Outlook, speeds: Array, lane: int, side: int) -> float:
    """Of mean speed in the best lane to one side, less the cost of getting there, m/s."""
    tuning, here, gain, other = outlook.limits.tuning, max(speeds[lane], -1.0), 0.0, lane + side
    while outlook.is_open(other) and if_lasting(outlook, lane, side):
        gain = max(gain, speeds[other] - here - tuning.worthwhile * abs(other - lane))
        if speeds[other] <= here - tuning.slowest_detour:
            break
        other += side
    return gain


@light_kernel
def if_lasting(outlook: Outlook, lane: int, side: int) -> int:
    """`side`, or 0 if no lane is there, or one that ends before it is of any use."""
    if not outlook.is_open(lane + side):
        return 0
    if lanes_to_leave(outlook, lane + side) * side >= 0:
        return side
    to_end = lane_end(outlook.route.guide, lane + side, outlook.s) - outlook.s
    return side if side == outlook.limits.passing_side and can_pass_before(outlook, lane, to_end) else 0


@light_kernel
def lanes_to_leave(outlook: Outlook, lane: int) -> int:
    """`lanes_to_cross` from a lane that ends soon; else 0."""
    guide = outlook.route.guide
    return lanes_to_cross(guide, lane, outlook.s) if len(guide.centres) > 1 else 0


@light_kernel
def can_pass_before(outlook: Outlook, lane: int, to_end: float) -> bool:
    """Whether something stands in `lane`, and an ending lane beside it is long enough to pass it all."""
    farthest = 0.0
    for vehicle in outlook.traffic:
        if vehicle.lane == lane and vehicle.stands and vehicle.x < to_end:
            farthest = max(farthest, vehicle.x + vehicle.half_length)
    return 0 < farthest < to_end - outlook.limits.tuning.return_distance


@light_kernel
def is_tailgated(outlook: Outlook) -> bool:
    """Whether a follower is running into the ego. Keeping clear is its part, but the ego helps."""
    limits = outlook.limits
    for vehicle in outlook.traffic:
        closing = vehicle.speed - outlook.speed - 2 * limits.rules.speed_error / 3
        closes_in = vehicle.follows and 0 < vehicle.gap < limits.tuning.give_way_time * closing
        # In a queue everyone closes up, and brakes late.
        queueing = vehicle.speed < limits.tuning.queue_speed or vehicle.in_column
        if closes_in and not queueing and vehicle.braking < closing**2 / (4 * vehicle.gap):
            return True
    return False


@light_kernel
def is_passing(outlook: Outlook, lane: int) -> bool:
    """Whether the ego is drawing past a slower vehicle in the next lane on the slow side."""
    limits = outlook.limits
    for vehicle in outlook.traffic:
        closing = outlook.speed - vehicle.speed
        near = vehicle.gap < 0 or 0 < vehicle.x < limits.tuning.passing_time * closing
        if near and closing > 1 and vehicle.lane == lane - limits.passing_side and not vehicle.is_lane_end:
            return True
    return False
