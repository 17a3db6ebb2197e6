"""The strip under the scene: the traffic far ahead and behind, drawn longer than it is wide."""

import math
from typing import Any

import numpy as np
import pygame

from carla_agent.evaluation.records.plans import swept
from carla_agent.evaluation.report.charts import runs
from carla_agent.evaluation.report.road_lines import dividers_at, lines_at, stations
from carla_agent.viewer import style
from carla_agent.viewer.canvas import Canvas
from carla_agent.viewer.timeline import Frame, Timeline
from carla_agent.world.state import LENGTH, WIDTH, S, Y

BEHIND, AHEAD, _LONGEST_VEHICLE = 200.0, 300.0, 30.0
"""m."""
_DIVIDER = style.mixed(style.MARKING, style.ASPHALT, 0.25)
_STOP = style.mixed(style.GATE, style.ASPHALT, 0.3)


def draw_overview(canvas: Canvas, area: pygame.Rect, timeline: Timeline, frame: Frame) -> None:
    """The lanes, every vehicle, the stored stop, the goal, and the vehicle that the gate names."""
    px, surface, ego, traffic = canvas.px, canvas.surface, frame.truth.ego, frame.truth.traffic
    canvas.card(area)
    strip = area.inflate(-px(160), -px(12))
    canvas.text(f"−{BEHIND:g} m", strip.left - px(10), area.centery, style.FAINT, 12, align="midright")
    canvas.text(f"+{AHEAD:g} m", strip.right + px(10), area.centery, style.FAINT, 12)
    along = stations(timeline.road, ego.s - BEHIND, ego.s + AHEAD, 250)
    edges = lines_at(timeline.road, along)[[0, -1]]
    top = float(edges.max())
    along_scale, across_scale = strip.width / (BEHIND + AHEAD), strip.height / max(float(np.ptp(edges)), 1.0)

    def pixel(s: Any, y: Any) -> tuple[Any, Any]:
        return strip.left + (s - ego.s + BEHIND) * along_scale, strip.top + (top - y) * across_scale

    def box(s: float, y: float, length: float, width: float) -> pygame.Rect:
        across, down = pixel(s, y)
        size = max(length * along_scale, px(3)), max(width * across_scale, px(3))
        return pygame.Rect((across - size[0] / 2, down - size[1] / 2), size)

    surface.set_clip(strip.inflate(0, px(12)))
    right, left = (np.column_stack(pixel(along, edge)).tolist() for edge in edges)
    pygame.draw.polygon(surface, style.ASPHALT, right + left[::-1])
    for y in dividers_at(timeline.road, along):
        for run in (run for run in runs(np.isfinite(y)) if run.stop - run.start > 1):
            pygame.draw.lines(surface, _DIVIDER, False, np.column_stack(pixel(along[run], y[run])).tolist())
    stop = [*swept(frame.picture.stop, ego.s), *frame.picture.stop[-1:]] if frame.picture else []
    for index, (s, y, half_length, half_width) in enumerate(stop, 1):
        if math.isfinite(s + y + half_length + half_width):
            colour = style.GATE if index == len(stop) else _STOP
            surface.fill(colour, box(s, y, 2 * half_length, 2 * half_width))
    if (goal := timeline.goal_box(frame)) is not None:
        pygame.draw.rect(surface, style.GOAL, box(*goal[:2], *2 * goal[2:]), 1)
    for name, state in zip(traffic.names, traffic.states[:, [S, Y, LENGTH, WIDTH]].tolist(), strict=True):
        if -BEHIND - _LONGEST_VEHICLE < state[0] - ego.s < AHEAD + _LONGEST_VEHICLE:
            surface.fill(style.ALARM if name == frame.decision.culprit else style.TRAFFIC, box(*state))
    surface.fill(style.EGO, box(ego.s, ego.y, timeline.vehicle.length, timeline.vehicle.width))
    surface.set_clip(None)
