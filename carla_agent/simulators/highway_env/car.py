"""highway-env's dynamic car. Its y points right, so every lateral quantity changes sign here."""

import math

import numpy as np
from highway_env.vehicle.dynamics import BicycleVehicle

from carla_agent.constants import STEP
from carla_agent.world.state import Command

LARGEST_ACCELERATION = 5.0
LARGEST_STEER = math.pi / 4
"""The ranges of highway-env's `ContinuousAction`."""

YAW_POLE = 155.0
"""Over the speed, this is the car's fastest pole, 1/s."""


def substeps_for(speed: float, dt: float) -> int:
    """As many as keep the integration of the car's equations stable."""
    return math.ceil(dt * YAW_POLE / max(speed, 1.0))


class Car(BicycleVehicle):
    """The same equations, in substeps that keep their integration stable at low speed."""

    def step(self, dt: float) -> None:
        substeps = substeps_for(self.speed, dt)
        for _ in range(substeps):
            super().step(dt / substeps)


def action_for(command: Command, speed: float) -> np.ndarray:
    """A `ContinuousAction` within −1..1. Its brakes would reverse the car, so they ease off at standstill."""
    acceleration = max(command.acceleration, -speed / STEP)
    return np.clip([acceleration / LARGEST_ACCELERATION, -command.steer / LARGEST_STEER], -1, 1)
