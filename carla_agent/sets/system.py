"""Uncertain linear systems in discrete time."""

from dataclasses import dataclass

from carla_agent.arrays import Array


@dataclass(frozen=True)
class PolytopicSystem:
    """x⁺ = A x + B u + w, with (A, B) anywhere in the hull of the vertices and wᵀ W⁻¹ w ≤ 1.

    The limits are |C x + D u| ≤ 1, row by row. A row with D = 0 limits the state alone.
    """

    A: Array
    """(vertices, n, n)."""
    B: Array
    """(vertices, n, m)."""
    W: Array
    """(n, n), positive definite."""
    C: Array
    """(limits, n)."""
    D: Array
    """(limits, m)."""

    @property
    def states(self) -> int:
        return self.B.shape[1]

    @property
    def inputs(self) -> int:
        return self.B.shape[2]
