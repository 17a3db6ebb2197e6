"""Keeping a slow car going whose driver steers across the road.

The gate changes one command as little as it can, and does not look beyond that command's stop. So it lets
the wheel go to a lock, and the car to a heading, at which all that it can do is to brake.
"""

import math

from carla_agent.road.frame import curvature_at
from carla_agent.road.road import Road
from carla_agent.safety.violations import PHRASES, Violation
from carla_agent.vehicle.parameters import Vehicle
from carla_agent.world.decision import Decision
from carla_agent.world.state import Command, Observation, S

_REFUSALS = PHRASES[Violation.STEERING], PHRASES[Violation.HEADING]
_SLOW = 8.0
"""m/s."""
_WHEEL, _CORNERING, _HEADING = 0.22, 2.5, 0.34
"""With no more than this, beyond the road's own, the gate lets a car speed up; rad, m/s² and rad."""
_SETTLING = 2.5
"""The heading comes to its limit over about this distance, m."""
_ROOM = 20.0
"""With a vehicle this near ahead, the car may need all its lock to pull out, m."""


def eased_steering(
    vehicle: Vehicle, road: Road, seen: Observation, wanted: Command, last: Decision
) -> Command | None:
    """What to ask the gate for in place of `wanted`, if it has refused the `last` steering; else None."""
    ego = seen.ego
    if last.refusal not in _REFUSALS or not (wanted.acceleration > 0 and ego.speed < _SLOW):
        return None
    if any(0 < s - ego.s < _ROOM for s in seen.traffic.states[:, S]):
        return None
    most = min(_WHEEL, vehicle.wheelbase * _CORNERING / max(ego.speed, 1.0) ** 2)
    right, left = (
        min(max(vehicle.wheelbase * (limit - ego.yaw) / _SETTLING, -most), most)
        for limit in (-_HEADING, _HEADING)
    )
    bend = math.atan(vehicle.wheelbase * curvature_at(road.centre_line.curvature, ego.s))
    steer = min(max(wanted.steer, bend + right), bend + left)
    return None if steer == wanted.steer else wanted._replace(steer=steer)
