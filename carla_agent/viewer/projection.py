"""Shapes in the road frame, drawn from above with the road at the ego pointing right."""

import math

import numpy as np
import pygame
import pygame.gfxdraw
from numpy.typing import ArrayLike

from carla_agent.arrays import Array
from carla_agent.road.road import Road
from carla_agent.viewer.style import Colour

EGO_PLACE = 0.42
"""Where the ego stands, as a share of the width."""

_CIRCLE = np.exp(1j * np.linspace(0, math.tau, 40, endpoint=False))
_SIDE = np.linspace(-1, 1, 6)
_SQUARE = np.concatenate([_SIDE - 1j, _SIDE[::-1] + 1j])
"""With points along its sides, so that a long box follows a bend."""
_CAR = np.array([-1 - 0.8j, -0.92 - 1j, 0.8 - 1j, 1 - 0.62j, 1 + 0.62j, 0.8 + 1j, -0.92 + 1j, -1 + 0.8j])
_FARTHEST_PIXEL = 12_000
"""SDL's polygons have 16-bit coordinates."""


class Projection:
    """Draws on `surface` at `pixels` to the metre, around the road position (s, y). Pixels are x + iy."""

    def __init__(self, surface: pygame.Surface, road: Road, s: float, y: float, pixels: float) -> None:
        self.surface, self.pixels = surface, pixels
        self._line = road.centre_line
        x, world_y, heading = map(float, road.centre_line.to_world(s, y))
        self._origin, self._turn = complex(x, world_y), np.exp(-1j * heading)
        self._anchor = complex(EGO_PLACE * surface.get_width(), surface.get_height() / 2)
        reach = 1.15 * abs(complex(surface.get_width(), surface.get_height()) - self._anchor) / pixels + 10
        self.first, self.last = s - reach, s + reach
        """The stretch of road that may be visible."""

    def points(self, s: ArrayLike, y: ArrayLike) -> np.ndarray:
        """The pixels of road positions."""
        x, world_y, _ = self._line.to_world(s, y)
        return self._on_screen(x + 1j * world_y)

    def sees(self, s: Array, half_length: Array | float = 0.0) -> np.ndarray:
        """Which things may be visible."""
        return (s + half_length > self.first) & (s - half_length < self.last)

    def ellipses(self, rows: Array) -> np.ndarray:
        """An outline for each row of (s, y, half length, half width)."""
        return self._outlines(rows, _CIRCLE)

    def boxes(self, rows: Array) -> np.ndarray:
        """An outline for each row of (s, y, half length, half width)."""
        return self._outlines(rows, _SQUARE)

    def cars(self, rows: ArrayLike) -> np.ndarray:
        """An outline for each row of (s, y, yaw, length, width). Unlike a box, a car does not bend."""
        s, y, yaw, length, width = np.reshape(rows, (-1, 5)).T[:, :, None]
        x, world_y, heading = self._line.to_world(s, y)
        outline = (_CAR.real * length + 1j * _CAR.imag * width) / 2
        return self._on_screen(x + 1j * world_y + outline * np.exp(1j * (heading + yaw)))

    def fill(self, outlines: np.ndarray, colour: Colour, opacity: float = 1.0) -> None:
        """One filled polygon, or one for each row."""
        for corners in _polygons(outlines):
            if opacity == 1:
                pygame.draw.polygon(self.surface, colour, corners)
            else:
                pygame.gfxdraw.filled_polygon(self.surface, corners, (*colour, round(255 * opacity)))

    def stroke(self, points: np.ndarray, colour: Colour, width: int, closed: bool = False) -> None:
        """One line, or one for each row, `width` pixels wide."""
        for corners in _polygons(points) if points.shape[-1] > 1 else ():
            pygame.draw.lines(self.surface, colour, closed, corners, width)

    def _on_screen(self, world: np.ndarray) -> np.ndarray:
        return self._anchor + self.pixels * np.conj((world - self._origin) * self._turn)

    def _outlines(self, rows: Array, unit: np.ndarray) -> np.ndarray:
        s, y, half_length, half_width = rows.T[:, :, None]
        return self.points(s + half_length * unit.real, y + half_width * unit.imag)


def _polygons(points: np.ndarray) -> list[list[list[int]]]:
    rows = np.atleast_2d(points)
    rows = rows[np.isfinite(rows).all(axis=1)]
    pairs = np.stack([rows.real, rows.imag], axis=-1)
    return np.rint(pairs.clip(-_FARTHEST_PIXEL, _FARTHEST_PIXEL)).astype(int).tolist()
