"""The sizes at which a waypoint family can be cut off, and how far each lets the chain advance."""

from functools import cache
from typing import NamedTuple

import numpy as np

from carla_agent.arrays import Array
from carla_agent.library.contents import Library
from carla_agent.library.tables import Band, Block, prepare
from carla_agent.sets.family import hop

# The columns of a table of cuts. A terminal set HOP from the centre lies wholly in the set at LEVEL.
LEVEL, REACH, HOP = range(3)

ALONG_STRIDE = 10
"""Every so many longitudinal levels are tried."""


class Cuts(NamedTuple):
    """Both families' tables, and their cuts from the smallest up."""

    lateral: Array
    longitudinal: Array
    across: Array
    """REACH is that of the body's corners."""
    along: Array


class Catalogue:
    """The waypoint families of one vehicle."""

    def __init__(self, library: Library, length: float) -> None:
        self._bands, self.longitudinal = prepare(library)
        self._across = [_cuts(band, band.body_reach(length), 1) for band in self._bands]
        self._along = _cuts(self.longitudinal, self.longitudinal.reach, ALONG_STRIDE)
        self._speed_spread = self.longitudinal.family.extents([0, 1])[::ALONG_STRIDE]

    def covers(self, speed: float) -> bool:
        """Whether a frame of this speed has any family."""
        return bool(self._bands[self._band_for(speed)].depth(speed) >= self._speed_spread[0])

    def at(self, speed: float, fastest: float) -> tuple[Band, Cuts]:
        """The families of a frame, cut so that the ego keeps within their band, and below `fastest`."""
        index = self._band_for(speed)
        band = self._bands[index]
        allowed = min(band.depth(speed), max(fastest - speed, self._speed_spread[0]))
        along = self._along[self._speed_spread <= allowed]
        return band, Cuts(band.table, self.longitudinal.table, self._across[index], along)

    def _band_for(self, speed: float) -> int:
        return int(np.argmax([band.depth(speed) for band in self._bands]))


@cache
def catalogue_of(library: Library, length: float) -> Catalogue:
    """Worked out once in a process."""
    return Catalogue(library, length)


def _cuts(block: Block, reach: Array, stride: int) -> Array:
    Q = block.family.Q
    position = np.eye(len(Q[0]))[0]
    return np.array(
        [(level, reach[level], hop(Q[0], Q[level], position)) for level in range(0, len(Q), stride)]
    )
