"""The reference's acceleration: what comfort wishes, and what keeping a stop demands."""

import math

from carla_agent.arrays import kernel
from carla_agent.constants import STEP
from carla_agent.planning.forecast import Box
from carla_agent.planning.limits import STANDSTILL_GAP, TRACKING_DISTANCE, TRACKING_SPEED, Limits
from carla_agent.planning.stopping import full_braking, stop_margin
from carla_agent.safety.rules import CLEARANCE, FOLLOWER_NOTICE, safe_gap

JERK = 1.8
"""Comfort limit, m/s³; feedback adds a little."""

RELEASE_JERK = 20.0
"""When letting go of braking that was beyond comfort, m/s³."""

SPEED_GAIN = 1.2
"""1/s."""

GAP_GAIN = 0.4
"""Close to its place, the ego closes the rest at this rate, 1/s."""

BARRIER_RATE = 0.8
"""The stop's margin may shrink by this share of itself a second."""

STOP_RESERVE = 5.0
"""Steady following keeps this much margin on the stop, so that the barrier rests, m."""

DROP_BACK_SPEED = 2.0
"""A gap that is merely shorter than wanted is opened at this speed, m/s."""

LEAD_BRAKING_SHARE = 0.6
"""So much of a lead's deceleration is copied at once."""

AT_REST = 0.2
"""m/s."""

SLOW_LEAD = 6.0
"""Behind a lead that ends up slower than this, the ego keeps the room to steer round it, m/s."""


@kernel
def following_gap(limits: Limits, lead_speed: float, standstill_gap: float) -> float:
    """The wanted gap between bumpers behind a steady lead."""
    for_stop = (
        TRACKING_DISTANCE + STOP_RESERVE - stop_margin(limits, 0.0, lead_speed + TRACKING_SPEED, lead_speed)
    )
    headway = limits.time_gap * lead_speed
    # The standstill gaps blend into the headway as the speed grows.
    return max(STANDSTILL_GAP + 0.75 * headway, standstill_gap + 0.3 * headway, 2 + headway, for_stop)


@kernel
def approach(
    limits: Limits, distance: float, speed: float, mark_speed: float, slack: tuple[float, float]
) -> float:
    """The acceleration that brings the ego to a mark `distance` ahead, within `slack` of the mark's speed.

    The closing speed follows a braking parabola far from the mark, and a straight line near it.
    """
    braking = 0.8 * limits.acceleration
    knee = braking / GAP_GAIN
    root = math.sqrt(knee**2 + 2 * braking * abs(distance))
    closing = math.copysign(root - knee, distance)
    if not slack[0] < closing < slack[1]:
        return SPEED_GAIN * (mark_speed + min(max(closing, slack[0]), slack[1]) - speed)
    if mark_speed + closing < AT_REST and mark_speed < AT_REST:
        return -0.1 - SPEED_GAIN * speed  # Stop, and do not creep up for ever.
    return SPEED_GAIN * (mark_speed + closing - speed) - (speed - mark_speed) * braking / root


@kernel
def follow(
    limits: Limits, gap: float, speed: float, box: Box, standstill_gap: float, drop_back: float
) -> float:
    """What comfort wishes behind a lead. A short gap is opened at the speed `drop_back`."""
    surplus = gap - following_gap(limits, box.speed, standstill_gap)
    wish = approach(limits, surplus, speed, box.speed, (-drop_back, math.inf))
    return wish - LEAD_BRAKING_SHARE * box.braking


@kernel
def drop_back_before(limits: Limits, follower: Box, x: float) -> float:
    """How fast an ego at `x` may open the gap ahead, without taking the safe gap of its follower."""
    least = safe_gap(limits.rules, follower.speed, follower.speed) + TRACKING_DISTANCE
    spare = x - limits.half_length - follower.front - least
    return min(max(spare / FOLLOWER_NOTICE, 0.0), DROP_BACK_SPEED)


@kernel
def braking_to_keep(room: float, speed: float, box: Box) -> float:
    """The even deceleration with which the ego gains at most `room` on a lead that moves as forecast."""
    room = max(room, 0.05)
    closing, lasts = speed - box.speed, box.braking_time
    if closing > 0 and 2 * room / closing < lasts:
        return box.braking + closing**2 / (2 * room)
    lost = box.braking * lasts
    return max(closing + lost, 0.0) ** 2 / (2 * room + lost * lasts)


@kernel
def needed_braking(limits: Limits, gap: float, speed: float, acceleration: float, box: Box) -> float:
    """The even deceleration that avoids a lead. Starting it early spares the full braking later."""
    final_speed = box.speed - box.braking * box.braking_time
    needed = braking_to_keep(gap - min(2 + 0.3 * final_speed, gap / 2), speed, box)
    if final_speed < SLOW_LEAD:
        roomy = braking_to_keep(gap - limits.standstill_gap + 0.4, speed, box)
        # The room to steer round is worth half as much braking again; once comfort is lost, 2 m/s² more.
        extra = max(needed / 2, 2.0 if needed > limits.acceleration and limits.can_pull_out else 0.0)
        needed = max(needed, min(roomy, max(needed + extra, -acceleration)))
    return needed


@kernel
def braking_if_it_stops(limits: Limits, gap: float, speed: float, box: Box) -> float:
    """The even deceleration that stops the ego in its place, should a braking lead not let go."""
    if box.braking == 0:
        return 0.0
    return speed**2 / max(2 * (gap - limits.standstill_gap) + box.speed**2 / box.braking, 0.1)


@kernel
def keep_stop(limits: Limits, gap: float, speed: float, box: Box) -> float:
    """The largest acceleration that lets the stop's margin fade no faster than `BARRIER_RATE`."""
    fastest = speed + TRACKING_SPEED
    margin = stop_margin(limits, gap - TRACKING_DISTANCE - CLEARANCE, fastest, box.speed)
    lead_loses = box.speed * box.braking / limits.rules.braking
    metres_per_speed = limits.reaction + fastest / full_braking(limits, fastest)
    return (BARRIER_RATE * margin + box.speed - speed - lead_loses) / metres_per_speed


@kernel
def keep_stop_for(limits: Limits, time: float, gap: float, speed: float, box: Box) -> float:
    """The largest even acceleration with which a stop behind the lead remains for `time`."""
    braked = min(time, box.braking_time)
    lead_speed = box.speed - box.braking * braked
    room = gap - TRACKING_DISTANCE - CLEARANCE + lead_speed * time + box.braking * braked**2 / 2
    low, high = -limits.braking, limits.max_acceleration
    for attempt in range(11):
        middle = (low + high) / 2 if attempt else high
        moving = min(time, -speed / middle) if middle < 0 else time
        end = speed + middle * moving
        if stop_margin(limits, room - moving * (speed + end) / 2, end + TRACKING_SPEED, lead_speed) < 0:
            high = middle
        elif attempt:
            low = middle
        else:
            return high
    return low


@kernel
def limit_jerk(limits: Limits, wished: float, demanded: float, speed: float, acceleration: float) -> float:
    """The next acceleration: `wished` within comfort, unless safety has `demanded` less."""
    comfort, firm = limits.acceleration, -limits.firm_braking
    easing_to_rest = -math.sqrt(JERK * speed) - 0.1
    target = min(max(wished, -comfort, easing_to_rest), max(demanded, firm, easing_to_rest), comfort)
    rising = acceleration + STEP * JERK
    if acceleration < firm:
        rising = max(rising, min(acceleration + STEP * RELEASE_JERK, firm))
    smooth = min(max(target, acceleration - STEP * JERK), rising)
    chosen = min(smooth, demanded) if demanded < firm else smooth
    return max(chosen, -full_braking(limits, speed), -speed / STEP)
