"""From the true world to what the driver is shown."""

import math
from collections.abc import Sequence
from itertools import compress

import numpy as np

from carla_agent.arrays import Array, kernel
from carla_agent.world.scenario import Outage
from carla_agent.world.settings import NOISE_BOUND, YAW_NOISE_SPEED, SensorSettings
from carla_agent.world.state import LATERAL_SPEED, LENGTH, SPEED, WIDTH, YAW, Observation, S, Traffic, Y

NOISE_BLOCK = 8192


class Sensor:
    """Limits the range, hides covered vehicles, adds bounded noise and drops observations in an outage."""

    def __init__(self, settings: SensorSettings, seed: int, outages: Sequence[Outage] = ()) -> None:
        self._settings = settings
        self._outages = [(outage.at - 1e-6, outage.at + outage.duration - 1e-6) for outage in outages]
        self._random = np.random.default_rng([seed, 2])
        self._noise = np.empty(0)

    def observe(self, truth: Observation) -> Observation | None:
        """What is seen of `truth`; `None` during an outage."""
        if self._outages and any(start <= truth.t < end for start, end in self._outages):
            return None
        settings, traffic = self._settings, truth.traffic
        states = traffic.states
        seen = visible(states, truth.ego.s, truth.ego.y, settings.range, settings.occlusion)
        if settings.position_noise or settings.speed_noise:
            # Unseen vehicles draw too, so that every driver meets the same noise on the same seed.
            states = _disturb(
                states, self._draw(4 * len(states)), settings.position_noise, settings.speed_noise
            )
        names = tuple(compress(traffic.names, seen.tolist()))
        return Observation(truth.t, truth.ego, Traffic(names, states.compress(seen, axis=0)))

    def _draw(self, count: int) -> Array:
        while len(self._noise) < count:
            block = self._random.standard_normal(NOISE_BLOCK)
            self._noise = np.concatenate([self._noise, block[np.abs(block) <= NOISE_BOUND]])
        drawn, self._noise = self._noise[:count], self._noise[count:]
        return drawn


@kernel
def _disturb(states: Array, noise: Array, position_noise: float, speed_noise: float) -> Array:
    noisy = states.copy()
    for index, car in enumerate(noisy):
        car[S] += position_noise * noise[4 * index]
        car[Y] += position_noise * noise[4 * index + 1]
        car[SPEED] += speed_noise * noise[4 * index + 2]
        car[LATERAL_SPEED] += speed_noise * noise[4 * index + 3]
        # An exact yaw would give the true lateral speed away.
        car[YAW] += speed_noise * noise[4 * index + 3] / max(car[SPEED], YAW_NOISE_SPEED)
    return noisy


@kernel
def visible(states: Array, s: float, y: float, reach: float, occlusion: bool) -> np.ndarray:
    """Which vehicles are within `reach` of (s, y), and not wholly covered by a nearer one."""
    seen = np.empty(len(states), np.bool_)
    for index, car in enumerate(states):
        seen[index] = abs(car[S] - s) - car[LENGTH] / 2 <= reach
    if occlusion:
        in_range = np.flatnonzero(seen)
        outlines = [_outline(states[index], s, y) for index in in_range]
        for place, (distance, bearing, right, left) in enumerate(outlines):
            for cover_distance, cover_bearing, cover_right, cover_left in outlines:
                turn = _wrap(bearing - cover_bearing)
                if cover_distance < distance and cover_right <= turn + right and turn + left <= cover_left:
                    seen[in_range[place]] = False
    return seen


@kernel
def _outline(car: Array, s: float, y: float) -> tuple[float, float, float, float]:
    """Distance and bearing of a box from (s, y), and the angles of its edges from that bearing."""
    bearing = math.atan2(car[Y] - y, car[S] - s)
    sine, cosine = math.sin(car[YAW]), math.cos(car[YAW])
    right = left = 0.0
    for along in (-car[LENGTH] / 2, car[LENGTH] / 2):
        for across in (-car[WIDTH] / 2, car[WIDTH] / 2):
            corner_s, corner_y = (
                car[S] + along * cosine - across * sine,
                car[Y] + along * sine + across * cosine,
            )
            angle = _wrap(math.atan2(corner_y - y, corner_s - s) - bearing)
            right, left = min(right, angle), max(left, angle)
    return math.hypot(car[S] - s, car[Y] - y), bearing, right, left


@kernel
def _wrap(angle: float) -> float:
    return (angle + math.pi) % math.tau - math.pi
