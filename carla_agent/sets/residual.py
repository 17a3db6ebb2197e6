"""Whether a step that has happened was one that the model allows."""

import numpy as np

from carla_agent.arrays import Array, kernel, light_kernel
from carla_agent.sets.table import VERTICES, disturbance_row, row_times

ITERATIONS = 40


@kernel
def explained(table: Array, before: Array, u: float, after: Array) -> bool:
    """Whether `after` = A `before` + B u + w, for some (A, B) in the hull and some w in the bound.

    Gilbert's algorithm walks to the hull's nearest point. Iterates lie in the hull, so True has a witness.
    """
    n, vertices = table.shape[1] - 1, int(table[VERTICES, 0])
    whiten = disturbance_row(table)
    residuals, w, point = np.empty((vertices, n)), np.empty(n), np.zeros(n)
    for vertex in range(vertices):
        for state in range(n):
            row = whiten + n + vertex * n + state
            w[state] = after[state] - row_times(table, row, before, 0.0) - table[row, n] * u
        for state in range(n):
            residuals[vertex, state] = row_times(table, whiten + state, w, 0.0)
            point[state] += residuals[vertex, state] / vertices
    for _ in range(ITERATIONS):
        if _dot(point, point) <= 1:
            return True
        best = 0
        for vertex in range(vertices):
            best = vertex if _dot(residuals[vertex], point) < _dot(residuals[best], point) else best
        for state in range(n):
            w[state] = residuals[best, state] - point[state]
        if not _dot(point, w) < 0:
            return False
        stride = min(-_dot(point, w) / _dot(w, w), 1.0)
        for state in range(n):
            point[state] += stride * w[state]
    return False


@light_kernel
def _dot(first: Array, second: Array) -> float:
    total = 0.0
    for index in range(len(first)):
        total += first[index] * second[index]
    return total
