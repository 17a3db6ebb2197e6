"""highway-env's own road and traffic."""

from typing import Any

import gymnasium
from highway_env.vehicle.behavior import IDMVehicle

from carla_agent.constants import STEP
from carla_agent.road.road import Road
from carla_agent.simulators.highway_env.car import Car, action_for
from carla_agent.simulators.highway_env.reader import StateReader
from carla_agent.world.decision import Decision
from carla_agent.world.scenario import Scenario
from carla_agent.world.state import Command, EgoState, Observation, Traffic

SIMULATION_FREQUENCY = 20
"""Hz. It has to be a multiple of the control rate: highway-env silently drops the remainder."""


class Environment:
    """One episode. With `agent.controller: idm` the ego is one of highway-env's own drivers."""

    def __init__(self, scenario: Scenario) -> None:
        config = {
            "action": {"type": "ContinuousAction", "dynamical": True},
            # The states are read from the vehicles, so no observation is computed.
            "observation": {"type": "AttributesObservation", "attributes": ["time"]},
            "simulation_frequency": SIMULATION_FREQUENCY,
            "policy_frequency": round(1 / STEP),
        }
        made: Any = gymnasium.make(str(scenario.highway_env), config=config, disable_env_checker=True)
        self._env = made.unwrapped
        self._env.reset(seed=scenario.seed)
        road, placed = self._env.road, self._env.vehicle
        own_driver = scenario.agent.controller == "idm"
        self._ego = (IDMVehicle if own_driver else Car)(
            road, placed.position, placed.heading, scenario.ego.speed
        )
        # Without a target speed, traffic would think that the ego wants to stop, and never cut in.
        self._ego.target_speed = scenario.set_speed
        road.vehicles[road.vehicles.index(placed)] = self._env.vehicle = self._ego
        self._reader = StateReader(self._ego)
        self.road = self._reader.road
        self.driver = OwnDriver(self._ego, self.road) if own_driver else None

    def states(self) -> tuple[EgoState, Traffic]:
        return self._reader.states()

    def step(self, command: Command) -> bool:
        self._env.step(action_for(command, self._ego.speed))
        return bool(self._ego.crashed)


class OwnDriver:
    """Reports what highway-env's IDM+MOBIL vehicle does; that vehicle takes no commands."""

    def __init__(self, car: IDMVehicle, road: Road) -> None:
        self._car = car
        self._road = road
        self._ego = EgoState(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)

    def step(self, observation: Observation | None) -> Decision:
        car, road = self._car, self._road
        # The environment's step begins by asking the same, in the same state.
        car.act()
        self._ego = observation.ego if observation else self._ego
        reference = self._ego._replace(y=road.lane_centre(road.lanes - 1 - int(car.target_lane_index[2])))
        command = Command(-float(car.action["steering"]), float(car.action["acceleration"]))
        mode = "cruise" if car.lane_index == car.target_lane_index else "change-lane"
        return Decision(command, reference, mode, reason="a baseline has no sets")

    def picture(self) -> None:
        """There is no plan to show."""
