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
_SHARED = {"print_level": 0, "max_iter": 60, "mu_init": 1e-5, "bound_push": 1e-4, "bound_frac": 1e-4}
_OPTIONS: dict[str, dict[str, Any]] = {
    "fatrop": _SHARED | {"tolerance": TOLERANCE},
    "ipopt": _SHARED | {"tol": TOLERANCE, "sb": "yes", "warm_start_init_point": "yes"},
}

_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


class InteriorPoint:
    """Solves one `Instance` in place, again and again."""

    def __init__(self, problem: Problem, instance: Instance, name: str, jit: bool) -> None:
        self._instance, self._rows = instance, np.empty_like(instance.lower)
        solver, self._returned = _solver(problem, name, jit), False
        start = {"x0": instance.variables, "p": instance.parameters, "lam_g0": instance.multipliers}
        free = np.full_like(instance.variables, np.inf)
        bounds = {"lbg": instance.lower, "ubg": instance.upper, "lbx": -free, "ubx": free}
        self._call = BoundCall(
            solver, start | bounds, {"x": instance.variables, "lam_g": instance.multipliers}
        )
        self._evaluate = BoundCall(
            solver.get_function("nlp_g"),
            {"x": instance.variables, "p": instance.parameters},
            {"g": self._rows},
        )

    def solve(self) -> int:
        """Only the solver's own call is timed."""
        with _signals_deferred():
            start, self._returned = perf_counter_ns(), False
            with contextlib.suppress(RuntimeError):
                self._call.run()
                self._returned = True
            return perf_counter_ns() - start

    def verified(self) -> bool:
        """Whether the solver converged, and its solution obeys the nonlinear model and the bounds."""
        self._evaluate.run()
        converged = self._returned and self._call.buffer.stats()["success"]
        return converged and self._instance.keeps_bounds(self._rows, 10 * TOLERANCE)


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
def _solver(problem: Problem, name: str, jit: bool) -> ca.Function:
    nlp = {"x": problem.variables, "p": problem.parameters, "f": problem.cost, "g": problem.constraints}
    options = {name: _OPTIONS[name], "equality": problem.equality, "print_time": False}
    options |= {"show_eval_warnings": False, "calc_lam_p": False}
    if name == "fatrop":
        options["structure_detection"] = "auto"
    functions = [_gauss_newton(problem, name)]
    solver = ca.nlpsol("nlmpc", name, nlp, options | {"cache": {each.name(): each for each in functions}})
    if not jit:
        return solver
    functions = compiled([solver.get_function(each) for each in solver.get_function()])
    return ca.nlpsol("nlmpc", name, nlp, options | {"cache": {each.name(): each for each in functions}})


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
