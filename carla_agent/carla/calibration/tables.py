"""Measuring the pedals and the steering as tables, for a car whose physics tell nothing."""

import math

import numpy as np

from carla_agent.carla.calibration.drive import ProvingGround
from carla_agent.carla.calibration.fit import rounded
from carla_agent.carla.car.gearbox import Gearbox
from carla_agent.carla.car.pedal_model import Motion
from carla_agent.carla.car.pedal_table import MeasuredPedals
from carla_agent.carla.car.steering import MeasuredSteering
from carla_agent.carla.readings import Control
from carla_agent.carla.world.timing import TICK
from carla_agent.errors import SimulatorError
from carla_agent.vehicle.carla_car import PedalTable, SteeringTable
from carla_agent.vehicle.parameters import Vehicle

_PEDALS = (-1.0, -0.6, -0.25, 0.0, 0.02, 0.15, 0.3, 0.45, 0.6, 0.8, 1.0)
"""A Chaos engine brakes only with the throttle fully released, hence the point just above 0."""
_SPEEDS = (3.0, 6.0, 10.0, 14.0, 18.0, 23.0, 28.0, 33.0, 38.0)
_SPIN_UP, _PEDAL_CHANGE, _PEDAL_TRIAL = 14, 5, 3
"""Ticks: on the treadmill at a new speed, on it with a new pedal, and then off it."""
_LEAST_DRIVE = 0.15
"""Where full throttle adds less than this, the engine is at its limiter, m/s²."""
_STEERS = (0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.7, 1.0)
_LEAST_ANGLE, _MOST_ANGLE = 1e-4, 0.55
_TURN_IN, _TURN = 8, 20
"""Ticks on the treadmill and off it."""
_CORNERING = 1.5
"""At which the steering is measured at speed, m/s²."""


def measure_pedals(ground: ProvingGround) -> PedalTable:
    """Each gear is chosen by hand, and measured up to the speed at which it no longer drives."""
    gears = []
    for gear in range(1, ground.physics.gear_count + 1):
        trials = []
        for speed in _SPEEDS:
            row = [_pedal_trial(ground, gear, speed, pedal) for pedal in _PEDALS]
            if row[-1][1] - row[_PEDALS.index(0.0) + 1][1] < _LEAST_DRIVE:
                break
            trials.append(row)
        if not trials:
            break
        # A trial drifts from its speed, the more so the harder the pedal.
        columns = [np.interp(_SPEEDS[: len(trials)], *column.T) for column in np.swapaxes(trials, 0, 1)]
        gears.append(np.maximum.accumulate(np.transpose(columns), axis=1).round(3).tolist())
    if not gears:
        raise SimulatorError("the car does not answer its throttle, so it cannot be measured")
    return PedalTable(pedals=_PEDALS, speeds=_SPEEDS, gears=tuple(gears))


def measure_steering(ground: ProvingGround, vehicle: Vehicle, pedals: PedalTable) -> SteeringTable:
    """From steady turns, as if the car steered neutrally; `fit_steering` then takes the understeer out."""
    model = MeasuredPedals(pedals)
    gearbox = Gearbox(model, vehicle.limits.acceleration, vehicle.max_speed)

    def angle_of(steer: float, speed: float) -> float:
        gear = gearbox.gear_for(speed)
        throttle = model.holding_throttle(Motion(speed, gear=gear))
        left, right = (
            ground.hold(Control(throttle, side * steer, gear=gear), speed, _TURN_IN, _TURN)[-1]
            for side in (-1, 1)
        )
        return math.atan(vehicle.wheelbase * (left.yaw_rate - right.yaw_rate) / (left.speed + right.speed))

    points: dict[float, float] = {}
    for steer in _STEERS:
        widest = max(points.values(), default=_LEAST_ANGLE)
        if widest < _MOST_ANGLE and (angle := rounded(angle_of(steer, _SPEEDS[0]))) > 1.01 * widest:
            points[steer] = angle
    if len(points) < 2:
        raise SimulatorError("the car does not answer its steering, so it cannot be measured")
    slow = SteeringTable(
        steers=tuple(points), angles=tuple(points.values()), speeds=_SPEEDS[:2], factors=(1, 1)
    )
    rack, factors = MeasuredSteering(slow, 1.0), {_SPEEDS[0]: 1.0}
    for speed in _SPEEDS[1:]:
        if speed < vehicle.max_speed + 5:
            angle = vehicle.wheelbase * _CORNERING / speed**2 / min(factors.values())
            steer = abs(rack.steer_for(angle, speed))
            factors[speed] = max(rounded(angle_of(steer, speed) / abs(rack.angle_for(steer, speed))), 0.01)
    return slow.model_copy(update={"speeds": tuple(factors), "factors": tuple(factors.values())})


def _pedal_trial(ground: ProvingGround, gear: int, speed: float, pedal: float) -> tuple[float, float]:
    """The speed and the acceleration at the end of it."""
    control = Control(max(pedal, 0.0), 0.0, max(-pedal, 0.0), gear=gear)
    *_, before, _, after = ground.hold(
        control, speed, _SPIN_UP if pedal == _PEDALS[0] else _PEDAL_CHANGE, _PEDAL_TRIAL
    )
    return (before.speed + after.speed) / 2, (after.speed - before.speed) / (2 * TICK)
