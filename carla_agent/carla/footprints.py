"""The ground that CARLA's actors and a town's parked vehicles cover."""

import math
from typing import Any, NamedTuple

from carla_agent.carla.client import optional, wheel
from carla_agent.carla.frames import Body, Box, Pose, read_body

OBSTACLES = ("vehicle.", "walker.", "static.prop.")
"""The actors that can be in the way, by the beginning of their type."""

_NO_SIZE = 0.05
"""Some blueprints report a box that is shorter or narrower than this, m."""
_LEAST_VEHICLE, _LEAST_THING = (2.0, 0.8), (0.5, 0.5)
"""The length and width that then count: a bicycle's with its rider, and a walker's, m."""
_PARKED_LABELS = ("Car", "Truck", "Bus", "Motorcycle", "Bicycle", "Train", "Vehicles")
"""Before 0.9.14 CARLA has only the last."""
_ACTOR_REACH = 2.5
"""A box of the level that is this near to an actor is that actor's, m."""


class Footprint(NamedTuple):
    """An actor's box, which a prop may carry turned against its own axis."""

    box: Box
    yaw: float = 0.0

    def body(self, state: Any) -> Body:
        """The box's own pose, from a `carla.ActorSnapshot`."""
        body = read_body(state, self.box)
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


def read_footprint(actor: Any) -> Footprint:
    """Costs a call to the server, so keep the answer."""
    given = actor.bounding_box
    box = Box(2 * given.extent.x, 2 * given.extent.y, given.location.x, -given.location.y)
    yaw = -math.radians(given.rotation.yaw)
    return Footprint(
        with_least_size(box, actor.type_id.startswith("vehicle.")), yaw if math.isfinite(yaw) else 0.0
    )


def parked_vehicles(world: Any) -> list[ParkedVehicle]:
    """All of a town; none where the server does not tell."""
    parked = []
    for given in _scenery_boxes(world):
        centre, extent = given.location, given.extent
        pose = Pose(centre.x, -centre.y, centre.z - extent.z, -math.radians(given.rotation.yaw))
        if math.isfinite(sum(pose)):
            box = with_least_size(Box(2 * extent.x, 2 * extent.y, 0.0, 0.0))
            parked.append(ParkedVehicle(Body(pose, 0.0, 0.0, 0.0, 0.0), box))
    return parked


def _scenery_boxes(world: Any) -> list[Any]:
    known = wheel().CityObjectLabel
    labels = [getattr(known, name) for name in _PARKED_LABELS if hasattr(known, name)]
    with optional():
        return [thing.bounding_box for label in labels for thing in world.get_environment_objects(label)]
    with optional():
        # This list also holds the vehicles that are actors, which move on.
        boxes = [box for label in labels for box in world.get_level_bbs(label)]
        actors = [state.get_transform().location for state in world.get_snapshot()]
        return [box for box in boxes if all(box.location.distance(at) > _ACTOR_REACH for at in actors)]
    return []
