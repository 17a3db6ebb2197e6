"""Checking each step, after the fact, against the model that the sets were built for."""

from carla_agent.perception.scene import Scene
from carla_agent.planning.corridor import DISTANCE, Corridor
from carla_agent.sets.residual import explained
from carla_agent.world.state import Command

LATERAL_RESIDUAL = "lateral disturbance beyond its bound"
LONGITUDINAL_RESIDUAL = "longitudinal disturbance beyond its bound"


def residual_flaw(earlier: Corridor, applied: Command, scene: Scene, corridor: Corridor) -> str:
    """The block whose last step no model in the hull explains within the disturbance bound; else empty."""
    steer = applied.steer - earlier.origin_input.steer
    push = applied.acceleration - earlier.origin_input.acceleration
    share = min(max(scene.distance / earlier.crawl_step, 0.0), 1.0) if earlier.crawl_step else 1.0
    if not explained(earlier.lateral, earlier.error, steer, corridor.arrival, share):
        return LATERAL_RESIDUAL
    if not explained(earlier.longitudinal, earlier.error[DISTANCE:], push, corridor.arrival[DISTANCE:], 1.0):
        return LONGITUDINAL_RESIDUAL
    return ""
