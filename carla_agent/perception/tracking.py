"""Following the other vehicles from one noisy observation to the next."""

import math
from typing import NamedTuple

import numpy as np

from carla_agent.arrays import Array, Rows, kernel
from carla_agent.constants import STEP
from carla_agent.perception.scene import TRACK, Track
from carla_agent.road.frame import CurvatureTable, curvature_at
from carla_agent.world.settings import NOISE_BOUND, Mission
from carla_agent.world.state import LATERAL_SPEED, LENGTH, SPEED, WIDTH, YAW, S, Y

TRAFFIC_JERK = 5.0
"""Standard deviation that the speed filter expects, m/s³."""

GRACE_STEPS = 3
"""After observations have failed for this long, a vehicle ahead is expected to brake until it stands."""

MEMORY_STEPS = 30
"""A vehicle that drops out of sight is remembered for this long."""

PLAIN_SIGHT = 3.0
"""Nothing can hide this near to the ego's side or tail, m."""

LEAST_SIZE = 0.3
"""Of a box, either way, m."""


class Filter(NamedTuple):
    """Gains of the α-β filters, and the sensor's bounds."""

    position_gain: float
    speed_gain: float
    acceleration_gain: float
    acceleration_noise: float
    position_bound: float
    speed_bound: float
    range: float
    traffic_braking: float
    ego_half_length: float


def filter_for(mission: Mission) -> Filter:
    """Steady-state Kalman gains; without noise the observation passes through."""
    sensor = mission.sensor
    index = TRAFFIC_JERK * STEP**2 / max(sensor.speed_noise, 1e-9)
    root = 4 / (4 + index + math.sqrt(8 * index + index**2))
    alpha = 1 - root**2
    beta = min(2 * (1 - root) ** 2, 0.6)
    spread = sensor.speed_noise / STEP * math.sqrt(2 * beta**2 / (alpha * (4 - 2 * alpha - beta)))
    position_gain = min((0.02 + STEP * sensor.speed_noise) / max(sensor.position_noise, 1e-9) + 0.05, 1.0)
    bounds = NOISE_BOUND * sensor.position_noise, NOISE_BOUND * sensor.speed_noise, sensor.range
    values = position_gain, alpha, beta, spread, *bounds, mission.traffic_braking, mission.vehicle.length / 2
    return Filter(*map(float, values))


@kernel
def update_tracks(
    gains: Filter,
    road: CurvatureTable,
    tracks: Rows,
    earlier_rows: np.ndarray,
    seen: Array,
    ego_s: float,
    ego_y: float,
    updated: Rows,
) -> tuple[bool, bool]:
    """Fill `updated`; return whether every row of `seen` was usable, and whether a track is to be dropped.

    `earlier_rows` gives each new track's row in `tracks`, or −1. The tracks beyond `seen` are hidden.
    One with no sightings is to be dropped.
    """
    usable, dropped = True, False
    for row in range(len(updated)):
        if earlier_rows[row] >= 0:
            updated[row] = tracks[earlier_rows[row]]
        track = updated[row]
        track.earlier_row = earlier_rows[row]
        if row >= len(seen):
            _remember(track)
        elif _plausible(seen[row]):
            _correct(gains, curvature_at(road, seen[row, S]), track, seen[row])
        else:
            usable = False
            _assume_worst(gains, track, ego_s)
        _relate(gains, curvature_at(road, ego_s), curvature_at(road, track.s), track, ego_s, ego_y)
        if row >= len(seen) and _is_gone(gains, track, ego_y):
            track.sightings = 0
        dropped = dropped or track.sightings == 0
    return usable, dropped


def no_tracks(count: int = 0) -> Rows:
    """Empty rows for `update_tracks` to fill."""
    return np.zeros(count, TRACK)


@kernel
def _plausible(row: Array) -> bool:
    """Whether a row of `Traffic.states` could be a vehicle; never with NaN or infinity."""
    placed = abs(row[S]) < 1e8 and abs(row[Y]) < 1e3 and abs(row[YAW]) < 10
    moving = abs(row[SPEED]) < 150 and abs(row[LATERAL_SPEED]) < 150
    return placed and moving and 0 <= row[LENGTH] < 100 and 0 <= row[WIDTH] < 100


@kernel
def _correct(gains: Filter, curvature: float, track: Track, seen: Array) -> None:
    if track.sightings == 0 or track.hidden_steps or track.lost_steps:
        track.s, track.y, track.yaw = seen[S], seen[Y], seen[YAW]
        track.speed, track.lateral_speed = seen[SPEED], seen[LATERAL_SPEED]
        track.acceleration = track.lateral_acceleration = track.measured_speed_change = 0.0
        track.sightings, track.hidden_steps, track.lost_steps = 1, 0, 0
    else:
        track.sightings += 1
        averaging = 1 / track.sightings
        position_gain, speed_gain = max(gains.position_gain, averaging), max(gains.speed_gain, averaging)
        s = track.s + STEP * track.speed / (1 - curvature * seen[Y])
        track.s = _blend(s, seen[S], position_gain, gains.position_bound)
        track.y = _blend(track.y + STEP * track.lateral_speed, seen[Y], position_gain, gains.position_bound)
        speed = track.speed + STEP * track.acceleration
        track.acceleration += gains.acceleration_gain * (seen[SPEED] - speed) / STEP
        track.speed = _blend(speed, seen[SPEED], speed_gain, gains.speed_bound)
        sideways = _blend(track.lateral_speed, seen[LATERAL_SPEED], speed_gain, gains.speed_bound)
        change = (sideways - track.lateral_speed) / STEP
        track.lateral_acceleration += (gains.acceleration_gain if gains.speed_bound else 1.0) * (
            change - track.lateral_acceleration
        )
        track.lateral_speed = sideways
        track.yaw += speed_gain * ((seen[YAW] - track.yaw + math.pi) % math.tau - math.pi)
        track.measured_speed_change = seen[SPEED] - track.measured_speed
    track.measured_s, track.measured_y, track.measured_yaw = seen[S], seen[Y], seen[YAW]
    track.measured_speed, track.measured_lateral_speed = seen[SPEED], seen[LATERAL_SPEED]
    track.length, track.width = max(seen[LENGTH], LEAST_SIZE), max(seen[WIDTH], LEAST_SIZE)


@kernel
def _blend(predicted: float, measured: float, gain: float, bound: float) -> float:
    """Kept within the noise bound of the measurement, so within twice that of the truth."""
    return measured + min(max((1 - gain) * (predicted - measured), -bound), bound)


@kernel
def _remember(track: Track) -> None:
    """A hidden vehicle is taken to keep its speed and its place across the road."""
    track.hidden_steps += 1
    track.s += STEP * max(track.speed, 0.0)
    track.lateral_speed = track.acceleration = track.lateral_acceleration = 0.0
    track.measured_s, track.measured_y, track.measured_speed = track.s, track.y, track.speed
    track.measured_lateral_speed = track.measured_speed_change = 0.0


@kernel
def _is_gone(gains: Filter, track: Track, ego_y: float) -> bool:
    """Whether a vehicle that is not seen has left the range, or is not where it is remembered."""
    out_of_range = abs(track.x) - track.half_length > gains.range - PLAIN_SIGHT - 2 * gains.position_bound
    reach = track.half_length + gains.ego_half_length
    in_plain_sight = -reach - PLAIN_SIGHT < track.x < reach and abs(track.y - ego_y) < PLAIN_SIGHT
    return out_of_range or in_plain_sight or track.hidden_steps > MEMORY_STEPS or track.lost_steps > 0


@kernel
def _assume_worst(gains: Filter, track: Track, ego_s: float) -> None:
    """While observations fail, a vehicle ahead is taken to brake fully."""
    track.lost_steps += 1
    braking = gains.traffic_braking if track.s > ego_s else 0.0
    speed = max(track.speed - braking * STEP, 0.0)
    track.s += STEP * (max(track.speed, 0.0) + speed) / 2
    track.speed, track.measured_speed_change = speed, 0.0
    track.acceleration = -braking if track.lost_steps > GRACE_STEPS else 0.0


@kernel
def _relate(
    gains: Filter, ego_curvature: float, curvature: float, track: Track, ego_s: float, ego_y: float
) -> None:
    track.x = (track.s - ego_s) * (1 - (ego_curvature + curvature) / 2 * ego_y)
    noise = 0.0 if track.lost_steps else 2 * gains.acceleration_noise
    track.braking = min(max(-track.acceleration - noise, 0.0), gains.traffic_braking)
    sine, cosine = abs(math.sin(track.yaw)), abs(math.cos(track.yaw))
    overhang = abs(curvature) * track.length**2 / 8  # A straight body on a bend.
    track.half_length = (track.length * cosine + track.width * sine) / 2
    track.half_width = (track.length * sine + track.width * cosine) / 2 + overhang
