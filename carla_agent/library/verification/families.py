"""The inequalities of one family, for any polytopic system.

Every set is written as the image {L z : |z| ≤ 1} of the unit ball, so each inequality is a spectral norm.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from carla_agent.arrays import Array
from carla_agent.library.verification.margins import Margin, numbered, tightest

OTHER_SHARES = (0.8, 1.25, 0.6, 1.6, 0.4, 0.2)
"""Multiples of the stored μ. Every μ between 0 and 1 gives a sufficient condition."""


def root(shapes: Array, power: float = 0.5) -> Array:
    """A power of positive definite matrices."""
    values, vectors = np.linalg.eigh(shapes)
    return (vectors * values[..., None, :] ** power) @ vectors.swapaxes(-1, -2)


def stretch(matrices: Array) -> Array:
    """The spectral norms."""
    return np.sqrt(np.linalg.eigvalsh(matrices @ matrices.swapaxes(-1, -2))[..., -1])


@dataclass(frozen=True)
class Claim:
    """A family as a file states it: x⁺ = A x + B u + w, wᵀ W⁻¹ w ≤ 1, |C x + D u| ≤ 1, and Q, K, μ."""

    name: str
    A: Array
    B: Array
    W: Array
    C: Array
    D: Array
    Q: Array
    K: Array
    mu: Array

    @classmethod
    def of(cls, name: str, arrays: Mapping[str, Array], prefix: str) -> "Claim":
        """The family whose arrays begin with `prefix`."""
        return cls(name, *(arrays[f"{prefix}.{part}"] for part in (*"ABWCDQK", "mu")))

    @cached_property
    def levels(self) -> list[str]:
        return numbered("level", len(self.Q))

    @cached_property
    def vertices(self) -> Array:
        """[A B]."""
        return np.concatenate([self.A, self.B], axis=2)

    @cached_property
    def limits(self) -> Array:
        """[C D]."""
        return np.hstack([self.C, self.D])

    @cached_property
    def pairs(self) -> Array:
        """(levels, n + m, n): from the unit ball to the pairs (x, K x) of each set."""
        return np.concatenate([root(self.Q), self.K @ root(self.Q)], axis=1)

    @cached_property
    def below(self) -> Array:
        """The shape that each level must reach."""
        return self.Q[[0, *range(len(self.Q) - 1)]]

    def well_posed(self) -> Margin:
        """Finite numbers, symmetric positive definite shapes, and μ between 0 and 1. The rest needs it."""
        check, shapes = "shapes are positive definite", np.concatenate([self.Q, self.W[None]])
        every = (self.vertices, self.limits, shapes, self.K, self.mu)
        if not all((np.abs(array) < 1e12).all() for array in every):
            return Margin(check, -np.inf, f"{self.name}, a number is not finite")
        diagonals = np.diagonal(shapes, axis1=1, axis2=2)
        if diagonals.min() <= 0 or not ((self.mu > 0) & (self.mu < 1)).all():
            return Margin(check, -np.inf, f"{self.name}, a diagonal entry or μ is out of range")
        correlations = shapes / np.sqrt(diagonals[:, :, None] * diagonals[:, None])
        flatness = 1 + 1e-8 - np.linalg.eigvalsh(correlations)[:, 0]
        lopsided = np.abs(correlations - correlations.swapaxes(-1, -2)).max(axis=(1, 2)) > 1e-9
        return tightest(check, np.where(lopsided, np.inf, flatness), self.name, [*self.levels, "W"])

    def own_margins(self) -> Iterator[Margin]:
        """What must hold of the system that the file states."""
        used = self._landing(self.vertices, root(self.W), self.mu[:, None])
        vertices = numbered("vertex", len(self.A))
        yield tightest("one step, at every vertex", used, self.name, self.levels, vertices)
        if len(self.Q) > 1:
            nesting = stretch(root(self.Q[1:], -0.5) @ root(self.Q[:-1]))
            yield tightest("nesting", nesting, self.name, self.levels)
        limits = np.linalg.norm(self.limits @ self.pairs, axis=2)
        rows = numbered("row", len(self.C))
        yield tightest("input, output and state limits", limits, self.name, self.levels, rows)

    def true_steps(self, models: Array, G: Array, names: Sequence[str]) -> Margin:
        """K x brings each set into the one below for these [A B], disturbed by G times the unit ball."""
        used = self._landing(models, G, self.mu[:, None])
        for factor in OTHER_SHARES:
            if used.max() < 1:
                break
            used = np.minimum(used, self._landing(models, G, np.minimum(factor * self.mu[:, None], 0.99)))
        return tightest("one step, true model", used, self.name, self.levels, names)

    def covers(
        self, models: Array, weights: Array, G: Array, names: Sequence[str], corners: Array | None = None
    ) -> Margin:
        """W holds G times the unit ball and what the hull misses of `models`, for every admissible input.

        `weights` pick a point of the hull for each model. Any convex weights are a valid witness.
        `corners` (models, n, k) span a further disturbance, which W must hold on top.
        """
        whiten = root(self.W, -0.5)
        missed = whiten @ (models - np.tensordot(weights, self.vertices, 1))
        used = stretch(whiten @ G) + self.largest(missed)
        if corners is not None:
            used += np.linalg.norm(whiten @ corners, axis=1).max(axis=1)
        return tightest("true model within hull and disturbance", used, self.name, names)

    def keeps(self, check: str, wanted: Array, stored: Array, names: Sequence[str]) -> Margin:
        """|wanted · (x, u)| ≤ 1 for every admissible input; `stored` are convex mixes of the limits' rows.

        Each is bounded through its own mix, and where that is too coarse, through the best of all.
        """
        used = self._through(wanted, stored)
        for row in np.argsort(-used):
            if used[row] > 1:
                used[row] = self._through(wanted[[row]], stored).min()
            if used[row] > 1:
                break
        return tightest(check, used, self.name, names)

    def _through(self, wanted: Array, stored: Array) -> Array:
        """wanted = scale · stored + rest, and the limits keep |stored · (x, u)| within 1."""
        scale = (wanted * stored).sum(axis=1) / np.maximum((stored * stored).sum(axis=1), 1e-300)
        return np.abs(scale) + self.largest((wanted - scale[:, None] * stored)[:, None])

    def largest(self, maps: Array) -> Array:
        """A bound on |map · (x, u)| over the outer set and all inputs that keep the limits.

        A limit on one input alone gives u = (z − C x) / D with |z| ≤ 1. The largest D pins it best.
        """
        n = self.Q.shape[1]
        by_state, by_inputs = maps[..., :n], np.zeros(len(maps))
        alone = np.count_nonzero(self.D, axis=1) == 1
        for column in range(self.D.shape[1]):
            row = np.abs(self.D[:, column] * alone).argmax()
            if not (alone[row] and self.D[row, column]):
                return np.full(len(maps), np.inf)
            by_z = maps[..., n + column, None] / self.D[row, column]
            by_state = by_state - by_z * self.C[row]
            by_inputs += np.linalg.norm(by_z[..., 0], axis=1)
        return stretch(by_state @ root(self.Q[-1])) + by_inputs

    def _landing(self, models: Array, G: Array, mu: Array) -> Array:
        """(levels, models): [X / √(1 − μ), G / √μ] maps the unit ball onto an ellipsoid around X z + G d."""
        whiten = root(self.below, -0.5)[:, None]
        moved, pushed = whiten @ models @ self.pairs[:, None], whiten @ G
        share = mu[..., None, None]
        outer = moved @ moved.swapaxes(-1, -2) / (1 - share) + pushed @ pushed.swapaxes(-1, -2) / share
        return np.sqrt(np.linalg.eigvalsh(outer)[..., -1])
