"""From the agent's command to a `carla.VehicleControl`."""

import math
from typing import Any

from carla_agent.carla.client import wheel
from carla_agent.carla.drivetrain import Drivetrain
from carla_agent.carla.frames import Body
from carla_agent.carla.pedals import Pedals
from carla_agent.carla.steering import SteeringRack
from carla_agent.vehicle.parameters import Vehicle
from carla_agent.world.state import Command

_FULL_BRAKING = -50.0
"""Beyond any car, m/s²."""


def vehicle_control(throttle: float = 0.0, steer: float = 0.0, brake: float = 0.0, gear: int = 1) -> Any:
    """A control of plain floats, which the wheel insists on, with the gear chosen by hand.

    Left to itself a new car stays in neutral for two seconds.
    """
    return wheel().VehicleControl(
        throttle=float(throttle),
        steer=float(steer),
        brake=float(brake),
        manual_gear_shift=True,
        gear=int(gear),
    )


class Actuator:
    """Call `command` once a step; and for each tick `control` before it and `feel` after it."""

    def __init__(self, physics: Any, vehicle: Vehicle) -> None:
        self.rack = SteeringRack.read(physics, vehicle)
        self.pedals = Pedals(Drivetrain.read(physics, vehicle.carla))
        self._angle = 0.0

    def command(self, command: Command) -> None:
        """Begin a control step. What is not a number becomes straight wheels, or full braking."""
        steer, acceleration = map(float, command)
        self._angle = steer if math.isfinite(steer) else 0.0
        acceleration = min(max(acceleration, _FULL_BRAKING), -_FULL_BRAKING)
        self.pedals.command(acceleration if math.isfinite(command.acceleration) else _FULL_BRAKING)

    def control(self, speed: float, slope: float, tick: float) -> Any:
        """The control for the coming tick: finite, in range, and with at most one pedal pressed."""
        if not math.isfinite(speed + slope):
            return vehicle_control(brake=1.0)
        throttle, brake, gear = self.pedals.press(speed, slope, tick)
        return vehicle_control(throttle, self.rack.steer_for(self._angle, speed), brake, gear)

    def feel(self, body: Body, tick: float, freely: bool = True) -> None:
        """Take in the result of a tick; `freely` is false when the car's velocity was forced."""
        self.pedals.feel(body.speed, tick, freely)
