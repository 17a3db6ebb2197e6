"""The lines above and below the scene: the goal, the road's rules, the ghost, and the legend."""

import math
from collections.abc import Iterator

import pygame

from carla_agent.evaluation.judging.metrics import GOAL_ALONG
from carla_agent.evaluation.report.run_paths import TIMED_CORRIDOR
from carla_agent.road.lanes import speed_limit_at
from carla_agent.viewer import style
from carla_agent.viewer.canvas import Canvas
from carla_agent.viewer.caution import leads_at_rest, sensed
from carla_agent.viewer.style import Colour
from carla_agent.viewer.timeline import Frame, Timeline

_SCALE_BAR_ROOM, _LEAST_ROOM = 200, 60
"""px."""


def draw_notes(
    canvas: Canvas,
    scene: pygame.Rect,
    timeline: Timeline,
    ghost: Timeline | None,
    position: float,
    frame: Frame,
) -> None:
    """Along the top of the scene, as many as there is room for."""
    x, y = scene.left + canvas.px(14), scene.top + canvas.px(16)
    for text, colour in _notes(timeline, ghost, position, frame):
        if (room := scene.right - canvas.px(_SCALE_BAR_ROOM) - x) > canvas.px(_LEAST_ROOM):
            x = canvas.text(text, x, y, colour, 13, room=room).right + canvas.px(24)


def _notes(
    timeline: Timeline, ghost: Timeline | None, position: float, frame: Frame
) -> Iterator[tuple[str, Colour]]:
    ego, road, goal = frame.truth.ego, timeline.road, timeline.goal
    if ghost is not None:
        running = position <= ghost.steps - 1
        where = (
            _ahead(ghost.at(position).truth.ego.s - ego.s) if running else f"ended: {ghost.outcome.lower()}"
        )
        yield f"ghost ({ghost.driver}): {where}", style.GHOST
    if goal is not None and (box := timeline.goal_box(frame)) is not None:
        to_go = f" ({box[0] - ego.s:.0f} m to go)" if box[0] - ego.s > GOAL_ALONG else ""
        yield f"goal: {goal.by:g} m ahead of {goal.vehicle}, in lane {goal.lane}{to_go}", style.GOAL
    if road.layout is not None and (limit := speed_limit_at(road.layout, ego.s)) < math.inf:
        yield f"speed limit {limit:.1f} m/s ({3.6 * limit:.0f} km/h)", style.TEXT
    if road.side == "left":
        yield "traffic keeps left", style.TEXT


def _ahead(distance: float) -> str:
    return f"{abs(distance):.1f} m {'ahead' if distance >= 0 else 'behind'}"


def draw_legend(
    canvas: Canvas, scene: pygame.Rect, timeline: Timeline, hidden: set[str], frame: Frame
) -> None:
    """Along the bottom of the scene, the shapes that this step has."""
    px, picture = canvas.px, frame.picture
    entries, seen = [("trail", "trail", style.EGO, "line")], sensed(timeline, frame)
    if timeline.scenario.sensor.occlusion or not seen.all():
        entries.append(("", "not seen", style.UNSEEN, "area"))
    if picture is not None:
        corridor = TIMED_CORRIDOR if timeline.corridor_is_timed else "corridor"
        planned = (
            (picture.stop, ("stop", "the ego's stop", style.GATE, "box")),
            (leads_at_rest(timeline, frame, seen)[0], ("stop", "the lead's stop", style.LEAD_STOP, "box")),
            (picture.sets, ("sets", "active set", style.ACTIVE_SET, "ellipse")),
            (picture.sets, ("sets", corridor, style.SET, "ellipse")),
            (picture.path, ("reference", "reference", style.REFERENCE, "line")),
        )
        entries[:0] = [entry for shapes, entry in planned if len(shapes)]
        entries += [("boxes", "safety box", style.BOX, "box")] if len(picture.boxes) else []
    x, y = scene.left + px(14), scene.bottom - px(15)
    for _, word, colour, shape in (entry for entry in entries if entry[0] not in hidden):
        key = pygame.Rect(x, y - px(5), px(20), px(10))
        if shape == "line":
            pygame.draw.line(canvas.surface, colour, key.midleft, key.midright, px(2))
        elif shape == "area":
            canvas.surface.fill(style.mixed(style.BACKGROUND, style.ASPHALT, 0.6), key)
            pygame.draw.rect(canvas.surface, colour, key, px(1))
        else:
            (pygame.draw.ellipse if shape == "ellipse" else pygame.draw.rect)(
                canvas.surface, colour, key, px(1)
            )
        x = canvas.text(word, key.right + px(6), y, style.FAINT, 12).right + px(18)
