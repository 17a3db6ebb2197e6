"""Cars that follow `carla.Map`'s own lanes and keep their distance. They use none of the agent's road."""

import cmath
import math
from dataclasses import dataclass
from typing import Any

import carla
import numpy as np

LENGTH, WIDTH = 4.8, 2.16
CARS = 8
REACH, LEAST_GAP = 150.0, 25.0
"""From the ego's start, and between two cars of one lane, m."""
SPEEDS = 6.0, 22.0
BRAKING, HARDEST_BRAKING, ACCELERATION = 3.0, 8.0, 1.5


def point_of(waypoint: Any) -> complex:
    """x + iy in the right-handed plane."""
    location = waypoint.transform.location
    return complex(location.x, -location.y)


@dataclass
class WaypointCar:
    """Points are x + iy in the right-handed plane."""

    actor: Any
    point: complex
    direction: complex
    height: float
    speed: float
    waypoint: Any = None
    wanted_speed: float = 0.0

    @classmethod
    def of_actor(cls, actor: Any) -> "WaypointCar":
        at = actor.get_transform()
        direction = cmath.exp(-1j * math.radians(at.rotation.yaw))
        return cls(
            actor,
            complex(at.location.x, -at.location.y),
            direction,
            at.location.z,
            actor.get_velocity().length(),
        )

    def advance(self, cars: list["WaypointCar"], tick: float) -> Any:
        """One tick along the straightest way on; returns the command that puts it there."""
        safe = self.wanted_speed
        for other in cars:
            step = (other.point - self.point) / self.direction
            if step.real > 0 and abs(step.imag) < 2.4 and abs(other.height - self.height) < 3:
                room = max(step.real - LENGTH - 2 - self.speed, 0.0)
                along = max((other.direction / self.direction).real, 0.0) * other.speed
                safe = min(safe, math.sqrt(along**2 + 2 * BRAKING * room) if room else 0.0)
        if not any(way.lane_width > 2.5 for way in self.waypoint.next(self.speed**2 / (2 * BRAKING) + 5)):
            safe = 0.0  # its lane ends, and it never changes lanes
        self.speed = min(max(safe, self.speed - HARDEST_BRAKING * tick), self.speed + ACCELERATION * tick)
        if self.speed > 0 and (ways := self.waypoint.next(self.speed * tick)):
            self.waypoint = min(ways, key=self._swerve) if len(ways) > 1 else ways[0]
        at = self.waypoint.transform
        self.point, self.height = point_of(self.waypoint), at.location.z
        self.direction = cmath.exp(-1j * math.radians(at.rotation.yaw))
        return carla.command.ApplyTransform(self.actor, at)

    def _swerve(self, way: Any) -> float:
        return min(
            (abs(((point_of(far) - self.point) / self.direction).imag) for far in way.next(15.0)),
            default=math.inf,
        )


def place_traffic(
    world: Any, blueprint: Any, lanes: list[Any], ego: complex, random: np.random.Generator
) -> list[WaypointCar]:
    """Up to `CARS`, ahead of these waypoints and behind them. None starts too near to stop for the ego."""
    cars: list[WaypointCar] = []
    for _ in range(CARS):
        lane, distance = lanes[random.integers(len(lanes))], random.uniform(-REACH / 2, REACH)
        ways = lane.next(distance) if distance > 0 else lane.previous(-distance)
        wanted = random.uniform(*SPEEDS)
        if not ways or ways[0].lane_width < 3:
            continue
        step = [
            (point_of(ways[0]) - point) * cmath.exp(1j * math.radians(ways[0].transform.rotation.yaw))
            for point in (ego, *(car.point for car in cars))
        ]
        if any(abs(one) < 6 or (abs(one) < LEAST_GAP and abs(one.imag) < 2.5) for one in step):
            continue
        at = ways[0].transform
        actor = world.spawn_actor(
            blueprint, carla.Transform(at.location + carla.Location(z=0.08), at.rotation)
        )
        direction = cmath.exp(-1j * math.radians(at.rotation.yaw))
        speed = min(wanted, math.sqrt(2 * BRAKING * abs(distance)))
        cars.append(WaypointCar(actor, point_of(ways[0]), direction, at.location.z, speed, ways[0], wanted))
    return cars


def corners(car: WaypointCar) -> list[complex]:
    return [car.point + car.direction * complex(x * LENGTH, y * WIDTH) / 2 for x in (-1, 1) for y in (-1, 1)]


def overlap(one: WaypointCar, other: WaypointCar) -> bool:
    """By separating axes."""
    if abs(one.height - other.height) > 2 or abs(one.point - other.point) > LENGTH + WIDTH:
        return False
    for car, seen in ((one, other), (other, one)):
        points = (np.array(corners(seen)) - car.point) / car.direction
        for values, half in ((points.real, LENGTH / 2), (points.imag, WIDTH / 2)):
            if values.min() > half or values.max() < -half:
                return False
    return True
