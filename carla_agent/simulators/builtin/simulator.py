"""The `builtin` backend."""

from carla_agent.constants import STEP
from carla_agent.simulators.builtin.plant import Plant
from carla_agent.simulators.traffic import TrafficModel
from carla_agent.vehicle.loading import load_vehicle
from carla_agent.world.loading import build_road
from carla_agent.world.scenario import Scenario
from carla_agent.world.state import Command, Observation


class BuiltinSimulator:
    """The 6-DOF plant among a scenario's traffic. It has no contact model: the run loop tests the boxes."""

    collided = False

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self.road = build_road(scenario)
        self.vehicle = load_vehicle(scenario.ego.vehicle)

    def start(self) -> Observation:
        scenario, road = self._scenario, self.road
        y = scenario.ego.starting_y(road)
        self._plant = Plant(self.vehicle, road, y, scenario.ego.speed, scenario.plant, scenario.seed)
        self._traffic = TrafficModel(scenario, road, self.vehicle)
        self._steps = 0
        self._ego = self._plant.ego
        return Observation(0.0, self._ego, self._traffic.traffic)

    def step(self, command: Command) -> Observation:
        traffic = self._traffic.step(self._ego)
        self._ego = self._plant.step(command)
        self._steps += 1
        return Observation(round(self._steps * STEP, 6), self._ego, traffic)

    def close(self) -> None:
        """There is nothing to release."""
