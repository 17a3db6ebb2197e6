"""What is read from the `carla` package, as plain data with CARLA's own frame, units and names.

The frame is left-handed, with y to the right. Lengths are in metres and angles in degrees, unless a field
says otherwise. This file is part of the link, so it keeps to Python 3.7 and its standard library.
"""

from __future__ import annotations

from typing import NamedTuple


class Control(NamedTuple):
    """A `carla.VehicleControl`. By default in first gear, since a new car stays in neutral for 2 s."""

    throttle: float = 0.0
    steer: float = 0.0
    brake: float = 0.0
    hand_brake: bool = False
    reverse: bool = False
    manual_gear_shift: bool = True
    gear: int = 1


class ActorState(NamedTuple):
    """The pose of an actor's mesh origin, and the velocity of its centre of mass, in the world."""

    x: float
    y: float
    z: float
    pitch: float
    yaw: float
    roll: float
    vx: float
    vy: float
    vz: float
    yaw_rate: float


class BoundingBox(NamedTuple):
    """An actor's is given from its mesh origin, and the scenery's in the world."""

    location: tuple[float, float, float]
    extent: tuple[float, float, float]
    """Half of the length, the width and the height."""
    rotation: tuple[float, float, float]
    """Pitch, yaw and roll."""


class Shape(NamedTuple):
    """What an actor is."""

    type_id: str
    box: BoundingBox


class Actors(NamedTuple):
    """All that can be in the ego's way at one tick, by actor id."""

    states: dict[int, ActorState]
    shapes: dict[int, Shape]


class Wheel(NamedTuple):
    """A `carla.WheelPhysicsControl`."""

    tire_friction: float
    max_steer_angle: float
    radius: float
    """cm."""
    max_brake_torque: float
    damping_rate: float = 0.0
    lat_stiff_max_load: float = 0.0
    lat_stiff_value: float = 0.0
    long_stiff_value: float = 0.0
    position: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """In the world, cm."""


class Gear(NamedTuple):
    """A `carla.GearPhysicsControl`. The automatic gearbox changes at these shares of `max_rpm`."""

    ratio: float
    down_ratio: float
    up_ratio: float


class Engine(NamedTuple):
    """The engine, clutch and gearbox of a `carla.VehiclePhysicsControl`."""

    torque_curve: tuple[tuple[float, float], ...]
    """N m by rpm."""
    forward_gears: tuple[Gear, ...]
    max_rpm: float
    moi: float
    damping_rate_full_throttle: float
    damping_rate_zero_throttle_clutch_engaged: float
    clutch_strength: float
    final_ratio: float


class Physics(NamedTuple):
    """A `carla.VehiclePhysicsControl`."""

    mass: float
    drag_coefficient: float
    center_of_mass: tuple[float, float, float]
    steering_curve: tuple[tuple[float, float], ...]
    """The share of `max_steer_angle` by km/h."""
    wheels: tuple[Wheel, ...]
    """Front left, front right, and so on to the rear."""
    gear_count: int
    engine: Engine | None
    """None in CARLA 0.10 and 1.0, whose cars are not PhysX's. Their wheels keep the defaults."""


class WorldSettings(NamedTuple):
    """Part of a `carla.WorldSettings`."""

    fixed_delta_seconds: float | None
    substepping: bool
    max_substep_delta_time: float
    max_substeps: int


class Town(NamedTuple):
    """What stays the same while a script drives."""

    name: str
    opendrive: str
    parked: tuple[BoundingBox, ...]
    """The vehicles that are part of the scenery, and no actors."""
    settings: WorldSettings


class Tick(NamedTuple):
    """The world after a tick, as seen from the ego."""

    elapsed_seconds: float
    delta_seconds: float
    ego: ActorState
    applied: Control
    """What acted on the ego in this tick, with the gear that it is in."""
    physics: Physics
    """The ego's. It is the same object until a script or a friction trigger changes it."""
    actors: Actors
