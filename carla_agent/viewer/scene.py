"""The bird's-eye view: road, cars, safety boxes, corridor, reference and trail."""

import math

import numpy as np
import pygame

from carla_agent.evaluation.report.chart_axes import round_step
from carla_agent.road.road import Road
from carla_agent.viewer import style
from carla_agent.viewer.canvas import Canvas, signed
from carla_agent.viewer.projection import Projection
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
}
"""What the keys 1 to 6 show and hide."""

_METRES_ACROSS = 115.0
_DASH, _DASH_PERIOD = 4.0, 12.0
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
    fit = min(area.width / _METRES_ACROSS, (area.height - canvas.px(70)) / (2 * road.half_width))
    pixels = zoom * max(fit, 1.0)
    # The middle of the road stays put for as long as the ego is well inside the picture.
    slack = max(area.height / 2 / pixels * 0.8 - 1.5, 0.0)
    surface = pygame.Surface((fine * area.width, fine * area.height), 0, canvas.surface)
    view = Projection(surface, road, ego.s, ego.y - min(max(ego.y, -slack), slack), fine * pixels)
    thin = canvas.px(fine)

    _asphalt(view, road)
    _markings(view, road, thin)
    picture = frame.picture
    if picture is not None:
        _plan(view, picture, ego, hidden, thin)  # under the traffic, which will have moved on by then
    if picture is not None and "boxes" not in hidden:
        outlines = view.boxes(picture.boxes[view.sees(picture.boxes[:, 0], picture.boxes[:, 2])])
        view.fill(outlines, style.mixed(style.BOX, style.ASPHALT, 0.13))
        view.stroke(outlines, style.BOX, thin, closed=True)
    if "trail" not in hidden:
        _trail(view, timeline, position, ego, style.EGO, 2 * thin)
    seen = np.flatnonzero(view.sees(traffic.states[:, S], traffic.states[:, LENGTH]))
    view.fill(view.cars(traffic.states[seen][:, [S, Y, YAW, LENGTH, WIDTH]]), style.TRAFFIC)
    body = view.cars([ego.s, ego.y, ego.yaw, timeline.vehicle.length, timeline.vehicle.width])
    view.fill(body, style.EGO_BODY)
    view.stroke(body, style.EGO, thin, closed=True)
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
    inner = area.inflate(-canvas.px(8), -canvas.px(60))
    if "names" not in hidden:
        for row, point in zip(seen, view.points(*traffic.states[seen][:, [S, Y]].T) / fine, strict=True):
            room = traffic.states[row, [LENGTH, WIDTH]] * pixels
            name = traffic.names[row]
            if canvas.width_of(name, 11) < room[0] - 2 and canvas.px(12) < room[1]:
                _label_within(canvas, area, inner, name, point, style.BACKGROUND)
    spacing = round_step(canvas.px(200) / pixels)
    marks = spacing * np.arange(math.ceil(view.first / spacing), view.last / spacing)
    points = view.points(marks, -road.half_width - canvas.px(16) / pixels) / fine
    for s, point in zip(marks, points, strict=True):
        _label_within(canvas, area, inner, f"{signed(s, '.0f')} m", point, style.FAINT)
    _scale_bar(canvas, area, pixels)


def _edges(view: Projection, road: Road) -> np.ndarray:
    """(2, 100): the right and the left edge, as far as the road goes."""
    s = np.linspace(min(view.first, road.end), min(view.last, road.end), 100)
    return view.points(s, [[-road.half_width], [road.half_width]])


def _asphalt(view: Projection, road: Road) -> None:
    view.surface.fill(style.VERGE)
    right, left = _edges(view, road)
    # In pieces, since a polygon that overlaps itself (a whole loop, zoomed out) would get holes.
    pieces = np.arange(0, 99, 11)[:, None] + np.arange(12)
    view.fill(np.hstack([right[pieces], left[pieces[:, ::-1]]]), style.ASPHALT)


def _markings(view: Projection, road: Road, thin: int) -> None:
    edges, last = _edges(view, road), min(view.last, road.end)
    view.stroke(edges, style.MARKING, 2 * thin)
    starts = _DASH_PERIOD * np.arange(math.floor(view.first / _DASH_PERIOD), (last - _DASH) / _DASH_PERIOD)
    for lane in range(1, road.lanes):
        dashes = view.points(starts[:, None] + (0, _DASH), lane * road.lane_width - road.half_width)
        view.stroke(dashes, style.MARKING, thin)
    if road.end < view.last:
        view.stroke(edges[:, -1], style.ALARM, 4 * thin)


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


def _label_within(
    canvas: Canvas, area: pygame.Rect, inner: pygame.Rect, text: str, point: complex, colour: Colour
) -> None:
    """Small text at a point of the scene, unless it would be cut off or cover other text."""
    place = pygame.Rect(0, 0, canvas.width_of(text, 11), canvas.px(15))
    if abs(point) < 1e5:
        place.center = (round(area.x + point.real), round(area.y + point.imag))
        if inner.contains(place) and place.collidelist([label.area for label in canvas.labels]) < 0:
            canvas.text(text, *place.center, colour, 11, align="center")


def _scale_bar(canvas: Canvas, area: pygame.Rect, pixels: float) -> None:
    metres = round_step(canvas.px(50) / pixels)
    right, y = area.right - canvas.px(14), area.top + canvas.px(16)
    left, rise = right - metres * pixels, canvas.px(4)
    pygame.draw.lines(
        canvas.surface, style.FAINT, False, [(left, y - rise), (left, y), (right, y), (right, y - rise)]
    )
    canvas.text(f"{metres:g} m", left - canvas.px(8), y, style.FAINT, 12, align="midright")
