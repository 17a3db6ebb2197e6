"""Cars under CARLA's Traffic Manager: keeping them on the carriageway, and the ego as a baseline."""

from typing import Any

from carla_agent.baselines.common import NO_GUARANTEE
from carla_agent.carla.server.ego import Ego
from carla_agent.carla.server.poses import on_surface
from carla_agent.road.road import Road
from carla_agent.world.checks import EGO_NAME
from carla_agent.world.decision import Decision
from carla_agent.world.state import SPEED, Observation, S

GUIDING_STEPS = 10
"""The targets are renewed once in so many control steps."""
_PLANNING_TIME, _TARGET_LEAD = 4.0, 70.0
"""The Traffic Manager plans up to this far ahead, s, and a target lies this much further, m.

So it never reaches a target, which would make it change to that lane.
"""


def targets(
    carla_map: Any, road: Road, latest: Observation, actor_ids: dict[str, int]
) -> dict[int, tuple[float, float, float]]:
    """A point on the carriageway ahead of each named car, without which it takes exits at random."""
    cars = dict(zip(latest.traffic.names, latest.traffic.states[:, [S, SPEED]].tolist(), strict=True))
    cars[EGO_NAME] = [latest.ego.s, latest.ego.speed]
    found = {}
    for name in actor_ids.keys() & cars.keys():
        s, speed = cars[name]
        ahead = min(s + _PLANNING_TIME * max(speed, 0.0) + _TARGET_LEAD, road.end)
        if pose := on_surface(carla_map, *map(float, road.centre_line.to_world(ahead, 0.0))):
            found[actor_ids[name]] = pose.x, -pose.y, pose.z
    return found


class AutopilotDriver:
    """A `Driver` that decides nothing: it reports what the Traffic Manager did in the last step."""

    def __init__(self, ego: Ego, first: Observation) -> None:
        self._ego, self._state = ego, first.ego

    def step(self, observation: Observation | None) -> Decision:
        if observation is not None:
            self._state = observation.ego
        return Decision(self._ego.achieved, self._state, "cruise", reason=NO_GUARANTEE)

    def picture(self) -> None:
        return None
