"""What the ego has to allow for: what its sensor cannot see, and where the lead would come to rest."""

import numpy as np
import pygame

from carla_agent.arrays import Array
from carla_agent.viewer import style
from carla_agent.viewer.projection import Projection
from carla_agent.viewer.timeline import Frame, Timeline
from carla_agent.world.sight import visible
from carla_agent.world.state import LENGTH, SPEED, WIDTH, YAW, S, Y

_SHADE = 150
"""Of 255."""
_SHADOW_POINTS = 5


def sensed(timeline: Timeline, frame: Frame) -> np.ndarray:
    """Which of the vehicles the sensor sees."""
    ego, states, sensor = frame.truth.ego, frame.truth.traffic.states, timeline.scenario.sensor
    if timeline.is_blind(frame.truth.t):
        return np.zeros(len(states), bool)
    cars, road = np.array(states, float), timeline.road.centre_line.curvature
    return visible(cars, road, float(ego.s), float(ego.y), float(sensor.range), sensor.occlusion)


def shade_unseen(view: Projection, timeline: Timeline, frame: Frame, seen: np.ndarray) -> None:
    """Darken what lies beyond the sensor's range, and in the shadows of the vehicles that it has `seen`."""
    ego, states, sensor = frame.truth.ego, frame.truth.traffic.states, timeline.scenario.sensor
    reach, wide = 0.0 if timeline.is_blind(frame.truth.t) else sensor.range, timeline.road.half_width + 1
    outlines = []
    for first, last in ((view.first, ego.s - reach), (ego.s + reach, view.last)):
        if first < last:
            s = np.linspace(first, last, 40)
            outlines.append(np.r_[view.points(s, -wide), view.points(s[::-1], wide)])
    if sensor.occlusion:
        eye, far = complex(view.points(ego.s, ego.y)), 2 * abs(complex(*view.surface.get_size()))
        covers = states[seen & view.sees(states[:, S], states[:, LENGTH])]
        for rays in view.cars(covers[:, [S, Y, YAW, LENGTH, WIDTH]]) - eye:
            angles = np.angle(rays * np.conj(rays.mean()))
            first_ray, last_ray = rays[angles.argmin()], rays[angles.argmax()]
            fan = np.angle(first_ray) + np.linspace(0, np.ptp(angles), _SHADOW_POINTS)
            outlines.append(eye + np.r_[first_ray, far * np.exp(1j * fan), last_ray])
    if outlines:
        # On a sheet of their own, so that two shadows are no darker than one.
        ground, view.surface = view.surface, pygame.Surface(view.surface.get_size(), 0, view.surface)
        for outline in outlines:
            view.fill(outline, style.BACKGROUND)
        view.surface.set_colorkey((0, 0, 0))
        view.surface.set_alpha(_SHADE)
        ground.blit(view.surface, (0, 0))
        view.surface = ground


def leads_at_rest(timeline: Timeline, frame: Frame, seen: np.ndarray) -> tuple[np.ndarray, Array]:
    """The rows of the lead and of a culprit ahead, and their states after braking as hard as they can."""
    ego, traffic, picture = frame.truth.ego, frame.truth.traffic, frame.picture
    if picture is None or not len(picture.stop):
        return np.empty(0, int), traffic.states[:0]
    states, (_, y, _, half_width) = traffic.states, picture.stop.T
    right, left = (y - half_width).min(), (y + half_width).max()
    ahead = seen & (states[:, S] > ego.s)
    in_the_way = (
        ahead & (states[:, Y] + states[:, WIDTH] / 2 > right) & (states[:, Y] - states[:, WIDTH] / 2 < left)
    )
    chosen = ahead & np.array([name == frame.decision.culprit for name in traffic.names], bool)
    if in_the_way.any():
        chosen[np.where(in_the_way, states[:, S], np.inf).argmin()] = True
    rest = np.array(states, float)
    rest[:, S] += np.maximum(states[:, SPEED], 0) ** 2 / (2 * timeline.traffic_braking)
    rows = np.flatnonzero(chosen & (rest[:, S] - states[:, S] > states[:, LENGTH] / 2))
    return rows, rest[rows]
