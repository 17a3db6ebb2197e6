"""What the agent needs of a planner."""

from typing import NamedTuple, Protocol

from carla_agent.perception.scene import Scene
from carla_agent.planning.corridor import Corridor, Preview
from carla_agent.safety.gate import Verdict
from carla_agent.safety.reference import Reference
from carla_agent.world.decision import PlanPicture


class Proposal(NamedTuple):
    """A planner's wish for the coming step. The gate decides."""

    reference: Reference
    mode: str
    held_back: str
    corridor: Corridor | None = None
    """Sets of the planner's own. What is proposed is then the controller's command within them."""


class Planner(Protocol):
    """Built from a `Mission` and the gate's `Setting`."""

    set_speed: float

    def propose(self, scene: Scene, reference: Reference, last: Verdict) -> Proposal:
        """Call once a step. `last` is the gate's verdict on the step before."""

    def preview(self, scene: Scene, reference: Reference, steps: int) -> Preview:
        """The gated reference, and after its present input what the planner intends."""

    def picture(self, scene: Scene, reference: Reference) -> PlanPicture:
        """The latest plan."""
