"""Throttle, brake and gear that make the mean acceleration over each control step equal the command."""

import math

import numpy as np

from carla_agent.carla.car.gearbox import Gearbox
from carla_agent.carla.car.pedal_model import Motion, PedalModel
from carla_agent.carla.car.pedal_response import Estimate, PedalResponse, follow, travel
from carla_agent.constants import STEP

_CREEP = 0.3
"""Below this speed brakes hold rather than slow, so they teach nothing, m/s."""
_STANDSTILL = 0.05
_HOLDING_BRAKE = 0.5
_HORIZON = 0.05
"""The shortest time over which a shortfall is made up, s."""
_MOST_EXTRA = 5.0
"""How far the pedals may aim beyond the command to make up for lag, m/s²."""
_MOST_OWED = 1.0
"""How much of a step's shortfall its later ticks make up, m/s². More would overshoot in the next step."""
_MOST_TREND = 0.12
"""How far the next command is expected to go on changing as the last one did, m/s²."""
_CARRY_OVER = 6.0
"""Weight of the error at the end of a tick, which the lag carries into the next, against that of its mean."""
_LEAST_THROTTLE = 0.025
_PEDAL = np.concatenate([np.linspace(-1.0, 0.0, 11), np.linspace(_LEAST_THROTTLE, 1.0, 40)])
"""The choices, from full brake to full throttle; between them the response is all but linear."""
_CHOICES = np.array([np.maximum(_PEDAL, 0.0), np.maximum(-_PEDAL, 0.0)])


class Pedals:
    """Call `command` once a step; and for each tick `press` before it and `feel` after it."""

    def __init__(self, model: PedalModel, gearbox: Gearbox) -> None:
        self.model, self._gearbox = model, gearbox
        self._response = PedalResponse(model)
        self._wanted = self._trend = self._elapsed = 0.0
        self._surplus = 0.0
        """Speed gained in this step beyond the command's, m/s."""
        self._motion, self._sent = Motion(0.0), (0.0, 0.0)
        self.held_gear = 0
        """Unless it is 0, it takes the place of the gearbox's choice."""

    def command(self, acceleration: float) -> None:
        """Begin a control step."""
        self._trend = min(max((acceleration - self._wanted) / 2, -_MOST_TREND), _MOST_TREND)
        self._wanted, self._elapsed, self._surplus = acceleration, 0.0, 0.0

    def press(self, speed: float, slope: float, tick: float) -> tuple[float, float, int]:
        """Throttle, brake and gear for the coming tick. At most one pedal is pressed."""
        self._motion = Motion(
            speed, slope, self.held_gear or self._gearbox.gear_for(speed, self._motion.gear)
        )
        self._sent = self._choose(self._response.estimate, tick)
        if self._wanted <= 0 and speed < _STANDSTILL:
            self._sent = 0.0, max(self._sent[1], _HOLDING_BRAKE)
        return (*self._sent, self._motion.gear)

    def expected(self, throttle: float, brake: float, motion: Motion) -> float:
        """The acceleration at which these pedals settle, by all that has been learnt. Gear 0 is neutral."""
        corrections = self._response.estimate.corrections
        if not motion.gear:
            return self.model.in_neutral(brake, motion, corrections)
        return float(self.model.acceleration(throttle, brake, motion, corrections))

    def watch(self, throttle: float, brake: float, motion: Motion) -> None:
        """In place of `press`, when somebody else's pedals act in the coming tick."""
        self._motion, self._sent = motion, (throttle, brake)

    def feel(self, speed: float, tick: float, freely: bool = True) -> None:
        """Take in the speed after a tick; `freely` is false when something else than the pedals set it."""
        before = self._motion.speed
        achieved = (speed - before) / tick
        telling = freely and self._motion.gear > 0 and math.isfinite(achieved) and min(before, speed) > _CREEP
        midway = self._motion._replace(speed=(before + speed) / 2 if telling else before)
        self._response.learn(self._sent, midway, achieved if telling else None, tick)
        self._elapsed += tick
        if telling:
            self._surplus += (achieved - self._wanted) * tick

    def _choose(self, estimate: Estimate, tick: float) -> tuple[float, float]:
        corrections, drive, waiting, positions = estimate
        wanted, motion, surplus = self._wanted, self._motion, self._surplus
        motion = motion._replace(speed=motion.speed + wanted * tick / 2)
        for throttle, brake in waiting:
            mean, drive = follow(drive, self.model.response(throttle, brake, motion, corrections), tick)
            surplus += (mean - wanted) * tick
            motion = motion._replace(speed=motion.speed + wanted * tick)
        if self._elapsed + len(waiting) * tick > STEP - 1e-6:
            wanted, surplus = wanted + self._trend, 0.0  # these pedals will act in the next step

        horizon = max(tick, _HORIZON)
        # Each choice twice: as far as the pedals get within the horizon, and as they end up.
        means, _ = travel(positions[:, None], _CHOICES, horizon)
        throttles, brakes = np.stack([means, _CHOICES], axis=1)
        response = self.model.response(throttles, brakes, motion, corrections)
        mean, drive = follow(drive, response, horizon)
        owed = min(max(surplus / horizon, -_MOST_OWED), _MOST_OWED)
        carried = drive[0] - response.prompt_braking[0] - wanted
        error = mean[0] - wanted + owed + _CARRY_OVER * carried
        least, most = np.interp((wanted - _MOST_EXTRA, wanted + _MOST_EXTRA), response.settled[1], _PEDAL)
        pedal = float(min(max(np.interp(0.0, np.maximum.accumulate(error), _PEDAL), least), most))
        if self.model.least_throttle and 0 < pedal < _LEAST_THROTTLE:
            pedal = _LEAST_THROTTLE * round(pedal / _LEAST_THROTTLE)
        return max(0.0, pedal), max(0.0, -pedal)
