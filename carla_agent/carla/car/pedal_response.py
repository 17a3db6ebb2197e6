"""Learning, while driving, how the car really answers its pedals.

A server's car may differ from its model in size and in timing. So one extended Kalman filter
estimates the `Corrections` of size for each of several timings, and the one that has predicted best is used.
"""

from collections import deque
from typing import Any, NamedTuple

import numpy as np

from carla_agent.arrays import Array
from carla_agent.carla.car.pedal_model import Corrections, Motion, PedalModel, Response

LONGEST_DELAY = 2
"""Ticks."""
_COUPLINGS = ((1.0, 1.0), (0.0, 1.0), (0.0, 1e-3), (1.6, 1.0), (2.6, 1.0))
"""`slip` and `flywheel` of PhysX's car, of tyres without slip, of a rigid drivetrain, and on wet roads."""
_DELAYS, _SLIPS, _FLYWHEELS = np.array(
    [(delay, *coupling) for delay in range(LONGEST_DELAY + 1) for coupling in _COUPLINGS]
).T
"""The timings. The first is used until the data say otherwise."""
_PEDAL_RISE, _PEDAL_FALL = 6.0, 10.0
"""Unreal's limits on how fast a pedal moves, 1/s."""

# For the first four of `Corrections`.
_PRIOR = np.array([0.15, 0.3, 0.3, 0.15])
_DRIFT = np.array([0.01, 0.01, 0.01, 0.15])
"""Random walk per √s. The offset's is what makes the feedback quick."""
_LOWEST, _HIGHEST = np.array([0.3, 0.05, 0.3, -4.0]), np.array([3.0, 3.0, 3.0, 4.0])
_NUDGE = 1e-4
_NUDGES = np.vstack([np.zeros(4), _NUDGE * np.eye(4)])

_NOISE = 0.05
"""Of a measured acceleration, m/s²."""
_SHOCK = 8.0
"""A larger surprise is a crash or a velocity that somebody set, m/s²."""
_QUIET_TIME = 0.4
"""Nothing is learnt for this long after a shock or a change of gear, s."""
_MEMORY = 30.0
"""Of the timings' scores, s."""


class Estimate(NamedTuple):
    """The best account of the car at present."""

    corrections: Corrections
    drive: float
    """The acceleration that the car has reached, before its `Response.prompt_braking`, m/s²."""
    waiting: list[Array]
    """Mean throttle and brake of the ticks that are sent but yet to act, oldest first."""
    positions: Array
    """Of throttle and brake after the last of them."""


def lagged(start: Any, target: Any, lag: Any, duration: float) -> tuple[Any, Any]:
    """The mean and the final value of a first-order lag that goes from `start` towards `target`."""
    left = np.exp(-duration / lag)
    return target + (start - target) * lag / duration * (1 - left), target + (start - target) * left


def follow(drive: Any, response: Response, duration: float) -> tuple[Any, Any]:
    """The mean acceleration while `response` acts on a car with this `Estimate.drive`, and the next drive."""
    mean, drive = lagged(drive, response.settled + response.prompt_braking, response.lag, duration)
    return mean - response.prompt_braking, drive


def travel(positions: Array, sent: Array, duration: float) -> tuple[Array, Array]:
    """The mean and the final position of pedals that move towards what was sent."""
    moved = np.minimum(np.maximum(sent - positions, -_PEDAL_FALL * duration), _PEDAL_RISE * duration)
    moving = np.maximum(moved / _PEDAL_RISE, -moved / _PEDAL_FALL) / duration
    return positions + moved * (1 - moving / 2), positions + moved


class PedalResponse:
    """Call `learn` once after every tick."""

    def __init__(self, model: PedalModel) -> None:
        self._model = model
        self._delays = _DELAYS.astype(int)
        count = len(self._delays)
        self._corrections = np.tile(np.array(Corrections()[:4]), (count, 1))
        self._covariance = np.tile(np.diag(_PRIOR**2), (count, 1, 1))
        self._scores, self._predicted = np.zeros((2, count))
        self._drives = np.zeros((len(_NUDGES), count))
        """With each timing's corrections, and with each of them nudged."""
        self._positions = np.zeros(2)
        self._pedals = deque([self._positions] * (LONGEST_DELAY + 1), maxlen=LONGEST_DELAY + 1)
        """Mean throttle and brake of the last ticks, newest first."""
        self._quiet, self._gear = 0.0, 0

    @property
    def estimate(self) -> Estimate:
        best = int(np.argmin(self._scores))
        waiting = [self._pedals[age] for age in reversed(range(self._delays[best]))]
        corrections = Corrections._make([*self._corrections[best].tolist(), _SLIPS[best], _FLYWHEELS[best]])
        return Estimate(corrections, float(self._drives[0, best]), waiting, self._positions)

    def learn(self, pedals: tuple[float, float], motion: Motion, achieved: float | None, tick: float) -> None:
        """Take in the throttle and brake sent for a tick, and its mean acceleration if that says anything."""
        mean, self._positions = travel(self._positions, np.array(pedals), tick)
        self._pedals.appendleft(mean)
        throttles, brakes = np.array(self._pedals)[self._delays].T
        sizes = (self._corrections + _NUDGES[:, None]).transpose(2, 0, 1)
        nudged = Corrections._make([*sizes, _SLIPS, _FLYWHEELS])
        response = self._model.response(throttles, brakes, motion, nudged)
        (predicted, *others), self._drives = follow(self._drives, response, tick)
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
        slopes = (np.array(others) - predicted).T / _NUDGE
        self._covariance += np.diag(_DRIFT**2 * tick)
        spread = np.einsum("hij,hj->hi", self._covariance, slopes)
        # While the pedals move, a small error of timing looks like a large one of size.
        variance = (
            np.einsum("hi,hi->h", slopes, spread) + _NOISE**2 + (0.3 * change) ** 2 + (0.2 * surprise) ** 2
        )
        gain = spread / variance[:, None]
        corrected = np.clip(self._corrections + gain * surprise[:, None], _LOWEST, _HIGHEST)
        sensitivity = (self._drives[1:] - self._drives[0]) / _NUDGE
        self._drives += np.einsum("ih,hi->h", sensitivity, corrected - self._corrections)
        self._corrections = corrected
        self._covariance -= gain[:, :, None] * spread[:, None, :]
        # A direction that driving never tests would grow uncertain without bound.
        shrink = np.minimum(2 * _PRIOR / np.sqrt(np.einsum("hii->hi", self._covariance)), 1.0)
        self._covariance *= shrink[:, :, None] * shrink[:, None, :]
