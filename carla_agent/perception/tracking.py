"""Following the other vehicles from one noisy observation to the next."""

import math
from typing import NamedTuple

import numpy as np

from carla_agent.arrays import Array, Rows, kernel, light_kernel
from carla_agent.constants import STEP
from carla_agent.perception.mending import Measurement, is_placed, measurement_of
from carla_agent.perception.scene import TRACK, Track
from carla_agent.road.frame import CurvatureTable, curvature_at
from carla_agent.world.settings import NOISE_BOUND, Mission
from carla_agent.world.state import EgoState

TRAFFIC_JERK = 5.0
"""Standard deviation that the speed filter expects, m/s³."""

GRACE_STEPS = 3
"""After observations have failed for this long, a vehicle ahead is expected to brake until it stands."""

MEMORY_STEPS = 30
"""A vehicle that drops out of sight is remembered for this long."""

PLAIN_SIGHT = 3.0
"""Nothing can hide this near to the ego's side or tail, m."""

LEAST_SWEEP = 0.02
"""A slower motion across the road has ended, m/s."""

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


class Update(NamedTuple):
    """The tracks after a step, and what was wrong with the rows that were seen."""

    tracks: Rows
    mended: bool
    lost: bool
    """A row did not say where its vehicle is."""
    unplaced: bool
    """And that vehicle was never seen before."""


def no_tracks() -> Rows:
    """Those of an empty road."""
    return np.zeros(0, TRACK)


@kernel
def update_tracks(
    gains: Filter,
    road: CurvatureTable,
    earlier: Rows,
    observed: bool,
    numbers: Rows,
    seen: Array,
    ego: EgoState,
) -> Update:
    """A track for each row of `seen`, and then those that are remembered. Unless `observed`, all are lost."""
    tracks, taken = np.zeros(len(seen) + len(earlier), TRACK), np.zeros(len(earlier), np.bool_)
    count, mended, lost, unplaced = 0, False, False, False
    for row in range(len(seen)):
        before = _earlier_row(earlier, taken, numbers[row], row)
        placed = is_placed(seen[row])
        lost, unplaced = lost or not placed, unplaced or (not placed and before < 0)
        if before >= 0:
            tracks[count], taken[before] = earlier[before], True
        elif not placed:
            continue
        track, count = tracks[count], count + 1
        track.number, track.earlier_row = numbers[row], before
        if placed:
            measured, changed = measurement_of(seen[row], track, ego.s, ego.y, gains.traffic_braking)
            _correct(gains, curvature_at(road, measured.s), track, measured)
            mended = mended or changed
        else:
            _assume_worst(gains, track, ego.s)
        _relate(gains, road, track, ego)
    for before in range(len(earlier)):
        if not taken[before]:
            tracks[count] = earlier[before]
            track = tracks[count]
            track.earlier_row = before
            if observed:
                _remember(track)
            else:
                _assume_worst(gains, track, ego.s)
            _relate(gains, road, track, ego)
            count += not (observed and _is_gone(gains, track, ego.y))
    return Update(tracks[:count], mended, lost, unplaced)


@light_kernel
def _earlier_row(earlier: Rows, taken: Rows, number: int, likely: int) -> int:
    for tried in range(len(earlier)):
        row = (likely + tried) % len(earlier) if tried or likely >= len(earlier) else likely
        if earlier[row].number == number and not taken[row]:
            return row
    return -1


@kernel
def _correct(gains: Filter, curvature: float, track: Track, seen: Measurement) -> None:
    if track.sightings == 0 or track.hidden_steps or track.lost_steps:
        track.s, track.y, track.yaw = seen.s, seen.y, seen.yaw
        track.speed, track.lateral_speed = seen.speed, seen.lateral_speed
        track.acceleration = track.lateral_acceleration = track.measured_speed_change = track.swept = 0.0
        track.sightings, track.hidden_steps, track.lost_steps = 1, 0, 0
    else:
        track.sightings += 1
        averaging = 1 / track.sightings
        position_gain, speed_gain = max(gains.position_gain, averaging), max(gains.speed_gain, averaging)
        s = track.s + STEP * track.speed / (1 - curvature * seen.y)
        track.s = _blend(s, seen.s, position_gain, gains.position_bound)
        track.y = _blend(track.y + STEP * track.lateral_speed, seen.y, position_gain, gains.position_bound)
        speed = track.speed + STEP * track.acceleration
        track.acceleration += gains.acceleration_gain * (seen.speed - speed) / STEP
        track.speed = _blend(speed, seen.speed, speed_gain, gains.speed_bound)
        sideways = _blend(track.lateral_speed, seen.lateral_speed, speed_gain, gains.speed_bound)
        change = (sideways - track.lateral_speed) / STEP
        track.lateral_acceleration += (gains.acceleration_gain if gains.speed_bound else 1.0) * (
            change - track.lateral_acceleration
        )
        goes_on = sideways * track.lateral_speed > 0 and abs(sideways) > LEAST_SWEEP
        track.lateral_speed, track.swept = sideways, track.swept + STEP * abs(sideways) if goes_on else 0.0
        track.yaw += speed_gain * ((seen.yaw - track.yaw + math.pi) % math.tau - math.pi)
        track.measured_speed_change = seen.speed - track.measured_speed
    track.measured_s, track.measured_y, track.measured_yaw = seen.s, seen.y, seen.yaw
    track.measured_speed, track.measured_lateral_speed = seen.speed, seen.lateral_speed
    track.length, track.width = max(seen.length, LEAST_SIZE), max(seen.width, LEAST_SIZE)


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


@light_kernel
def _relate(gains: Filter, road: CurvatureTable, track: Track, ego: EgoState) -> None:
    curvature = curvature_at(road, track.s)
    track.x = (track.s - ego.s) * (1 - (curvature_at(road, ego.s) + curvature) / 2 * ego.y)
    noise = 0.0 if track.lost_steps else 2 * gains.acceleration_noise
    track.braking = min(max(-track.acceleration - noise, 0.0), gains.traffic_braking)
    sine, cosine = abs(math.sin(track.yaw)), abs(math.cos(track.yaw))
    overhang = abs(curvature) * track.length**2 / 8  # A straight body on a bend.
    track.half_length = (track.length * cosine + track.width * sine) / 2
    track.half_width = (track.length * sine + track.width * cosine) / 2 + overhang
