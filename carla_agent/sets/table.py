"""A single-input family laid out for the compiled online step.

It is one array, since every array passed to a kernel costs more than the arithmetic on it. Each row
has n + 1 columns, over (x, u). R(S) below is the matrix with |R x|² = xᵀ S⁻¹ x.

    HEADER rows     the numbers of vertices, limits and levels, in column 0
    1 row           the comfort gain
    limits rows     [C D]
    n rows          R(W)
    vertices × n    [A B]
    for each level  R(Q_i); K_i; R(target_i) [A B] and R(Q_(i−1)) [A B] for each vertex
"""

import numpy as np

from carla_agent.arrays import Array, light_kernel
from carla_agent.sets.family import Family

VERTICES, LIMITS, LEVELS, COMFORT_GAIN, FIRST_LIMIT = range(5)


def lay_out(family: Family, comfort_gain: Array, ends_only: bool = False) -> Array:
    """The table of a family; the comfort cost wishes for the input `comfort_gain` · x.

    With `ends_only` it has just the terminal and the outer set, so a state is not hurried down.
    """
    system = family.system
    if system.inputs != 1:
        raise ValueError("the closed-form step needs a block with one input")
    n = system.states
    vertices = np.concatenate([system.A, system.B], axis=2)

    def whiten(shapes: Array) -> Array:
        return np.linalg.inv(np.linalg.cholesky(shapes))

    def padded(rows: Array) -> Array:
        return np.concatenate([rows, np.zeros((*rows.shape[:-1], 1))], axis=-1)

    sets = whiten(family.Q)
    below = np.concatenate([sets[:1], sets[:-1]])
    images = [(R[:, None] @ vertices).reshape(len(R), -1, n + 1) for R in (whiten(family.targets()), below)]
    levels = np.concatenate([padded(sets), padded(family.K), *images], axis=1)
    levels = levels[[0, -1]] if ends_only else levels
    header = np.zeros((COMFORT_GAIN, n + 1))
    header[:, 0] = len(vertices), len(system.C), len(levels)
    common = [header, padded(comfort_gain[None]), np.hstack([system.C, system.D]), padded(whiten(system.W))]
    return np.ascontiguousarray(np.concatenate([*common, *vertices, *levels]))


@light_kernel
def disturbance_row(table: Array) -> int:
    """Where R(W) begins; the vertices follow it."""
    return FIRST_LIMIT + int(table[LIMITS, 0])


@light_kernel
def level_row(table: Array, level: int) -> int:
    """Where a level's rows begin."""
    n, vertices = table.shape[1] - 1, int(table[VERTICES, 0])
    return disturbance_row(table) + n + vertices * n + level * (n + 1 + 2 * vertices * n)


@light_kernel
def row_times(table: Array, row: int, x: Array, shift: float) -> float:
    """The state part of a row, times x with its position x[0] measured from `shift`."""
    total = table[row, 0] * (x[0] - shift)
    for column in range(1, table.shape[1] - 1):
        total += table[row, column] * x[column]
    return total


@light_kernel
def top_level(table: Array) -> int:
    """That of the outer set."""
    return int(table[LEVELS, 0]) - 1
