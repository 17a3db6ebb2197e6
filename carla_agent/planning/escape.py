"""The escape: full braking must always be enough, whatever the vehicles ahead do."""

import math

from carla_agent.arrays import kernel
from carla_agent.planning.limits import Limits

REACTION = 0.2
"""From a lead's braking to the ego's: one step to see it and one for the brakes, s."""

REST_GAP = 0.5
"""What is left between the bumpers after the worst case, m."""


@kernel
def full_braking(limits: Limits, speed: float) -> float:
    """The deceleration that the ego can count on at this speed."""
    return min(limits.braking, limits.braking_at_rest + limits.braking_per_speed * speed)


@kernel
def stopping_distance(limits: Limits, speed: float) -> float:
    """Reaction, at the most that the ego accelerates, and then full braking to rest."""
    peak = speed + REACTION * limits.surge
    distance = REACTION * (speed + peak) / 2
    at_rest, slope = limits.braking_at_rest, limits.braking_per_speed
    if slope == 0 or at_rest >= limits.braking:
        return distance + peak**2 / (2 * full_braking(limits, 0.0))
    knee = min(peak, (limits.braking - at_rest) / slope)  # Below it, engine braking fades with the speed.
    fading = knee / slope - at_rest / slope**2 * math.log1p(slope * knee / at_rest)
    return distance + (peak**2 - knee**2) / (2 * limits.braking) + fading


@kernel
def escape_margin(limits: Limits, gap: float, speed: float, lead_speed: float) -> float:
    """Metres to spare if the lead brakes fully now and the ego answers; `gap` is between the bumpers."""
    lead_stop = max(lead_speed - limits.speed_doubt, 0.0) ** 2 / (2 * limits.traffic_braking)
    # A much faster lead is no excuse for touching it now.
    closing = max(stopping_distance(limits, speed) - lead_stop, 0.0)
    return gap - limits.position_doubt - REST_GAP - closing


@kernel
def stops_within_sight(limits: Limits, sight: float, speed: float) -> bool:
    """Whether the escape holds for a stopped vehicle just out of sight."""
    return escape_margin(limits, sight - limits.half_length, speed, 0.0) >= 0


@kernel
def speed_to_stop_within(limits: Limits, distance: float) -> float:
    """The highest speed whose stopping distance is at most `distance`."""
    slow, fast = 0.0, 64.0
    for _ in range(14):
        middle = (slow + fast) / 2
        if stopping_distance(limits, middle) <= distance:
            slow = middle
        else:
            fast = middle
    return slow


@kernel
def on_bend(limits: Limits, lateral_acceleration: float) -> float:
    """`limits.braking` where cornering takes its share of the grip."""
    left = math.sqrt(max(1 - (lateral_acceleration / limits.grip) ** 2, 0.1))
    return min(limits.braking, limits.grip * left)
