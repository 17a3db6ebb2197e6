"""What other vehicles are taken to do. docs/guarantee.md proves what follows from these rules.

1. Speed. A vehicle brakes and speeds up within `Rules.braking`, and does not reverse.
2. Cutting in. Its *claim* is the strip of road that its body covers, and the way that it needs to end its
   sideways motion. It takes more of the ego's strip only behind the ego, or far enough ahead that the ego
   can drive one more step and still stop behind it.
3. Following. Once it is behind the ego in the ego's strip, it stays behind or leaves the strip. The ego
   widens its own strip into that vehicle's claim only when it is in line already, or is left `safe_gap`.
4. Sight. Beyond the sensor's range stands a vehicle. One that comes into view, from behind another or from
   out of range behind, leaves the ego its stop, or is still able to keep clear.
"""

import math
from typing import NamedTuple

from carla_agent.arrays import kernel, light_kernel
from carla_agent.constants import STEP
from carla_agent.perception.scene import Track
from carla_agent.road.frame import CurvatureTable, curvature_at
from carla_agent.world.settings import NOISE_BOUND, YAW_NOISE_SPEED, Mission

CLEARANCE = 0.5
"""What is left between the bumpers after the worst case, m."""

SIDEWAYS_BRAKING = 3.0
"""With this a vehicle can end its sideways motion, where the grip allows, m/s²."""

FOLLOWER_REACTION = 0.5
"""s."""

FOLLOWER_BRAKING_SHARE = 0.8
"""A follower has at least this share of the hardest braking."""

FOLLOWER_NOTICE = 3.0
"""A safe gap lasts at least this long at the present speeds, s."""

COURTESY_TIME = 0.8
"""s."""

POSSIBLY, SURELY = 1.0, -1.0
"""The sign with which the sensor's errors count: all that a vehicle may occupy, or what it must."""


class Rules(NamedTuple):
    """The bounds on the traffic and on the sensor."""

    braking: float
    sideways_braking: float
    position_error: float
    speed_error: float


def rules_for(mission: Mission) -> Rules:
    """The bounds on this road, with this sensor."""
    braking, sensor = mission.traffic_braking, mission.sensor
    errors = NOISE_BOUND * sensor.position_noise, NOISE_BOUND * sensor.speed_noise
    return Rules(*map(float, (braking, min(SIDEWAYS_BRAKING, braking / 2), *errors)))


class Claim(NamedTuple):
    """Where a vehicle is, in `s` and `y`, and how fast."""

    rear: float
    front: float
    right: float
    left: float
    least_speed: float
    most_speed: float
    s_per_metre: float
    """Less than 1 on the outside of a bend."""


@light_kernel
def claim_of(rules: Rules, track: Track, road: CurvatureTable, sign: float) -> Claim:
    """The claim that follows from a measurement, `POSSIBLY` or `SURELY`. It grows while observations fail."""
    position_error, speed_error = sign * rules.position_error, sign * rules.speed_error
    speed, sideways, age = track.measured_speed, track.measured_lateral_speed, STEP * track.lost_steps
    yaw_error = speed_error / max(speed, YAW_NOISE_SPEED)
    sine = min(max(abs(math.sin(track.measured_yaw)) + yaw_error, 0.0), 1.0)
    cosine = min(max(abs(math.cos(track.measured_yaw)) + yaw_error * sine, 0.0), 1.0)
    along = (track.length * cosine + track.width * sine) / 2 + position_error
    across = (track.length * sine + track.width * cosine) / 2 + position_error
    curvature = curvature_at(road, track.measured_s)
    overhang = curvature * track.length**2 / 8  # The ends of a straight body lie to the outside of a bend.

    gain = rules.sideways_braking * age
    to_right = _sideways_reach(rules, max(speed_error - sideways, 0.0), gain) + max(overhang, 0.0)
    to_left = _sideways_reach(rules, max(speed_error + sideways, 0.0), gain) + max(-overhang, 0.0)
    if (
        sign == POSSIBLY
    ):  # Beyond the rules: the ego does not race a vehicle for the lane that it is entering.
        onwards = COURTESY_TIME * max(abs(sideways) - speed_error, 0.0)
        to_right, to_left = (to_right, to_left + onwards) if sideways > 0 else (to_right + onwards, to_left)
    least, most = max(speed - speed_error, 0.0), max(speed + speed_error, 0.0)
    way, sharpest = most**2 / (2 * rules.braking), abs(curvature)
    for share in (0.5, 1.0):
        sharpest = max(sharpest, abs(curvature_at(road, track.measured_s + share * way)))
    s_per_metre = 1 / max(1 + sign * sharpest * abs(track.measured_y), 0.5)
    return Claim(
        track.measured_s - along + s_per_metre * braking_travel(rules, least, age),
        track.measured_s + along + (most + rules.braking * age / 2) * age,
        track.measured_y - across - to_right,
        track.measured_y + across + to_left,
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
