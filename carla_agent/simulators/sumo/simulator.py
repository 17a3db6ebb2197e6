"""The 6-DOF plant, or SUMO's own driver, in SUMO's traffic."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from carla_agent.baselines.common import NO_GUARANTEE
from carla_agent.constants import STEP
from carla_agent.errors import SimulatorError
from carla_agent.road.frame import curvature_at
from carla_agent.simulators.builtin.plant import Plant
from carla_agent.simulators.extras import require_extra
from carla_agent.vehicle.loading import load_vehicle
from carla_agent.world.decision import Decision
from carla_agent.world.loading import build_road
from carla_agent.world.scenario import Scenario
from carla_agent.world.state import Command, EgoState, Observation

if TYPE_CHECKING:
    from carla_agent.simulators.sumo.world import SumoWorld


class OwnDriver:
    """Reports what SUMO's driver did in the last step; that driver takes no commands."""

    def __init__(self, ego: EgoState) -> None:
        self._decision = Decision(Command(0.0, 0.0), ego, "cruise", reason=NO_GUARANTEE)

    def note(self, ego: EgoState, changing_lanes: bool) -> None:
        """Take in the ego's state after a step."""
        command = Command(0.0, (ego.speed - self._decision.reference.speed) / STEP)
        self._decision = Decision(
            command, ego, "change-lane" if changing_lanes else "cruise", reason=NO_GUARANTEE
        )

    def step(self, observation: Observation | None) -> Decision:
        return self._decision

    def picture(self) -> None:
        """There is no plan to show."""


class SumoSimulator:
    """It has no contact model: the run loop tests the boxes."""

    collided = False
    driver: OwnDriver | None = None
    """SUMO's own, where that drives the ego."""

    def __init__(self, scenario: Scenario) -> None:
        require_extra("libsumo", "sumo")
        self._scenario = scenario
        self._world: SumoWorld | None = None
        self.road = build_road(scenario)
        self.vehicle = load_vehicle(scenario.ego.vehicle)

    def start(self) -> Observation:
        from carla_agent.simulators.sumo.world import SumoWorld

        scenario, road = self._scenario, self.road
        y = scenario.ego.starting_y(road)
        self._plant = Plant(self.vehicle, road, y, scenario.ego.speed, scenario.plant, scenario.seed)
        self._world = SumoWorld(scenario, road, self.vehicle)
        with _sumo_errors():
            self._world.start(self._plant.ego)
        self._ego, self._steps = self._plant.ego, 0
        if scenario.agent.controller == "sumo":
            self.driver = OwnDriver(self._ego)
        return Observation(0.0, self._ego, self._world.traffic)

    def step(self, command: Command) -> Observation:
        world = self._world
        assert world is not None
        after = None if self.driver else self._plant.step(command)
        with _sumo_errors():
            world.step(self._ego, after)
        if after is None:
            assert self.driver is not None
            s, y, yaw, along, across = world.own_ego[:5].tolist()
            sine, cosine = math.sin(yaw), math.cos(yaw)
            turning = (yaw - self._ego.yaw) / STEP + along * curvature_at(self.road.centre_line.curvature, s)
            after = EgoState(
                s, y, yaw, along * cosine + across * sine, across * cosine - along * sine, turning
            )
            self.driver.note(after, abs(across) > 0.1)
        self._ego, self._steps = after, self._steps + 1
        return Observation(round(self._steps * STEP, 6), after, world.traffic)

    def close(self) -> None:
        """Safe at any time."""
        if self._world is not None:
            self._world.close()


@contextmanager
def _sumo_errors() -> Iterator[None]:
    import libsumo

    try:
        yield
    except (libsumo.TraCIException, libsumo.FatalTraCIError) as error:
        raise SimulatorError(f"SUMO failed: {error}") from None
