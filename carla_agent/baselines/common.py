"""What the baseline drivers have in common."""

from carla_agent.baselines.steering import PathSteering
from carla_agent.constants import STEP
from carla_agent.road.frame import curvature_at
from carla_agent.road.road import Road
from carla_agent.world import idm
from carla_agent.world.decision import Decision
from carla_agent.world.settings import Mission
from carla_agent.world.state import Command, EgoState

NO_GUARANTEE = "a baseline has no sets"


def brake_blind(last: Decision | None, steering: PathSteering) -> Decision:
    """Brake firmly and steer along the road, from where the last decision expected to be."""
    ego = last.reference if last else EgoState(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    speed = max(ego.speed - idm.SAFE_BRAKING * STEP, 0.0)
    ego = ego._replace(s=ego.s + ego.speed * STEP, speed=speed)
    _, ego = steering.follow(ego, ego.y)
    steer, _ = steering.follow(ego, ego.y)
    return Decision(Command(steer, -idm.SAFE_BRAKING), ego, "safe-stop", reason="no observation")


def free_acceleration(mission: Mission, ego: EgoState) -> float:
    """IDM's on an empty road: towards the set speed, or the lower one that a bend allows."""
    road = mission.road
    bend_speed = idm.bend_speed(road.centre_line.curvature, ego.s, ego.speed, road.friction)
    return idm.free_acceleration(ego.speed, min(mission.set_speed, bend_speed), idm.COMFORTABLE_BRAKING)


def load_kernels(road: Road) -> None:
    """A kernel's first call loads it, which is not to count as the time of a step."""
    curvature_at(road.centre_line.curvature, 0.0)
    idm.bend_speed(road.centre_line.curvature, 0.0, 0.0, 1.0)
    idm.free_acceleration(0.0, 0.0, 1.0)
    idm.braking_for(0.0, 1.0, 0.0)
