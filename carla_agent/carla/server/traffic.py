"""The scenario's other vehicles as CARLA actors.

Those that the traffic model drives roll in neutral with their physics on, and are nudged once a step so that
they end it where the model is. Those on autopilot are nudged only until t = 0.
"""

import dataclasses
import math
from typing import Any

import numpy as np

from carla_agent.carla.car.drivetrain import Drivetrain
from carla_agent.carla.car.pedal_model import Motion
from carla_agent.carla.readings import Control, Physics
from carla_agent.carla.server.client import wheel
from carla_agent.carla.server.poses import moved, placement, read_body
from carla_agent.carla.server.session import Session
from carla_agent.carla.server.spawning import Car, spawn_car
from carla_agent.carla.world.frames import Box
from carla_agent.constants import STEP
from carla_agent.road.road import Road
from carla_agent.simulators.traffic import TrafficModel
from carla_agent.vehicle.parameters import Vehicle
from carla_agent.world.scenario import Scenario, TrafficVehicle
from carla_agent.world.state import LATERAL_SPEED, SPEED, YAW, Observation, S, Y

_BLUEPRINTS = (
    (7.0, ("vehicle.carlamotors.european_hgv", "vehicle.carlamotors.firetruck", "vehicle.firetruck.actors")),
    (
        5.5,
        (
            "vehicle.mercedes.sprinter",
            "vehicle.ford.ambulance",
            "vehicle.carlamotors.carlacola",
            "vehicle.sprinter.mercedes",
        ),
    ),
    (
        4.0,
        ("vehicle.lincoln.mkz_2020", "vehicle.toyota.prius", "vehicle.tesla.model3", "vehicle.lincoln.mkz"),
    ),
    (0.0, ("vehicle.audi.a2", "vehicle.nissan.micra", "vehicle.mini.cooper")),
)
"""For vehicles of at least that length, m, in order of preference. The last is of CARLA 0.10 and 1.0."""
_CONE, _BARRIER = "static.prop.constructioncone", "static.prop.streetbarrier"
_SHORTEST_CAR, _NARROWEST_CAR = 2.0, 1.2
_MOST_LOSS = 1.5
"""More speed than this is not lost to resistance within a step, m/s."""


def blueprints_for_length(length: float) -> list[str]:
    """Those of a vehicle's class of length, and then those of each smaller class."""
    return [name for shortest, names in _BLUEPRINTS if length >= shortest for name in names]


def prop_for_size(length: float, width: float) -> str:
    """The blueprint that shows a thing which is no vehicle."""
    return _CONE if max(length, width) < 1 else _BARRIER


def fitting_blueprint(car: TrafficVehicle, available: dict[str, Any], fallback: str) -> str:
    """The best that the server has."""
    return next((name for name in blueprints_for_length(car.length) if name in available), fallback)


def _fitting_prop(thing: TrafficVehicle, available: dict[str, Any]) -> str | None:
    """The prop that stands in for a thing which never moves and is smaller than any car."""
    stands = not thing.speed and not thing.events and thing.driver == "scripted"
    if not stands or (thing.width >= _NARROWEST_CAR and thing.length >= _SHORTEST_CAR):
        return None
    prop = prop_for_size(thing.length, thing.width)
    return prop if prop in available else None


class ScenarioTraffic:
    """Spawns the vehicles, and gives the commands that move them."""

    def __init__(
        self, session: Session, scenario: Scenario, road: Road, vehicle: Vehicle, fallback: str, end: float
    ) -> None:
        self._road, self._end = road, min(road.end, end)
        self.cars: list[Car] = []
        self.autopilot_speeds: dict[int, float] = {}
        """By actor id, m/s."""
        self._left_alone: set[int] = set()
        """Props, cars that have left the road's end, and from t = 0 those on autopilot."""
        sized = []
        for name, car in zip(scenario.traffic_names, scenario.traffic, strict=True):
            prop = _fitting_prop(car, session.blueprints)
            blueprint = prop or fitting_blueprint(car, session.blueprints, fallback)
            y = car.starting_y(road)
            spawned = spawn_car(session, blueprint, "scenario", repr(name), road, car.s, y, car.yaw)
            if prop:  # a prop only shows the place; the scenario's box is what counts
                spawned = dataclasses.replace(spawned, box=Box(car.length, car.width, 0.0, 0.0))
                self._left_alone.add(spawned.actor.id)
            elif car.driver == "autopilot":
                self.autopilot_speeds[spawned.actor.id] = car.speed
            self.cars.append(spawned)
            sized.append(car.model_copy(update={"length": spawned.box.length, "width": spawned.box.width}))
        self._model = TrafficModel(scenario.model_copy(update={"traffic": tuple(sized)}), road, vehicle)
        self._given: dict[int, tuple[float, float]] = {}
        """The speed that each car was last set to, and for how long it then rolled."""

    @property
    def wheeled(self) -> list[Car]:
        """The cars without the props."""
        return [car for car in self.cars if car.actor.type_id.startswith("vehicle.")]

    def release(self) -> list[Any]:
        """The commands that let the cars roll: freely, or for the autopilot in gear and at its speed."""
        commands = []
        for car in self.wheeled:
            control = Control(gear=0)
            if (speed := self.autopilot_speeds.get(car.actor.id)) is not None:
                control = _cruising(car.physics(), speed)
            commands.append(car.control(control))
        return commands

    def advance(self, snapshot: Any, latest: Observation) -> list[Any]:
        """The commands for the next control step."""
        self._left_alone.update(self.autopilot_speeds)
        states = dict(zip(latest.traffic.names, latest.traffic.states, strict=True))
        for index, (name, car) in enumerate(zip(self._model.traffic.names, self.cars, strict=True)):
            if car.actor.id in self.autopilot_speeds and name in states:
                self._model.place(index, states[name])
        self._model.step(latest.ego)
        return self.aim(snapshot, STEP)

    def aim(self, snapshot: Any, duration: float) -> list[Any]:
        """The commands after which the cars take `duration` to reach the model's present state."""
        states = self._model.traffic.states
        places = np.column_stack(self._road.centre_line.to_world(states[:, S], states[:, Y])).tolist()
        commands = []
        for car, state, (x, y, heading) in zip(self.cars, states.tolist(), places, strict=True):
            actor_id = car.actor.id
            if actor_id in self._left_alone or not snapshot.has_actor(actor_id):
                continue
            if state[S] > self._end:  # it would hit the wall there, or fall
                self._left_alone.add(actor_id)
                commands.append(wheel().command.DestroyActor(actor_id))
                continue
            body = read_body(snapshot.find(actor_id), car.box)
            speed = math.hypot(state[SPEED], state[LATERAL_SPEED])
            course = heading + (math.atan2(state[LATERAL_SPEED], state[SPEED]) if speed else state[YAW])
            cosine, sine = math.cos(course), math.sin(course)
            # What drag and slope took from it last time, they will take again.
            given, rolled = self._given.get(actor_id, (0.0, math.inf))
            left = math.copysign(math.hypot(body.vx, body.vy), body.speed)
            loss = min(max((given - left) * duration / rolled, -_MOST_LOSS), _MOST_LOSS) if speed else 0.0
            self._given[actor_id] = speed + loss, duration
            run, start = (speed + loss / 2) * duration, speed + loss
            # Its tyres would undo any slip, so a moving car points the way that it goes.
            body = moved(body, x - run * cosine, y - run * sine, course, start * cosine, start * sine)
            commands += placement(actor_id, car.box, body)
        return commands


def _cruising(physics: Physics, speed: float) -> Control:
    """The control that holds `speed`, in the gear that the automatic gearbox will want to keep."""
    if physics.engine is None:
        return Control(manual_gear_shift=False)
    drivetrain = Drivetrain.read(physics)
    limits = [gear.up_ratio * physics.engine.max_rpm * math.tau / 60 for gear in physics.engine.forward_gears]
    too_low = [
        speed * ratio / drivetrain.radius > limit
        for ratio, limit in zip(drivetrain.ratios, limits, strict=True)
    ]
    gear = min(sum(too_low) + 1, len(limits))
    return Control(drivetrain.holding_throttle(Motion(speed, gear=gear)), gear=gear)
