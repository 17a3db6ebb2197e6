"""The baseline drivers' steering."""

import math

from carla_agent.constants import STEP
from carla_agent.road.frame import curvature_at
from carla_agent.road.road import Road
from carla_agent.vehicle.parameters import Vehicle
from carla_agent.world.state import EgoState

FREQUENCY = 1.3
"""Of the lateral error's decay, rad/s."""
DAMPING = 0.9
SLOW = 5.0
"""Below this speed, m/s, errors decay over a fixed distance instead of a fixed time."""


class PathSteering:
    """Steady-state bicycle feed-forward, with feedback on the lateral and the heading error."""

    def __init__(self, vehicle: Vehicle, road: Road) -> None:
        self._vehicle = vehicle
        self._curvature = road.centre_line.curvature
        mass_per_arm = vehicle.mass / vehicle.wheelbase
        # Slip angles per unit of lateral acceleration.
        self._rear_slip = mass_per_arm * vehicle.front_axle / vehicle.tyres.rear_stiffness
        self._understeer = mass_per_arm * vehicle.rear_axle / vehicle.tyres.front_stiffness - self._rear_slip

    def preview(self, speed: float) -> float:
        """How long the car's path takes to answer the steering, s."""
        return self._vehicle.steering.lag + STEP / 2 + self._rear_slip * speed

    def follow(
        self, ego: EgoState, y: float, lateral_speed: float = 0.0, lateral_acceleration: float = 0.0
    ) -> tuple[float, EgoState]:
        """The steering angle for a path across the road, and the state of a car that is on that path."""
        vehicle, speed, pace = self._vehicle, ego.speed, max(ego.speed, SLOW)
        bend = curvature_at(self._curvature, ego.s + speed * self.preview(speed))
        bend = bend / (1 - bend * y) + lateral_acceleration / pace**2
        drift = (vehicle.rear_axle - self._rear_slip * speed**2) * bend
        yaw = math.atan2(lateral_speed, pace) - drift + vehicle.centre_of_mass_offset * bend
        reference = EgoState(ego.s, y, yaw, speed, speed * drift, speed * bend)
        bend += 2 * DAMPING * FREQUENCY / pace * (yaw - ego.yaw) + (FREQUENCY / pace) ** 2 * (y - ego.y)
        steer = (vehicle.wheelbase + self._understeer * speed**2) * bend
        return min(max(steer, -vehicle.steering.max_angle), vehicle.steering.max_angle), reference
