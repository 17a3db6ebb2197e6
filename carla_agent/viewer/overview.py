"""The strip under the scene: the traffic far ahead and behind, drawn longer than it is wide."""

import numpy as np
import pygame

from carla_agent.evaluation.report.road_lines import dividers_at, lines_at, stations
from carla_agent.viewer import style
from carla_agent.viewer.canvas import Canvas
from carla_agent.viewer.timeline import Frame, Timeline
from carla_agent.world.state import LENGTH, WIDTH, S, Y

BEHIND, AHEAD = 200.0, 300.0
"""m."""


def draw_overview(canvas: Canvas, area: pygame.Rect, timeline: Timeline, frame: Frame) -> None:
    """The lanes, every vehicle, the stored stop, the goal, and the vehicle that the gate names."""
    px, surface, ego, traffic = canvas.px, canvas.surface, frame.truth.ego, frame.truth.traffic
    canvas.card(area)
    strip = area.inflate(-px(160), -px(12))
    canvas.text(f"−{BEHIND:g} m", strip.left - px(10), area.centery, style.FAINT, 12, align="midright")
    canvas.text(f"+{AHEAD:g} m", strip.right + px(10), area.centery, style.FAINT, 12)
    along = stations(timeline.road, ego.s - BEHIND, ego.s + AHEAD, 250)
    edges = lines_at(timeline.road, along)[[0, -1]]
    per_metre = np.array([strip.width / (BEHIND + AHEAD), strip.height / max(np.ptp(edges), 1.0)])

    def points(s: np.ndarray | float, y: np.ndarray | float) -> list[list[float]]:
        return (strip.topleft + np.column_stack([s - ego.s + BEHIND, edges.max() - y]) * per_metre).tolist()

    def box(s: float, y: float, length: float, width: float) -> pygame.FRect:
        size = np.maximum((length, width) * per_metre, px(3))
        return pygame.FRect(*(points(s, y)[0] - size / 2), *size)

    surface.set_clip(strip.inflate(0, px(12)))
    pygame.draw.polygon(surface, style.ASPHALT, points(along, edges[0]) + points(along, edges[1])[::-1])
    for y in dividers_at(timeline.road, along[::4]):
        for point in points(along[::4][np.isfinite(y)], y[np.isfinite(y)]):
            surface.fill(style.mixed(style.MARKING, style.ASPHALT, 0.5), (*point, px(4), 1))
    if frame.picture is not None and len(
        stop := frame.picture.stop[np.isfinite(frame.picture.stop).all(axis=1)]
    ):
        for row in stop:
            surface.fill(style.mixed(style.GATE, style.ASPHALT, 0.3), box(*row[:2], *2 * row[2:]))
        pygame.draw.rect(surface, style.GATE, box(*stop[-1, :2], *2 * stop[-1, 2:]), 1)
    if (goal := timeline.goal_box(frame)) is not None:
        pygame.draw.rect(surface, style.GOAL, box(*goal[:2], *2 * goal[2:]), 1)
    for name, state in zip(traffic.names, traffic.states, strict=True):
        if -BEHIND - state[LENGTH] < state[S] - ego.s < AHEAD + state[LENGTH]:
            named = name == frame.decision.culprit
            surface.fill(style.ALARM if named else style.TRAFFIC, box(*state[[S, Y, LENGTH, WIDTH]]))
    surface.fill(style.EGO, box(ego.s, ego.y, timeline.vehicle.length, timeline.vehicle.width))
    surface.set_clip(None)
