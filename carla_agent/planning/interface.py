"""What the agent needs of a planner."""

from typing import Protocol

from carla_agent.perception.scene import Scene
from carla_agent.planning.corridor import Corridor
from carla_agent.planning.intent import Intent


class Planner(Protocol):
    """Built from a `Mission`."""

    intent: Intent

    def plan(self, scene: Scene) -> Corridor:
        """The corridor for this step. Call once a step."""
