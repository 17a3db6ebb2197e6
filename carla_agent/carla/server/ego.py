"""The ego on the server: brought to its starting speed, and then driven tick by tick."""

import math
from collections.abc import Callable
from typing import Any

from carla_agent.carla.car.actuation import Actuator
from carla_agent.carla.readings import Control, Physics
from carla_agent.carla.server.poses import moved, placement
from carla_agent.carla.server.session import Session
from carla_agent.carla.server.spawning import Car
from carla_agent.carla.world.timing import TICK, TICKS_PER_STEP
from carla_agent.constants import STEP
from carla_agent.road.frame import curvature_at
from carla_agent.road.road import Road
from carla_agent.vehicle.parameters import Vehicle
from carla_agent.world.state import Command

_FEWEST_SPIN_UP_STEPS, _MOST_SPIN_UP_STEPS = 10, 100
"""Setting a velocity leaves wheels and engine at rest, so it is repeated until they have caught up."""
_CAUGHT_UP = 0.01
"""Then the car gains or loses less than this in a tick, m/s."""
_FULL_REHEARSAL_FRICTION = 0.6
"""On a more slippery road the rehearsal is gentler."""
_REHEARSAL = (0.0,) * 4 + (1.0,) * 4 + (-1.0,) * 8 + (1.0,) * 4 + (0.0,) * 6
"""Accelerations, one a step, from which the pedals learn the car before t = 0, m/s²."""
_SLOWEST_REHEARSAL = 2.0


class Ego:
    """The ego's actor with its actuator, and the latest snapshot."""

    def __init__(self, session: Session, car: Car, vehicle: Vehicle, physics: Physics, snapshot: Any) -> None:
        self._session, self._car, self._wheelbase = session, car, vehicle.wheelbase
        self._actuator = Actuator(physics, vehicle)
        self.snapshot, self.body = snapshot, car.body(snapshot)
        self.achieved = Command(0.0, 0.0)
        """The steering angle and the mean acceleration of the last step of `be_driven`."""

    def run_up(
        self, road: Road, y: float, speed: float, others: Callable[[Any], list[Any]] | None = None
    ) -> None:
        """End at (0, y), in gear and steady at `speed`. `others` gives further commands for each tick.

        The car is put back before every tick, as on a treadmill, so no road is needed behind the start.
        """
        x, world_y, heading = map(float, road.centre_line.to_world(0.0, y))
        bend = curvature_at(road.centre_line.curvature, 0.0)
        steer = math.atan(self._wheelbase * bend / (1 - bend * y))

        def step(command: Command, freely: bool) -> None:
            self._actuator.command(command)
            for _ in range(TICKS_PER_STEP):
                body = self.body
                level = (body.speed if freely else speed) * math.cos(body.pose.pitch)
                facing = heading - body.yaw_rate * TICK
                velocity = complex(level, body.lateral_speed) * complex(math.cos(facing), math.sin(facing))
                vx, vy = velocity.real, velocity.imag
                self.body = moved(body, x - vx * TICK, world_y - vy * TICK, facing, vx, vy)
                commands = placement(self._car.actor.id, self._car.box, self.body)
                self._tick(commands + (others(self.snapshot) if others else []), freely)

        # With straight wheels, since tyres that still slide would let the car spin.
        for count in range(1, _MOST_SPIN_UP_STEPS):
            step(Command(0.0, 0.0), False)
            if count >= _FEWEST_SPIN_UP_STEPS and abs(self.body.speed - speed) < _CAUGHT_UP:
                break
        briskness = min(road.friction / _FULL_REHEARSAL_FRICTION, 1.0)
        for acceleration in _REHEARSAL if speed >= _SLOWEST_REHEARSAL else ():
            step(Command(steer, briskness * acceleration), True)
        step(Command(steer, 0.0), False)

    def drive(self, command: Command, others: list[Any] | None = None) -> list[tuple[Control, float]]:
        """One control step; returns each tick's control and the speed after it."""
        self._actuator.command(command)
        return [
            (self._tick((others or []) if tick == 0 else [], True), self.body.speed)
            for tick in range(TICKS_PER_STEP)
        ]

    def be_driven(self, others: list[Any]) -> None:
        """One control step in which the Traffic Manager sends the controls."""
        before = self.body.speed
        for tick in range(TICKS_PER_STEP):
            self.snapshot = self._session.tick(others if tick == 0 else [])
        self.body = self._car.body(self.snapshot)
        angle = self._actuator.rack.angle_for(self._car.actor.get_control().steer, self.body.speed)
        self.achieved = Command(angle, (self.body.speed - before) / STEP)

    def _tick(self, others: list[Any], freely: bool) -> Control:
        control = self._actuator.control(self.body.speed, self.body.pose.pitch, TICK)
        self.snapshot = self._session.tick([*others, self._car.control(control)])
        self.body = self._car.body(self.snapshot)
        self._actuator.feel(self.body, TICK, freely)
        return control
