"""Following the other vehicles from one noisy observation to the next."""

import math
from typing import NamedTuple

import numpy as np

from carla_agent.arrays import Array, kernel
from carla_agent.constants import STEP
from carla_agent.perception import scene
from carla_agent.road.frame import CurvatureTable, curvature_at
from carla_agent.world.settings import NOISE_BOUND, SensorSettings
from carla_agent.world.state import LATERAL_SPEED, LENGTH, SPEED, TRAFFIC_COLUMNS, WIDTH, YAW, S, Y

# A track is a row of `Traffic.states` and these.
ACCELERATION, SIGHTINGS, UNSEEN = range(TRAFFIC_COLUMNS, TRAFFIC_COLUMNS + 3)
TRACK_COLUMNS = TRAFFIC_COLUMNS + 3

TRAFFIC_JERK = 5.0
"""Standard deviation that the speed filter expects, m/s³."""

GRACE_STEPS = 3
"""After this many steps unseen, a vehicle ahead is expected to go on braking until it stands."""


class Filter(NamedTuple):
    """Gains of the α-β filters, and the sensor's bounds."""

    position_gain: float
    speed_gain: float
    acceleration_gain: float
    acceleration_noise: float
    position_bound: float
    speed_bound: float
    traffic_braking: float


def filter_for(sensor: SensorSettings, traffic_braking: float) -> Filter:
    """Steady-state Kalman gains; without noise the observation passes through."""
    index = TRAFFIC_JERK * STEP**2 / max(sensor.speed_noise, 1e-9)
    root = 4 / (4 + index + math.sqrt(8 * index + index**2))
    alpha = 1 - root**2
    beta = min(2 * (1 - root) ** 2, 0.6)
    spread = sensor.speed_noise / STEP * math.sqrt(2 * beta**2 / (alpha * (4 - 2 * alpha - beta)))
    position_gain = min((0.02 + STEP * sensor.speed_noise) / max(sensor.position_noise, 1e-9) + 0.05, 1.0)
    bounds = NOISE_BOUND * sensor.position_noise, NOISE_BOUND * sensor.speed_noise
    return Filter(position_gain, alpha, beta, spread, *bounds, traffic_braking)


@kernel
def plausible(row: Array) -> bool:
    """Whether a row of `Traffic.states` could be a vehicle; never with NaN or infinity."""
    placed = abs(row[S]) < 1e8 and abs(row[Y]) < 1e3 and abs(row[YAW]) < 10
    moving = abs(row[SPEED]) < 150 and abs(row[LATERAL_SPEED]) < 150
    return placed and moving and 0 < row[LENGTH] < 100 and 0 < row[WIDTH] < 100


@kernel
def update_tracks(
    gains: Filter, road: CurvatureTable, tracks: Array, earlier: Array, seen: Array, ego_s: float
) -> tuple[Array, bool]:
    """New tracks for the rows `seen`, and whether all were usable.

    `earlier` gives each row's index in `tracks`, or −1. A track with no sightings holds nothing.
    """
    updated, usable = np.zeros((len(seen), TRACK_COLUMNS)), True
    for row in range(len(seen)):
        track = updated[row]
        if earlier[row] >= 0:
            track[:] = tracks[int(earlier[row])]
        if plausible(seen[row]):
            _correct(gains, road, track, seen[row])
        else:
            usable = False
            _coast(gains, track, ego_s)
    return updated, usable


@kernel
def _correct(gains: Filter, road: CurvatureTable, track: Array, seen: Array) -> None:
    if track[SIGHTINGS] == 0 or track[UNSEEN] > 0:
        track[:] = 0
        track[:TRAFFIC_COLUMNS] = seen
        track[SIGHTINGS] = 1
        return
    track[SIGHTINGS] += 1
    averaging = 1 / track[SIGHTINGS]
    position_gain, speed_gain = max(gains.position_gain, averaging), max(gains.speed_gain, averaging)
    along = STEP * track[SPEED] / (1 - curvature_at(road, seen[S]) * seen[Y])
    track[S] = _blend(track[S] + along, seen[S], position_gain, gains.position_bound)
    track[Y] = _blend(track[Y] + STEP * track[LATERAL_SPEED], seen[Y], position_gain, gains.position_bound)
    speed = track[SPEED] + STEP * track[ACCELERATION]
    track[ACCELERATION] += gains.acceleration_gain * (seen[SPEED] - speed) / STEP
    track[SPEED] = _blend(speed, seen[SPEED], speed_gain, gains.speed_bound)
    track[LATERAL_SPEED] = _blend(track[LATERAL_SPEED], seen[LATERAL_SPEED], speed_gain, gains.speed_bound)
    track[YAW] += speed_gain * (seen[YAW] - track[YAW])
    track[LENGTH], track[WIDTH] = seen[LENGTH], seen[WIDTH]


@kernel
def _blend(predicted: float, measured: float, gain: float, bound: float) -> float:
    """Kept within the noise bound of the measurement, so within twice that of the truth."""
    return measured + min(max((1 - gain) * (predicted - measured), -bound), bound)


@kernel
def _coast(gains: Filter, track: Array, ego_s: float) -> None:
    """Assume the worst of a vehicle that is not seen: if it is ahead, it brakes fully."""
    track[UNSEEN] += 1
    braking = gains.traffic_braking if track[S] > ego_s else 0.0
    speed = max(track[SPEED] - braking * STEP, 0.0)
    track[S] += STEP * (track[SPEED] + speed) / 2
    track[SPEED] = speed
    track[ACCELERATION] = -braking if track[UNSEEN] > GRACE_STEPS else 0.0


@kernel
def relative_states(gains: Filter, road: CurvatureTable, tracks: Array, ego_s: float, ego_y: float) -> Array:
    """`Scene.others` of the tracks."""
    others = np.empty((len(tracks), scene.SCENE_COLUMNS))
    for row in range(len(tracks)):
        track, other = tracks[row], others[row]
        curvature = (curvature_at(road, ego_s) + curvature_at(road, track[S])) / 2
        other[scene.X] = (track[S] - ego_s) * (1 - curvature * ego_y)
        other[scene.Y] = track[Y]
        other[scene.SPEED] = max(track[SPEED], 0.0)
        doubt = 0.0 if track[UNSEEN] else 2 * gains.acceleration_noise
        acceleration = math.copysign(max(abs(track[ACCELERATION]) - doubt, 0.0), track[ACCELERATION])
        other[scene.ACCELERATION] = min(max(acceleration, -gains.traffic_braking), 3.0)
        other[scene.LATERAL_SPEED] = track[LATERAL_SPEED]
        sine, cosine = abs(math.sin(track[YAW])), abs(math.cos(track[YAW]))
        overhang = abs(curvature_at(road, track[S])) * track[LENGTH] ** 2 / 8  # A straight body on a bend.
        other[scene.HALF_LENGTH] = (track[LENGTH] * cosine + track[WIDTH] * sine) / 2
        other[scene.HALF_WIDTH] = (track[LENGTH] * sine + track[WIDTH] * cosine) / 2 + overhang
    return others
