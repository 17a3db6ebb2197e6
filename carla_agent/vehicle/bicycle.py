"""The linear bicycle model, in the road frame.

State (y, ψ, vy, r, δ): place of the box centre, yaw, lateral speed and yaw rate of the centre of mass,
and front wheel angle. Input: the commanded wheel angle u. Disturbances: a side force over mass and a yaw
moment over inertia. All are positive to the left. With axle forces Ff = Cf (δ − (vy + lf r) / v) and
Fr = −Cr (vy − lr r) / v:

    ẏ = v ψ + vy − offset · r        m (v̇y + v r) = Ff + Fr        δ̇ = (u − δ) / lag
    ψ̇ = r                            Iz ṙ = lf Ff − lr Fr
"""

import numpy as np

from carla_agent.arrays import Array
from carla_agent.constants import STEP
from carla_agent.vehicle.parameters import Vehicle

POSITION, HEADING, SIDE_SPEED, TURN_RATE, WHEEL_ANGLE = range(5)
LATERAL_STATES = 5


def lateral_model(vehicle: Vehicle, speed: float, front: float = 1.0, rear: float = 1.0) -> Array:
    """[A B G] of one step with a zero-order hold, (5, 8); `front` and `rear` scale the tyres."""
    from scipy.linalg import expm

    lf, lr = vehicle.front_axle, vehicle.rear_axle
    front_force = front * vehicle.tyres.front_stiffness * np.array([0, 0, -1 / speed, -lf / speed, 1])
    rear_force = rear * vehicle.tyres.rear_stiffness * np.array([0, 0, -1 / speed, lr / speed, 0])
    rates = np.zeros((8, 8))
    rates[POSITION, :5] = 0, speed, 1, -vehicle.centre_of_mass_offset, 0
    rates[HEADING, TURN_RATE] = 1
    rates[SIDE_SPEED, :5] = (front_force + rear_force) / vehicle.mass
    rates[SIDE_SPEED, TURN_RATE] -= speed
    rates[TURN_RATE, :5] = (lf * front_force - lr * rear_force) / vehicle.yaw_inertia
    rates[WHEEL_ANGLE, WHEEL_ANGLE:6] = -1 / vehicle.steering.lag, 1 / vehicle.steering.lag
    rates[SIDE_SPEED, 6] = rates[TURN_RATE, 7] = 1
    return expm(rates * STEP)[:5]


def mean_lateral_acceleration(model: Array, speed: float) -> Array:
    """The row over (x, u) that gives (Δvy + v Δψ) / STEP, for a `model` that begins [A B]."""
    change = model[:, :6] - np.eye(5, 6)
    return (change[SIDE_SPEED] + speed * change[HEADING]) / STEP
