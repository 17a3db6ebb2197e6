"""Who can see whom. A line of sight is straight in the world, and every vehicle blocks it."""

import math

import numpy as np

from carla_agent.arrays import Array, kernel, light_kernel
from carla_agent.road.frame import CurvatureTable, mean_curvature
from carla_agent.world.state import LENGTH, WIDTH, YAW, S, Y

SIGHT = 400.0
"""Nobody notices what is farther away, m."""

_X, _Y, _COSINE, _SINE, _HALF_LENGTH, _HALF_WIDTH = range(6)
_CORNERS = ((-1.0, 1.0), (-1.0, -1.0), (1.0, 1.0), (1.0, -1.0))


@kernel
def look_around(cars: Array, eyes: np.ndarray, road: CurvatureTable, seen: np.ndarray) -> None:
    """Set `seen[i, j]` where the centre or a corner of vehicle j can be seen from the centre of `eyes[i]`."""
    boxes = _in_the_world(cars, road)
    for index, eye in enumerate(eyes):
        for car in range(len(cars)):
            near = abs(cars[car, S] - cars[eye, S]) <= SIGHT
            seen[index, car] = car == eye or (near and _sees(boxes, eye, car))


@kernel
def _in_the_world(cars: Array, road: CurvatureTable) -> Array:
    """The boxes in one plane. From each vehicle to the next along it, the road is taken as an arc."""
    boxes, order = np.empty((len(cars), 6)), np.argsort(cars[:, S])
    s, x, y, heading = cars[order[0], S], 0.0, 0.0, 0.0
    for car in order:
        turn = mean_curvature(road, s, cars[car, S]) * (cars[car, S] - s)
        chord = (cars[car, S] - s) * (2 * math.sin(turn / 2) / turn if turn else 1.0)
        x, y = x + chord * math.cos(heading + turn / 2), y + chord * math.sin(heading + turn / 2)
        s, heading, box = cars[car, S], heading + turn, boxes[car]
        box[_X], box[_Y] = x - cars[car, Y] * math.sin(heading), y + cars[car, Y] * math.cos(heading)
        box[_COSINE], box[_SINE] = math.cos(heading + cars[car, YAW]), math.sin(heading + cars[car, YAW])
        box[_HALF_LENGTH], box[_HALF_WIDTH] = cars[car, LENGTH] / 2, cars[car, WIDTH] / 2
    return boxes


@light_kernel
def _sees(boxes: Array, eye: int, car: int) -> bool:
    box = boxes[car]
    if _is_clear(boxes, eye, car, box[_X], box[_Y]):
        return True
    for end, side in _CORNERS:
        along, across = end * box[_HALF_LENGTH], side * box[_HALF_WIDTH]
        x = box[_X] + along * box[_COSINE] - across * box[_SINE]
        y = box[_Y] + along * box[_SINE] + across * box[_COSINE]
        if _is_clear(boxes, eye, car, x, y):
            return True
    return False


@light_kernel
def _is_clear(boxes: Array, eye: int, car: int, x: float, y: float) -> bool:
    """Whether the line from `eye` to the point (x, y) of `car` passes through no third box."""
    middle_x, middle_y = (boxes[eye, _X] + x) / 2, (boxes[eye, _Y] + y) / 2
    half_x, half_y = x - middle_x, y - middle_y
    for other in range(len(boxes)):
        box = boxes[other]
        to_x, to_y = box[_X] - middle_x, box[_Y] - middle_y
        # Apart if one of the box's two axes, or the line's normal, separates them.
        along = abs(half_x * box[_COSINE] + half_y * box[_SINE])
        across = abs(half_y * box[_COSINE] - half_x * box[_SINE])
        if not (
            other in (eye, car)
            or abs(to_x * box[_COSINE] + to_y * box[_SINE]) > box[_HALF_LENGTH] + along
            or abs(to_y * box[_COSINE] - to_x * box[_SINE]) > box[_HALF_WIDTH] + across
            or abs(to_x * half_y - to_y * half_x) > box[_HALF_LENGTH] * across + box[_HALF_WIDTH] * along
        ):
            return False
    return True
