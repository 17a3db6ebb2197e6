"""One Gauss-Newton SQP iteration a step, on OSQP."""

import contextlib
import ctypes
import signal
from collections.abc import Callable
from functools import lru_cache
from time import perf_counter_ns

import casadi as ca
import numpy as np
import osqp
from scipy.sparse import csc_matrix

from carla_agent.arrays import Array
from carla_agent.control.nlmpc.native import BoundCall, compiled
from carla_agent.control.nlmpc.problem import Instance, Problem

TOLERANCE = 1e-4

_SETTINGS = {
    "eps_abs": TOLERANCE,
    "eps_rel": TOLERANCE,
    "max_iter": 4000,
    "check_termination": 5,
    "scaling": 2,  # Every update of the matrices scales them again, and more passes gain nothing.
    "rho": 10.0,
    "verbose": False,
}


class RealTimeIteration:
    """Solves one `Instance` in place. The QP is set up once; each step changes only its numbers."""

    def __init__(self, problem: Problem, instance: Instance, jit: bool) -> None:
        self._instance = instance
        linearise = _linearisation(problem, jit)
        self._P, self._A = (_matrix(linearise.sparsity_out(name)) for name in ("P", "A"))
        self._offset = np.empty_like(instance.lower)
        self._linearise = BoundCall(
            linearise,
            {"guess": instance.variables, "parameters": instance.parameters},
            {"P": self._P.data, "A": self._A.data, "offset": self._offset},
        )
        self._linearise.run()
        self._qp = osqp.OSQP()
        lower, upper = instance.lower - self._offset, instance.upper - self._offset
        self._qp.setup(self._P, np.zeros_like(instance.variables), self._A, lower, upper, **_SETTINGS)
        self._took_ctrl_c = _interrupt_flag(self._qp)
        self._status = osqp.SolverStatus.OSQP_UNSOLVED

    def solve(self) -> int:
        """Linearising at the guess, factorising and the QP's iterations are all timed."""
        instance, qp, start = self._instance, self._qp, perf_counter_ns()
        self._linearise.run()
        qp.update(
            Px=self._P.data, Ax=self._A.data, l=instance.lower - self._offset, u=instance.upper - self._offset
        )
        qp.warm_start(instance.variables, instance.multipliers)
        result = qp.solve(raise_error=False)
        elapsed = perf_counter_ns() - start
        instance.variables[:], instance.multipliers[:], self._status = (
            result.x,
            result.y,
            result.info.status_val,
        )
        if self._status == osqp.SolverStatus.OSQP_SIGINT or self._took_ctrl_c():
            signal.raise_signal(signal.SIGINT)
        return elapsed

    def verified(self) -> bool:
        """Whether OSQP converged, and its solution obeys the linearised model and the bounds."""
        rows: Array = self._A @ self._instance.variables + self._offset
        solved = self._status == osqp.SolverStatus.OSQP_SOLVED
        return solved and self._instance.keeps_bounds(rows, 10 * TOLERANCE * max(1.0, np.abs(rows).max()))


@lru_cache(maxsize=8)
def _linearisation(problem: Problem, jit: bool) -> ca.Function:
    """The cost is wᵀ P w / 2 exactly, and near the guess the constraints are A w + offset."""
    slope = ca.jacobian(problem.constraints, problem.variables)
    inputs = {"guess": problem.variables, "parameters": problem.parameters}
    outputs = {
        "P": ca.triu(ca.hessian(problem.cost, problem.variables)[0]),
        "A": slope,
        "offset": problem.constraints - slope @ problem.variables,
    }
    function = ca.Function("linearise", inputs | outputs, list(inputs), list(outputs), {"cse": True})
    return compiled([function])[0] if jit else function


def _matrix(sparsity: ca.Sparsity) -> csc_matrix:
    return csc_matrix((np.zeros(sparsity.nnz()), sparsity.row(), sparsity.colind()), sparsity.shape)


def _interrupt_flag(qp: osqp.OSQP) -> Callable[[], int]:
    """OSQP takes Ctrl-C for itself while it solves, and its status misses one in the last iteration."""
    with contextlib.suppress(OSError, AttributeError):
        return ctypes.CDLL(qp.ext.__file__).osqp_is_interrupted
    return lambda: 0
