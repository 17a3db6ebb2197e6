"""Chooses between highway-env's own world and its car in a scenario's."""

import os
from typing import Protocol

from carla_agent.constants import STEP
from carla_agent.errors import InputError
from carla_agent.road.road import Road
from carla_agent.simulators.extras import require_extra
from carla_agent.vehicle.loading import load_vehicle
from carla_agent.world.decision import Driver
from carla_agent.world.scenario import EgoSettings, Scenario
from carla_agent.world.state import Command, EgoState, Observation, Traffic

VEHICLE = "highway-env"


class World(Protocol):
    """A road with highway-env's car and some traffic on it."""

    road: Road

    def states(self) -> tuple[EgoState, Traffic]:
        """The truth now."""

    def step(self, command: Command) -> bool:
        """Advance by `STEP`; true once highway-env says that the ego has crashed."""


class HighwayEnvSimulator:
    """highway-env's dynamic car, in the environment that the scenario names or else on its road."""

    road: Road
    driver: Driver | None = None
    """highway-env's own IDM+MOBIL, where that drives the ego."""

    def __init__(self, scenario: Scenario) -> None:
        require_extra("highway_env", "highway-env")
        self._scenario = scenario
        self.vehicle = load_vehicle(VEHICLE)
        self.collided = False
        # A file of the user's may change what the agent believes, such as its comfort limits.
        if scenario.ego.vehicle != EgoSettings.model_fields["vehicle"].default:
            chosen = load_vehicle(scenario.ego.vehicle)
            if (chosen.length, chosen.width) != (self.vehicle.length, self.vehicle.width):
                raise InputError(f"ego.vehicle: highway-env has one car, 5 m by 2 m; use '{VEHICLE}'")
            self.vehicle = chosen

    def start(self) -> Observation:
        os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")
        from carla_agent.simulators.highway_env.environment import Environment
        from carla_agent.simulators.highway_env.scenario_world import ScenarioWorld

        self._world: World
        if self._scenario.highway_env:
            self._world = environment = Environment(self._scenario)
            self.driver = environment.driver
        else:
            self._world = ScenarioWorld(self._scenario, self.vehicle)
        self.road = self._world.road
        self._steps = 0
        return Observation(0.0, *self._world.states())

    def step(self, command: Command) -> Observation:
        self.collided = self._world.step(command)
        self._steps += 1
        return Observation(round(self._steps * STEP, 6), *self._world.states())

    def close(self) -> None:
        """Nothing is rendered, so there is nothing to release."""
