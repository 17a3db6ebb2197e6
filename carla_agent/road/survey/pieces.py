"""What a map format must tell about its lanes. Points are complex numbers x + iy."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np

from carla_agent.arrays import Array


class MapError(ValueError):
    """What is wrong with a map, without the name of its file."""


class Outline(NamedTuple):
    """Samples of a piece of lane, in driving order and at most a few metres apart."""

    right: np.ndarray
    left: np.ndarray
    headings: Array
    """Of the traffic, without jumps of 2π."""
    heights: Array
    speed_limits: Array
    """(samples, kinds), m/s, of which the lowest counts: say, the road's own and that of the latest sign.

    Infinite where there is none, and NaN where the one before still holds.
    """


class LanePiece(ABC):
    """One lane, over a stretch in which its neighbours stay the same."""

    @property
    @abstractmethod
    def outline(self) -> Outline:
        """Its edges."""

    @property
    @abstractmethod
    def abreast(self) -> "Row":
        """This piece and those that adjoin it in the same direction."""

    @abstractmethod
    def joined(self, ahead: bool) -> "list[LanePiece]":
        """The pieces that it leads into, or that lead into it."""

    @property
    def in_junction(self) -> bool:
        """Whether it only connects other lanes."""
        return False

    @property
    def flaw_ahead(self) -> str:
        """Why nothing is joined ahead although the map says that the road goes on; else empty."""
        return ""

    @property
    def shoulders(self) -> Array:
        """(samples, 2): how wide the paved strip is that adjoins it on the right and on the left, m."""
        return np.zeros((len(self.middle), 2))

    @cached_property
    def middle(self) -> np.ndarray:
        return (self.outline.right + self.outline.left) / 2

    @cached_property
    def widths(self) -> Array:
        return np.abs(self.outline.left - self.outline.right)

    @cached_property
    def stations(self) -> Array:
        """Distance of each sample along the middle, m."""
        return np.concatenate([[0], np.cumsum(np.abs(np.diff(self.middle)))])

    @property
    def length(self) -> float:
        return float(self.stations[-1])

    @property
    def turn(self) -> float:
        """From its entry to its exit, rad, positive to the left."""
        return float(self.outline.headings[-1] - self.outline.headings[0])

    def nearest(self, point: complex) -> "Place":
        """Its sample that is nearest to a point."""
        return Place(self, int(np.abs(self.middle - point).argmin()), point)


Row = tuple[LanePiece, ...]
"""Pieces side by side, from the rightmost."""


class Place(NamedTuple):
    """A point, and the sample of a lane that is abreast of it."""

    piece: LanePiece
    sample: int
    point: complex

    @property
    def along(self) -> float:
        """From the piece's entry, m."""
        return float(self.piece.stations[self.sample])

    @property
    def distance(self) -> float:
        """From the middle of the lane, m."""
        return float(abs(self.piece.middle[self.sample] - self.point))

    @property
    def outside(self) -> float:
        """From the nearer edge of the lane, or 0 within it, m."""
        return max(self.distance - float(self.piece.widths[self.sample]) / 2, 0.0)
