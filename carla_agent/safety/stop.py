"""The stop behind a command: one step of it, then full braking until the ego stands.

It follows a `StopPath`. One that begins at a crawl holds the wheel instead, and so rolls along an arc.
"""

import math
from typing import Final

import numpy as np

from carla_agent.arrays import Array, Compiled, Row, Rows, kernel, light_kernel
from carla_agent.safety.bands import CRAWL
from carla_agent.safety.stop_path import StopPath

MOST_STEPS = 1000
"""Enough to stop on ice."""

PATH_TOLERANCE = 0.009
"""The nominal car keeps its corners this near to the path's, m."""

STRIP_RESERVE = 0.03
"""A new path's strip is this much wider, so that a later stop on the same path still fits into it, m."""


class Cell(Row):
    """One step of a stop. Until its end, the ego's body is within this cell or an earlier one."""

    s: float
    """The farthest that the ego's centre gets."""
    speed: float
    """The most that it has left then."""
    y: float
    sine: float
    """Of the body's heading."""
    margin: float
    """Around the body, across the road: the tube, the tolerance, and the step's own sideways motion, m."""
    late: float
    """The part of it that is for jumps in the road's curvature, m."""
    overhang: float
    """How far the ends of a straight body lie outside a bend, m."""
    stretch: float
    """The most `s` in a metre of the body's length."""
    half_length: float
    """With `half_width`, of a box in `s` and `y` around the body, its margin and its overhang."""
    half_width: float
    braking: float
    """To be commanded, as far as the brakes give it, m/s²."""


class Stop(Compiled):
    """A stop whose steps are the rows `first` to `end` of its cells. With an `end` of 0 there is none."""

    cells: Final[Rows]
    first: int
    end: int
    band: int
    """The one that it begins in."""
    path: StopPath
    right: float
    """With `left`, the strip of road that it takes, and would take if it went on along its path."""
    left: float
    nose: float
    """The farthest `s` that the body reaches."""
    tube: float
    """With the tolerance that does not grow along the path, m."""
    correction: float
    """The cornering that it may take to bring the nominal car back to the path, m/s²."""
    reserve: float
    """Its cells reach this much further to the side that it drifts to, with the sign of `y`, m.

    The proof does not need it. It leaves the gate room to steer away at a later step, instead of braking.
    """

    def __init__(self) -> None:
        self.cells, self.first, self.end, self.band = np.zeros(MOST_STEPS, Cell.dtype()), 0, 0, CRAWL
        self.path, self.right, self.left = StopPath(0.0, 0.0, 0.0, 0.0, 1.0), 0.0, 0.0
        self.nose, self.tube, self.correction, self.reserve = 0.0, 0.0, 0.0, 0.0

    @light_kernel
    def clear(self) -> None:
        self.first = self.end = 0

    @light_kernel
    def take_step(self) -> None:
        """Its last cell is at rest, and holds for ever."""
        self.first = max(min(self.first + 1, self.end - 1), 0)

    @light_kernel
    def copy_from(self, other: "Stop") -> None:
        self.first, self.end, self.band, self.path = other.first, other.end, other.band, other.path
        self.right, self.left, self.nose, self.tube = other.right, other.left, other.nose, other.tube
        self.correction, self.reserve = other.correction, other.reserve
        for step in range(other.end):
            self.cells[step] = other.cells[step]

    @light_kernel
    def room_within(self, half_length: float, s: float, y: float, heading: float) -> tuple[float, float]:
        """How much of its margin is left across the road to a body in this place; and that margin, m."""
        step = 0
        while step < self.end - 1 and self.cells[step].s < s:
            step += 1
        cell = self.cells[step]
        return cell.margin - abs(y - cell.y) - half_length * abs(math.sin(heading) - cell.sine), cell.margin

    @kernel
    def drawn(self) -> Array:
        """`PlanPicture.stop`: every third cell, and the last."""
        boxes = np.empty(((self.end - self.first + 2) // 3, 4))
        for row in range(len(boxes)):
            cell = self.cells[self.end - 1 - 3 * (len(boxes) - 1 - row)]
            boxes[row, 0], boxes[row, 1] = cell.s, cell.y
            boxes[row, 2], boxes[row, 3] = cell.half_length, cell.half_width
        return boxes
