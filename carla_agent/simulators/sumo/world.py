"""A scenario's traffic in SUMO.

SUMO drives the background traffic and the scenario's `idm` vehicles. The ego and the scripted vehicles move
outside it, and its drivers see their stand-ins.
"""

import math

import libsumo
import numpy as np

from carla_agent.arrays import Array
from carla_agent.constants import STEP, TOP_SPEED
from carla_agent.road.road import Road
from carla_agent.simulators.sumo.demand import EGO, OUT_OF_SIGHT, Listed, routes
from carla_agent.simulators.sumo.engine import Engine
from carla_agent.simulators.sumo.network import Network
from carla_agent.simulators.sumo.stand_ins import MARK, StandIns
from carla_agent.simulators.traffic import TrafficModel
from carla_agent.vehicle.parameters import Vehicle
from carla_agent.world.idm import SAFE_BRAKING, ego_row, lanes_taken
from carla_agent.world.lane_guide import LOOK_AHEAD, lane_end
from carla_agent.world.scenario import FASTEST_TRAFFIC, Event, Scenario
from carla_agent.world.state import EgoState, Traffic, Y, half_span

END_MARGIN = 8.0
"""SUMO's driver aims to stop the ego this far before the road ends, m."""
LANE_WISH = 15.0
"""For how long a lane event keeps a vehicle that SUMO drives wanting that lane, s."""
SURVEY_STEPS = 10
"""Which vehicles are near the ego is asked once in this many steps."""


class SumoWorld:
    """`traffic` is the present state of the listed vehicles, and of the background near the ego."""

    traffic: Traffic
    own_ego: Array
    """The ego's row, if SUMO drives it."""

    def __init__(self, scenario: Scenario, road: Road, vehicle: Vehicle) -> None:
        self._scenario, self._road, self._vehicle = scenario, road, vehicle
        self._drives_ego = scenario.agent.controller == "sumo"
        # Users' names need not be valid in SUMO, so it knows listed vehicles by number.
        self._cars = {f"listed{number}": car for number, car in enumerate(scenario.traffic)}
        self._names = dict(zip(self._cars, scenario.traffic_names, strict=True))
        self._scripted = [key for key, car in self._cars.items() if car.driver == "scripted"]
        scripted = [self._cars[key].model_copy(update={"name": self._names[key]}) for key in self._scripted]
        self._script = TrafficModel(scenario.model_copy(update={"traffic": tuple(scripted)}), road, vehicle)
        self._driven = [key for key in self._cars if key not in self._scripted]
        self._speed_events: dict[str, Event] = {}
        self._prefix = "sumo-"
        while any(name.startswith(self._prefix) for name in scenario.traffic_names):
            self._prefix += "-"

        self._reach = scenario.sensor.range + OUT_OF_SIGHT
        places = [0.0, *(car.s for car in scenario.traffic)]
        end = min(max(places) + FASTEST_TRAFFIC * scenario.duration + self._reach, road.end)
        speeds = [car.speed for car in scenario.traffic]
        speeds += [event.speed or 0.0 for car in scenario.traffic for event in car.events]
        top_speed = max(TOP_SPEED, scenario.sumo.desired_speed, scenario.ego.speed, *speeds)
        self._network = Network(road, min(places) - self._reach, end, top_speed)
        self._engine = Engine(self._network, road.centre_line.curvature)
        self._stand_ins = StandIns(self._network)
        self._background: list[str] = []
        self._steps = 0

    def start(self, ego_state: EgoState) -> None:
        """Place every vehicle."""
        scenario, first_lane = self._scenario, self._road.first_through_lane
        ego, size = scenario.ego, (self._vehicle.length, self._vehicle.width)
        listed = [
            Listed(EGO, first_lane + ego.lane, 0.0, ego.speed, *size, scenario.set_speed, self._drives_ego)
        ]
        for key, car in self._cars.items():
            length, width = (
                2 * float(half_span(car.yaw, *sides))
                for sides in ((car.width, car.length), (car.length, car.width))
            )
            top_speed = car.speed if key in self._driven else FASTEST_TRAFFIC
            listed.append(
                Listed(
                    key,
                    first_lane + car.lane,
                    car.s,
                    car.speed,
                    length,
                    width,
                    top_speed,
                    key in self._driven,
                )
            )
        self._engine.start(routes(scenario, self._network, listed), scenario.seed)
        self._advance(None if self._drives_ego else ego_state)
        for vehicle in listed:
            if vehicle.driven:
                # SUMO places none faster than the limit.
                libsumo.vehicle.setPreviousSpeed(vehicle.id, vehicle.speed)
        self._read(0.0)

    def step(self, before: EgoState, after: EgoState | None) -> None:
        """Advance by `STEP`, in which the ego moves from `before` to `after`, or else as SUMO drives it."""
        self._apply_events()
        if self._drives_ego:
            # SUMO's driver would drive off the road's end, and vanish.
            left = max(self._road.end - before.s - self._vehicle.length / 2 - END_MARGIN, 0.0)
            halting = math.sqrt(2 * self._network.guide.braking * left)
            _want_speed(EGO, min(self._scenario.set_speed, halting), SAFE_BRAKING)
        self._script.step(before)
        self._advance(after)
        self._steps += 1
        self._read(before.s)

    def close(self) -> None:
        """Safe at any time."""
        self._engine.close()

    def _advance(self, ego: EgoState | None) -> None:
        guide, rows = self._network.guide, self._script.traffic.states
        outside = [
            (key, row, lanes_taken(row, row[Y], guide)) for key, row in zip(self._scripted, rows, strict=True)
        ]
        if ego is not None:
            size = self._vehicle.length, self._vehicle.width
            right, left = (
                self._road.lane_at(ego.y + side * float(half_span(ego.yaw, *size)), ego.s) for side in (-1, 1)
            )
            outside.append((EGO, np.array(ego_row(ego, *size)), (right, left)))
        self._stand_ins.move(outside)
        libsumo.simulation.step()
        self._stand_ins.set_speeds()

    def _apply_events(self) -> None:
        for key in self._driven:
            for event in self._cars[key].events:
                if math.ceil(event.at / STEP - 1e-6) != self._steps:
                    continue
                if event.speed is not None:
                    self._speed_events[key] = event
                if event.lane is not None:
                    self._ask_for_lane(key, self._road.first_through_lane + event.lane)
            if wish := self._speed_events.get(key):
                _want_speed(key, wish.speed or 0.0, wish.acceleration)

    def _ask_for_lane(self, key: str, lane: int) -> None:
        """SUMO changes once the gap is safe. Sent into a lane that ends, it would jump back at the end."""
        front = libsumo.vehicle.getPosition(key)[0]
        lanes = self._network.edges[self._network.edge_at(front)].lanes
        if lane in lanes and lane_end(self._network.guide, lane, front) - front > LOOK_AHEAD:
            libsumo.vehicle.changeLane(key, lanes.index(lane), LANE_WISH)

    def _read(self, s: float) -> None:
        if gone := set(libsumo.simulation.getArrivedIDList()):
            self._driven = [key for key in self._driven if key not in gone]
            self._background = [key for key in self._background if key not in gone]
        if self._steps % SURVEY_STEPS == 0:
            self._background, new = [], self._engine.near(s, self._reach)
        else:
            new = libsumo.simulation.getDepartedIDList()
        self._background += [key for key in new if key != EGO and key not in self._cars and MARK not in key]
        keys = [*self._driven, *self._background]
        states = self._engine.states([*keys, EGO] if self._drives_ego else keys)
        if self._drives_ego:
            self.own_ego = states[-1]
        names = tuple(self._names.get(key) or self._prefix + key for key in keys)
        scripted = self._script.traffic
        self.traffic = Traffic(scripted.names + names, np.vstack([scripted.states, states[: len(keys)]]))


def _want_speed(key: str, speed: float, braking: float) -> None:
    """Change a driver's desired speed, which it slows down to at `braking`. SUMO takes none of 0."""
    libsumo.vehicle.setMaxSpeed(key, max(speed, libsumo.vehicle.getSpeed(key) - braking * STEP, 1e-3))
