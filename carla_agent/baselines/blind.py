"""What the baseline drivers do without an observation."""

from carla_agent.baselines.steering import PathSteering
from carla_agent.world import idm
from carla_agent.world.decision import Decision
from carla_agent.world.state import STEP, Command, EgoState

NO_GUARANTEE = "a baseline has no sets"


def brake_blind(last: Decision | None, steering: PathSteering) -> Decision:
    """Brake comfortably and steer along the road, from where the last decision expected to be."""
    ego = last.reference if last else EgoState(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    speed = max(ego.speed - idm.COMFORTABLE_BRAKING * STEP, 0.0)
    ego = ego._replace(s=ego.s + ego.speed * STEP, speed=speed)
    _, ego = steering.follow(ego, ego.y)
    steer, _ = steering.follow(ego, ego.y)
    return Decision(Command(steer, -idm.COMFORTABLE_BRAKING), ego, "safe-stop", reason="no observation")
