"""Stopping before the ego has been seen even once."""

import math

from carla_agent.constants import GRAVITY
from carla_agent.perception.faults import Fault
from carla_agent.perception.reader import Reader, Reading
from carla_agent.safety.capability import FAST_GRIP, USABLE_GRIP
from carla_agent.world.decision import Decision
from carla_agent.world.settings import Mission
from carla_agent.world.state import Command, EgoState


def stop_unseen(mission: Mission, reader: Reader, reading: Reading) -> Decision:
    """Brake, and steer for the bend at the start, which is about where the ego still is.

    A sensor that is late calls for gentle braking, and one whose data are unusable for hard braking.
    """
    fault = reading[0] or Fault.NOT_FINITE.value
    hard = min(mission.vehicle.brakes.deceleration, FAST_GRIP * USABLE_GRIP * GRAVITY * mission.road.friction)
    braking = mission.vehicle.limits.acceleration if fault == Fault.MISSING else hard
    vehicle, (_, _, heading) = mission.vehicle, mission.road.centre_line.to_world([0.0, 1.0], 0.0)
    lock = vehicle.steering.max_angle
    steer = min(max(math.atan(vehicle.wheelbase * (heading[1] - heading[0])), -lock), lock)
    nowhere = EgoState(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    return Decision(Command(steer, -braking), nowhere, "safe-stop", reason=reader.report(fault))
