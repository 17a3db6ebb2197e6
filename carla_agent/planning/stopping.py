"""The gate's stop in closed form, so that a plan can keep clear of a refusal."""

import math

from numba.extending import register_jitable

from carla_agent.constants import STEP
from carla_agent.planning.limits import Limits
from carla_agent.safety.capability import STABLE_SPEED, braking_share
from carla_agent.safety.rules import CLEARANCE


@register_jitable
def full_braking(limits: Limits, speed: float) -> float:
    """The deceleration that the ego can be asked for at this speed."""
    slowest = max(speed - STEP * limits.braking / 2, 0.0)
    return min(limits.braking, limits.braking_at_rest + limits.braking_per_speed * slowest)


@register_jitable
def stopping_distance(limits: Limits, speed: float) -> float:
    """Reaction, at the most that the ego accelerates, and then full braking to rest."""
    peak = speed + limits.reaction * limits.max_acceleration
    distance = limits.reaction * (speed + peak) / 2
    slope, most = limits.braking_per_speed, max(limits.bend_braking - limits.braking_error, 0.05)
    at_rest = max(limits.braking_at_rest - limits.braking_error - slope * STEP * limits.braking, 0.05)
    for fast in (0.75 * STABLE_SPEED + 0.25 * peak, 0.25 * STABLE_SPEED + 0.75 * peak):  # The gentler start.
        gentle = min(most, max(braking_share(fast) * limits.grip - limits.braking_error, 0.05))
        distance += max(peak - STABLE_SPEED, 0.0) / 2 * fast * (1 / gentle - 1 / most)
    if slope == 0 or at_rest >= most:
        return distance + peak**2 / (2 * min(at_rest, most))
    knee = min(peak, (most - at_rest) / slope)  # Below it, engine braking fades with the speed.
    fading = knee / slope - at_rest / slope**2 * math.log1p(slope * knee / at_rest)
    return distance + (peak**2 - knee**2) / (2 * most) + fading


@register_jitable
def stop_margin(limits: Limits, gap: float, speed: float, lead_speed: float) -> float:
    """Metres to spare if the lead brakes fully now and the ego answers; `gap` is between the bumpers.

    The sensor's errors count twice: the gate adds them to a measurement that may be off by as much.
    """
    rules = limits.rules
    lead_stop = max(lead_speed - 2 * rules.speed_error, 0.0) ** 2 / (2 * rules.braking)
    # A much faster lead is no excuse for touching it now.
    closing = max(stopping_distance(limits, speed) - lead_stop, 0.0)
    return gap - 2 * rules.position_error - CLEARANCE - closing


def speed_to_stop_within(limits: Limits, distance: float) -> float:
    """The highest speed whose stopping distance is at most `distance`."""
    slow, fast = 0.0, 64.0
    for _ in range(14):
        middle = (slow + fast) / 2
        slow, fast = (middle, fast) if stopping_distance(limits, middle) <= distance else (slow, middle)
    return slow
