"""A vehicle's row in which some fields are unusable: the rest counts, and those are taken at their worst."""

from typing import NamedTuple

from carla_agent.arrays import Array, light_kernel
from carla_agent.constants import STEP
from carla_agent.perception.scene import Track
from carla_agent.world.state import LATERAL_SPEED, LENGTH, SPEED, WIDTH, YAW, S, Y

LONGEST, WIDEST = 25.0, 3.0
"""Of a vehicle whose size is unknown, m."""

ANY_LANE = 99.0
"""The width of one that may be anywhere across the road, m."""

FASTEST, FASTEST_SIDEWAYS = 70.0, 2.0
"""m/s."""


class Measurement(NamedTuple):
    """A row of `Traffic.states`."""

    s: float
    y: float
    yaw: float
    speed: float
    lateral_speed: float
    length: float
    width: float


@light_kernel
def is_placed(row: Array) -> bool:
    """Whether it says where along the road the vehicle is. Like every test here, it fails for NaN."""
    return abs(row[S]) < 1e8


@light_kernel
def measurement_of(
    row: Array, last: Track, ego_s: float, ego_y: float, braking: float
) -> tuple[Measurement, bool]:
    """For a row that `is_placed`; and whether it had to be mended. `last` is the track so far."""
    y, yaw, speed, sideways = row[Y], row[YAW], row[SPEED], row[LATERAL_SPEED]
    length, width, known, mended = row[LENGTH], row[WIDTH], last.sightings > 0, False
    if not 0 <= length < 100:
        length, mended = LONGEST, True
    if not 0 <= width < 100:
        width, mended = WIDEST, True
    if not abs(speed) < 150:
        age, mended = STEP * (1 + last.lost_steps + last.hidden_steps), True
        if row[S] > ego_s:
            speed = max(last.measured_speed - braking * age, 0.0) if known else 0.0
        else:
            speed = min(last.measured_speed + braking * age, FASTEST) if known else FASTEST
    if not abs(yaw) < 10:  # Its box then holds the body at any yaw.
        length = width = (length**2 + width**2) ** 0.5
        yaw, mended = 0.0, True
    if not abs(sideways) < 150:
        sideways, width, mended = 0.0, width + min(abs(speed) / 4, FASTEST_SIDEWAYS), True
    if not abs(y) < 1e3:
        y, mended = last.measured_y if known else ego_y, True
        width = min(max(width, last.width) + 2 * STEP * FASTEST_SIDEWAYS, ANY_LANE) if known else ANY_LANE
    return Measurement(row[S], y, yaw, speed, sideways, length, width), mended
