"""Which lane the ego would rather be in."""

import math

import numpy as np

from carla_agent.arrays import Array, Rows, kernel, light_kernel
from carla_agent.planning.assessment import is_follower
from carla_agent.planning.forecast import COLUMN_SPEED, NO_LANE, QUEUE_SPEED, blocks
from carla_agent.planning.limits import Limits
from carla_agent.planning.speed import following_gap

PASSING_HORIZON = 16.0
"""A lane is left for one that gives more progress over this time, s."""

RETURN_HORIZON = 24.0
"""The way home must be free over this longer time, so that the ego stays there a while, s."""

WORTHWHILE = 0.6
"""The gain of mean speed that is worth one lane change, m/s."""

SLOWEST_DETOUR = 3.0
"""A lane that is this much slower than the ego's is not crossed to get to a faster one, m/s."""

SHORT_GAP_LOSS = 0.3
"""Being too close to a lead passes, so it costs a lane at most this much, m/s."""

QUEUEING_UP = 1.0
"""What it is worth to wait behind a slow vehicle, rather than in a lane on its wrong side, m/s."""

HOMEWARD = 1e-6
"""The token gain of a move towards the home lane."""

GIVE_WAY_TIME = 7.0
"""A follower that would hit the ego within this time, and hardly brakes, is let by, s."""

PASSING_TIME = 15.0
"""A lane is not entered if a faster vehicle there would close up within this time, s."""


@kernel
def lane_speeds(
    limits: Limits, traffic: Rows, places: Array, ego_speed: float, wanted: float, horizon: float
) -> tuple[Array, Array]:
    """The mean speed, up to `wanted`, that each lane allows over the horizon; −∞ for one that is not there.

    First with the rule on which side to pass, and then without it.
    """
    speeds, moving = np.full(len(places), wanted), np.full(len(places), wanted)
    for vehicle in traffic:
        if vehicle.x < 0:
            continue
        speed = max(vehicle.speed - vehicle.braking * vehicle.braking_time, 0.0)
        surplus = vehicle.x - vehicle.half_length - limits.half_length
        surplus -= following_gap(limits, speed, vehicle.standstill_gap)
        allowed = speed + max(surplus / horizon, -SHORT_GAP_LOSS)
        for lane in range(len(places)):
            if blocks(limits, vehicle, places[lane]):
                speeds[lane] = min(speeds[lane], allowed)
        can_stay_behind = max(ego_speed - vehicle.speed, 0.0) ** 2 / (2 * limits.acceleration) < vehicle.x
        if vehicle.lane != NO_LANE and vehicle.speed >= QUEUE_SPEED and can_stay_behind:
            beside = max(allowed, COLUMN_SPEED) if vehicle.in_column else allowed
            moving[vehicle.lane] = min(moving[vehicle.lane], beside)
    for lane in range(len(places)):
        speeds[lane] = -math.inf if math.isnan(places[lane]) else speeds[lane]
    unruled = speeds.copy()
    if not limits.pass_on_either_side:
        held, side = wanted, limits.passing_side
        for lane in range(len(places) - 2, -1, -1) if side > 0 else range(1, len(places), 1):
            held = min(held, moving[lane + side])
            # A vehicle that could move over is the likelier to with the ego behind it.
            held -= min(QUEUEING_UP, max(speeds[lane] - held, 0.0) / 2)
            speeds[lane] = min(speeds[lane], held)
    return speeds, unruled


@kernel
def lane_gains(
    limits: Limits,
    traffic: Rows,
    places: Array,
    lane: int,
    home: int,
    speed: float,
    wanted: tuple[float, float],
) -> tuple[float, float, bool]:
    """The gain of moving to the right and to the left, in m/s, and whether the wrong side would pay.

    A move with no gain is not wanted. `wanted` is the speed that the ego would like over the passing and
    the return horizon.
    """
    near, unruled = lane_speeds(limits, traffic, places, speed, wanted[0], PASSING_HORIZON)
    here, gains = max(near[lane], -1.0), np.zeros(2)
    for index, side in enumerate((-1, 1)):
        other = lane + side
        while 0 <= other < len(places) and near[other] > -math.inf:
            gains[index] = max(gains[index], near[other] - here - WORTHWHILE * abs(other - lane))
            if near[other] <= here - SLOWEST_DETOUR:
                break
            other += side
    side = 1 if home > lane else -1
    if lane != home and max(gains[0], gains[1]) == 0 and near[lane + side] > here - 0.1:
        far, _ = lane_speeds(limits, traffic, places, speed, wanted[1], RETURN_HORIZON)
        # Going home must not give up a lane beyond that is nearly worth taking.
        tempted = 0 <= lane - side < len(places) and near[lane - side] >= here + WORTHWHILE / 2
        if far[lane + side] > wanted[1] - 0.1 and not tempted:
            gains[(side + 1) // 2] = HOMEWARD
    barred = False
    for other in range(len(places)):
        barred = barred or ((other - lane) * limits.passing_side <= 0 and unruled[other] > here + WORTHWHILE)
    return gains[0], gains[1], barred


@light_kernel
def is_tailgated(limits: Limits, traffic: Rows, y: float, speed: float) -> bool:
    """Whether a follower is running into an ego at `y`. Keeping clear is its part, but the ego helps."""
    for vehicle in traffic:
        gap = -vehicle.x - vehicle.half_length - limits.half_length
        closing = vehicle.speed - speed - 2 * limits.rules.speed_error / 3
        closes_in = is_follower(limits, vehicle, y) and 0 < gap < GIVE_WAY_TIME * closing
        # In a queue everyone closes up, and brakes late.
        queueing = vehicle.speed < QUEUE_SPEED or vehicle.in_column
        if closes_in and not queueing and vehicle.braking < closing**2 / (4 * gap):
            return True
    return False


@light_kernel
def would_be_caught(limits: Limits, traffic: Rows, lane: int, cruise: float) -> bool:
    """Whether a follower in the lane is so fast that the ego would hold it up even at its cruising speed."""
    for vehicle in traffic:
        gap, closing = -vehicle.x - vehicle.half_length - limits.half_length, vehicle.speed - cruise
        if vehicle.lane == lane and closing > 0 and 0 < gap < PASSING_TIME * closing + vehicle.speed:
            return True
    return False


@light_kernel
def is_passing(limits: Limits, traffic: Rows, lane: int, speed: float) -> bool:
    """Whether the ego is drawing past a slower vehicle in the next lane on the slow side."""
    for vehicle in traffic:
        closing = speed - vehicle.speed
        near = -vehicle.half_length - limits.half_length < vehicle.x < PASSING_TIME * closing
        if near and closing > 1 and vehicle.lane == lane - limits.passing_side and not vehicle.is_lane_end:
            return True
    return False
