"""Nested one-step controllable ellipsoids."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from carla_agent.arrays import Array
from carla_agent.sets.system import PolytopicSystem


@dataclass(frozen=True)
class Family:
    """The sets E_i = {x : xᵀ Q_i⁻¹ x ≤ 1}, with E_0 ⊆ … ⊆ E_N; Q is the shape, not its inverse.

    From E_i the input K_i x keeps the limits and reaches E_(i−1) whatever the vertex and the
    disturbance. E_0, the terminal set, reaches itself. So E_0 … E_k is a family too, for every k.
    """

    system: PolytopicSystem
    Q: Array
    """(N + 1, n, n)."""
    K: Array
    """(N + 1, m, n)."""
    mu: Array
    """(N + 1,): the share of each step's target that is set aside for the disturbance."""

    @property
    def top(self) -> int:
        """N, the level of the outer set."""
        return len(self.Q) - 1

    def targets(self) -> Array:
        """(N + 1, n, n): the shape in which A x + B u must lie, from each level.

        (1 − μ_i)(Q_(i−1) − W / μ_i) is an inner ellipsoid of E_(i−1) less the disturbance.
        """
        below = np.concatenate([self.Q[:1], self.Q[:-1]])
        mu = self.mu[:, None, None]
        return (1 - mu) * (below - self.system.W / mu)

    def extents(self, direction: ArrayLike) -> Array:
        """(N + 1,): the largest directionᵀ x in each set."""
        row = np.asarray(direction, float)
        return np.sqrt(self.Q @ row @ row)

    def violation(self) -> float:
        """By how much the worst inequality fails, relative to its size; negative when all hold."""
        system = self.system
        if not (np.isfinite(self.Q).all() and np.linalg.eigvalsh(self.Q).min() > 0):
            return np.inf
        targets = self.targets()
        if np.linalg.eigvalsh(targets).min() <= 0:
            return np.inf
        closed = system.A[None] + system.B[None] @ self.K[:, None]
        reach = containment(closed @ self.Q[:, None] @ closed.swapaxes(-1, -2), targets[:, None])
        rows = system.C[None] + system.D[None] @ self.K
        limits = np.einsum("ilj,ijk,ilk->il", rows, self.Q, rows)
        nesting = containment(self.Q[:-1], self.Q[1:])
        return float(max(reach.max(), limits.max(), nesting.max(initial=0)) - 1)


def containment(inner: Array, outer: Array) -> Array:
    """The largest xᵀ outer⁻¹ x over the concentric ellipsoid `inner`: at most 1 when it fits."""
    whiten = np.linalg.inv(np.linalg.cholesky(outer))
    return np.asarray(np.linalg.eigvalsh(whiten @ inner @ whiten.swapaxes(-1, -2))[..., -1], float)


def hop(inner: Array, outer: Array, direction: Array) -> float:
    """The largest d such that `inner`, moved by d · direction, lies in `outer`; 0 if it has no room.

    In coordinates where `outer` is the unit ball and `inner` has squared semi-axes σ, the S-lemma gives
    containment exactly when λ + d² Σ c² λ / (λ − σ) ≤ 1 for some λ > max σ, c being the direction.
    Every λ gives a safe d, so a grid over λ loses a little length and no rigour.
    """
    whiten = np.linalg.inv(np.linalg.cholesky(outer))
    sigma, axes = np.linalg.eigh(whiten @ inner @ whiten.T)
    if sigma[-1] >= 1:
        return 0.0
    c = axes.T @ whiten @ direction
    multiplier = np.linspace(sigma[-1], 1, 202)[1:-1, None]
    squared = (1 - multiplier[:, 0]) / (c**2 * multiplier / (multiplier - sigma)).sum(axis=1)
    return float(np.sqrt(squared.max()))
