"""Between CARLA's frame (y to the right, degrees, mesh origins) and ours (y to the left, radians, boxes)."""

import math
from typing import NamedTuple

from carla_agent.carla.readings import ActorState, BoundingBox


class Box(NamedTuple):
    """A vehicle's bounding box, m."""

    length: float
    width: float
    ahead: float
    """Of its centre, from the mesh origin."""
    left: float


class Pose(NamedTuple):
    """The centre of a box in the right-handed world, with the height of the mesh origin."""

    x: float
    y: float
    z: float
    heading: float
    """Anticlockwise from +x."""
    pitch: float = 0.0
    """Positive with the nose up."""
    roll: float = 0.0
    """With CARLA's sign; only ever handed back to it."""


class Body(NamedTuple):
    """An actor at one instant. The velocity is that of its centre of mass, in the right-handed world."""

    pose: Pose
    vx: float
    vy: float
    vz: float
    yaw_rate: float

    @property
    def speed(self) -> float:
        """Along the car's own axis."""
        level = self.vx * math.cos(self.pose.heading) + self.vy * math.sin(self.pose.heading)
        return level * math.cos(self.pose.pitch) + self.vz * math.sin(self.pose.pitch)

    @property
    def lateral_speed(self) -> float:
        """To the car's left."""
        return self.vy * math.cos(self.pose.heading) - self.vx * math.sin(self.pose.heading)


def box_of(given: BoundingBox) -> Box:
    """An actor's."""
    return Box(2 * given.extent[0], 2 * given.extent[1], given.location[0], -given.location[1])


def body_of(state: ActorState, box: Box) -> Body:
    """An actor with that box."""
    heading = -math.radians(state.yaw)
    dx, dy = rotated(box.ahead, box.left, heading)
    pose = Pose(
        state.x + dx, -state.y + dy, state.z, heading, math.radians(state.pitch), math.radians(state.roll)
    )
    return Body(pose, state.vx, -state.vy, state.vz, -math.radians(state.yaw_rate))


def rotated(ahead: float, left: float, heading: float) -> tuple[float, float]:
    """A body's own offset along the world's x and y."""
    cosine, sine = math.cos(heading), math.sin(heading)
    return ahead * cosine - left * sine, ahead * sine + left * cosine
