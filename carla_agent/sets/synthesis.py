"""One semidefinite programme for a whole family.

With Y = K Q, the lifted matrix M = [[Q, Yᵀ], [Y, Z]] ⪰ 0 bounds the ellipsoid of all pairs (x, K x).
Everything asked of a set is then linear in M: for each vertex F = [A B] and each limit f = [C D],

    F M_i Fᵀ / (1 − μ_i) + W / μ_i ⪯ Q_(i−1),        f M_i fᵀ ≤ 1,        Q_(i−1) ⪯ Q_i.

The μ_i are not convex variables; they are guessed, and refitted from the duals.
"""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from carla_agent.arrays import Array
from carla_agent.sets.family import Family
from carla_agent.sets.system import PolytopicSystem

MARGIN = 1e-4
"""Each inequality is solved this much tighter, so that the solver's tolerance cannot break it."""

ROUNDNESS = 0.05
"""Weight of the outer set's thinnest axis in the objective; it keeps the sets from going flat."""

NARROWNESS = 10.0
"""Weight of `Shape.narrow` in the objective."""


class NoFamilyError(Exception):
    """No family was found. That is no proof that none exists."""


@dataclass(frozen=True)
class Shape:
    """What kind of family is wanted."""

    levels: int
    """N; 0 asks for a terminal set and its gain alone, as small as possible."""
    state_scale: Array
    """(n,): a typical size of each state. The programme is solved in these units."""
    input_scale: Array
    """(m,)."""
    axes: tuple[int, ...] = (0,)
    """The states along which centres move. The sets' slices along them are made as long as possible."""
    widths: Mapping[int, tuple[float, ...]] = field(default_factory=dict)
    """For some levels, the largest half-width along each of `axes`."""
    outer_around: tuple[Array, ...] = ()
    """Shapes that the outer set must hold."""
    around: Mapping[int, Array] = field(default_factory=dict)
    """For some levels, a shape that the set must hold."""
    narrow: Mapping[int, Array] = field(default_factory=dict)
    """For some levels, rows (k, n) whose largest value over the set is to be small before all else."""


def synthesize(system: PolytopicSystem, shape: Shape, mu: Array | None = None, refits: int = 2) -> Family:
    """A family that has passed `Family.violation`, trying `mu` first if it is given."""
    guesses = (guess for guess in _guesses(shape.levels, mu) if _has_terminal_set(system, shape, guess))
    solutions = (_solve(system, shape, guess) for guess in guesses)
    best = next((solution for solution in solutions if solution is not None), None)
    if best is None:
        raise NoFamilyError
    stride = 0.6
    for _ in range(refits):
        trial = _solve(system, shape, best.family.mu ** (1 - stride) * best.better_mu**stride)
        if trial is not None and trial.score > best.score:
            best = trial
        else:
            stride /= 2
    return best.family


class _Solution(NamedTuple):
    family: Family
    score: float
    better_mu: Array


def _guesses(levels: int, first: Array | None) -> Iterator[Array]:
    if first is not None:
        yield first
    for terminal in (0.07, 0.12, 0.035, 0.18, 0.015):
        # Long families grow best with a falling μ; a constant one is feasible whenever its terminal set is.
        if levels > 20:
            yield np.geomspace(terminal, terminal / 5, levels + 1)
        yield np.full(levels + 1, terminal)


def _has_terminal_set(system: PolytopicSystem, shape: Shape, mu: Array) -> bool:
    """A family needs one, and to learn that there is none costs far less than the family's programme."""
    if not shape.levels:
        return True
    widths = {0: shape.widths[0]} if 0 in shape.widths else {}
    terminal = Shape(0, shape.state_scale, shape.input_scale, shape.axes, widths)
    return _solve(system, terminal, mu[:1]) is not None


def _solve(system: PolytopicSystem, shape: Shape, mu: Array) -> _Solution | None:
    """The best family for this μ; None if the solver gives up or its answer fails the checks."""
    n, size = system.states, system.states + system.inputs
    scale = np.concatenate([shape.state_scale, shape.input_scale])
    square = np.outer(shape.state_scale, shape.state_scale)
    F = np.concatenate([system.A, system.B], axis=2) * scale / shape.state_scale[:, None]
    f = np.hstack([system.C, system.D]) * scale
    W = system.W / square

    # One row of unknowns a level, and stacked constraints: cvxpy compiles separate ones 20 times slower.
    basis = _symmetric_basis(size)
    unknowns = cp.Variable((len(mu), len(basis)))
    M = unknowns @ basis.reshape(len(basis), -1)
    Q = unknowns @ basis[:, :n, :n].reshape(len(basis), -1)
    images = unknowns @ (F @ basis[:, None] @ F.swapaxes(-1, -2)).reshape(len(basis), -1)
    below = Q[np.maximum(np.arange(len(mu)) - 1, 0)]
    room = (1 - MARGIN) * below - np.outer(1 / mu, W.ravel())
    slack = room @ np.tile(np.eye(n * n), len(F)) - np.diag(1 / (1 - mu)) @ images
    constraints: list[cp.Constraint] = []
    reach = _require_semidefinite(slack, n, constraints)
    _require_semidefinite(M, size, constraints)
    constraints.append(unknowns @ ((f @ basis) * f).sum(axis=2) <= 1 - MARGIN)
    if shape.levels:
        _require_semidefinite((1 - MARGIN) * Q[1:] - Q[:-1], n, constraints)
    shaped = {0, shape.levels, *shape.widths, *shape.around, *shape.narrow}
    sets = {level: cp.reshape(Q[level], (n, n), order="C") for level in shaped}
    objective = _shape_terms(shape, sets, square, constraints)

    problem = cp.Problem(cp.Maximize(objective), constraints)
    if not _run(problem):
        return None
    lifted = np.tensordot(np.asarray(unknowns.value), basis, 1)
    shapes = lifted[:, :n, :n]
    gains = lifted[:, n:, :n] @ np.linalg.pinv(shapes, hermitian=True)
    family = Family(system, shapes * square, gains * shape.input_scale[:, None] / shape.state_scale, mu)
    if family.violation() >= 0:
        return None
    duals = np.reshape([each.dual_value for each in reach], (len(mu), len(F), n, n))
    return _Solution(family, float(problem.value), _refit(duals, W, F @ lifted[:, None] @ F.swapaxes(-1, -2)))


def _symmetric_basis(size: int) -> Array:
    rows, columns = np.triu_indices(size)
    basis = np.zeros((len(rows), size, size))
    basis[np.arange(len(rows)), rows, columns] = basis[np.arange(len(rows)), columns, rows] = 1
    return basis


def _require_semidefinite(
    rows: cp.Expression, size: int, constraints: list[cp.Constraint]
) -> list[cp.Constraint]:
    """Add to `constraints` that these flattened square matrices are so, and return those with their duals."""
    count = rows.size // size**2
    try:
        cones = [cp.reshape(rows, (count, size, size), order="C") >> 0]
    except ValueError:
        # The cvxpy of Python 3.10 takes one matrix at a time, and would compile `rows` anew for each.
        upper, basis = np.triu_indices(size), _symmetric_basis(size).reshape(-1, size**2)
        entries = [cp.Variable(len(basis)) for _ in range(count)]
        flat = cp.reshape(rows, (count, size**2), order="C")
        constraints.append(cp.vstack(entries) == flat[:, upper[0] * size + upper[1]])
        cones = [cp.reshape(each @ basis, (size, size), order="C") >> 0 for each in entries]
    constraints += cones
    return cones


def _shape_terms(
    shape: Shape, Q: Mapping[int, cp.Expression], square: Array, constraints: list[cp.Constraint]
) -> cp.Expression:
    """Add what `shape` demands to `constraints`, and return what is to be maximised."""
    n = len(square)
    constraints += [(1 - MARGIN) * Q[shape.levels] >> inner / square for inner in shape.outer_around]
    constraints += [(1 - MARGIN) * Q[level] >> inner / square for level, inner in shape.around.items()]
    slices = []
    for level, widths in shape.widths.items():
        for axis, width in zip(shape.axes, widths, strict=True):
            largest = width**2 / square[axis, axis]
            constraints.append(Q[level][axis, axis] <= (1 - MARGIN) * largest)
            if level:
                slices.append(cp.Variable())
                constraints.append(Q[level] >> slices[-1] * largest * np.diag(np.eye(n)[axis]))
    if not shape.levels:
        return -sum(Q[0][axis, axis] for axis in shape.axes) - ROUNDNESS * cp.trace(Q[0])
    thinnest = cp.Variable()
    constraints.append(Q[shape.levels] >> thinnest * np.eye(n))
    # Square roots are lengths, and keep one slice from being given up for another.
    size = sum(cp.sqrt(share) for share in slices) + ROUNDNESS * cp.sqrt(thinnest)
    for level, rows in shape.narrow.items():
        scaled = rows * shape.state_scale
        size -= NARROWNESS * cp.max(cp.hstack([row @ Q[level] @ row for row in scaled]))
    return size


def _run(problem: cp.Problem) -> bool:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # An inaccurate answer is judged by the checks.
            problem.solve(solver=cp.CLARABEL, canon_backend=cp.SCIPY_CANON_BACKEND, max_threads=1)
    except cp.SolverError:
        return False
    except BaseException as error:
        # A panic in Clarabel's Rust is no Exception, and its class cannot be imported.
        if type(error).__name__ != "PanicException":
            raise
        return False
    return problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE)


def _refit(duals: Array, W: Array, images: Array) -> Array:
    """The μ that minimises each level's part of the Lagrangian, a / μ + b / (1 − μ)."""
    a = np.sqrt(np.maximum(np.einsum("ijkl,kl->i", duals, W), 1e-30))
    b = np.sqrt(np.maximum(np.einsum("ijkl,ijkl->i", duals, images), 1e-30))
    return np.clip(a / (a + b), 0.002, 0.6)
