"""The room that CARLA's actors and a town's parked vehicles take up."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from carla_agent.arrays import Array
from carla_agent.carla.readings import BoundingBox, Shape
from carla_agent.carla.world.frames import Body, Box, Pose, box_of

_NO_SIZE = 0.05
"""Some blueprints report a box that is shorter or narrower than this, m."""
_LEAST_VEHICLE, _LEAST_THING = (2.0, 0.8), (0.5, 0.5)
"""The length and width that then count: a bicycle's with its rider, and a walker's, m."""
_USUAL_HEIGHT = 1.5
_DEBRIS, _ON_THE_GROUND = 0.2, 0.5
"""A prop that is thinner than the first, and lies lower than the second, is driven over, m."""
_HEADROOM, _UNDER_THE_ROAD = 4.0, -1.0
"""What is all above the first, or all below the second, is on another level, m."""
_CAR_LENGTHS, _CAR_WIDTHS = (3.3, 6.5), (1.4, 2.4)
_ROUNDING = 0.005
"""Of an extent that was turned and turned back, m."""


class Footprint(NamedTuple):
    """An actor's box, and how far above its mesh origin that begins and ends, m."""

    box: Box
    bottom: float = 0.0
    top: float = _USUAL_HEIGHT
    is_debris: bool = False

    def is_in_the_way(self, rise: float) -> bool:
        """Whether a car would hit it, if its mesh origin is so far above the road."""
        lowest = _ON_THE_GROUND if self.is_debris else _UNDER_THE_ROAD
        return (
            rise + self.bottom < _HEADROOM and rise + (self.bottom if self.is_debris else self.top) > lowest
        )


class ParkedVehicle(NamedTuple):
    """One that is part of the town's scenery, and no actor."""

    body: Body
    footprint: Footprint


def with_least_size(box: Box, is_vehicle: bool = True) -> Box:
    """The box, with a plausible figure for any that is missing or no number."""
    least = _LEAST_VEHICLE if is_vehicle else _LEAST_THING
    sizes = (
        size if _NO_SIZE <= size < math.inf else other for size, other in zip(box[:2], least, strict=True)
    )
    return Box(*sizes, *(shift if math.isfinite(shift) else 0.0 for shift in box[2:]))


def footprint_of(shape: Shape) -> Footprint:
    """An actor's."""
    is_prop = shape.type_id.startswith("static.prop.")
    given = shape.box._replace(extent=_turned_back(shape.box)) if is_prop else shape.box
    box = with_least_size(box_of(given), shape.type_id.startswith("vehicle."))
    middle, half_height = given.location[2], given.extent[2]
    is_debris = is_prop and 2 * half_height < _DEBRIS and 2 * max(given.extent) > _NO_SIZE
    if not math.isfinite(middle + half_height) or (2 * half_height < _NO_SIZE and not is_debris):
        return Footprint(box)
    return Footprint(box, middle - half_height, middle + half_height, is_debris)


def parked_vehicles(boxes: Iterable[BoundingBox]) -> list[ParkedVehicle]:
    """From the boxes of a town's scenery."""
    parked = []
    for (x, y, z), (half_length, half_width, half_height), (_, yaw, _) in boxes:
        pose = Pose(x, -y, z - half_height, -math.radians(yaw))
        if math.isfinite(sum(pose)):
            box = with_least_size(Box(2 * half_length, 2 * half_width, 0.0, 0.0))
            parked.append(ParkedVehicle(Body(pose, 0.0, 0.0, 0.0, 0.0), Footprint(box, 0.0, 2 * half_height)))
    return parked


def _turned_back(box: BoundingBox) -> tuple[float, float, float]:
    """A prop's half size along its own axes.

    CARLA gives the prop's rotation in the world, and its half size turned by that rotation, without signs.
    Where several sizes fit, all of them count, unless one is a parked car's.
    """
    if not math.isfinite(sum(box.extent) + sum(box.rotation)):
        return box.extent
    signs = np.array([(1, 1, 1), (1, 1, -1), (1, -1, 1), (1, -1, -1)])
    sizes = (signs * box.extent) @ _axes(*np.radians(box.rotation)).T
    fits = (sizes > -_ROUNDING).all(axis=1) | (sizes < _ROUNDING).all(axis=1)
    sizes = np.abs(sizes[fits] if fits.any() else sizes)
    cars = [size for size in sizes if _is_car(*2 * size[:2])]
    length, width, _ = np.max(cars or sizes, axis=0).tolist()
    return length, width, float(sizes[:, 2].min())  # Only a flat thing leaves its height in doubt.


def _is_car(length: float, width: float) -> bool:
    return _CAR_LENGTHS[0] < length < _CAR_LENGTHS[1] and _CAR_WIDTHS[0] < width < _CAR_WIDTHS[1]


def _axes(pitch: float, yaw: float, roll: float) -> Array:
    """A body's forward, right and up in CARLA's world, as rows."""
    forward = np.array([math.cos(pitch) * math.cos(yaw), math.cos(pitch) * math.sin(yaw), math.sin(pitch)])
    right = np.array([-math.sin(yaw), math.cos(yaw), 0.0])
    up, cosine, sine = np.cross(forward, right), math.cos(roll), math.sin(roll)
    return np.array([forward, cosine * right - sine * up, cosine * up + sine * right])
