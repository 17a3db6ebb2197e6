"""From the bicycle model's wheel angle, positive to the left, to CARLA's steer, positive to the right."""

import math
from dataclasses import dataclass

import numpy as np

from carla_agent.arrays import Array
from carla_agent.carla.readings import Physics
from carla_agent.errors import SimulatorError
from carla_agent.vehicle.carla_car import SteeringTable
from carla_agent.vehicle.parameters import Vehicle


@dataclass(frozen=True)
class SteeringRack:
    """PhysX turns the inner front wheel by steer × max_angle × curve(speed in km/h).

    The outer one follows Ackermann's rule, so the bicycle's angle δ has
    cot(inner) = cot(δ) − track / (2 wheelbase).
    """

    max_angle: float
    """Of the inner wheel at rest, rad. Where the front wheels differ, PhysX takes the larger for both."""
    curve_speeds: Array
    """m/s."""
    curve_factors: Array
    half_track_ratio: float

    @classmethod
    def read(cls, physics: Physics, vehicle: Vehicle) -> "SteeringRack":
        """From the server's physics and the vehicle's geometry and calibration."""
        curve = np.array(physics.steering_curve or [(0.0, 1.0)])
        max_angle = math.radians(max((wheel.max_steer_angle for wheel in physics.wheels[:2]), default=0.0))
        if not (max_angle > 0 and curve[:, 1].min() > 0):
            raise SimulatorError("the server's physics of the ego say that it cannot steer")
        gain = vehicle.carla.steering_gain if vehicle.carla else 1.0
        return cls(max_angle * gain, curve[:, 0] / 3.6, curve[:, 1], vehicle.track / (2 * vehicle.wheelbase))

    def steer_for(self, angle: float, speed: float) -> float:
        """The fraction in −1..1 that comes nearest to the bicycle's `angle`, positive to the left."""
        size = min(abs(angle), math.pi / 2)
        inner = math.atan2(math.sin(size), math.cos(size) - self.half_track_ratio * math.sin(size))
        return -math.copysign(min(inner / self._reach(speed), 1.0), angle)

    def angle_for(self, steer: float, speed: float) -> float:
        """The bicycle's angle that a steer fraction gives."""
        inner = abs(steer) * self._reach(speed)
        size = math.atan2(math.sin(inner), math.cos(inner) + self.half_track_ratio * math.sin(inner))
        return -math.copysign(size, steer)

    def _reach(self, speed: float) -> float:
        return self.max_angle * float(np.interp(abs(speed), self.curve_speeds, self.curve_factors))


class MeasuredSteering:
    """The same from a table. A power law between its points suits a linear steer and a squared one alike."""

    def __init__(self, table: SteeringTable, gain: float) -> None:
        self._speeds, self._factors = np.array(table.speeds), gain * np.array(table.factors)
        self._steers, self._angles = np.log(table.steers), np.log(table.angles)

    def steer_for(self, angle: float, speed: float) -> float:
        size = _along_power_law(abs(angle) / self._factor(speed), self._angles, self._steers)
        return -math.copysign(min(size, 1.0), angle)

    def angle_for(self, steer: float, speed: float) -> float:
        size = self._factor(speed) * _along_power_law(abs(steer), self._steers, self._angles)
        return -math.copysign(min(size, math.pi / 2), steer)

    def _factor(self, speed: float) -> float:
        return float(np.interp(abs(speed), self._speeds, self._factors))


def _along_power_law(value: float, given: Array, wanted: Array) -> float:
    """The points are logarithms. The first and the last stretch go on beyond them."""
    if not value > 0:
        return 0.0
    at = math.log(value)
    index = min(max(int(np.searchsorted(given, at)), 1), len(given) - 1)
    power = (wanted[index] - wanted[index - 1]) / (given[index] - given[index - 1])
    return math.exp(min(wanted[index] + power * (at - given[index]), 1.0))
