"""From the bicycle model's wheel angle to CARLA's steer fraction.

CARLA turns the inner front wheel by steer × max_angle × curve(speed in km/h), and the outer one by
Ackermann's rule, so the bicycle's angle δ has cot(inner) = cot(δ) − track / (2 wheelbase).
Positive steer is to the right.
"""

import math
from dataclasses import dataclass

import numpy as np

from carla_agent.arrays import Array
from carla_agent.carla.readings import Physics
from carla_agent.errors import SimulatorError
from carla_agent.vehicle.parameters import Vehicle


@dataclass(frozen=True)
class SteeringRack:
    """The figures of the rule above."""

    max_angle: float
    """Of the inner wheel at rest, rad."""
    curve_speeds: Array
    """m/s."""
    curve_factors: Array
    half_track_ratio: float

    @classmethod
    def read(cls, physics: Physics, vehicle: Vehicle) -> "SteeringRack":
        """From the server's physics and the vehicle's geometry and calibration."""
        curve = np.array(physics.steering_curve or [(0.0, 1.0)])
        max_angle = math.radians(max((wheel.max_steer_angle for wheel in physics.wheels), default=0.0))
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
