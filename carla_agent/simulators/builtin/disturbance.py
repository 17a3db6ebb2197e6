"""A disturbance that is always at its bound, which is the hardest case for a linear controller."""

import math
from typing import Final

import numpy as np

from carla_agent.arrays import Compiled, kernel
from carla_agent.constants import STEP

HOLD_TIMES = (0.2, 8.0)
"""From about the period of the car's yaw motion to longer than any feedback takes to settle, s."""

_UNUSED = np.random.default_rng(0)


class SquareWave(Compiled):
    """Jumps between +`peak` and −`peak`, and holds each for a time drawn log-uniformly from `HOLD_TIMES`."""

    random: Final[np.random.Generator]
    value: float
    steps_left: int

    def __init__(self, peak: float, seed: list[int]) -> None:
        self.random = np.random.default_rng(seed) if peak else _UNUSED
        self.value, self.steps_left = -peak if peak and self.random.random() >= 0.5 else peak, 0

    @kernel
    def step(self) -> float:
        """The value during the next control step."""
        if self.steps_left == 0 and self.value:
            shortest, longest = HOLD_TIMES
            self.value = -self.value
            self.steps_left = round(shortest * math.pow(longest / shortest, self.random.random()) / STEP)
        self.steps_left -= 1
        return self.value
