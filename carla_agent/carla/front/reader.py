"""From the objects of the `carla` package to plain data."""

from __future__ import annotations

import contextlib
import math
import operator
from collections.abc import Iterator
from typing import Any

from carla_agent.carla.readings import (
    Actors,
    ActorState,
    BoundingBox,
    Control,
    Engine,
    Gear,
    Physics,
    Shape,
    Tick,
    Town,
    Wheel,
    WorldSettings,
)

_OBSTACLES = ("vehicle.", "walker.", "static.prop.")
"""The actors that can be in the way, by the beginning of their type."""
_PARKED_LABELS = ("Car", "Truck", "Bus", "Motorcycle", "Bicycle", "Train", "Vehicles")
"""Before 0.9.14 CARLA has only the last."""
_ACTOR_REACH = 2.5
"""A box of the level that is this near to an actor is that actor's, m."""
_CHAOS_WHEEL = ("friction_force_multiplier", "max_steer_angle", "wheel_radius", "max_brake_torque")
"""What CARLA 0.10 and 1.0 call the first fields of a `Wheel`."""
_PHYSICS_INTERVAL = 0.499
"""The ego's physics cost a call to the server, so they are read only this often, s.

It is no multiple of a usual tick, so that the clock's rounding does not decide.
"""
_xyz, _angles = operator.attrgetter("x", "y", "z"), operator.attrgetter("pitch", "yaw", "roll")


class VehicleReader:
    """Reads the world of one `carla.Vehicle`, and changes nothing in it."""

    def __init__(self, vehicle: Any) -> None:
        self._vehicle, self._world = vehicle, vehicle.get_world()
        self._others = ActorReader(self._world, vehicle.id)
        self._physics: Physics | None = None
        self._physics_read_at = -math.inf

    def town(self, carla_map: Any = None) -> Town:
        """A `carla.Map` that the script has spares fetching it."""
        carla_map, settings = carla_map or self._world.get_map(), self._world.get_settings()
        return Town(
            short_name(carla_map.name),
            carla_map.to_opendrive(),
            read_parked(self._world),
            WorldSettings(*_fields(settings, WorldSettings._fields)),
        )

    def tick(self) -> Tick | None:
        """The latest. None while the vehicle is not in the world, as before the tick after its spawn."""
        snapshot = self._world.get_snapshot()
        ego, time = snapshot.find(self._vehicle.id), snapshot.timestamp
        if ego is None:
            return None
        return Tick(
            time.elapsed_seconds,
            time.delta_seconds,
            read_state(ego),
            Control(*_fields(self._vehicle.get_control(), Control._fields)),
            self._physics_at(time.elapsed_seconds),
            self._others.read(snapshot),
        )

    def _physics_at(self, t: float) -> Physics:
        if self._physics is None:
            self._physics, self._physics_read_at = read_physics(self._vehicle.get_physics_control()), t
        elif t >= self._physics_read_at + _PHYSICS_INTERVAL:
            self._physics_read_at = t
            with optional():  # the script may have destroyed it since the snapshot
                physics = read_physics(self._vehicle.get_physics_control())
                if _without_positions(physics) != _without_positions(self._physics):
                    self._physics = physics
        return self._physics


class ActorReader:
    """Reads what can be in an ego's way. It asks the server only once what each actor is."""

    def __init__(self, world: Any, ego_id: int) -> None:
        self._world, self._ego_id = world, ego_id
        self._met = {ego_id}
        self._shapes: dict[int, Shape] = {}
        """Replaced, never changed, so that the link can tell when to send it."""

    def read(self, snapshot: Any) -> Actors:
        states = {state.id: state for state in snapshot}
        new = [actor_id for actor_id in states if actor_id not in self._met]
        if new:
            known = {**self._shapes, **dict(self._meet(new))}
            self._shapes = {actor_id: shape for actor_id, shape in known.items() if actor_id in states}
            self._met = {self._ego_id, *states}
        present = {actor_id: read_state(states[actor_id]) for actor_id in self._shapes if actor_id in states}
        return Actors(present, self._shapes)

    def _meet(self, actor_ids: list[int]) -> Iterator[tuple[int, Shape]]:
        for actor in self._world.get_actors(actor_ids):
            if actor.type_id.startswith(_OBSTACLES):
                with optional():  # its owner may have destroyed it since the snapshot
                    is_egos_load = actor.parent is not None and actor.parent.id == self._ego_id
                    if not is_egos_load:
                        yield actor.id, read_shape(actor)


def read_state(state: Any) -> ActorState:
    """From a `carla.ActorSnapshot`."""
    at, velocity, spin = state.get_transform(), state.get_velocity(), state.get_angular_velocity()
    return ActorState._make((*_xyz(at.location), *_angles(at.rotation), *_xyz(velocity), spin.z))


def read_shape(actor: Any) -> Shape:
    """Costs a call to the server, so keep the answer."""
    return Shape(actor.type_id, _read_box(actor.bounding_box))


def read_control(control: Any) -> Control | None:
    """None for what is no `carla.VehicleControl`, or holds something that is no number."""
    try:
        throttle, steer, brake, *switches, gear = _fields(control, Control._fields)
        if not math.isfinite(throttle + steer + brake + gear):
            return None
    except (AttributeError, TypeError):
        return None
    return Control._make((float(throttle), float(steer), float(brake), *map(bool, switches), int(gear)))


def read_physics(physics: Any) -> Physics:
    """From a `carla.VehiclePhysicsControl`."""
    body = (
        physics.mass,
        physics.drag_coefficient,
        _xyz(physics.center_of_mass),
        _curve(physics.steering_curve),
    )
    if not hasattr(physics, "forward_gears"):
        wheels = tuple(Wheel(*_fields(each, _CHAOS_WHEEL)) for each in physics.wheels)
        return Physics(*body, wheels, _chaos_gear_count(physics), None)
    wheels = tuple(
        Wheel._make((*_fields(each, Wheel._fields[:-1]), _xyz(each.position))) for each in physics.wheels
    )
    gears = tuple(Gear(*_fields(gear, Gear._fields)) for gear in physics.forward_gears)
    engine = Engine(_curve(physics.torque_curve), gears, *_fields(physics, Engine._fields[2:]))
    return Physics(*body, wheels, len(gears), engine)


def read_parked(world: Any) -> tuple[BoundingBox, ...]:
    """The vehicles of a town's scenery; none where the server does not tell."""
    import carla

    known = carla.CityObjectLabel
    labels = [getattr(known, name) for name in _PARKED_LABELS if hasattr(known, name)]
    listed = None
    with optional():
        things = [thing for label in labels for thing in world.get_environment_objects(label)]
        listed = tuple(_read_box(thing.bounding_box) for thing in things)
    with optional():
        # Only these boxes are in the world's frame on a large map, and lack what a script has hidden.
        # But they also hold the vehicles that are actors, which move on.
        boxes = [_read_box(box) for label in labels for box in world.get_level_bbs(label)]
        actors = [_xyz(state.get_transform().location) for state in world.get_snapshot()]
        fixed, shapes = set(listed or ()), {box[1:] for box in (boxes if listed is None else listed)}
        return tuple(
            box for box in boxes if box in fixed or (box[1:] in shapes and not _is_at_any(box, actors))
        )
    return listed or ()


def _is_at_any(box: BoundingBox, places: list[tuple[float, float, float]]) -> bool:
    x, y, z = box.location
    return any((x - at[0]) ** 2 + (y - at[1]) ** 2 + (z - at[2]) ** 2 < _ACTOR_REACH**2 for at in places)


def vehicle_control(control: Control) -> Any:
    """The `carla.VehicleControl`."""
    import carla

    return carla.VehicleControl(*control)


def short_name(map_path: str) -> str:
    """`Town04` of `/Game/Carla/Maps/Town04`."""
    return map_path.rpartition("/")[2]


@contextlib.contextmanager
def optional() -> Iterator[None]:
    """Go on without what the server refuses; a server that is gone is still an error."""
    try:
        yield
    except (RuntimeError, IndexError) as error:
        if is_timeout(error):
            raise


def is_timeout(error: Exception) -> bool:
    """The wheel tells this from other failures by its text alone."""
    return "time-out" in str(error)


def _chaos_gear_count(physics: Any) -> int:
    try:
        return max(len(physics.forward_gear_ratios), 1)
    except TypeError:  # The 0.10.0 wheel cannot hand the list to Python, but it prints it.
        return str(physics).partition("forward_gear_ratios=[")[2].partition("]")[0].count(",") + 1


def _without_positions(physics: Physics) -> Physics:
    """The wheels' positions move with the car."""
    return physics._replace(wheels=tuple(wheel._replace(position=(0, 0, 0)) for wheel in physics.wheels))


def _read_box(box: Any) -> BoundingBox:
    return BoundingBox(_xyz(box.location), _xyz(box.extent), _angles(box.rotation))


def _fields(source: Any, names: tuple[str, ...]) -> list[Any]:
    return [getattr(source, name) for name in names]


def _curve(points: Any) -> tuple[tuple[float, float], ...]:
    return tuple((point.x, point.y) for point in points)
