"""Where an actor of ours is, and the commands that put it elsewhere."""

import math
from typing import Any

from carla_agent.carla.front.reader import read_shape, read_state
from carla_agent.carla.server.client import wheel
from carla_agent.carla.world.frames import Body, Box, Pose, body_of, box_of, rotated
from carla_agent.road.road import Road

_PROBE_HEIGHTS = (0.0, 6.0, 12.0, 24.0, 48.0)
"""Above the nearest lane, m. The map answers with the lane nearest in space, so bridges need several."""


def read_box(actor: Any) -> Box:
    """Costs a call to the server, so keep the answer."""
    return box_of(read_shape(actor).box)


def read_body(state: Any, box: Box) -> Body:
    """From a `carla.ActorSnapshot`."""
    return body_of(read_state(state), box)


def to_transform(pose: Pose, box: Box | None = None) -> Any:
    """The `carla.Transform` that puts the centre of `box`, or else the origin itself, at `pose`."""
    carla = wheel()
    dx, dy = rotated(box.ahead, box.left, pose.heading) if box else (0.0, 0.0)
    yaw = -math.degrees(math.remainder(pose.heading, math.tau))
    return carla.Transform(
        carla.Location(float(pose.x - dx), -float(pose.y - dy), float(pose.z)),
        carla.Rotation(math.degrees(pose.pitch), yaw, math.degrees(pose.roll)),
    )


def moved(body: Body, x: float, y: float, heading: float, vx: float, vy: float) -> Body:
    """`body` a little way off and at another velocity, on the same slope, so its suspension stays settled."""
    pose = body.pose
    rise_x, rise_y = rotated(math.tan(pose.pitch), 0.0, pose.heading)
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


def road_height(carla_map: Any, road: Road, s: float) -> float | None:
    """None where the map has no lane."""
    middle = road.lane_centre(road.lane_at(sum(road.edges(s)) / 2, s), s)
    surface = on_surface(carla_map, *map(float, road.centre_line.to_world(s, middle)))
    return surface.z if surface else None
