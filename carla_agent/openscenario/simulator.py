"""A story on the builtin backend."""

from carla_agent.constants import STEP
from carla_agent.openscenario.loading import open_player, with_ego_box
from carla_agent.simulators.builtin.plant import Plant
from carla_agent.vehicle.loading import load_vehicle
from carla_agent.world.loading import build_road
from carla_agent.world.scenario import Scenario
from carla_agent.world.state import Command, Observation

_STRAIGHT = 0.02
"""A smaller yaw at the start is left to the plant, which starts in steady cornering, rad."""


class StorySimulator:
    """The 6-DOF plant among the entities of an OpenSCENARIO file."""

    collided = False

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self.road = build_road(scenario)
        self.player = open_player(scenario, self.road)
        self.vehicle = with_ego_box(load_vehicle(scenario.ego.vehicle), self.player)

    def start(self) -> Observation:
        start, scenario = self.player.ego_start, self._scenario
        self._plant = Plant(self.vehicle, self.road, start.y, start.speed, scenario.plant, scenario.seed)
        if abs(start.yaw) > _STRAIGHT:
            self._plant.place(0.0, start.y, start.yaw)
        self._steps, ego = 0, self._plant.ego
        return Observation(0.0, ego, self.player.react(ego))

    def step(self, command: Command) -> Observation:
        self.player.move()
        ego = self._plant.step(command)
        self._steps += 1
        return Observation(round(self._steps * STEP, 6), ego, self.player.react(ego))

    def close(self) -> None:
        """There is nothing to release."""
