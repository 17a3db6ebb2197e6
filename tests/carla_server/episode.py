"""One loaded map with its actors, and the messages that a tick sends."""

import itertools
import math
import struct
import time
from dataclasses import dataclass, field

import carla
import msgpack

from tests.carla_server.car import IDLE, Car
from tests.carla_server.catalogue import vehicles
from tests.carla_server.chaos_car import ChaosCar
from tests.carla_server.releases import PROTOCOLS
from tests.carla_server.scenery import box_of

WORLD_STREAM = 1
COLLISION, CAMERA = 0, 13
MAP_CHANGED = 1
ORIGIN = [[0, 0, 0], [0, 0, 0]]
SKY_BGRA = bytes((200, 150, 50, 255))

# Ids go on rising from one episode to the next, as the real ones do.
episode_ids, actor_ids = itertools.count(1), itertools.count(2)


class RefusedError(Exception):
    """A failure that the client is told of."""


@dataclass
class Actor:
    id: int
    description: list
    parent: int = 0
    car: Car | None = None
    transform: list = field(default_factory=lambda: ORIGIN)
    last_velocity: tuple = (0, 0, 0)

    @property
    def kind(self):
        return self.description[1]

    @property
    def box(self):
        if not self.car:
            return box_of(self.kind, self.transform[1])
        size = self.car.model.size
        return [[self.car.model.box_x, 0, size[2] / 2], [length / 2 for length in size], [0, 0, 0]]


class Episode:
    """The world between two map loads. Each sensor streams under its actor id."""

    def __init__(self, name, opendrive, knobs, stream_port):
        self.id, self.name, self.opendrive, self.knobs = next(episode_ids), name, opendrive, knobs
        self.stream_port = stream_port
        self.map = carla.Map(name, opendrive)
        self.spectator = Actor(next(actor_ids), [0, "spectator", []])
        self.actors = {self.spectator.id: self.spectator}
        self.elapsed, self.ticks = 0.0, 0
        self.hidden, self.is_news = set(), True

    @property
    def cars(self):
        return [actor for actor in self.actors.values() if actor.car]

    def token(self, stream):
        return struct.pack("<IHBB16x", stream, self.stream_port, 1, 0)

    def find(self, actor_id):
        if actor_id not in self.actors:
            raise RefusedError(f"actor {actor_id} not found")
        return self.actors[actor_id]

    def encode(self, actor):
        token = self.token(actor.id) if actor.kind.startswith("sensor.") else b""
        return [actor.id, actor.parent, actor.description, actor.box, bytes([14] if actor.car else []), token]

    def spawn(self, description, transform, parent=0):
        actor = Actor(next(actor_ids), description, parent, transform=transform)
        if model := vehicles(self.knobs).get(actor.kind):
            kind = ChaosCar if PROTOCOLS[self.knobs.release].is_chaos else Car
            car = actor.car = kind(model, self.knobs, transform)
            full = self.knobs.blocked_after is not None and len(self.cars) >= self.knobs.blocked_after
            if (
                full
                or car.z < self.ground(car)[0] + 0.05
                or any(car.touches(other.car) for other in self.cars)
            ):
                raise RefusedError("Spawn failed because of collision at spawn position")
        self.actors[actor.id] = actor
        return actor

    def ground(self, car):
        """The road's height under a car and its slope ahead. Beside the road there is only a drop."""
        x, y = car.point(0.0)
        waypoint = self.map.get_waypoint(carla.Location(x, y, car.z), lane_type=carla.LaneType.Any)
        at, ahead = waypoint.transform.location, waypoint.transform.get_forward_vector()
        if math.hypot(at.x - x, at.y - y) > 6 or self.ticks < self.knobs.unready_ticks:
            return -1e4, 0.0
        return at.z, math.asin(ahead.z) * (ahead.x * math.cos(car.yaw) + ahead.y * math.sin(car.yaw))

    def advance(self, dt, substeps):
        self.elapsed += dt
        for actor in self.cars:
            actor.car.advance(dt, substeps, *self.ground(actor.car))

    def messages(self, frame, dt):
        """Yield (stream, message) for the sensors and then for the world's state."""

        def message(sensor_type, payload):
            body = struct.pack("<QQd6f", sensor_type, frame, self.elapsed, *[0] * 6) + payload
            return struct.pack("<I", len(body)) + body

        for sensor in self.actors.values():
            if sensor.kind == "sensor.other.collision" and (own := self.actors.get(sensor.parent)):
                for other in self.cars:
                    if other is not own and own.car.touches(other.car):
                        event = [self.encode(own), self.encode(other), [1000.0, 0.0, 0.0]]
                        yield sensor.id, message(COLLISION, msgpack.packb(event))
            elif sensor.kind == "sensor.camera.rgb":
                attributes = {name: value for name, _, value in sensor.description[2]}
                width, height = int(attributes["image_size_x"]), int(attributes["image_size_y"])
                yield (
                    sensor.id,
                    message(CAMERA, struct.pack("<IIf", width, height, 90) + SKY_BGRA * width * height),
                )
        header = struct.pack("<Qdf3iI", self.id, time.time(), dt, 0, 0, 0, MAP_CHANGED * self.is_news)
        self.is_news = False
        records = b"".join(record(actor, dt) for actor in self.actors.values())
        yield WORLD_STREAM, message(PROTOCOLS[self.knobs.release].world_state, header + records)


def record(actor, dt):
    """An actor's entry in the world's state."""
    car = actor.car
    location, rotation = car.transform if car else actor.transform
    velocity = car.reported_velocity() if car else [0, 0, 0]
    acceleration = [(now - before) / dt for now, before in zip(velocity, actor.last_velocity, strict=True)]
    actor.last_velocity = velocity
    spin = [0, 0, math.degrees(car.yaw_rate) if car else 0]
    control = [*car.control[:6], car.gear] if car else IDLE
    common = struct.pack("<IB15f", actor.id, 1, *location, *rotation, *velocity, *spin, *acceleration)
    return common + struct.pack("<3f3?ifB?IB24x", *control, 30, 2, False, 0, 0)
