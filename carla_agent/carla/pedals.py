"""Throttle, brake and gear that make the mean acceleration over each control step equal the command."""

import math

from carla_agent.carla.drivetrain import Drivetrain, Motion
from carla_agent.carla.pedal_response import Estimate, PedalResponse, lagged
from carla_agent.constants import STEP

_CREEP = 0.3
"""Below this speed brakes hold rather than slow, so they teach nothing, m/s."""
_STANDSTILL = 0.05
_HOLDING_BRAKE = 0.5
_HORIZON = 0.05
"""The shortest time over which a shortfall is made up, s."""
_MOST_EXTRA = 3.0
"""How far the pedals may aim beyond the command to make up for lag, m/s²."""
_CARRY_OVER = 0.25
"""Weight of the error left to the next step, against that of this step."""


class Pedals:
    """Call `command` once a step; and for each tick `press` before it and `feel` after it."""

    def __init__(self, drivetrain: Drivetrain) -> None:
        self.drivetrain = drivetrain
        self._response = PedalResponse(drivetrain)
        self._wanted = self._elapsed = 0.0
        self._surplus = 0.0
        """Speed gained in this step beyond the command's, m/s."""
        self._motion, self._sent = Motion(0.0), (0.0, 0.0)

    def command(self, acceleration: float) -> None:
        """Begin a control step."""
        self._wanted, self._elapsed, self._surplus = acceleration, 0.0, 0.0

    def press(self, speed: float, slope: float, tick: float) -> tuple[float, float, int]:
        """Throttle, brake and gear for the coming tick. At most one pedal is pressed."""
        self._motion = Motion(speed, slope, self.drivetrain.gear_for(speed, self._motion.gear))
        self._sent = self._choose(self._response.estimate, tick)
        if self._wanted <= 0 and speed < _STANDSTILL:
            self._sent = 0.0, max(self._sent[1], _HOLDING_BRAKE)
        return (*self._sent, self._motion.gear)

    def feel(self, speed: float, tick: float, freely: bool = True) -> None:
        """Take in the speed after a tick; `freely` is false when something else than the pedals set it."""
        before = self._motion.speed
        achieved = (speed - before) / tick
        telling = freely and math.isfinite(achieved) and min(before, speed) > _CREEP
        midway = self._motion._replace(speed=(before + speed) / 2 if telling else before)
        self._response.learn(self._sent, midway, achieved if telling else None, tick)
        self._elapsed += tick
        if telling:
            self._surplus += (achieved - self._wanted) * tick

    def _choose(self, estimate: Estimate, tick: float) -> tuple[float, float]:
        corrections, lag, engine, waiting = estimate
        wanted, motion, surplus = self._wanted, self._motion, self._surplus

        def response(throttle: float, brake: float = 0.0) -> float:
            return float(self.drivetrain.acceleration(throttle, brake, motion, corrections))

        motion = motion._replace(speed=motion.speed + wanted * tick / 2)
        for throttle, brake in waiting:
            mean, engine = lagged(engine, throttle, lag, tick)
            surplus += (response(mean, brake) - wanted) * tick
            motion = motion._replace(speed=motion.speed + wanted * tick)
        if self._elapsed + len(waiting) * tick > STEP - 1e-6:
            surplus = 0.0  # these pedals will act in the next step

        # Least squares on two errors, both linear in `extra`: the step's mean, and what the lag carries over.
        horizon = max(tick, _HORIZON)
        owed = _limited(surplus / horizon)
        error = response(engine) - wanted
        mean_share, end_share = lagged(0.0, 1.0, lag, horizon)
        weight = _CARRY_OVER * (lag / horizon) ** 2
        extra = -(
            mean_share * (owed + (1 - mean_share) * error) + weight * end_share * (1 - end_share) * error
        )
        extra = _limited(extra / (mean_share**2 + weight * end_share**2))

        if wanted >= response(0.0):
            return self.drivetrain.throttle_for(wanted + extra, motion, corrections), 0.0
        coasting = lagged(engine, 0.0, lag, horizon)[0]
        brake = (response(coasting) - wanted + owed) / (response(0.0) - response(0.0, 1.0))
        return 0.0, min(max(brake, 0.0), 1.0)


def _limited(acceleration: float) -> float:
    return min(max(acceleration, -_MOST_EXTRA), _MOST_EXTRA)
