"""The reference's way across the road: a quintic that ends at rest on a target.

Its clock runs with time above its pace and with distance below it, so it holds when the car stops.
"""

import math
from typing import NamedTuple

from numba.extending import register_jitable

from carla_agent.arrays import kernel

LONGEST = 12.0
"""A path is made no longer to keep its limits, s."""

NO_TRAIL = 0.0, 0.0, 1.0


class Path(NamedTuple):
    """y as a polynomial in the clock, and for a body that trails its nose a part that dies away."""

    coefficients: tuple[float, float, float, float, float, float]
    """Lowest power first."""
    duration: float
    target: float
    pace: float
    """m/s."""
    trail: tuple[float, float, float]
    """That part at the start and at the end, m, and its time constant."""
    clock: float


@register_jitable
def resting_path(y: float) -> Path:
    """A path that has ended at `y`."""
    return Path((y, 0.0, 0.0, 0.0, 0.0, 0.0), 0.0, y, 1.0, NO_TRAIL, 0.0)


@kernel
def quintic(start: tuple[float, float, float], target: float, duration: float, pace: float) -> Path:
    """From y and its two derivatives to rest at `target`."""
    y, rate, bend = start
    rest = target - y - rate * duration - bend * duration**2 / 2
    slope, curve = (-rate - bend * duration) * duration, -bend * duration**2
    third = (10 * rest - 4 * slope + curve / 2) / duration**3
    fourth = (-15 * rest + 7 * slope - curve) / duration**4
    fifth = (6 * rest - 3 * slope + curve / 2) / duration**5
    return Path((y, rate, bend / 2, third, fourth, fifth), duration, target, pace, NO_TRAIL, 0.0)


@kernel
def fit_path(
    start: tuple[float, float, float], target: float, acceleration: float, jerk: float, pace: float
) -> Path:
    """The quickest quintic within the limits, where one is."""
    path = quintic(start, target, 1.0, pace)
    while path.duration < LONGEST and not _is_within(path, max(acceleration, abs(start[2])) + 1e-9, jerk):
        path = quintic(start, target, path.duration + 0.1, pace)
    return path


@kernel
def trailing(nose: Path, axle_y: float, lag: float, share: float) -> Path:
    """The path of a point that lies this `share` of the way from the nose back to the rear axle.

    The axle starts at `axle_y` and rolls towards the nose, so that axle + lag × axle′ = nose.
    """
    n = nose.coefficients
    b4 = -5 * lag * n[5]  # The polynomial of axle − nose.
    b3 = -4 * lag * (n[4] + b4)
    b2 = -3 * lag * (n[3] + b3)
    b1 = -2 * lag * (n[2] + b2)
    b0 = -lag * (n[1] + b1)
    first, t = axle_y - n[0] - b0, nose.duration
    last = b0 + t * (b1 + t * (b2 + t * (b3 + t * b4))) + first * math.exp(-t / lag)
    own = n[0] + share * b0, n[1] + share * b1, n[2] + share * b2, n[3] + share * b3, n[4] + share * b4, n[5]
    return Path(own, t, nose.target, nose.pace, (share * first, share * last, lag), 0.0)


@kernel
def _is_within(path: Path, acceleration: float, jerk: float) -> bool:
    cubic, quartic, quintic = path.coefficients[3:]
    for sample in range(21):
        clock = path.duration * sample / 20
        third = 6 * cubic + clock * (24 * quartic + clock * 60 * quintic)
        if abs(third) > jerk or abs(path_at(path, clock)[2]) > acceleration:
            return False
    return True


@kernel
def path_at(path: Path, clock: float) -> tuple[float, float, float]:
    """y and its first two derivatives by the path's clock."""
    y = rate = half_bend = 0.0
    trail, last, lag = path.trail
    if clock >= path.duration:
        y, trail, clock = path.target, last, clock - path.duration
    else:
        for coefficient in path.coefficients[::-1]:
            half_bend = half_bend * clock + rate
            rate = rate * clock + y
            y = y * clock + coefficient
    trail = trail * math.exp(-clock / lag) if trail else 0.0
    return y + trail, rate - trail / lag, 2 * half_bend + trail / lag**2


@kernel
def clock_rate(path: Path, speed: float) -> float:
    """How fast the path's clock runs."""
    return min(max(speed, 0.0) / path.pace, 1.0)


@kernel
def course_sine(path: Path, clock: float, speed: float) -> float:
    """The share of the speed that goes across the road."""
    return min(max(path_at(path, clock)[1] / max(speed, path.pace), -0.8), 0.8)


@kernel
def clock_at(path: Path, clock: float, y: float) -> float:
    """When a path that is short of `y` at `clock` gets there."""
    late = max(path.duration + 3 * path.trail[2] * (path.trail[1] != 0), clock)
    for _ in range(10):
        middle = (clock + late) / 2
        is_there = (path_at(path, middle)[0] - y) * (path.target - y) > 0
        clock, late = (clock, middle) if is_there else (middle, late)
    return late


@kernel
def state_at_pace(path: Path, speed: float, pace: float) -> tuple[float, float, float]:
    """Where the path is now, as the start of one with another pace. A faster one inherits no sharp curve."""
    y, rate, bend = path_at(path, path.clock)
    ratio = max(speed, pace) / max(speed, path.pace)
    return y, ratio * rate, min(ratio, 1.0) ** 2 * bend
