"""The world as the planners see it: relative to the ego."""

from dataclasses import dataclass

from carla_agent.arrays import Array
from carla_agent.world.state import EgoState

# The columns of `Scene.others`. X is metres ahead of the ego's centre along its lane; Y is the road's.
X, Y, SPEED, ACCELERATION, LATERAL_SPEED, HALF_LENGTH, HALF_WIDTH = range(7)
SCENE_COLUMNS = 7


@dataclass(slots=True)
class Scene:
    """One step's estimates. They are always finite, also when the observation was not."""

    ego: EgoState
    lateral: Array
    """The ego's (y, ψ, vy, r, δ); the wheel angle δ is inferred from the commands."""
    distance: float
    """How far the ego has rolled since the last step, m."""
    names: tuple[str, ...]
    others: Array
    """(vehicles, 7). The half sizes are those of a box along the road around the turned vehicle."""
    sight: float
    """How far ahead every vehicle is known, m."""
    fault: str
    """What was wrong with the observation; empty if nothing."""
