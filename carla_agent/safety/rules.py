"""What other vehicles are taken to do. docs/guarantee.md proves what follows from these rules.

1. Speed. A vehicle brakes and speeds up within `Rules.braking`, and does not reverse.
2. Lanes. A moving vehicle owns the lane that it is in or changes to, except where the ego was first. It moves
   into the ego's way only behind the ego, or so far ahead that the ego can drive a step and still stop.
3. Following. A vehicle behind the ego keeps clear of it. The ego enters its lane only with a `safe_gap`.
4. Sight. Where the sensor cannot look, there may be a standing vehicle ahead, and one at top speed behind.
"""

import math
from typing import NamedTuple

from carla_agent.arrays import kernel, light_kernel
from carla_agent.constants import STEP
from carla_agent.perception.scene import Track
from carla_agent.road.edges import curvature_range, stretch
from carla_agent.road.frame import CurvatureTable
from carla_agent.world.settings import NOISE_BOUND, YAW_NOISE_SPEED, Mission

CLEARANCE = 0.5
"""What is left between the bumpers after the worst case, m."""

SIDEWAYS_BRAKING = 3.0
"""With this a vehicle can end its sideways motion, where the grip allows, m/s²."""

OWNING_SPEED = 2.0
"""A slower vehicle owns only the ground that it is on, m/s."""

FOLLOWER_REACTION = 0.5
"""s."""

FOLLOWER_BRAKING_SHARE = 0.8
"""A follower has at least this share of the hardest braking."""

FOLLOWER_NOTICE = 3.0
"""A safe gap lasts at least this long at the present speeds, s."""

COURTESY_TIME = 0.8
"""Beyond the rules, a vehicle is left the way that it goes sideways in this time, s."""

POSSIBLY, SURELY = 1.0, -1.0
"""The sign with which the sensor's errors count: all that a vehicle may occupy, or what it must."""


class Rules(NamedTuple):
    """The bounds on the traffic and on the sensor."""

    braking: float
    sideways_braking: float
    top_speed: float
    position_error: float
    speed_error: float
    occlusion: bool
    """Vehicles can hide others from the sensor."""


def rules_for(mission: Mission) -> Rules:
    """The bounds on this road, with this sensor."""
    braking, sensor = float(mission.traffic_braking), mission.sensor
    return Rules(
        braking,
        min(SIDEWAYS_BRAKING, braking / 2),
        float(mission.settings.traffic_top_speed),
        NOISE_BOUND * sensor.position_noise,
        NOISE_BOUND * sensor.speed_noise,
        sensor.occlusion,
    )


class Extent(NamedTuple):
    """A vehicle's body in `s` and `y`, with the way that it needs to end its sideways motion."""

    rear: float
    front: float
    right: float
    left: float
    least_speed: float
    most_speed: float
    s_per_metre: float
    """The least as it drives on: below 1 on the outside of a bend."""


@light_kernel
def extent_of(rules: Rules, track: Track, road: CurvatureTable, sign: float) -> Extent:
    """What follows from a measurement, `POSSIBLY` or `SURELY`. It grows while observations fail."""
    position_error, speed_error = sign * rules.position_error, sign * rules.speed_error
    speed, sideways, age = track.measured_speed, track.measured_lateral_speed, STEP * track.lost_steps
    s, y = track.measured_s, track.measured_y
    yaw_error = speed_error / max(speed, YAW_NOISE_SPEED)
    sine = min(max(abs(math.sin(track.measured_yaw)) + yaw_error, 0.0), 1.0)
    cosine = min(max(abs(math.cos(track.measured_yaw)) + yaw_error * sine, 0.0), 1.0)
    along = (track.length * cosine + track.width * sine) / 2
    across = (track.length * sine + track.width * cosine) / 2 + position_error
    least, most = max(speed - speed_error, 0.0), max(speed + speed_error, 0.0)

    # In a bend the inner corners reach further in `s`, and the ends lie to the outside.
    bends = curvature_range(road, s - track.length, s + track.length)
    to_left, to_right, scale = 0.0, 0.0, 1.0
    if sign == POSSIBLY:
        scale = stretch(bends, y, across)
        to_left, to_right = (
            max(-bends[0], 0.0) * scale * along**2 / 2,
            max(bends[1], 0.0) * scale * along**2 / 2,
        )
        onwards = COURTESY_TIME * max(abs(sideways) - speed_error, 0.0)
        to_right, to_left = (to_right, to_left + onwards) if sideways > 0 else (to_right + onwards, to_left)
    elif bends[0] or bends[1]:
        scale = 1 / (1 + max(-bends[0], bends[1]) * abs(y))
    along = along * scale + position_error + CLEARANCE * max(scale - 1, 0.0)
    gain = rules.sideways_braking * age
    right = y - across - to_right - _sideways_reach(rules, max(speed_error - sideways, 0.0), gain)
    left = y + across + to_left + _sideways_reach(rules, max(speed_error + sideways, 0.0), gain)

    bends = curvature_range(road, s, s + most * age + most**2 / (2 * rules.braking))
    s_per_metre = 1 / max(1 + sign * max(-bends[0], bends[1]) * (abs(y) + across), 0.5)
    return Extent(
        s - along + s_per_metre * braking_travel(rules, least, age),
        s + along + scale * (most + rules.braking * age / 2) * age,
        right,
        left,
        max(least - rules.braking * age, 0.0),
        most + rules.braking * age,
        s_per_metre,
    )


@kernel
def _sideways_reach(rules: Rules, speed: float, gain: float) -> float:
    """The way to gain this much sideways speed, and then to end the motion."""
    return (2 * (speed + gain) ** 2 - speed**2) / (2 * rules.sideways_braking)


@kernel
def braking_travel(rules: Rules, speed: float, time: float) -> float:
    """The least that a vehicle drives in this time, m."""
    time = min(time, speed / rules.braking)
    return (speed - rules.braking * time / 2) * time


@kernel
def safe_gap(rules: Rules, speed: float, ego_speed: float) -> float:
    """Between the bumpers: a follower at `speed` can react and stop, however hard the ego brakes."""
    stop = FOLLOWER_REACTION * speed + speed**2 / (2 * FOLLOWER_BRAKING_SHARE * rules.braking)
    lost = stop - ego_speed**2 / (2 * rules.braking)
    return CLEARANCE + max(lost, FOLLOWER_NOTICE * (speed - ego_speed), 0.0)
