"""The online step for any number of inputs: the paper's min-max, as a second-order cone programme."""

from typing import NamedTuple

import clarabel
import numpy as np
from scipy.optimize import nnls
from scipy.sparse import csc_matrix

from carla_agent.arrays import Array
from carla_agent.sets.family import Family

TIGHTER = 1 - 1e-6
"""The programme is solved within this share of each bound, which the stored gain still keeps."""


class Choice(NamedTuple):
    """An input, and what became of the solver's answer."""

    u: Array
    admissible: bool
    """Checked by substitution, whoever proposed the input."""
    solver_failed: bool


class ConeStep:
    """States are measured from the family's centre."""

    def __init__(self, family: Family) -> None:
        system = self._system = family.system
        self._gains = family.K
        self._sets = np.linalg.inv(np.linalg.cholesky(family.Q))
        self._targets = np.linalg.inv(np.linalg.cholesky(family.targets()))
        self._disturbance = np.linalg.inv(np.linalg.cholesky(system.W))

    def holds(self, levels: Array, states: Array) -> Array:
        """Whether each level's set holds its state; never for NaN."""
        return ((self._sets[levels.astype(int)] @ states[..., None]) ** 2).sum(axis=(-2, -1)) <= 1

    def smallest_level(self, x: Array) -> int:
        """−1 if no set holds x."""
        inside = self.holds(np.arange(len(self._sets), dtype=float), x)
        return int(inside.argmax()) if inside.any() else -1

    def successors(self, x: Array) -> Array:
        """(vertices, n, m + 1): from (u, 1) to A x + B u. A caller may add what else it knows of the step."""
        return np.concatenate([self._system.B, self._system.A @ x[:, None]], axis=2)

    def admits(self, level: int, x: Array, successors: Array, u: Array) -> bool:
        """Whether u keeps the limits and is sure to reach the set below `level`."""
        reach = np.linalg.norm(successors @ np.append(u, 1) @ self._targets[level].T, axis=1)
        return bool(reach.max() <= 1 and np.abs(self._system.C @ x + self._system.D @ u).max() <= 1)

    def choose(self, level: int, x: Array, successors: Array) -> Choice:
        """K x in the terminal set, and else the min-max; each stands in where the other fails the check."""
        stored = self._gains[level] @ x
        stored_admitted = self.admits(level, x, successors, stored)
        if level == 0 and stored_admitted:
            return Choice(stored, True, False)
        solved = self._solve(level, x, successors)
        if self.admits(level, x, successors, solved):
            return Choice(solved, True, False)
        return Choice(stored, stored_admitted, True)

    def explained(self, expected: Array, after: Array) -> bool:
        """Whether `after` is a point of the hull of the states `expected`, plus some w in the bound."""
        residuals = self._disturbance @ (after - expected).T
        # Scaled to sum to 1, the weights of this problem are those of the hull's point nearest to 0.
        weights = nnls(np.vstack([residuals, np.ones(residuals.shape[1])]), np.eye(len(after) + 1)[-1])[0]
        return bool(weights.sum() > 0 and np.linalg.norm(residuals @ weights) <= weights.sum())

    def _solve(self, level: int, x: Array, successors: Array) -> Array:
        """min t over (u, t): at each vertex the norm is at most t in the set below, and 1 in the target."""
        system = self._system
        n, m, vertices = system.states, system.inputs, len(system.A)
        whiten = np.array([self._sets[max(level - 1, 0)], self._targets[level]])[:, None]
        # Clarabel asks that b − A (u, t) lie in the cones.
        A, b = np.zeros((2, vertices, n + 1, m + 1)), np.zeros((2, vertices, n + 1))
        A[0, :, 0, m], b[1, :, 0] = -1, TIGHTER
        A[:, :, 1:, :m], b[:, :, 1:] = -whiten @ successors[..., :m], (whiten @ successors)[..., m]
        acting = system.D.any(axis=1)
        D, offset = np.pad(system.D[acting], ((0, 0), (0, 1))), system.C[acting] @ x
        cones = [clarabel.NonnegativeConeT(2 * len(D))] + [clarabel.SecondOrderConeT(n + 1)] * (2 * vertices)
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.max_threads = False, 1
        rows = csc_matrix(np.vstack([D, -D, A.reshape(-1, m + 1)]))
        bounds = np.concatenate([TIGHTER - offset, TIGHTER + offset, b.ravel()])
        solver = clarabel.DefaultSolver(
            csc_matrix((m + 1, m + 1)), np.eye(m + 1)[m], rows, bounds, cones, settings
        )
        try:
            return np.array(solver.solve().x[:m])
        except BaseException as error:
            if type(error).__name__ != "PanicException":  # Clarabel's Rust raises no Exception.
                raise
            return np.full(m, np.nan)
