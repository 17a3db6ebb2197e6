"""The online step for a block with one input, in closed form.

Each vertex asks |g + h u|² ≤ 1 of the scalar u, and each limit is linear in it, so the admissible inputs
are an interval. `table` comes from `lay_out`. The family's centre lies at `shift` along the first state.
"""

import math

import numpy as np

from carla_agent.arrays import Array, kernel, light_kernel
from carla_agent.sets.table import (
    COMFORT_GAIN,
    FIRST_LIMIT,
    VERTICES,
    disturbance_row,
    level_row,
    row_times,
)


@light_kernel
def holds(table: Array, level: int, x: Array, shift: float) -> bool:
    """Whether E_level holds x; never for NaN."""
    first, norm = level_row(table, level), 0.0
    for row in range(first, first + table.shape[1] - 1):
        norm += row_times(table, row, x, shift) ** 2
    return norm <= 1


@light_kernel
def smallest_level(table: Array, top: int, x: Array, shift: float) -> int:
    """The smallest level up to `top` that holds x, by bisection; −1 if none does."""
    if holds(table, 0, x, shift):
        return 0
    if not holds(table, top, x, shift):
        return -1
    outside, inside = 0, top
    while inside - outside > 1:
        middle = (outside + inside) // 2
        if holds(table, middle, x, shift):
            inside = middle
        else:
            outside = middle
    return inside


@light_kernel
def admissible(table: Array, level: int, x: Array, shift: float) -> tuple[float, float]:
    """The inputs that keep the limits and are sure to reach the set below `level`.

    For level −1, those that keep the limits; the first limit on the input wins where they conflict.
    """
    n = table.shape[1] - 1
    low, high = -math.inf, math.inf
    for row in range(FIRST_LIMIT, disturbance_row(table)):
        if table[row, n] != 0:
            middle, half = -row_times(table, row, x, shift) / table[row, n], abs(1 / table[row, n])
            low, high = min(max(low, middle - half), high), max(min(high, middle + half), low)
    if level >= 0:
        first = level_row(table, level) + n + 1
        for vertex in range(int(table[VERTICES, 0])):
            a, b, c = _quadratic(table, first + vertex * n, x, shift)
            if a > 0:
                half = math.sqrt(max(b * b - a * (c - 1), 0.0))
                low, high = max(low, (-b - half) / a), min(high, (-b + half) / a)
    return low, high


@light_kernel
def share_used(table: Array, level: int, x: Array, u: float) -> float:
    """The least r for which E_level holds x / r, and u / r is admissible there."""
    n, first = table.shape[1] - 1, level_row(table, level)
    most = _quadratic(table, first, x, 0.0)[2]
    for row in range(FIRST_LIMIT, disturbance_row(table)):
        most = max(most, (row_times(table, row, x, 0.0) + table[row, n] * u) ** 2)
    for vertex in range(int(table[VERTICES, 0])):
        a, b, c = _quadratic(table, first + n + 1 + vertex * n, x, 0.0)
        most = max(most, (a * u + 2 * b) * u + c)
    return math.sqrt(most)


@kernel
def choose_input(
    table: Array, level: int, x: Array, shift: float, min_max: bool
) -> tuple[float, float, float]:
    """The input, and the admissible interval that it was taken from."""
    low, high = admissible(table, level, x, shift)
    if not min_max or level < 0:
        wished = row_times(table, COMFORT_GAIN, x, shift)
    elif level == 0:
        wished = row_times(table, level_row(table, 0) + table.shape[1] - 1, x, shift)
    else:
        wished = _min_max(table, level, x, shift)
    # Both costs are convex in u, so clipping their free minimum gives the constrained one.
    return min(max(wished, low), high), low, high


@kernel
def _min_max(table: Array, level: int, x: Array, shift: float) -> float:
    """The u that minimises the worst vertex's norm in E_(level−1).

    The minimum of a maximum of parabolas is the foot of one of them, or a crossing of two.
    """
    n, vertices = table.shape[1] - 1, int(table[VERTICES, 0])
    first = level_row(table, level) + n + 1 + vertices * n
    parabolas = np.empty((vertices, 3))
    for vertex in range(vertices):
        parabolas[vertex, 0], parabolas[vertex, 1], parabolas[vertex, 2] = _quadratic(
            table, first + vertex * n, x, shift
        )
    best = (math.inf, 0.0)
    for one in range(vertices):
        best = _better(parabolas, best, -parabolas[one, 1] / parabolas[one, 0])
        for other in range(one):
            a = parabolas[one, 0] - parabolas[other, 0]
            b = parabolas[one, 1] - parabolas[other, 1]
            c = parabolas[one, 2] - parabolas[other, 2]
            if b * b >= a * c:
                q = -(b + math.copysign(math.sqrt(b * b - a * c), b))  # Free of cancellation.
                best = _better(parabolas, _better(parabolas, best, q / a), c / q)
    return best[1]


@kernel
def _better(parabolas: Array, best: tuple[float, float], u: float) -> tuple[float, float]:
    """The better of `best`, a (cost, input) pair, and the input u."""
    if not math.isfinite(u):
        return best
    worst = 0.0
    for vertex in range(len(parabolas)):
        worst = max(worst, (parabolas[vertex, 0] * u + 2 * parabolas[vertex, 1]) * u + parabolas[vertex, 2])
        if worst >= best[0]:
            return best
    return worst, u


@light_kernel
def _quadratic(table: Array, first: int, x: Array, shift: float) -> tuple[float, float, float]:
    """(a, b, c) with a u² + 2 b u + c the squared norm of n rows times (x, u)."""
    n = table.shape[1] - 1
    a = b = c = 0.0
    for row in range(first, first + n):
        g, h = row_times(table, row, x, shift), table[row, n]
        a, b, c = a + h * h, b + g * h, c + g * g
    return a, b, c
