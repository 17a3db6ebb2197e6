"""How a modelled vehicle moves across the road."""

import math

from carla_agent.arrays import kernel

LARGEST_YAW = 0.6
"""No lane change turns a vehicle farther, rad."""


@kernel
def lane_change(
    start: float, end: float, drift: float, duration: float, elapsed: float
) -> tuple[float, float]:
    """`y` and its rate on half a cosine wave, which sets out at the lateral speed `drift`."""
    if elapsed >= duration:
        return end, 0.0
    done = elapsed / duration
    y = start + (end - start) * (1 - math.cos(math.pi * done)) / 2 + drift * elapsed * (1 - done) ** 2
    rate = (end - start) * math.pi / 2 / duration * math.sin(math.pi * done)
    return y, rate + drift * (1 - done) * (1 - 3 * done)


@kernel
def towed_yaw(yaw: float, length: float, forward: float, left: float) -> float:
    """The yaw once the centre has moved. The tail only follows, so a truck's does not swing out."""
    largest = max(LARGEST_YAW, abs(yaw))
    yaw = math.atan2(length / 2 * math.sin(yaw) + left, length / 2 * math.cos(yaw) + forward)
    return min(max(yaw, -largest), largest) if abs(yaw) > 1e-9 else 0.0
