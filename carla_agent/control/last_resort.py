"""Stopping before the ego has been seen even once."""

import math

from carla_agent.world.decision import Decision
from carla_agent.world.settings import Mission
from carla_agent.world.state import Command, EgoState


def stop_unseen(mission: Mission, reason: str) -> Decision:
    """Brake gently, and steer for the bend at the start, which is about where the ego still is."""
    vehicle, (_, _, heading) = mission.vehicle, mission.road.centre_line.to_world([0.0, 1.0], 0.0)
    lock = vehicle.steering.max_angle
    steer = min(max(math.atan(vehicle.wheelbase * (heading[1] - heading[0])), -lock), lock)
    nowhere = EgoState(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    return Decision(Command(steer, -vehicle.limits.acceleration), nowhere, "safe-stop", reason=reason)
