"""Learning, while driving, how the car really answers its pedals.

The drivetrain's model is unconfirmed in both size and timing. So one extended Kalman filter estimates the
`Corrections` for each pairing of a delay and an engine lag, and the pairing that has predicted best is used.
"""

import itertools
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from carla_agent.carla.drivetrain import Corrections, Drivetrain, Motion

LONGEST_DELAY = 2
"""Ticks."""
_DELAYS, _LAGS = np.array(list(itertools.product(range(LONGEST_DELAY + 1), (0.05, 1e-6, 0.02, 0.09, 0.15)))).T
"""Ticks and seconds. The first pairing, a middling one, is used until the data say otherwise."""
_PEDAL_RISE, _PEDAL_FALL = 6.0, 10.0
"""Unreal's limits on how fast a pedal moves, 1/s."""

# In the order of `Corrections`.
_PRIOR = np.array([0.15, 0.3, 0.3, 0.15])
_DRIFT = np.array([0.01, 0.01, 0.01, 0.15])
"""Random walk per √s. The offset's is what makes the feedback quick."""
_LOWEST, _HIGHEST = np.array([0.3, 0.05, 0.3, -4.0]), np.array([3.0, 3.0, 3.0, 4.0])
_NUDGES = np.vstack([np.zeros(4), 1e-4 * np.eye(4)])

_NOISE = 0.05
"""Of a measured acceleration, m/s²."""
_SHOCK = 8.0
"""A larger surprise is a crash or a velocity that somebody set, m/s²."""
_QUIET_TIME = 0.4
"""Nothing is learnt for this long after a shock or a change of gear, s."""
_MEMORY = 30.0
"""Of the pairings' scores, s."""


class Estimate(NamedTuple):
    """The best account of the car at present."""

    corrections: Corrections
    lag: float
    """With which the engine follows the throttle, s."""
    engine: float
    """The throttle that the engine has reached."""
    waiting: list[tuple[float, float]]
    """Throttle and brake of the ticks that are sent but yet to act, oldest first."""


def lagged(start: Any, target: Any, lag: Any, duration: float) -> tuple[Any, Any]:
    """The mean and the final value of a first-order lag that goes from `start` towards `target`."""
    left = np.exp(-duration / lag)
    return target + (start - target) * lag / duration * (1 - left), target + (start - target) * left


def rate_limited(sent: tuple[float, float], before: tuple[float, float], tick: float) -> tuple[float, float]:
    """Where throttle and brake get to within a tick."""
    throttle, brake = (
        min(max(new, old - _PEDAL_FALL * tick), old + _PEDAL_RISE * tick)
        for new, old in zip(sent, before, strict=True)
    )
    return throttle, brake


class PedalResponse:
    """Call `learn` once after every tick."""

    def __init__(self, drivetrain: Drivetrain) -> None:
        self._drivetrain = drivetrain
        self._delays = _DELAYS.astype(int)
        count = len(self._delays)
        self._corrections = np.tile(np.array(Corrections()), (count, 1))
        self._covariance = np.tile(np.diag(_PRIOR**2), (count, 1, 1))
        self._engine, self._scores, self._predicted = np.zeros((3, count))
        self._pedals = deque([(0.0, 0.0)] * (LONGEST_DELAY + 1), maxlen=LONGEST_DELAY + 1)
        """Newest first."""
        self._quiet, self._gear = 0.0, 0

    @property
    def estimate(self) -> Estimate:
        best = int(np.argmin(self._scores))
        waiting = [self._pedals[age] for age in reversed(range(self._delays[best]))]
        corrections = Corrections(*self._corrections[best].tolist())
        return Estimate(corrections, float(_LAGS[best]), float(self._engine[best]), waiting)

    def learn(self, pedals: tuple[float, float], motion: Motion, achieved: float | None, tick: float) -> None:
        """Take in the throttle and brake sent for a tick, and its mean acceleration if that says anything."""
        self._pedals.appendleft(rate_limited(pedals, self._pedals[0], tick))
        throttles, brakes = np.array(self._pedals)[self._delays].T
        mean, self._engine = lagged(self._engine, throttles, _LAGS, tick)
        nudged = Corrections(*(self._corrections + _NUDGES[:, None]).transpose(2, 0, 1))
        predicted, *others = self._drivetrain.acceleration(mean, brakes, motion, nudged)
        change, self._predicted = predicted - self._predicted, predicted

        self._quiet -= tick
        if motion.gear != self._gear or (
            achieved is not None and np.abs(achieved - predicted).min() > _SHOCK
        ):
            self._quiet, self._gear = _QUIET_TIME, motion.gear
        if achieved is None or self._quiet > 0:
            return
        surprise = achieved - predicted
        self._scores = self._scores * np.exp(-tick / _MEMORY) + np.minimum(surprise**2, 1.0)
        slopes = (np.array(others) - predicted).T / _NUDGES.max()
        self._covariance += np.diag(_DRIFT**2 * tick)
        spread = np.einsum("hij,hj->hi", self._covariance, slopes)
        # While the pedals move, a small error of timing looks like a large one of size.
        variance = (
            np.einsum("hi,hi->h", slopes, spread) + _NOISE**2 + (0.3 * change) ** 2 + (0.2 * surprise) ** 2
        )
        gain = spread / variance[:, None]
        self._corrections = np.clip(self._corrections + gain * surprise[:, None], _LOWEST, _HIGHEST)
        self._covariance -= gain[:, :, None] * spread[:, None, :]
        # A direction that driving never tests would grow uncertain without bound.
        shrink = np.minimum(2 * _PRIOR / np.sqrt(np.einsum("hii->hi", self._covariance)), 1.0)
        self._covariance *= shrink[:, :, None] * shrink[:, None, :]
