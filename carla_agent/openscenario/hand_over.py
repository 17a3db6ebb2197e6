"""The ego while a story has not given its steering or its speed to the driver."""

from carla_agent.baselines.steering import PathSteering
from carla_agent.constants import STEP
from carla_agent.openscenario.player import Player
from carla_agent.openscenario.playing.stage import SPEED, STEERING
from carla_agent.world.decision import Decision, Driver, PlanPicture
from carla_agent.world.settings import Mission
from carla_agent.world.state import Command, Observation

NOT_ACTIVE = "the story has not activated the driver"

_SPEED_GAIN = 1.0
"""1/s."""


class HandOver:
    """Keeps the lane or the speed that the ego last had, as the standard's default controller does."""

    def __init__(self, driver: Driver, player: Player, mission: Mission) -> None:
        self._driver, self._player, self._road = driver, player, mission.road
        self._steering = PathSteering(mission.vehicle, mission.road)
        self._ego = self._steered = player.ego_start
        """Where it is expected, and where the driver last steered it."""
        self._speed = self._ego.speed

    def step(self, observation: Observation | None) -> Decision:
        controls, road = self._player.driver_controls, self._road
        ego = self._ego = (
            observation.ego if observation else self._ego._replace(s=self._ego.s + self._ego.speed * STEP)
        )
        self._steered = ego if STEERING in controls else self._steered
        self._speed = ego.speed if SPEED in controls else self._speed
        if len(controls) == 2:
            return self._driver.step(observation)
        s, y = self._steered[:2]
        lane = road.lane_at(y, s)
        steer, reference = self._steering.follow(
            ego, y + road.lane_centre(lane, ego.s) - road.lane_centre(lane, s)
        )
        kept = Command(steer, _SPEED_GAIN * (self._speed - ego.speed))
        wanted = self._driver.step(observation).command if controls else kept
        command = Command(
            (wanted if STEERING in controls else kept).steer,
            (wanted if SPEED in controls else kept).acceleration,
        )
        return Decision(command, reference, "cruise", reason=NOT_ACTIVE)

    def picture(self) -> PlanPicture | None:
        draws = self._player.driver_controls and hasattr(self._driver, "picture")
        return self._driver.picture() if draws else None
