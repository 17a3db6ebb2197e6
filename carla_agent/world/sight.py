"""What can be seen from a place on the road. A line of sight is straight in the world, also in a bend.

A vehicle is hidden if it lies wholly in the shadow of one other. Shadows are convex, so that is the case if
the lines to its four corners all pass through that other.
"""

import math
from typing import NamedTuple

import numpy as np

from carla_agent.arrays import Array, kernel, light_kernel
from carla_agent.road.frame import CurvatureTable, mean_curvature
from carla_agent.world.state import LENGTH, WIDTH, YAW, S, Y

ARC = 10.0
"""Where its curvature varies, the road is taken as arcs of at most this length, m."""

CORNERS = ((-1.0, 1.0), (-1.0, -1.0), (1.0, 1.0), (1.0, -1.0))


class Box(NamedTuple):
    """A rectangle in the eye's plane. The eye is at the origin, and x points along the road there."""

    x: float
    y: float
    cosine: float
    sine: float
    half_length: float
    half_width: float


@light_kernel
def place(road: CurvatureTable, eye_s: float, eye_y: float, s: float, y: float) -> tuple[float, float, float]:
    """The road position (s, y) in the eye's plane, and the road's heading there."""
    arcs = 1 + int(abs(s - eye_s) / ARC) if len(road.values) > 1 and abs(s - eye_s) < 1e4 else 1
    length, x, left, heading = (s - eye_s) / arcs, 0.0, -eye_y, 0.0
    for arc in range(arcs):
        turn = length * mean_curvature(road, eye_s + arc * length, eye_s + (arc + 1) * length)
        chord = length * (2 * math.sin(turn / 2) / turn if turn else 1.0)
        x, left = x + chord * math.cos(heading + turn / 2), left + chord * math.sin(heading + turn / 2)
        heading += turn
    return x - y * math.sin(heading), left + y * math.cos(heading), heading


@light_kernel
def box_at(
    road: CurvatureTable,
    eye_s: float,
    eye_y: float,
    s: float,
    y: float,
    yaw: float,
    size: tuple[float, float],
) -> Box:
    """A vehicle of this length and width."""
    x, left, heading = place(road, eye_s, eye_y, s, y)
    return Box(x, left, math.cos(heading + yaw), math.sin(heading + yaw), size[0] / 2, size[1] / 2)


@light_kernel
def corner(box: Box, end: float, side: float) -> tuple[float, float]:
    """One of `CORNERS`."""
    along, across = end * box.half_length, side * box.half_width
    return box.x + along * box.cosine - across * box.sine, box.y + along * box.sine + across * box.cosine


@light_kernel
def hides_point(cover: Box, x: float, y: float) -> bool:
    """Whether the line from the eye to a point passes through `cover`."""
    half_x, half_y = x / 2, y / 2
    to_x, to_y = cover.x - half_x, cover.y - half_y
    # Apart if one of the box's two axes, or the line's normal, separates them.
    along = abs(half_x * cover.cosine + half_y * cover.sine)
    across = abs(half_y * cover.cosine - half_x * cover.sine)
    return (
        abs(to_x * cover.cosine + to_y * cover.sine) <= cover.half_length + along
        and abs(to_y * cover.cosine - to_x * cover.sine) <= cover.half_width + across
        and abs(to_x * half_y - to_y * half_x) <= cover.half_length * across + cover.half_width * along
    )


@light_kernel
def hides(cover: Box, box: Box) -> bool:
    """Whether `box` lies wholly in the shadow of `cover`."""
    for end, side in CORNERS:
        x, y = corner(box, end, side)
        if not hides_point(cover, x, y):
            return False
    return True


@kernel
def visible(
    cars: Array, road: CurvatureTable, s: float, y: float, reach: float, occlusion: bool
) -> np.ndarray:
    """Which vehicles are within `reach` of (s, y) along the road and, with `occlusion`, are not hidden."""
    seen = np.empty(len(cars), np.bool_)
    for row in range(len(cars)):
        seen[row] = abs(cars[row, S] - s) - cars[row, LENGTH] / 2 <= reach
    if occlusion:
        rows = [row for row in range(len(cars)) if seen[row]]
        boxes = [
            box_at(
                road, s, y, cars[row, S], cars[row, Y], cars[row, YAW], (cars[row, LENGTH], cars[row, WIDTH])
            )
            for row in rows
        ]
        for index, box in enumerate(boxes):
            for other, cover in enumerate(boxes):
                # What is already hidden hides nothing more, so of two in one place one is seen.
                if other != index and seen[rows[other]] and hides(cover, box):
                    seen[rows[index]] = False
    return seen
