"""What the agent needs of a controller."""

from typing import NamedTuple, Protocol

from carla_agent.perception.scene import Scene
from carla_agent.planning.corridor import Corridor
from carla_agent.world.state import Command


class Control(NamedTuple):
    """A controller's answer; the fields are those of `Decision`."""

    command: Command
    controller_us: float
    reason: str = ""
    """Why this input carries no guarantee; empty if it does."""
    family: int = -1
    level: int = -1
    steer_interval: tuple[float, float] | None = None
    acceleration_interval: tuple[float, float] | None = None
    solver_failed: bool = False


class Controller(Protocol):
    """Built from a `Mission`."""

    def step(self, scene: Scene, corridor: Corridor) -> Control:
        """The input for the coming step."""
