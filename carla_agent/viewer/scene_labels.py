"""The text in the scene: names, speeds, distance marks, signs and the scale."""

import math

import numpy as np
import pygame
from numpy.typing import ArrayLike

from carla_agent.evaluation.report.chart_axes import round_step
from carla_agent.evaluation.report.road_lines import lines_at, speed_signs
from carla_agent.road.road import Road
from carla_agent.viewer import style
from carla_agent.viewer.canvas import Canvas, signed
from carla_agent.viewer.projection import Projection
from carla_agent.viewer.roadway import draw_speed_sign
from carla_agent.viewer.style import Colour
from carla_agent.world.state import LENGTH, SPEED, WIDTH, YAW, S, Traffic, Y

_SIZE = 11
_LONGEST_NAME = 24


class SceneLabels:
    """Writes at road positions of a scene that was drawn `fine` times as large as its `area`.

    A label that would be cut off or cover a car or another label is left out.
    """

    def __init__(self, canvas: Canvas, area: pygame.Rect, view: Projection, fine: int) -> None:
        self._canvas, self._area, self._view, self._fine = canvas, area, view, fine
        self._inner = area.inflate(-canvas.px(8), -canvas.px(60))
        self._pixels = view.pixels / fine
        """To the metre."""
        self._taken: list[pygame.Rect] = []

    def write(self, text: str, s: float, y: float, colour: Colour, ground: Colour | None = None) -> None:
        """Centred on a road position. A `ground` hides the lines behind it."""
        self._write_at(text, complex(self._points(s, y)), colour, ground)

    def vehicles(self, traffic: Traffic, culprit: str, ego_body: np.ndarray) -> None:
        """Each one's name on it and its speed before it. A culprit is named even if it is too small."""
        canvas = self._canvas
        seen = np.flatnonzero(self._view.sees(traffic.states[:, S], traffic.states[:, LENGTH]))
        states, speeds = traffic.states[seen], []
        bodies = np.vstack([self._view.cars(states[:, [S, Y, YAW, LENGTH, WIDTH]]), ego_body]) / self._fine
        bodies += complex(*self._area.topleft)
        sizes = self._pixels * states[:, [LENGTH, WIDTH]]
        centres = self._points(states[:, S], states[:, Y]).tolist()
        for row, centre, (length, width) in zip(seen, centres, sizes.tolist(), strict=True):
            name, speed = traffic.names[row], f"{signed(traffic.states[row, SPEED], '.0f')} m/s"
            if canvas.width_of(name, _SIZE) < length - 2 and canvas.px(12) < width:
                self._write_at(name, centre, style.BACKGROUND)
            elif name == culprit:
                speed = f"{name[:_LONGEST_NAME]}, {speed}"
            place = centre + length / 2 + canvas.px(9) + canvas.width_of(speed, _SIZE) / 2
            if name == culprit:
                self._write_at(speed, place, style.ALARM, style.CARD)
            elif canvas.px(8) < width:
                speeds.append((speed, place))
        left, top = bodies.real.min(axis=1), bodies.imag.min(axis=1)
        outlines = np.column_stack([left, top, np.ptp(bodies.real, axis=1), np.ptp(bodies.imag, axis=1)])
        self._taken += map(pygame.Rect, outlines.clip(-1e5, 1e5).tolist())
        for speed, place in speeds:
            self._write_at(speed, place, style.TRAFFIC, style.CARD)

    def roadside(self, road: Road) -> None:
        """Speed signs on the side that traffic keeps, and distances below the road."""
        canvas, view = self._canvas, self._view
        verge, side = canvas.px(18) / self._pixels, 1 if road.side == "left" else -1
        for s, limit in speed_signs(road, view.first, min(view.last, road.end)):
            y = road.edges(s)[side > 0] + side * verge
            if place := self._claim(complex(self._points(s, y)), canvas.px(28)):
                draw_speed_sign(canvas, place.center, limit)
        spacing = round_step(canvas.px(200) / self._pixels)
        marks = spacing * np.arange(math.ceil(view.first / spacing), view.last / spacing)
        for s, y in zip(marks, lines_at(road, marks)[0] - verge, strict=True):
            self.write(f"{signed(s, '.0f')} m", s, y, style.FAINT)

    def scale_bar(self) -> None:
        canvas = self._canvas
        metres = round_step(canvas.px(50) / self._pixels)
        right, y = self._area.right - canvas.px(14), self._area.top + canvas.px(16)
        left, rise = right - metres * self._pixels, canvas.px(4)
        corners = [(left, y - rise), (left, y), (right, y), (right, y - rise)]
        pygame.draw.lines(canvas.surface, style.FAINT, False, corners)
        canvas.text(f"{metres:g} m", left - canvas.px(8), y, style.FAINT, 12, align="midright")

    def _points(self, s: ArrayLike, y: ArrayLike) -> np.ndarray:
        """The window's pixels of road positions, as x + iy."""
        return self._view.points(s, y) / self._fine + complex(*self._area.topleft)

    def _write_at(self, text: str, point: complex, colour: Colour, ground: Colour | None = None) -> None:
        if place := self._claim(point, self._canvas.width_of(text, _SIZE)):
            if ground is not None:
                pygame.draw.rect(self._canvas.surface, ground, place.inflate(4, 0), border_radius=3)
            self._canvas.text(text, *place.center, colour, _SIZE, align="center")

    def _claim(self, point: complex, width: int) -> pygame.Rect | None:
        """The room for a label, if it is free."""
        if not abs(point) < 1e5:
            return None
        place = pygame.Rect(0, 0, width, self._canvas.px(15))
        place.center = (round(point.real), round(point.imag))
        if not self._inner.contains(place) or place.inflate(8, 0).collidelist(self._taken) >= 0:
            return None
        self._taken.append(place)
        return place
