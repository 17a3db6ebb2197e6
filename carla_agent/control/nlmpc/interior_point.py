"""The problem solved to convergence, by fatrop or IPOPT."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from functools import lru_cache
from time import perf_counter_ns
from typing import Any

import casadi as ca
import numpy as np

from carla_agent.control.nlmpc.native import BoundCall, compiled
from carla_agent.control.nlmpc.problem import Instance, Problem

TOLERANCE = 1e-4

# A warm start lies near the solution, so the barrier begins where a cold start's would end.
_WARM = {"print_level": 0, "mu_init": 1e-5, "bound_push": 1e-4, "bound_frac": 1e-4}
_COLD = {"print_level": 0, "mu_init": 1.0, "max_iter": 80, "constr_viol_tol": TOLERANCE}

# That can jam fatrop when bounds newly become active, so it gives up early and starts again cold. It does
# not scale the cost either, and then a stationarity of 1e-2 is as much as the large multipliers allow.
_ATTEMPTS: dict[str, list[dict[str, Any]]] = {
    "fatrop": [_WARM | {"tolerance": TOLERANCE, "max_iter": 12}, _COLD | {"tolerance": 1e-2}],
    "ipopt": [_WARM | {"tol": TOLERANCE, "max_iter": 80, "sb": "yes", "warm_start_init_point": "yes"}],
}

_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


class InteriorPoint:
    """Solves one `Instance` in place, again and again."""

    def __init__(self, problem: Problem, instance: Instance, name: str, jit: bool) -> None:
        self._instance, self._rows = instance, np.empty_like(instance.lower)
        solvers, self._converged = _solvers(problem, name, jit), False
        point = {"x": instance.variables, "p": instance.parameters}
        start = {"x0": instance.variables, "p": instance.parameters, "lam_g0": instance.multipliers}
        free = np.full_like(instance.variables, np.inf)
        bounds = {"lbg": instance.lower, "ubg": instance.upper, "lbx": -free, "ubx": free}
        solution = {"x": instance.variables, "lam_g": instance.multipliers}
        self._attempts = [BoundCall(solver, start | bounds, solution) for solver in solvers]
        self._evaluate = BoundCall(solvers[0].get_function("nlp_g"), point, {"g": self._rows})

    def solve(self) -> int:
        """Only the solver's own calls are timed."""
        elapsed, self._converged = 0, False
        with _signals_deferred():
            for attempt in self._attempts:
                start = perf_counter_ns()
                try:
                    attempt.run()
                except RuntimeError:
                    return elapsed + perf_counter_ns() - start
                elapsed += perf_counter_ns() - start
                self._converged = attempt.buffer.stats()["success"]
                if self._converged:
                    break
                self._instance.forget()
        return elapsed

    def verified(self) -> bool:
        """Whether the solver converged, and its solution obeys the nonlinear model and the bounds."""
        self._evaluate.run()
        return self._converged and self._instance.keeps_bounds(self._rows, 10 * TOLERANCE)


@contextlib.contextmanager
def _signals_deferred() -> Iterator[None]:
    """Deliver Ctrl-C and its like afterwards: CasADi would turn their exception into a failed solve."""
    received: list[int] = []
    previous = {}
    try:
        if threading.current_thread() is threading.main_thread():
            for number in _SIGNALS:
                if callable(handler := signal.getsignal(number)):
                    previous[number] = handler
                    signal.signal(number, lambda number, frame: received.append(number))
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
        for number in received:
            signal.raise_signal(number)


@lru_cache(maxsize=8)
def _solvers(problem: Problem, name: str, jit: bool) -> list[ca.Function]:
    """One for each attempt; they share the functions for the cost, the constraints and their derivatives."""
    nlp = {"x": problem.variables, "p": problem.parameters, "f": problem.cost, "g": problem.constraints}
    options: dict[str, Any] = {
        "equality": problem.equality,
        "print_time": False,
        "show_eval_warnings": False,
        "calc_lam_p": False,
    }
    if name == "fatrop":
        options["structure_detection"] = "auto"

    def solver(attempt: dict[str, Any], functions: list[ca.Function]) -> ca.Function:
        known = {function.name(): function for function in functions}
        return ca.nlpsol("nlmpc", name, nlp, options | {name: attempt, "cache": known})

    draft = solver(_ATTEMPTS[name][0], [_gauss_newton(problem, name)])
    functions = [draft.get_function(each) for each in draft.get_function()]
    functions = compiled(functions) if jit else functions
    return [solver(attempt, functions) for attempt in _ATTEMPTS[name]]


def _gauss_newton(problem: Problem, name: str) -> ca.Function:
    """The cost's Hessian in place of the Lagrangian's. Near the reference they differ little."""
    weight, multipliers = ca.SX.sym("lam_f"), ca.SX.sym("lam_g", problem.constraints.numel())
    hessian = ca.hessian(weight * problem.cost, problem.variables)[0]
    inputs = {"x": problem.variables, "p": problem.parameters, "lam_f": weight, "lam_g": multipliers}
    outputs = {"triu_hess_gamma_x_x": ca.triu(hessian)}
    if name == "fatrop":
        lagrangian = weight * problem.cost + ca.dot(multipliers, problem.constraints)
        outputs = {"grad_gamma_x": ca.gradient(lagrangian, problem.variables), "hess_gamma_x_x": hessian}
    return ca.Function("nlp_hess_l", inputs | outputs, list(inputs), list(outputs))
