"""The reference's way across the road: a quintic that ends at rest on a target.

Its clock runs with time above its pace and with distance below it, so it holds when the car stops.
"""

from typing import NamedTuple

from numba.extending import register_jitable

from carla_agent.arrays import kernel

LONGEST = 12.0
"""A path is made no longer to keep its limits, s."""


class Path(NamedTuple):
    """y as a polynomial in the clock."""

    coefficients: tuple[float, float, float, float, float, float]
    """Lowest power first."""
    duration: float
    target: float
    pace: float
    """m/s."""
    clock: float


@register_jitable
def resting_path(y: float) -> Path:
    """A path that has ended at `y`."""
    return Path((y, 0.0, 0.0, 0.0, 0.0, 0.0), 0.0, y, 1.0, 0.0)


@kernel
def fit_path(
    start: tuple[float, float, float],
    target: float,
    acceleration: float,
    jerk: float,
    pace: float,
    shortest: float = 1.0,
) -> Path:
    """The quickest quintic from y and its two derivatives to `target`, within the limits where one is."""
    y, rate, bend = start
    duration = shortest
    while True:
        rest = target - y - rate * duration - bend * duration**2 / 2
        slope, curve = (-rate - bend * duration) * duration, -bend * duration**2
        cubic = (10 * rest - 4 * slope + curve / 2) / duration**3
        quartic = (-15 * rest + 7 * slope - curve) / duration**4
        quintic = (6 * rest - 3 * slope + curve / 2) / duration**5
        path = Path((y, rate, bend / 2, cubic, quartic, quintic), duration, target, pace, 0.0)
        if duration >= LONGEST or _is_within(path, max(acceleration, abs(bend)) + 1e-9, jerk):
            return path
        duration += 0.1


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
    if clock >= path.duration:
        return path.target, 0.0, 0.0
    y = rate = half_bend = 0.0
    for coefficient in path.coefficients[::-1]:
        half_bend = half_bend * clock + rate
        rate = rate * clock + y
        y = y * clock + coefficient
    return y, rate, 2 * half_bend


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
    late = max(path.duration, clock)
    for _ in range(10):
        middle = (clock + late) / 2
        clock, late = (
            (clock, middle) if (path_at(path, middle)[0] - y) * (path.target - y) > 0 else (middle, late)
        )
    return late


@kernel
def state_at_pace(path: Path, speed: float, pace: float) -> tuple[float, float, float]:
    """Where the path is now, as the start of one with another pace."""
    y, rate, bend = path_at(path, path.clock)
    ratio = max(speed, pace) / max(speed, path.pace)
    return y, ratio * rate, ratio**2 * bend
