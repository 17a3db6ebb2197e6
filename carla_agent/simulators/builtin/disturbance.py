"""A disturbance that is always at its bound, which is the hardest case for a linear controller."""

import math

import numpy as np

from carla_agent.constants import STEP

HOLD_TIMES = (0.2, 8.0)
"""From about the period of the car's yaw motion to longer than any feedback takes to settle, s."""


class SquareWave:
    """Jumps between +`peak` and −`peak`, and holds each for a time drawn log-uniformly from `HOLD_TIMES`."""

    def __init__(self, peak: float, random: np.random.Generator) -> None:
        self._random = random
        self._value = peak if random.random() < 0.5 else -peak
        self._steps_left = 0

    def step(self) -> float:
        """The value during the next control step."""
        if self._steps_left == 0:
            self._value = -self._value
            self._steps_left = round(math.exp(self._random.uniform(*np.log(HOLD_TIMES))) / STEP)
        self._steps_left -= 1
        return self._value
