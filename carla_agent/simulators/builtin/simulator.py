"""The `builtin` backend."""

from collections.abc import Callable
from typing import Final

from carla_agent.arrays import Compiled, kernel, linked
from carla_agent.constants import STEP
from carla_agent.road.road import Road
from carla_agent.simulators.builtin.plant import Plant, checked
from carla_agent.simulators.traffic import TrafficModel
from carla_agent.vehicle.loading import load_vehicle
from carla_agent.vehicle.parameters import Vehicle
from carla_agent.world.loading import build_road
from carla_agent.world.scenario import Scenario
from carla_agent.world.state import Command, EgoState, Observation

_RATE = round(1 / STEP)


class BuiltinWorld(Compiled):
    """The plant among the traffic."""

    move_plant: Final[Callable[[float, float], EgoState]]
    move_traffic: Final[Callable[[EgoState], None]]
    ego: EgoState
    steps: int

    def __init__(self, scenario: Scenario, road: Road, vehicle: Vehicle) -> None:
        y, speed = scenario.ego.starting_y(road), scenario.ego.speed
        self.plant = Plant(vehicle, road, y, speed, scenario.plant, scenario.seed)
        self.model, self.ego, self.steps = TrafficModel(scenario, road, vehicle), self.plant.ego, 0
        self.move_plant = linked(self.plant.advance, 0.0, 0.0)
        self.move_traffic = linked(self.model.advance, self.ego)

    @kernel
    def advance(self, steer: float, acceleration: float) -> tuple[float, EgoState]:
        """Hold a command for a step. Returns the time and the ego after it."""
        self.move_traffic(self.ego)
        self.ego = self.move_plant(steer, acceleration)
        self.steps += 1
        return self.steps / _RATE, self.ego


class BuiltinSimulator:
    """A `BuiltinWorld` as a `Simulator`. It has no contact model: the run loop tests the boxes."""

    collided = False

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self.road = build_road(scenario)
        self.vehicle = load_vehicle(scenario.ego.vehicle)

    def start(self) -> Observation:
        self.world = BuiltinWorld(self._scenario, self.road, self.vehicle)
        return Observation(0.0, self.world.plant.ego, self.world.model.traffic)

    def step(self, command: Command) -> Observation:
        return Observation(*self.world.advance(*checked(command)), self.world.model.traffic)

    def close(self) -> None:
        """There is nothing to release."""
