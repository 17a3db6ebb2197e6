"""highway-env's car on a scenario's road, among that scenario's traffic."""

from carla_agent.constants import STEP
from carla_agent.road.frame import curvature_at
from carla_agent.simulators.highway_env.car import LARGEST_ACCELERATION, LARGEST_STEER, Car, action_for
from carla_agent.simulators.traffic import TrafficModel
from carla_agent.vehicle.parameters import Vehicle
from carla_agent.world.loading import build_road
from carla_agent.world.scenario import Scenario
from carla_agent.world.state import Command, EgoState, Traffic

SUBSTEPS = 2


class ScenarioWorld:
    """The car moves in a plane of its own, which is the road's mirrored."""

    def __init__(self, scenario: Scenario, vehicle: Vehicle) -> None:
        self.road = road = build_road(scenario)
        self._traffic = TrafficModel(scenario, road, vehicle)
        speed, y = scenario.ego.speed, scenario.ego.starting_y(road)
        bend = curvature_at(road.centre_line.curvature, 0.0)
        bend /= 1 - bend * y
        # Steady cornering: each axle's two tyres carry half of the side force.
        drift = (Car.LENGTH_B - Car.MASS * speed**2 / (4 * Car.FRICTION_REAR)) * bend
        x, world_y, heading = map(float, road.centre_line.to_world(0.0, y))
        self._car = Car(None, [x, -world_y], drift - heading, speed)
        self._car.lateral_speed, self._car.yaw_rate = -speed * drift, -speed * bend
        self._ego = self._locate(0.0)

    def states(self) -> tuple[EgoState, Traffic]:
        return self._ego, self._traffic.traffic

    def step(self, command: Command) -> bool:
        self._traffic.step(self._ego)
        acceleration, steering = action_for(command, self._car.speed) * (LARGEST_ACCELERATION, LARGEST_STEER)
        self._car.act({"acceleration": acceleration, "steering": steering})
        for _ in range(SUBSTEPS):
            self._car.step(STEP / SUBSTEPS)
        self._ego = self._locate(self._ego.s)
        return False

    def _locate(self, near: float) -> EgoState:
        car = self._car
        s, y, heading = self.road.centre_line.to_road(car.position[0], -car.position[1], near)
        state = (s, y, -car.heading - heading, max(car.speed, 0.0), -car.lateral_speed, -car.yaw_rate)
        return EgoState(*map(float, state))
