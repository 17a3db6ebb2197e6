"""States and disturbances that are as bad as a family allows."""

import numpy as np


def on_boundary(shape, random, count):
    """Points a hair inside an ellipsoid's boundary."""
    z = random.normal(size=(count, len(shape)))
    return (1 - 1e-9) * z / np.linalg.norm(z, axis=1)[:, None] @ np.linalg.cholesky(shape).T


def worst_landing(family, level, x, u):
    """The norm in the set below, at the worst vertex and after ascending to a worst disturbance."""
    system = family.system
    whiten = np.linalg.inv(np.linalg.cholesky(family.Q[max(level - 1, 0)]))
    spread = whiten @ np.linalg.cholesky(system.W)
    landed = moved = (system.A @ x + system.B @ np.atleast_1d(u)) @ whiten.T
    for _ in range(8):
        push = landed @ spread
        landed = moved + push / np.linalg.norm(push, axis=1)[:, None] @ spread.T
    return np.linalg.norm(landed, axis=1).max()


def limit_use(family, x, u):
    return np.abs(family.system.C @ x + family.system.D @ np.atleast_1d(u)).max()


def solved_by_cvxpy(family, level, x, wished=None):
    """The input nearest to `wished`, or else the min-max one, from the problem as the paper states it."""
    import cvxpy as cp

    system, u = family.system, cp.Variable(family.system.inputs)
    below, target = (
        np.linalg.inv(np.linalg.cholesky(S)) for S in (family.Q[level - 1], family.targets()[level])
    )
    successors = [A @ x + B @ u for A, B in zip(system.A, system.B, strict=True)]
    constraints = [cp.norm(target @ each) <= 1 for each in successors]
    constraints.append(cp.abs(system.C @ x + system.D @ u) <= 1)
    worst = cp.max(cp.hstack([cp.norm(below @ each) for each in successors]))
    cp.Problem(cp.Minimize(worst if wished is None else cp.norm(u - wished)), constraints).solve(cp.CLARABEL)
    return u.value
