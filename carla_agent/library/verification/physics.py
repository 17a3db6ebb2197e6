"""The vehicle's models, written out again from its parameters. Arguments are arrays over a grid."""

import numpy as np

from carla_agent.arrays import Array
from carla_agent.constants import STEP
from carla_agent.vehicle.parameters import Vehicle


def held(rates: Array) -> Array:
    """[A B] over one step of ẋ = `rates` · (x, u) with u held: a Taylor series, scaled and squared."""
    count, n, size = rates.shape
    halvings = int(np.log2(max(np.abs(rates).sum(axis=2).max() * STEP, 1))) + 3
    small = np.zeros((count, size, size))
    small[:, :n] = rates * STEP / 2**halvings
    flow = np.broadcast_to(np.eye(size), small.shape)
    for order in range(12, 0, -1):
        flow = np.eye(size) + small @ flow / order
    return np.linalg.matrix_power(flow, 2**halvings)[:, :n]


def bicycle(vehicle: Vehicle, speed: Array, front: Array, rear: Array) -> Array:
    """(grid, 5, 8): from (y, ψ, vy, r, δ, command, side force / mass, yaw moment / inertia) to the state."""
    _, yaw, slide, rate, wheel, command, push, twist = np.eye(8)
    v, lf, lr = speed[:, None], vehicle.front_axle, vehicle.rear_axle
    front_force = front[:, None] * vehicle.tyres.front_stiffness * (wheel - (slide + lf * rate) / v)
    rear_force = rear[:, None] * vehicle.tyres.rear_stiffness * (lr * rate - slide) / v
    rates = np.broadcast_arrays(
        v * yaw + slide - vehicle.centre_of_mass_offset * rate,
        rate,
        (front_force + rear_force) / vehicle.mass - v * rate + push,
        (lf * front_force - lr * rear_force) / vehicle.yaw_inertia + twist,
        (command - wheel) / vehicle.steering.lag,
    )
    return held(np.stack(rates, axis=1))


def axle_errors(vehicle: Vehicle, cornering: float, wheel_error: float) -> Array:
    """(2, 4): side force / mass and yaw moment / inertia when each axle pushes too much or too little.

    Each is off by the force that it carries in this much steady cornering, and the front one also by
    the force of `wheel_error` rad.
    """
    front = np.array([1, 1, -1, -1]) * (
        vehicle.mass * cornering * vehicle.rear_axle / vehicle.wheelbase
        + wheel_error * vehicle.tyres.front_stiffness
    )
    rear = vehicle.mass * cornering * vehicle.front_axle / vehicle.wheelbase * np.array([1, -1, 1, -1])
    moment = vehicle.front_axle * front - vehicle.rear_axle * rear
    return np.array([(front + rear) / vehicle.mass, moment / vehicle.yaw_inertia])


def kinematic(vehicle: Vehicle, speed: Array, cosine: Array, gain: Array) -> Array:
    """(grid, 2, 3): from the errors of (y, ψ, δ) to those of (y, ψ), about cos ψ and `gain` = 1 / cos² δ."""
    _, yaw, wheel = np.eye(3)
    turning = (speed * gain)[:, None] / vehicle.wheelbase * wheel
    lever = vehicle.rear_axle - vehicle.centre_of_mass_offset
    return held(np.stack([cosine[:, None] * (speed[:, None] * yaw + lever * turning), turning], axis=1))


def point_mass() -> Array:
    """(1, 2, 5): from (x, v, command, the acceleration's error, the frame's speed) to (x, v)."""
    _, speed, command, error, frame = np.eye(5)
    return held(np.array([[speed - frame, command + error]]))


def scheduled(vehicle: Vehicle, nominal: float, yaw: Array, yaw_rate: Array, slowness: Array) -> Array:
    """(grid, 6, 12): the paper's joint model with γ = (`yaw`, `yaw_rate`, `slowness`) frozen over the step.

    From (Δv, vy, ψ, r, y, x, δ, a, the lead's Δv, the error of a, side force / mass, yaw moment / inertia).
    """
    faster, slide, heading, rate, _, _, wheel, command, lead, error, push, twist = np.eye(12)
    lf, lr = vehicle.front_axle, vehicle.rear_axle
    front_force = vehicle.tyres.front_stiffness * (wheel - slowness[:, None] * (slide + lf * rate))
    rear_force = vehicle.tyres.rear_stiffness * slowness[:, None] * (lr * rate - slide)
    rates = np.broadcast_arrays(
        yaw_rate[:, None] * slide + command + error,
        (front_force + rear_force) / vehicle.mass - nominal * rate - yaw_rate[:, None] * faster + push,
        rate,
        (lf * front_force - lr * rear_force) / vehicle.yaw_inertia + twist,
        slide + nominal * heading + yaw[:, None] * faster,
        faster - lead,
    )
    return held(np.stack(rates, axis=1))
