"""The steering's lag, which the paper's model lacks and a car has."""

import math
from itertools import product

import numpy as np

from carla_agent.arrays import Array
from carla_agent.constants import STEP
from carla_agent.library.joint.embedding import STEER, JointEmbedding, rates


class Actuator:
    """Commands what makes the wheels' mean angle over a step the model's input, and tells what is left over.

    The rest is proportional to the input less the present wheel angle, so it is known before the step.
    """

    def __init__(self, embedding: JointEmbedding) -> None:
        from scipy.linalg import expm

        self._lock, lag = embedding.vehicle.steering.max_angle, embedding.vehicle.steering.lag
        self._kept = lag / STEP * -math.expm1(-STEP / lag)
        effects = []
        for corner in product((0, 1), repeat=3):
            # Over (x, wheel angle, command).
            model = np.zeros((8, 8))
            gamma = embedding.gamma(np.array(corner))
            model[:6, :7] = rates(embedding.vehicle, embedding.design.speed, gamma)[:, : STEER + 1]
            model[6, 6:] = -1 / lag, 1 / lag
            by_wheel, by_command = expm(model * STEP)[:6, 6:].T
            effects.append(by_command * self._kept / (1 - self._kept) - by_wheel)
        self._effects = np.array(effects)

    def command(self, angle: float, wheel: float) -> float:
        """For the model's input `angle`, with the wheels now at `wheel`."""
        return float(np.clip((angle - self._kept * wheel) / (1 - self._kept), -self._lock, self._lock))

    def leftover(self, wheel: float) -> Array:
        """(8, 6, 3): for each vertex, from (δ, a, 1) to what the step adds to A x + B u."""
        return self._effects[:, :, None] * np.array([1.0, 0.0, -wheel])
