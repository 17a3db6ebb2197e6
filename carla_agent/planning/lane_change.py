"""The reference's way across the road: a quintic that ends at rest on a lane's middle.

Its clock runs with time above the creep speed and with distance below it, so it holds when the car stops.
"""

import numpy as np

from carla_agent.arrays import Array, kernel

# A path is the six coefficients, lowest power first, then these.
DURATION, CLOCK, TARGET = 6, 7, 8


def resting_path(y: float) -> Array:
    """A path that has ended at `y`."""
    path = np.zeros(9)
    path[TARGET] = y
    return path


@kernel
def fit_path(y: float, rate: float, bend: float, target: float, acceleration: float, jerk: float) -> Array:
    """The quickest quintic from y and its two derivatives to `target`, within the limits where one is."""
    path = np.zeros(9)
    path[:3] = y, rate, bend / 2
    path[TARGET] = target
    allowed = max(acceleration, abs(bend)) + 1e-9
    for duration in np.arange(1.0, 12.0, 0.1):
        rest = target - y - rate * duration - bend * duration**2 / 2
        slope = (-rate - bend * duration) * duration
        curve = -bend * duration**2
        path[3] = (10 * rest - 4 * slope + curve / 2) / duration**3
        path[4] = (-15 * rest + 7 * slope - curve) / duration**4
        path[5] = (6 * rest - 3 * slope + curve / 2) / duration**5
        path[DURATION] = duration
        if _within(path, allowed, jerk):
            break
    return path


@kernel
def _within(path: Array, acceleration: float, jerk: float) -> bool:
    for sample in range(21):
        clock = path[DURATION] * sample / 20
        third = 6 * path[3] + clock * (24 * path[4] + clock * 60 * path[5])
        if abs(path_at(path, clock)[2]) > acceleration or abs(third) > jerk:
            return False
    return True


@kernel
def path_at(path: Array, clock: float) -> tuple[float, float, float]:
    """y and its first two derivatives by the path's clock."""
    if clock >= path[DURATION]:
        return path[TARGET], 0.0, 0.0
    y = rate = half_bend = 0.0
    for power in range(5, -1, -1):
        half_bend = half_bend * clock + rate
        rate = rate * clock + y
        y = y * clock + path[power]
    return y, rate, 2 * half_bend


@kernel
def clock_rate(speed: float, creep_speed: float) -> float:
    """How fast the path's clock runs."""
    return min(max(speed, 0.0) / creep_speed, 1.0)
