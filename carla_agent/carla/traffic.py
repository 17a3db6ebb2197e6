"""The scenario's other cars as CARLA actors, made to follow the traffic model.

They roll in neutral with their physics on, and are nudged once a step so that they end it where the model is.
"""

import math
from typing import Any

import numpy as np

from carla_agent.carla.actuation import vehicle_control
from carla_agent.carla.client import wheel
from carla_agent.carla.frames import moved, placement, read_body
from carla_agent.carla.session import Session
from carla_agent.carla.spawning import Car, spawn_car
from carla_agent.constants import STEP
from carla_agent.road.road import Road
from carla_agent.simulators.traffic import TrafficModel
from carla_agent.vehicle.parameters import Vehicle
from carla_agent.world.scenario import Scenario, TrafficVehicle
from carla_agent.world.state import LATERAL_SPEED, SPEED, YAW, EgoState, S, Y

_BLUEPRINTS = (
    (7.0, ("vehicle.carlamotors.european_hgv", "vehicle.carlamotors.firetruck")),
    (5.5, ("vehicle.mercedes.sprinter", "vehicle.ford.ambulance", "vehicle.carlamotors.carlacola")),
    (4.0, ("vehicle.lincoln.mkz_2020", "vehicle.toyota.prius", "vehicle.tesla.model3")),
    (0.0, ("vehicle.audi.a2", "vehicle.nissan.micra")),
)
"""For vehicles of at least that length, m, in order of preference."""
_MOST_LOSS = 1.5
"""More speed than this is not lost to resistance within a step, m/s."""


def fitting_blueprint(car: TrafficVehicle, available: dict[str, Any], fallback: str) -> str:
    """The first of its class of length that the server has, else of the next smaller class."""
    wanted = [name for shortest, names in _BLUEPRINTS if car.length >= shortest for name in names]
    return next((name for name in wanted if name in available), fallback)


class Puppets:
    """Spawns the cars, and gives the commands that move them."""

    def __init__(
        self, session: Session, scenario: Scenario, road: Road, vehicle: Vehicle, fallback: str
    ) -> None:
        self._road = road
        self.cars: list[Car] = []
        sized = []
        for name, car in zip(scenario.traffic_names, scenario.traffic, strict=True):
            blueprint = fitting_blueprint(car, session.blueprints, fallback)
            spawned = spawn_car(session, blueprint, "scenario", repr(name), road, car.s, car.starting_y(road))
            self.cars.append(spawned)
            sized.append(car.model_copy(update={"length": spawned.box.length, "width": spawned.box.width}))
        self._model = TrafficModel(scenario.model_copy(update={"traffic": tuple(sized)}), road, vehicle)
        self._given: dict[int, tuple[float, float]] = {}
        """The speed that each car was last set to, and for how long it then rolled."""
        self._gone: set[int] = set()

    def release(self) -> list[Any]:
        """The commands that let the cars roll freely."""
        return [car.control(vehicle_control(gear=0)) for car in self.cars]

    def advance(self, snapshot: Any, ego: EgoState) -> list[Any]:
        """The commands for the next control step."""
        self._model.step(ego)
        return self.aim(snapshot, STEP)

    def aim(self, snapshot: Any, duration: float) -> list[Any]:
        """The commands after which the cars take `duration` to reach the model's present state."""
        states = self._model.traffic.states
        places = np.column_stack(self._road.centre_line.to_world(states[:, S], states[:, Y])).tolist()
        commands = []
        for car, state, (x, y, heading) in zip(self.cars, states.tolist(), places, strict=True):
            actor_id = car.actor.id
            if actor_id in self._gone or not snapshot.has_actor(actor_id):
                continue
            if state[S] > self._road.end:  # it would hit the wall there, or fall
                self._gone.add(actor_id)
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
