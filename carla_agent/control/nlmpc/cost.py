"""What the baselines minimise: weighted errors from the reference, and the LQR's cost beyond the horizon."""

from typing import NamedTuple

import casadi as ca
import numpy as np

from carla_agent.arrays import Array
from carla_agent.safety.reference import DISTANCE, ERROR_STATES, SPEED_ERROR
from carla_agent.vehicle.bicycle import HEADING, POSITION, SIDE_SPEED, TURN_RATE, WHEEL_ANGLE
from carla_agent.vehicle.parameters import Vehicle

LQR_SPEEDS = np.arange(1.0, 41.0)
"""m/s. At rest the steering has no effect, and so there is no LQR."""


class Tuning(NamedTuple):
    """The sizes of error that cost the same, as `benchmarks/nlmpc_tuning.py` found them."""

    position: float = 0.1
    """Across the road, m."""
    sideways_speed: float = 0.4
    cornering: float = 0.5
    """Speed times yaw rate, m/s²."""
    steering_change: float = 1.1
    """As the lateral acceleration that it brings, m/s² a step."""
    distance: float = 0.2
    speed: float = 0.087
    acceleration: float = 1.1


def weighted_errors(vehicle: Vehicle, tuning: Tuning) -> ca.Function:
    """(state error, input error, reference speed) → the vector whose square is a step's cost.

    It is linear in the errors. Neither yaw nor steering is weighted by itself, so following a bend with
    other slip angles than the reference's costs nothing.
    """
    error, change, speed = ca.SX.sym("error", ERROR_STATES), ca.SX.sym("input", 2), ca.SX.sym("speed")
    pace = ca.fmax(speed, 3.0)  # Slower than this, heading and steering must still count.
    steering_gain = ca.fmax(speed, 5.0) ** 2 / vehicle.wheelbase
    weighted = ca.vertcat(
        error[POSITION] / tuning.position,
        (pace * error[HEADING] + error[SIDE_SPEED]) / tuning.sideways_speed,
        pace * error[TURN_RATE] / tuning.cornering,
        steering_gain * (change[0] - error[WHEEL_ANGLE]) / tuning.steering_change,
        error[DISTANCE] / tuning.distance,
        error[SPEED_ERROR] / tuning.speed,
        change[1] / tuning.acceleration,
    )
    return ca.Function("weighted", [error, change, speed], [weighted])


class Regulator:
    """The LQR of the same cost on a straight road: the terminal cost, and the law after a failed solve."""

    def __init__(self, step: ca.Function, weighted: ca.Function) -> None:
        from scipy.linalg import solve_discrete_are

        both, speed = ca.SX.sym("both", ERROR_STATES + 2), ca.SX.sym("speed")
        error, change = both[:ERROR_STATES], both[ERROR_STATES:]
        after = step(error + speed * np.eye(ERROR_STATES)[SPEED_ERROR], change, 0, 1)[0]
        slopes = [ca.jacobian(each, both) for each in (after, weighted(error, change, speed))]
        linearised = ca.Function("linearised", [both, speed], slopes)
        self._laws = []
        for each in LQR_SPEEDS:
            (A, B), (C, D) = (np.hsplit(slope.full(), [ERROR_STATES]) for slope in linearised(0, each))
            P = solve_discrete_are(A, B, C.T @ C, D.T @ D, s=C.T @ D)
            self._laws.append((P, -np.linalg.solve(D.T @ D + B.T @ P @ B, B.T @ P @ A + D.T @ C)))

    def at(self, speed: float) -> tuple[Array, Array]:
        """P and K at the nearest speed: the cost from here on is eᵀ P e, with the input K e."""
        return self._laws[min(max(round(speed - LQR_SPEEDS[0]), 0), len(LQR_SPEEDS) - 1)]
