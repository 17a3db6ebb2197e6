"""From the agent's command to CARLA's controls."""

import math

from carla_agent.carla.car.drivetrain import Drivetrain
from carla_agent.carla.car.gearbox import Gearbox
from carla_agent.carla.car.pedal_model import PedalModel
from carla_agent.carla.car.pedal_table import MeasuredPedals
from carla_agent.carla.car.pedals import Pedals
from carla_agent.carla.car.steering import MeasuredSteering, SteeringRack
from carla_agent.carla.car.vehicles import CHAOS_BLUEPRINT, not_measured
from carla_agent.carla.readings import Control, Physics
from carla_agent.carla.world.frames import Body
from carla_agent.vehicle.parameters import Vehicle
from carla_agent.world.state import Command

_FULL_BRAKING = -50.0
"""Beyond any car, m/s²."""


class Actuator:
    """Call `command` once a step; and for each tick `control` before it and `feel` after it."""

    def __init__(self, physics: Physics, vehicle: Vehicle) -> None:
        model = pedal_model(physics, vehicle)
        self.pedals = Pedals(model, Gearbox(model, vehicle.limits.acceleration, vehicle.max_speed))
        self.rack = _steering(physics, vehicle)
        self._angle = 0.0

    def command(self, command: Command) -> None:
        """Begin a control step. What is not a number becomes straight wheels, or full braking."""
        steer, acceleration = map(float, command)
        self._angle = steer if math.isfinite(steer) else 0.0
        acceleration = min(max(acceleration, _FULL_BRAKING), -_FULL_BRAKING)
        self.pedals.command(acceleration if math.isfinite(command.acceleration) else _FULL_BRAKING)

    def control(self, speed: float, slope: float, tick: float) -> Control:
        """The control for the coming tick: finite, in range, and with at most one pedal pressed."""
        if not math.isfinite(speed + slope):
            return Control(brake=1.0)
        throttle, brake, gear = self.pedals.press(speed, slope, tick)
        return Control(throttle, self.rack.steer_for(self._angle, speed), brake, gear=gear)

    def feel(self, body: Body, tick: float, freely: bool = True) -> None:
        """Take in the result of a tick; `freely` is false when the car's velocity was forced."""
        self.pedals.feel(body.speed, tick, freely)


def pedal_model(physics: Physics, vehicle: Vehicle) -> PedalModel:
    """The vehicle file's table if it has one, and else the model of PhysX's drivetrain."""
    if vehicle.carla and vehicle.carla.pedal_table:
        return MeasuredPedals(vehicle.carla.pedal_table)
    _require_physx(physics, vehicle)
    return Drivetrain.read(physics, vehicle.carla)


def _steering(physics: Physics, vehicle: Vehicle) -> SteeringRack | MeasuredSteering:
    if vehicle.carla and vehicle.carla.steering_table:
        return MeasuredSteering(vehicle.carla.steering_table, vehicle.carla.steering_gain)
    _require_physx(physics, vehicle)
    return SteeringRack.read(physics, vehicle)


def _require_physx(physics: Physics, vehicle: Vehicle) -> None:
    if physics.engine is None:
        raise not_measured(vehicle.carla.blueprint if vehicle.carla else CHAOS_BLUEPRINT)
