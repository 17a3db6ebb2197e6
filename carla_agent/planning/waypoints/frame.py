"""The frame in which waypoints stand still."""

import numpy as np

from carla_agent.arrays import Array
from carla_agent.constants import STEP
from carla_agent.library.design import LEAD_WAVER
from carla_agent.perception.scene import Scene
from carla_agent.planning.path import resting_path
from carla_agent.planning.steering import steer_along
from carla_agent.safety.capability import Setting
from carla_agent.safety.reference import ERROR_STATES, Reference, followed, write_error

MEAN_TIME = 6.0
"""The lead's speed is averaged over about this long, s."""

CATCH_UP = 0.5
"""The frame closes its distance to the lead at this rate, 1/s."""


class Frame:
    """An origin that keeps its lane and speed, but strays within the sets' bound to stay with a lead.

    With no lead, or none in sight, the origin goes on evenly.
    """

    def __init__(
        self, setting: Setting, reference: Reference, y: float, scene: Scene, lead: str | None
    ) -> None:
        self._setting, self._lead, self._ego = setting, lead, scene.motion
        self.path = resting_path(y)
        x, speed = self._sighting(scene) or (0.0, scene.motion.speed)
        self.origin = Reference(reference.lateral, x, speed, 0.0, 0.0)
        self._mean_speed = speed
        self.stray = 0.0
        """Over the last step, and expected to go on, m/s."""
        self._steer()

    def follow(self, scene: Scene) -> None:
        """Take the step that the ego has just taken."""
        origin, setting, self.stray = self.origin, self._setting, 0.0
        if seen := self._sighting(scene):
            lag = seen[0] - (origin.lead + STEP * seen[1] - scene.motion.distance)
            self.stray = min(max(seen[1] - origin.speed + CATCH_UP * lag, -LEAD_WAVER), LEAD_WAVER)
            self._mean_speed += (seen[1] - self._mean_speed) * STEP / MEAN_TIME
        origin = followed(setting.car, setting.curvature, origin, self._ego, scene.motion)
        self.origin, self._ego = origin._replace(lead=origin.lead + STEP * self.stray), scene.motion
        self._steer()

    def recentre(self, scene: Scene) -> bool:
        """Move the frame if its lead has left it for good; True if it moved."""
        origin, seen = self.origin, self._sighting(scene)
        if not seen or (
            abs(seen[0] - origin.lead) < 2 and abs(self._mean_speed - origin.speed) < LEAD_WAVER / 2
        ):
            return False
        (x, speed), slack = seen, 0.8 * LEAD_WAVER
        self._mean_speed = min(max(self._mean_speed, speed - slack), speed + slack)
        self.origin, self.stray = origin._replace(lead=x, speed=self._mean_speed), speed - self._mean_speed
        return True

    def error(self) -> Array:
        """The ego's state less the origin's."""
        error = np.empty(ERROR_STATES)
        write_error(self.origin, self._ego, error)
        return error

    def lead_row(self, scene: Scene) -> int | None:
        """The lead's row in the scene, if it is in sight."""
        return scene.names.index(self._lead) if self._lead in scene.names else None

    def _steer(self) -> None:
        steer = steer_along(
            self._setting, self.origin.lateral, self.path, 0.0, self._ego.s, self._ego.speed, 0.0, False
        )
        self.origin = self.origin._replace(steer=steer)

    def _sighting(self, scene: Scene) -> tuple[float, float] | None:
        row, others = self.lead_row(scene), scene.others
        return None if row is None else (others["x"].item(row), max(others["speed"].item(row), 0.0))
