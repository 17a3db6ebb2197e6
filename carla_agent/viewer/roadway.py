"""The road in the scene: asphalt, lines, its end and its speed signs."""

import math

import numpy as np
import pygame

from carla_agent.evaluation.report.road_lines import dividers_at, lines_at, stations
from carla_agent.road.road import Road
from carla_agent.viewer import style
from carla_agent.viewer.canvas import Canvas
from carla_agent.viewer.projection import Projection

_DASH, _DASH_PERIOD = 4.0, 12.0
_MOST_STATIONS, _PIECE = 250, 25


def draw_road(view: Projection, road: Road, thin: int) -> None:
    """All of the road that may be visible, with lines `thin` pixels wide."""
    s = stations(road, view.first, view.last, _MOST_STATIONS)
    edges = right, left = view.points(s, lines_at(road, s)[[0, -1]])
    view.surface.fill(style.VERGE)
    # In pieces, since a polygon that overlaps itself (a whole loop, zoomed out) would get holes.
    pieces = np.minimum(np.arange(0, len(s), _PIECE)[:, None] + np.arange(_PIECE + 1), len(s) - 1)
    view.fill(np.hstack([right[pieces], left[pieces[:, ::-1]]]), style.ASPHALT)
    view.stroke(edges, style.MARKING, 2 * thin)
    starts = _DASH_PERIOD * np.arange(math.floor(s[0] / _DASH_PERIOD), (s[-1] - _DASH) / _DASH_PERIOD)
    ends = (starts[:, None] + (0, _DASH)).ravel()
    for y in dividers_at(road, ends):
        dashes = np.where(np.isnan(y), np.nan, view.points(ends, np.nan_to_num(y)))
        view.stroke(dashes.reshape(-1, 2), style.MARKING, thin)
    if road.end < view.last:
        view.stroke(edges[:, -1], style.ALARM, 4 * thin)


def draw_speed_sign(canvas: Canvas, centre: tuple[int, int], limit: float) -> None:
    """A limit in m/s, shown in km/h as on the road; an infinite one is the end of a limit."""
    radius = canvas.px(14)
    canvas.disc(style.ALARM if limit < math.inf else style.FAINT, centre, radius)
    canvas.disc(style.TEXT, centre, radius - canvas.px(2))
    if limit < math.inf:
        canvas.text(f"{3.6 * limit:.0f}", *centre, style.BACKGROUND, 11, align="center", bold=True)
    else:
        slash = np.array([0.6, -0.6]) * radius
        pygame.draw.line(
            canvas.surface, style.GRID, tuple(centre - slash), tuple(centre + slash), canvas.px(3)
        )
