"""The optimal control problem that both baselines solve, by multiple shooting in errors from the reference.

Variables and constraints are ordered by stage, as fatrop needs them. A stage's variables are its state error,
its input error and its slacks; after the last stage comes the final state error.
"""

from dataclasses import dataclass
from functools import lru_cache

import casadi as ca
import numpy as np

from carla_agent.arrays import Array
from carla_agent.control.nlmpc.cost import Regulator, Tuning, weighted_errors
from carla_agent.control.nlmpc.model import bicycle_step
from carla_agent.safety.reference import DISTANCE, ERROR_STATES, SPEED_ERROR
from carla_agent.vehicle.bicycle import LATERAL_STATES, POSITION, WHEEL_ANGLE
from carla_agent.vehicle.parameters import Vehicle

HORIZON = 20
"""Steps."""

# A stage's rows, after those of the dynamics. The soft ones are on the state that the stage leads to.
STEER, ACCELERATION, STEERING_CHANGE, CORNERING, ACROSS, ALONG, SPEED = range(ERROR_STATES, ERROR_STATES + 7)
STAGE_ROWS = SPEED + 1

SLACK_SIZES = (0.02, 0.003, 0.01, 0.01)
"""For the soft rows, the excess that costs as much as one of `Tuning`'s sizes; m/s², m, m, m/s."""

INPUTS = slice(ERROR_STATES, ERROR_STATES + 2)
STAGE_VARIABLES = INPUTS.stop + len(SLACK_SIZES)

# The columns of a stage's parameters: the reference's state, then these.
REFERENCE_INPUTS, CURVATURE = INPUTS, INPUTS.stop
STAGE_PARAMETERS = CURVATURE + 1


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise `cost` over `variables`, with `constraints` between bounds that change at every step."""

    variables: ca.SX
    parameters: ca.SX
    cost: ca.SX
    constraints: ca.SX
    equality: list[bool]
    regulator: Regulator


class Instance:
    """One step's numbers. The solvers read and write these very arrays, so they are only changed in place."""

    def __init__(self) -> None:
        self.variables = np.zeros(HORIZON * STAGE_VARIABLES + ERROR_STATES)
        """The guess before a solve, and the solution after it."""
        self.stages = self.variables[:-ERROR_STATES].reshape(HORIZON, STAGE_VARIABLES)

        references = (HORIZON + 1) * STAGE_PARAMETERS
        self.parameters = np.zeros(references + ERROR_STATES**2 + ERROR_STATES + 1)
        reference, terminal, self.error, self.friction = np.split(
            self.parameters, [references, references + ERROR_STATES**2, -1]
        )
        self.reference = reference.reshape(HORIZON + 1, STAGE_PARAMETERS)
        self.terminal = terminal.reshape(ERROR_STATES, ERROR_STATES)

        self.lower, self.upper, self.multipliers = np.zeros((3, HORIZON * STAGE_ROWS + ERROR_STATES))
        self.bounds = (
            self.lower[ERROR_STATES:].reshape(HORIZON, -1),
            self.upper[ERROR_STATES:].reshape(HORIZON, -1),
        )

    def shift(self) -> None:
        """Make the last solution this step's guess."""
        self.variables[:-STAGE_VARIABLES] = self.variables[STAGE_VARIABLES:]
        self.multipliers[:ERROR_STATES] = self.multipliers[ERROR_STATES : 2 * ERROR_STATES]
        self.multipliers[ERROR_STATES:-STAGE_ROWS] = self.multipliers[ERROR_STATES + STAGE_ROWS :]

    def forget(self) -> None:
        """Make the reference itself the guess."""
        self.variables[:] = self.multipliers[:] = 0.0

    def keeps_bounds(self, rows: Array, tolerance: float) -> bool:
        """Whether the solution is finite, and these values of the constraints lie within their bounds."""
        excess = np.maximum(self.lower - rows, rows - self.upper).max()
        return bool(excess <= tolerance and np.isfinite(self.variables).all())


@lru_cache(maxsize=8)
def problem_for(vehicle: Vehicle, tuning: Tuning) -> Problem:
    """The problem of one car; the road and the traffic are in the parameters and the bounds."""
    step, weighted = bicycle_step(vehicle), weighted_errors(vehicle, tuning)
    stages, final = ca.SX.sym("stages", STAGE_VARIABLES, HORIZON), ca.SX.sym("final", ERROR_STATES)
    reference = ca.SX.sym("reference", STAGE_PARAMETERS, HORIZON + 1)
    terminal = ca.SX.sym("terminal", ERROR_STATES, ERROR_STATES)
    measured, friction = ca.SX.sym("measured", ERROR_STATES), ca.SX.sym("friction")
    errors = ca.horzcat(stages[:ERROR_STATES, :], final)

    blocks = ca.diagcat(ca.DM.ones(LATERAL_STATES, LATERAL_STATES), ca.DM.ones(2, 2))
    cost, rows = ca.bilin(terminal * blocks, final, final), [errors[:, 0] - measured]
    for k in range(HORIZON):
        error, change, slack = errors[:, k], stages[INPUTS, k], stages[INPUTS.stop :, k]
        state, command = reference[:ERROR_STATES, k] + error, reference[REFERENCE_INPUTS, k] + change
        after, cornering = step(state, command, reference[CURVATURE, k], friction)
        next_error = after - reference[:ERROR_STATES, k + 1]
        soft = ca.vertcat(cornering, next_error[[POSITION, DISTANCE, SPEED_ERROR]])
        rows += [errors[:, k + 1] - next_error, command, command[0] - state[WHEEL_ANGLE], soft + slack]
        cost += ca.sumsqr(weighted(error, change, reference[SPEED_ERROR, k])) + ca.sumsqr(slack / SLACK_SIZES)
    return Problem(
        variables=ca.veccat(stages, final),
        parameters=ca.veccat(reference, terminal, measured, friction),
        cost=cost,
        constraints=ca.vertcat(*rows),
        equality=[True] * ERROR_STATES + [row < ERROR_STATES for row in range(STAGE_ROWS)] * HORIZON,
        regulator=Regulator(step, weighted),
    )
