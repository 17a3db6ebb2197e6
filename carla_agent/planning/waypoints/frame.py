"""The frame in which waypoints stand still."""

from carla_agent.constants import STEP
from carla_agent.library.design import LEAD_WAVER
from carla_agent.perception.scene import SPEED, Scene, X
from carla_agent.planning.reference import Reference

MEAN_TIME = 6.0
"""The lead's speed is averaged over about this long, s."""

CATCH_UP = 0.5
"""The frame closes its distance to the lead at this rate, 1/s."""


class Frame:
    """An origin that keeps its speed, and strays from it within the sets' bound so as to stay with a lead.

    The guarantee so holds whatever the lead does. With no lead, or none in sight, the origin goes on evenly.
    """

    def __init__(self, origin: Reference, scene: Scene, lead: str | None) -> None:
        self.origin, self._lead = origin, lead
        origin.take_longitudinal(scene)
        if seen := self._sighting(scene):
            origin.lead, origin.speed = seen
        self._mean_speed = origin.speed
        self.stray = 0.0
        """Over the last step, and expected to go on, m/s."""

    def follow(self, scene: Scene) -> None:
        """Take the step that the ego has just taken."""
        origin = self.origin
        if seen := self._sighting(scene):
            lag = seen[0] - (origin.lead + STEP * seen[1] - scene.distance)
            self.stray = min(max(seen[1] - origin.speed + CATCH_UP * lag, -LEAD_WAVER), LEAD_WAVER)
            self._mean_speed += (seen[1] - self._mean_speed) * STEP / MEAN_TIME
        else:
            self.stray = 0.0
        origin.follow(scene, self.stray)

    def recentre(self, scene: Scene) -> bool:
        """Move the frame if its lead has left it for good; True if it moved."""
        origin, seen = self.origin, self._sighting(scene)
        if not seen or (
            abs(seen[0] - origin.lead) < 2 and abs(self._mean_speed - origin.speed) < LEAD_WAVER / 2
        ):
            return False
        origin.lead, speed = seen
        slack = 0.8 * LEAD_WAVER
        origin.speed = self._mean_speed = min(max(self._mean_speed, speed - slack), speed + slack)
        self.stray = speed - origin.speed
        return True

    def lead_row(self, scene: Scene) -> int | None:
        """The lead's row in the scene, if it is in sight."""
        return scene.names.index(self._lead) if self._lead in scene.names else None

    def _sighting(self, scene: Scene) -> tuple[float, float] | None:
        row = self.lead_row(scene)
        return None if row is None else (float(scene.others[row, X]), float(scene.others[row, SPEED]))
