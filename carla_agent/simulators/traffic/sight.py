"""Which driver can see whom. Every vehicle blocks a line of sight."""

import numpy as np

from carla_agent.arrays import Array, kernel, light_kernel
from carla_agent.road.frame import CurvatureTable
from carla_agent.world.sight import CORNERS, Box, box_at, corner, hides_point
from carla_agent.world.state import LENGTH, WIDTH, YAW, S, Y

SIGHT = 400.0
"""Nobody notices what is farther away, m."""


@kernel
def look_around(cars: Array, eyes: np.ndarray, road: CurvatureTable, seen: np.ndarray) -> None:
    """Set `seen[i, j]` where the centre or a corner of vehicle j can be seen from the centre of `eyes[i]`."""
    boxes, s = np.empty((len(cars), 6)), cars[-1, S]
    for row, car in enumerate(cars):
        for column, value in enumerate(
            box_at(road, s, 0.0, car[S], car[Y], car[YAW], (car[LENGTH], car[WIDTH]))
        ):
            boxes[row, column] = value
    for index, eye in enumerate(eyes):
        for row in range(len(cars)):
            near = abs(cars[row, S] - cars[eye, S]) <= SIGHT
            seen[index, row] = row == eye or (near and _sees(boxes, eye, row))


@light_kernel
def _sees(boxes: Array, eye: int, car: int) -> bool:
    box = _from(boxes, eye, car)
    for end, side in ((0.0, 0.0), *CORNERS):
        x, y = corner(box, end, side)
        for other in range(len(boxes)):
            if other != eye and other != car and hides_point(_from(boxes, eye, other), x, y):
                break
        else:
            return True
    return False


@light_kernel
def _from(boxes: Array, eye: int, car: int) -> Box:
    box = boxes[car]
    return Box(box[0] - boxes[eye, 0], box[1] - boxes[eye, 1], box[2], box[3], box[4], box[5])
