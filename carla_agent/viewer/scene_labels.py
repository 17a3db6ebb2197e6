"""The text in the scene: names, speeds, distance marks, signs and the scale."""

import math

import numpy as np
import pygame

from carla_agent.evaluation.report.chart_axes import round_step
from carla_agent.evaluation.report.road_lines import lines_at, speed_signs
from carla_agent.road.road import Road
from carla_agent.viewer import style
from carla_agent.viewer.canvas import Canvas, signed
from carla_agent.viewer.projection import Projection
from carla_agent.viewer.roadway import draw_speed_sign
from carla_agent.viewer.style import Colour
from carla_agent.world.state import LENGTH, SPEED, WIDTH, S, Traffic, Y

_SIZE = 11
_LONGEST_NAME = 24


class SceneLabels:
    """Writes at road positions of a scene that was drawn `fine` times as large as its `area`.

    A label that would be cut off or cover an earlier one is left out, so the most important come first.
    """

    def __init__(self, canvas: Canvas, area: pygame.Rect, view: Projection, fine: int) -> None:
        self._canvas, self._area, self._view, self._fine = canvas, area, view, fine
        self._inner = area.inflate(-canvas.px(8), -canvas.px(60))
        self._pixels = view.pixels / fine
        """To the metre."""

    def write(self, text: str, s: float, y: float, colour: Colour, ground: Colour | None = None) -> None:
        """Centred on a road position. A `ground` hides the lines behind it."""
        if place := self._free_place(s, y, self._canvas.width_of(text, _SIZE), self._canvas.px(15)):
            if ground is not None:
                pygame.draw.rect(self._canvas.surface, ground, place.inflate(4, 0), border_radius=3)
            self._canvas.text(text, *place.center, colour, _SIZE, align="center")

    def vehicles(self, traffic: Traffic, culprit: str) -> None:
        """Each one's name on it and its speed before it. A culprit is named even if it is too small."""
        canvas = self._canvas
        seen = np.flatnonzero(self._view.sees(traffic.states[:, S], traffic.states[:, LENGTH]))
        for row in sorted(seen, key=lambda row: traffic.names[row] != culprit):
            name, state = traffic.names[row], traffic.states[row]
            length, width = state[[LENGTH, WIDTH]] * self._pixels
            speed = f"{signed(state[SPEED], '.0f')} m/s"
            if canvas.width_of(name, _SIZE) < length - 2 and canvas.px(12) < width:
                self.write(name, state[S], state[Y], style.BACKGROUND)
            elif name == culprit:
                speed = f"{name[:_LONGEST_NAME]}, {speed}"
            if name == culprit or canvas.px(8) < width:
                lead = (length / 2 + canvas.px(9) + canvas.width_of(speed, _SIZE) / 2) / self._pixels
                colour = style.ALARM if name == culprit else style.TRAFFIC
                self.write(speed, state[S] + lead, state[Y], colour, style.CARD)

    def roadside(self, road: Road) -> None:
        """Speed signs on the side that traffic keeps, and distances below the road."""
        canvas, view = self._canvas, self._view
        verge, side = canvas.px(18) / self._pixels, 1 if road.side == "left" else -1
        for s, limit in speed_signs(road, view.first, min(view.last, road.end)):
            y = road.edges(s)[side > 0] + side * verge
            if place := self._free_place(s, y, canvas.px(28), canvas.px(15)):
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

    def _free_place(self, s: float, y: float, width: int, height: int) -> pygame.Rect | None:
        point = complex(self._view.points(s, y)) / self._fine
        if not abs(point) < 1e5:
            return None
        place = pygame.Rect(0, 0, width, height)
        place.center = (round(self._area.x + point.real), round(self._area.y + point.imag))
        covers = place.inflate(8, 0).collidelist([label.area for label in self._canvas.labels]) >= 0
        return place if self._inner.contains(place) and not covers else None
