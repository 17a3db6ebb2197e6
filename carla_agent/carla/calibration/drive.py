"""The manoeuvres of a calibration."""

import math
from dataclasses import dataclass, field

from carla_agent.carla.car.vehicles import require_blueprint, vehicle_from_physics
from carla_agent.carla.readings import Control
from carla_agent.carla.server.ego import Ego
from carla_agent.carla.server.generated_road import opendrive_text
from carla_agent.carla.server.poses import moved, placement
from carla_agent.carla.server.session import Session
from carla_agent.carla.server.spawning import settle, spawn_car
from carla_agent.carla.world.frames import Body
from carla_agent.carla.world.side_speed import SideSpeed
from carla_agent.road.road import Road
from carla_agent.vehicle.parameters import Vehicle
from carla_agent.world.state import Command, EgoState

_ROAD = Road(lanes=11, lane_width=5.0)
_LENGTH = 2500.0
_FULL_BRAKING = -50.0
_AT_REST, _LONGEST_STOP = 0.05, 200
_PEDAL_LEGS = (
    (3.0, 20.0),
    (-2.0, 16.0),
    (5.0, 32.0),
    (-1.0, 30.0),
    (_FULL_BRAKING, 18.0),
    (1.0, 20.0),
    (-4.0, 9.0),
    (_FULL_BRAKING, 2.0),
)
"""Each is an acceleration to ask for, and the speed at which to go on to the next."""
_LONGEST_LEG = 80
_SWERVES = (
    (1.5,) * 5 + (-1.5,) * 10 + (1.5,) * 5 + (0.0,) * 5 + (-1.0,) * 2 + (1.0,) * 4 + (-1.0,) * 2 + (0.0,) * 5
)
"""Lateral accelerations of a neutral car, one a step, m/s²."""
_SPEEDS = (10.0, 18.0, 28.0)
_WAVE_STEPS = 50
_WAVE_GAIN = 2.5
"""A wave of acceleration adds at most this to the speed, m/s."""


@dataclass
class Log:
    """One manoeuvre."""

    states: list[EgoState]
    """Before the first step, and after each."""
    commands: list[Command] = field(default_factory=list)
    ticks: list[tuple[float, float, int, float]] = field(default_factory=list)
    """Throttle, brake, gear and the speed after it."""
    pitches: list[float] = field(default_factory=list)
    """Of the body after each step, rad."""


class ProvingGround:
    """A car alone on a wide straight road. Each manoeuvre is driven with the model that it is given."""

    def __init__(self, session: Session, blueprint: str) -> None:
        session.enter_opendrive(opendrive_text(_ROAD, -100.0, _LENGTH))
        require_blueprint(blueprint, session.blueprints, "--blueprint")
        self._session = session
        self.car = car = spawn_car(session, blueprint, "hero", "the car", _ROAD, 0.0, 0.0)
        pose = car.body(settle(session, [car])).pose
        self.physics = car.physics()
        self.vehicle = vehicle_from_physics(blueprint, self.physics, car.box, pose)
        self.side_speed = SideSpeed(self.vehicle.centre_of_mass_offset)
        self.logs: list[Log] = []
        """Of every manoeuvre so far."""

    def pedal_test(self, vehicle: Vehicle) -> Log:
        """Speed up, coast and brake, between 2 and 32 m/s."""
        log = self._begin(vehicle, _SPEEDS[0])
        for acceleration, until in _PEDAL_LEGS:
            for _ in range(_LONGEST_LEG):
                if (log.states[-1].speed - until) * acceleration >= 0:
                    break
                self._step(log, vehicle, 0.0, acceleration)
        return log

    def steering_tests(self, vehicle: Vehicle) -> list[Log]:
        """Abrupt swerves at three steady speeds."""
        logs = []
        for speed in _speeds_for(vehicle):
            logs.append(log := self._begin(vehicle, speed))
            for lateral in _SWERVES:
                # Small angles, so that the steering's rate limit does not pass for lag.
                self._step(log, vehicle, lateral * min(speed / _SPEEDS[-1], 1.0) ** 2, 0.0)
        return logs

    def ordinary_drives(self, vehicle: Vehicle) -> list[Log]:
        """Lane changes while speeding up and slowing down, as briskly as the agent drives."""
        logs, briskest = [], 0.75 * vehicle.limits.acceleration
        for speed in _speeds_for(vehicle):
            logs.append(log := self._begin(vehicle, speed))
            for step in range(2 * _WAVE_STEPS):
                wave = math.sin(math.tau * step / _WAVE_STEPS)
                self._step(log, vehicle, 1.5 * wave * (1 if step < _WAVE_STEPS else -1), briskest * wave)
        return logs

    def full_stop(self, vehicle: Vehicle, speed: float) -> Log:
        """Brake as hard as the pedals can, from a steady speed to rest."""
        log = self._begin(vehicle, speed)
        while log.states[-1].speed > _AT_REST and len(log.commands) < _LONGEST_STOP:
            self._step(log, vehicle, 0.0, _FULL_BRAKING)
        return log

    def rolling_test(self, vehicle: Vehicle, speed: float, ticks: int) -> list[float]:
        """The speed after each of so many ticks in neutral, and last after being put where the car is."""
        self._begin(vehicle, speed)
        car, session, neutral = self.car, self._session, Control(gear=0)
        bodies = [car.body(session.tick([car.control(neutral)])) for _ in range(ticks)]
        put_in_place, _ = placement(car.actor.id, car.box, bodies[-1])
        return [body.speed for body in (*bodies, car.body(session.tick([put_in_place])))]

    def hold(self, control: Control, speed: float, held: int, free: int) -> list[Body]:
        """So many ticks as on a treadmill, and then the car after each of so many free ones."""
        car, session = self.car, self._session
        body, commands = car.body(session.world.get_snapshot()), [car.control(control)]
        for _ in range(held):
            at_start = placement(car.actor.id, car.box, moved(body, 0.0, 0.0, 0.0, speed, 0.0))
            body, commands = car.body(session.tick(commands + at_start)), []
        return [car.body(session.tick([])) for _ in range(free)]

    def _begin(self, vehicle: Vehicle, speed: float) -> Log:
        self._ego = Ego(self._session, self.car, vehicle, self.physics, self._session.world.get_snapshot())
        self._ego.run_up(_ROAD, 0.0, speed)
        self.logs.append(Log([self._state()]))
        return self.logs[-1]

    def _step(self, log: Log, vehicle: Vehicle, lateral: float, acceleration: float) -> None:
        now = log.states[-1]
        # Gentle enough not to hide the manoeuvre, and enough to keep any car on the road.
        lateral -= 0.02 * now.y + 0.25 * now.speed * now.yaw
        command = Command(vehicle.wheelbase * lateral / max(now.speed, _SPEEDS[0]) ** 2, acceleration)
        log.commands.append(command)
        log.ticks += [
            (sent.throttle, sent.brake, sent.gear, speed) for sent, speed in self._ego.drive(command)
        ]
        log.states.append(self._state())
        log.pitches.append(self._ego.body.pose.pitch)
        self.side_speed.at_centre_of_mass(self._ego.snapshot.timestamp.elapsed_seconds, self._ego.body)

    def _state(self) -> EgoState:
        body = self._ego.body
        return EgoState(
            body.pose.x, body.pose.y, body.pose.heading, body.speed, body.lateral_speed, body.yaw_rate
        )


def _speeds_for(vehicle: Vehicle) -> list[float]:
    return [speed * min((vehicle.max_speed - _WAVE_GAIN) / _SPEEDS[-1], 1.0) for speed in _SPEEDS]
