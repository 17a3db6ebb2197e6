"""Between CARLA's frame (y to the right, degrees, mesh origins) and ours (y to the left, radians, boxes)."""

import math
from typing import Any, NamedTuple

from carla_agent.carla.client import wheel

_PROBE_HEIGHTS = (0.0, 6.0, 12.0, 24.0, 48.0)
"""Above the nearest lane, m. The map answers with the lane nearest in space, so bridges need several."""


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


def read_box(actor: Any) -> Box:
    """Costs a call to the server, so keep the answer."""
    box = actor.bounding_box
    return Box(2 * box.extent.x, 2 * box.extent.y, box.location.x, -box.location.y)


def read_body(state: Any, box: Box) -> Body:
    """From a `carla.ActorSnapshot`."""
    transform, velocity = state.get_transform(), state.get_velocity()
    origin, rotation = transform.location, transform.rotation
    heading = -math.radians(rotation.yaw)
    dx, dy = _rotated(box.ahead, box.left, heading)
    pitch, roll = math.radians(rotation.pitch), math.radians(rotation.roll)
    pose = Pose(origin.x + dx, -origin.y + dy, origin.z, heading, pitch, roll)
    return Body(pose, velocity.x, -velocity.y, velocity.z, -math.radians(state.get_angular_velocity().z))


def to_transform(pose: Pose, box: Box | None = None) -> Any:
    """The `carla.Transform` that puts the centre of `box`, or else the origin itself, at `pose`."""
    carla = wheel()
    dx, dy = _rotated(box.ahead, box.left, pose.heading) if box else (0.0, 0.0)
    yaw = -math.degrees(math.remainder(pose.heading, math.tau))
    return carla.Transform(
        carla.Location(float(pose.x - dx), -float(pose.y - dy), float(pose.z)),
        carla.Rotation(math.degrees(pose.pitch), yaw, math.degrees(pose.roll)),
    )


def moved(body: Body, x: float, y: float, heading: float, vx: float, vy: float) -> Body:
    """`body` a little way off and at another velocity, on the same slope, so its suspension stays settled."""
    pose = body.pose
    rise_x, rise_y = _rotated(math.tan(pose.pitch), 0.0, pose.heading)
    z = pose.z + rise_x * (x - pose.x) + rise_y * (y - pose.y)
    vz = body.vz + rise_x * (vx - body.vx) + rise_y * (vy - body.vy)
    return Body(Pose(x, y, z, heading, pose.pitch, pose.roll), vx, vy, vz, body.yaw_rate)


def placement(actor_id: int, box: Box, body: Body) -> list[Any]:
    """The batch commands that give a car the pose and the velocity of `body`."""
    carla = wheel()
    velocity = carla.Vector3D(float(body.vx), -float(body.vy), float(body.vz))
    return [
        carla.command.ApplyTransform(actor_id, to_transform(body.pose, box)),
        carla.command.ApplyTargetVelocity(actor_id, velocity),
    ]


def on_surface(carla_map: Any, x: float, y: float, heading: float) -> Pose | None:
    """The pose on the lane that runs along `heading` at a point, or None where there is no such lane."""
    carla = wheel()
    x, y = float(x), float(y)
    nearest = carla_map.get_waypoint(carla.Location(x, -y, 0.0))
    base = nearest.transform.location.z if nearest else 0.0
    best, least = None, math.inf
    for height in _PROBE_HEIGHTS:
        waypoint = carla_map.get_waypoint(carla.Location(x, -y, base + height))
        if waypoint is None:
            continue
        at, ahead = waypoint.transform.location, waypoint.transform.get_forward_vector()
        distance = math.hypot(at.x - x, at.y + y)
        alignment = ahead.x * math.cos(heading) - ahead.y * math.sin(heading)
        # The map snaps to a lane from any distance.
        if distance < waypoint.lane_width and (misfit := distance + 10 * (1 - alignment)) < least:
            best, least = Pose(x, y, at.z, float(heading), math.asin(ahead.z) * alignment), misfit
    return best


def _rotated(ahead: float, left: float, heading: float) -> tuple[float, float]:
    cosine, sine = math.cos(heading), math.sin(heading)
    return ahead * cosine - left * sine, ahead * sine + left * cosine
