"""The road frame: a centre line, and its curvature in a form that kernels can read."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from carla_agent.arrays import Array, light_kernel


class CurvatureTable(NamedTuple):
    """Curvature (1/m, positive bends left), constant within cells of equal length."""

    start: float
    """`s` at which the first cell begins."""
    spacing: float
    values: Array
    closed: bool
    """A loop repeats its cells; any other road continues its first and last."""


@light_kernel
def curvature_at(table: CurvatureTable, s: float) -> float:
    """Curvature of the centre line at `s`."""
    cell = math.floor((s - table.start) / table.spacing)
    count = len(table.values)
    return table.values[cell % count if table.closed else min(max(cell, 0), count - 1)]


@light_kernel
def mean_curvature(table: CurvatureTable, start: float, end: float) -> float:
    """The change of heading from `start` to `end`, over that distance."""
    low, high = min(start, end), max(start, end)
    if len(table.values) == 1 or not 1e-6 < high - low < 1e4:
        return curvature_at(table, low)
    turn, s = 0.0, low
    while s < high:
        cell_end = table.start + (math.floor((s - table.start) / table.spacing + 1e-6) + 1) * table.spacing
        turn += (min(cell_end, high) - s) * curvature_at(table, cell_end - table.spacing / 2)
        s = cell_end
    return turn / (high - low)


class CentreLine(Protocol):
    """The middle of the carriageway in a right-handed plane; headings turn anticlockwise from +x."""

    @property
    def curvature(self) -> CurvatureTable:
        """The derivative of the heading by `s`."""

    def to_world(self, s: ArrayLike, y: ArrayLike) -> tuple[Array, Array, Array]:
        """World x, world y and the road's heading at road positions."""

    def to_road(self, x: float, y: float, near: float) -> tuple[float, float, float]:
        """`s`, `y` and the road's heading at a world position; on a loop, the `s` closest to `near`."""


@dataclass(frozen=True)
class Arc:
    """An endless line of constant curvature that leaves the origin along +x."""

    bend: float = 0.0
    """Curvature, 1/m; 0 is straight."""

    @property
    def curvature(self) -> CurvatureTable:
        return CurvatureTable(0.0, 1.0, np.array([float(self.bend)]), False)

    def to_world(self, s: ArrayLike, y: ArrayLike) -> tuple[Array, Array, Array]:
        along, left = np.broadcast_arrays(np.asarray(s, float), np.asarray(y, float))
        heading = self.bend * along
        if self.bend == 0:
            return along, left, heading
        radius = 1 / self.bend
        return (radius - left) * np.sin(heading), radius - (radius - left) * np.cos(heading), heading

    def to_road(self, x: float, y: float, near: float) -> tuple[float, float, float]:
        if self.bend == 0:
            return x, y, 0.0
        sine, cosine = self.bend * x, 1 - self.bend * y
        heading = self.bend * near + math.remainder(math.atan2(sine, cosine) - self.bend * near, math.tau)
        return heading / self.bend, (1 - math.hypot(sine, cosine)) / self.bend, heading
