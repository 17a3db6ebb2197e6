"""The ground that CARLA's actors and a town's parked vehicles cover."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from carla_agent.carla.readings import ActorState, BoundingBox, Shape
from carla_agent.carla.world.frames import Body, Box, Pose, body_of, box_of

_NO_SIZE = 0.05
"""Some blueprints report a box that is shorter or narrower than this, m."""
_LEAST_VEHICLE, _LEAST_THING = (2.0, 0.8), (0.5, 0.5)
"""The length and width that then count: a bicycle's with its rider, and a walker's, m."""


class Footprint(NamedTuple):
    """An actor's box, which a prop may carry turned against its own axis."""

    box: Box
    yaw: float = 0.0

    def body(self, state: ActorState) -> Body:
        """The box's own pose."""
        body = body_of(state, self.box)
        if not self.yaw:
            return body
        return body._replace(pose=body.pose._replace(heading=body.pose.heading + self.yaw))


class ParkedVehicle(NamedTuple):
    """One that is part of the town's scenery, and no actor."""

    body: Body
    box: Box


def with_least_size(box: Box, is_vehicle: bool = True) -> Box:
    """The box, with a plausible figure for any that is missing or no number."""
    least = _LEAST_VEHICLE if is_vehicle else _LEAST_THING
    sizes = (
        size if _NO_SIZE <= size < math.inf else other for size, other in zip(box[:2], least, strict=True)
    )
    return Box(*sizes, *(shift if math.isfinite(shift) else 0.0 for shift in box[2:]))


def footprint_of(shape: Shape) -> Footprint:
    """An actor's."""
    box, yaw = box_of(shape.box), -math.radians(shape.box.rotation[1])
    return Footprint(
        with_least_size(box, shape.type_id.startswith("vehicle.")), yaw if math.isfinite(yaw) else 0.0
    )


def parked_vehicles(boxes: Iterable[BoundingBox]) -> list[ParkedVehicle]:
    """From the boxes of a town's scenery."""
    parked = []
    for (x, y, z), (half_length, half_width, half_height), (_, yaw, _) in boxes:
        pose = Pose(x, -y, z - half_height, -math.radians(yaw))
        if math.isfinite(sum(pose)):
            box = with_least_size(Box(2 * half_length, 2 * half_width, 0.0, 0.0))
            parked.append(ParkedVehicle(Body(pose, 0.0, 0.0, 0.0, 0.0), box))
    return parked
