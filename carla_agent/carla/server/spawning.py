"""Putting cars on the road and letting them come to rest."""

import time
from dataclasses import dataclass
from typing import Any

from carla_agent.carla.car.grip import tire_friction_for
from carla_agent.carla.front.reader import is_timeout, read_physics, vehicle_control
from carla_agent.carla.readings import Control, Physics
from carla_agent.carla.server.client import has_chaos_cars, wheel
from carla_agent.carla.server.poses import on_surface, placement, read_body, read_box, to_transform
from carla_agent.carla.server.session import Session
from carla_agent.carla.world.frames import Body, Box, Pose
from carla_agent.errors import InputError, SimulatorError
from carla_agent.road.road import Road

_LIFTS = (0.3, 0.7)
"""Above the road, m. A car spawned on the surface collides with it."""
_SETTLING_TICKS = range(400)
_FEWEST_TICKS = 12
_AT_REST = 0.05
"""Vertical speed, m/s."""
_FALLEN = 1.5
_FALL_PAUSE = 0.25
"""A road that is still being built needs time on the clock, not ticks, s."""


@dataclass(frozen=True)
class Car:
    """One of our vehicles on the server."""

    name: str
    actor: Any
    box: Box
    spawned_at: Pose

    def body(self, snapshot: Any) -> Body:
        """Its state in a snapshot."""
        state = snapshot.find(self.actor.id)
        if state is None:
            raise SimulatorError(f"{self.name} has vanished from CARLA: it fell, or a client destroyed it")
        return read_body(state, self.box)

    def physics(self) -> Physics:
        """Costs a call to the server."""
        return read_physics(self.actor.get_physics_control())

    def control(self, control: Control) -> Any:
        """The batch command that applies it."""
        return wheel().command.ApplyVehicleControl(self.actor.id, vehicle_control(control))


def spawn_car(
    session: Session,
    blueprint_id: str,
    role: str,
    name: str,
    road: Road,
    s: float,
    y: float,
    yaw: float = 0.0,
) -> Car:
    """A car just above the road at (s, y). `name` is for messages."""
    surface = on_surface(session.map, *map(float, road.centre_line.to_world(s, y)))
    if surface is None:
        raise InputError(f"{name} would start at s = {s:g} m, where the map has no road")
    blueprint = session.blueprints[blueprint_id]
    if blueprint.has_attribute("role_name"):
        blueprint.set_attribute("role_name", role)
    for lift in _LIFTS if blueprint_id.startswith("vehicle.") else (0.0, *_LIFTS):
        pose = surface._replace(z=surface.z + lift, heading=surface.heading + yaw)
        try:
            actor = session.spawn(blueprint, to_transform(pose))
        except RuntimeError as error:
            if is_timeout(error):
                raise
            cause = str(error)
        else:
            return Car(name, actor, read_box(actor), pose)
    raise SimulatorError(
        f"CARLA could not spawn {name} ({blueprint_id}) at x = {surface.x:.1f}, y = {-surface.y:.1f}: "
        f"{cause}. Remove what stands there, or start the cars further apart"
    )


def set_grip(session: Session, car: Car, grip: float) -> None:
    """Let the tyres carry `grip` times their load. The car's physics are rebuilt, without gear or speed."""
    physics = car.actor.get_physics_control()
    wheels = physics.wheels
    field = "friction_force_multiplier" if has_chaos_cars() else "tire_friction"
    for tyre in wheels:
        setattr(tyre, field, tire_friction_for(grip))
    physics.wheels = wheels
    session.apply([wheel().command.ApplyVehiclePhysicsControl(car.actor.id, physics)])


def settle(session: Session, cars: list[Car]) -> Any:
    """Tick with the brakes on until all cars stand on the road, and return that snapshot."""
    commands = [car.control(Control(brake=1.0)) for car in cars]
    calm = 0
    for tick in _SETTLING_TICKS:
        snapshot, commands = session.tick(commands), []
        moving = [(car, body) for car in cars if not abs((body := car.body(snapshot)).vz) < _AT_REST]
        for car, body in moving:
            if body.pose.z < car.spawned_at.z - _FALLEN:
                commands += placement(car.actor.id, car.box, Body(car.spawned_at, 0.0, 0.0, 0.0, 0.0))
        if commands:
            session.road_was_late = True
            time.sleep(_FALL_PAUSE)
        calm = 0 if moving else calm + 1
        if calm >= 3 and tick >= _FEWEST_TICKS:
            return snapshot
    name = moving[0][0].name if moving else "a car"
    raise SimulatorError(
        f"{name} does not come to rest on CARLA's road, which may not be built yet; try again"
    )
