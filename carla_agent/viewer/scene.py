"""The bird's-eye view: road, cars, safety boxes, corridor, stored stop, goal, reference and trail."""

import numpy as np
import pygame

from carla_agent.arrays import Array
from carla_agent.evaluation.records.plans import swept
from carla_agent.evaluation.report.road_lines import lines_at
from carla_agent.road.road import Road
from carla_agent.viewer import style
from carla_agent.viewer.canvas import Canvas
from carla_agent.viewer.caution import leads_at_rest, sensed, shade_unseen
from carla_agent.viewer.projection import Projection
from carla_agent.viewer.roadway import draw_road
from carla_agent.viewer.scene_labels import SceneLabels
from carla_agent.viewer.style import Colour
from carla_agent.viewer.timeline import Frame, Timeline, active_set
from carla_agent.world.decision import PlanPicture
from carla_agent.world.state import LENGTH, WIDTH, YAW, EgoState, S, Y

LAYERS = {
    "sets": style.SET,
    "boxes": style.BOX,
    "reference": style.REFERENCE,
    "trail": style.EGO,
    "names": style.TRAFFIC,
    "ghost": style.GHOST,
    "stop": style.GATE,
}
"""What the keys 1 to 7 show and hide."""

_METRES_ACROSS = 115.0
_CAPTIONS_AND_VERGES = 110
"""The part of the scene's height that the road leaves free, px."""
_RING = 0.6
"""How much larger than a culprit its mark is, m."""
_DOT = 0.6
"""m."""
_STOP_BAND = style.mixed(style.GATE, style.ASPHALT, 0.2)
_TRAIL_STEPS = 300
_MOST_SMOOTHED_PIXELS = 700_000
"""A scene up to this size is drawn at twice its size and shrunk, which smooths edges and motion."""


def draw_scene(
    canvas: Canvas,
    area: pygame.Rect,
    timeline: Timeline,
    position: float,
    frame: Frame,
    ghost: Timeline | None,
    zoom: float,
    hidden: set[str],
) -> None:
    """Draw the instant `frame`, at `position` of `timeline`."""
    road, ego, traffic = timeline.road, frame.truth.ego, frame.truth.traffic
    fine = 2 if area.width * area.height <= _MOST_SMOOTHED_PIXELS else 1
    pixels, middle = _framing(road, ego, area, canvas.px(_CAPTIONS_AND_VERGES), zoom)
    surface = pygame.Surface((fine * area.width, fine * area.height), 0, canvas.surface)
    view = Projection(surface, road, ego.s, middle, fine * pixels)
    thin, picture, culprit = canvas.px(fine), frame.picture, frame.decision.culprit

    draw_road(view, road, thin)
    is_sensed = sensed(timeline, frame)
    shade_unseen(view, timeline, frame, is_sensed)
    stop = picture.stop if picture is not None and len(picture.stop) and "stop" not in hidden else None
    if stop is not None:
        band = swept(stop, ego.s)
        view.fill(view.boxes(band[view.sees(band[:, 0], band[:, 2])]), _STOP_BAND)
    if (goal := timeline.goal_box(frame)) is not None and view.sees(goal[0], goal[2]):
        view.stroke(view.boxes(goal[None]), style.GOAL, thin, closed=True)
    if picture is not None:
        _plan(view, picture, ego, hidden, thin)  # under the traffic, which will have moved on by then
    if picture is not None and "boxes" not in hidden:
        outlines = view.boxes(picture.boxes[view.sees(picture.boxes[:, 0], picture.boxes[:, 2])])
        view.fill(outlines, style.mixed(style.BOX, style.ASPHALT, 0.13))
        view.stroke(outlines, style.BOX, thin, closed=True)
    if "trail" not in hidden:
        _trail(view, timeline, position, ego, style.EGO, 2 * thin)
    seen = np.flatnonzero(view.sees(traffic.states[:, S], traffic.states[:, LENGTH]))
    bodies = view.cars(traffic.states[seen][:, [S, Y, YAW, LENGTH, WIDTH]])
    view.fill(bodies[is_sensed[seen]], style.TRAFFIC)
    view.fill(bodies[~is_sensed[seen]], style.UNSEEN)
    leads, resting = leads_at_rest(timeline, frame, is_sensed & (stop is not None))
    for lead, rest in zip(traffic.states[leads], resting, strict=True):
        _lead_stop(view, lead, rest, thin)
    if stop is not None and view.sees(stop[-1, 0], stop[-1, 2]):
        view.stroke(view.boxes(stop[-1:]), style.GATE, 2 * thin, closed=True)  # a truck must not hide it
    for row in (row for row in seen if traffic.names[row] == culprit):
        ring = traffic.states[row, [S, Y, YAW, LENGTH, WIDTH]] + (0, 0, 0, _RING, _RING)
        view.stroke(view.cars(ring), style.ALARM, 3 * thin, closed=True)
    ego_body = view.cars([ego.s, ego.y, ego.yaw, timeline.vehicle.length, timeline.vehicle.width])
    view.fill(ego_body, style.EGO_BODY)
    view.stroke(ego_body, style.EGO, thin, closed=True)
    if "sets" not in hidden and (active := active_set(picture)) is not None:
        view.stroke(view.ellipses(active[None]), style.ACTIVE_SET, 2 * thin, closed=True)
    if ghost is not None and "ghost" not in hidden and position <= ghost.steps - 1:
        other = ghost.at(position).truth.ego
        if "trail" not in hidden:
            _trail(view, ghost, position, other, style.GHOST, thin)
        if view.first < other.s < view.last:
            body = view.cars([other.s, other.y, other.yaw, ghost.vehicle.length, ghost.vehicle.width])
            view.fill(body, style.GHOST, 0.25)
            view.stroke(body, style.GHOST, 2 * thin, closed=True)
    canvas.surface.blit(pygame.transform.smoothscale(surface, area.size) if fine > 1 else surface, area)

    for top in (area.top, area.bottom - canvas.px(30)):  # the captions' ground, which a bend may cross
        canvas.surface.fill(style.VERGE, (area.left, top, area.width, canvas.px(30)))
    labels = SceneLabels(canvas, area, view, fine)
    labels.roadside(road)
    if "names" not in hidden:
        labels.vehicles(traffic, culprit, ego_body)
        if stop is not None and stop[-1, 0] - ego.s > timeline.vehicle.length and view.sees(stop[-1, 0]):
            labels.write("stop", stop[-1, 0], stop[-1, 1], style.GATE, style.CARD)
        for rest in resting:
            labels.write("its stop", rest[S], rest[Y], style.LEAD_STOP, style.CARD)
        if goal is not None and view.sees(goal[0]):
            labels.write("goal", goal[0], goal[1] + 0.7 * goal[3], style.GOAL)
    labels.scale_bar()


def _lead_stop(view: Projection, lead: Array, rest: Array, thin: int) -> None:
    """A vehicle's outline at rest, and a dotted line to it."""
    dots = np.arange(lead[S] + lead[LENGTH] / 2, min(rest[S] - rest[LENGTH] / 2, view.last) - _DOT, 2 * _DOT)
    view.stroke(
        view.points(dots[:, None] + [0, _DOT], np.full((len(dots), 2), lead[Y])), style.LEAD_STOP, thin
    )
    if view.sees(rest[S], rest[LENGTH]):
        view.stroke(view.cars(rest[[S, Y, YAW, LENGTH, WIDTH]]), style.LEAD_STOP, 2 * thin, closed=True)


def _trail(
    view: Projection, timeline: Timeline, position: float, now: EgoState, colour: Colour, width: int
) -> None:
    steps = slice(max(int(position) - _TRAIL_STEPS, 0), int(position) + 1)
    s, y = np.append(timeline.trace["s"][steps], now.s), np.append(timeline.trace["y"][steps], now.y)
    seen = view.sees(s)
    view.stroke(view.points(s[seen], y[seen]), style.mixed(colour, style.ASPHALT, 0.7), width)


def _plan(view: Projection, picture: PlanPicture, ego: EgoState, hidden: set[str], thin: int) -> None:
    if "sets" not in hidden:
        outlines = view.ellipses(picture.sets[view.sees(picture.sets[:, 0], picture.sets[:, 2])])
        view.stroke(outlines, style.SET, thin, closed=True)
    if "reference" not in hidden:
        s, y = picture.path.T
        ahead = view.sees(s) & (s >= ego.s)
        if ahead.any():
            here = max(ego.s, s[0])  # between steps the ego is part of the way along the first piece
            points = view.points(np.r_[here, s[ahead]], np.r_[np.interp(here, s, y), y[ahead]])
            view.stroke(points, style.REFERENCE, thin)
    if "sets" not in hidden and (active := active_set(picture)) is not None:
        # A set is a product of two ellipsoids, so its whole shadow on the road is this rectangle.
        faint = style.mixed(style.ACTIVE_SET, style.ASPHALT, 0.4)
        view.stroke(view.boxes(active[None]), faint, thin, closed=True)
        view.fill(view.ellipses(active[None]), style.ACTIVE_SET, 0.18)


def _framing(road: Road, ego: EgoState, area: pygame.Rect, captions: int, zoom: float) -> tuple[float, float]:
    """The pixels to the metre, and the `y` in the middle of the picture."""
    lines = road.lane_table.lines
    fit = min(area.width / _METRES_ACROSS, (area.height - captions) / (lines[:, -1] - lines[:, 0]).max())
    pixels = zoom * max(float(fit), 1.0)
    # A mean over a long stretch, so that the picture glides where a lane begins or ends.
    middle = float(lines_at(road, ego.s + np.linspace(-100, 100, 401))[[0, -1]].mean())
    # The middle of the road stays put for as long as the ego is well inside the picture.
    slack = max(area.height / 2 / pixels * 0.8 - 1.5, 0.0)
    return pixels, min(max(middle, ego.y - slack), ego.y + slack)
