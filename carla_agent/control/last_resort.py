"""Stopping in lane with no plan at all."""

import math

from carla_agent.constants import GRAVITY
from carla_agent.perception.scene import HALF_LENGTH, HALF_WIDTH, Scene, X, Y
from carla_agent.road.frame import curvature_at
from carla_agent.vehicle.parameters import Vehicle
from carla_agent.world.settings import Mission
from carla_agent.world.state import Command


def stop_in_lane(mission: Mission, scene: Scene | None) -> Command:
    """Steer for the middle of the lane, and brake: gently, unless that would not do for a vehicle ahead."""
    vehicle, road = mission.vehicle, mission.road
    braking = vehicle.limits.acceleration
    if scene is None:  # Never seen, so still about where it started.
        return Command(_steering_for(vehicle, curvature_at(road.centre_line.curvature, 0.0)), -braking)
    ego, others = scene.ego, scene.others
    in_line = abs(others[:, Y] - ego.y) < others[:, HALF_WIDTH] + vehicle.width / 2 + 0.5
    gaps = (others[:, X] - others[:, HALF_LENGTH])[in_line & (others[:, X] > 0)]
    room = min(gaps.min(initial=scene.sight), road.end - ego.s) - vehicle.length / 2 - 2
    braking = max(braking, ego.speed**2 / (2 * max(float(room), 0.1)))  # As if it stood still.

    # Pure pursuit of the lane's middle, one and a half seconds ahead.
    reach = max(1.5 * ego.speed, 6.0)
    course = ego.yaw + math.atan2(ego.lateral_speed, max(ego.speed, 1.0))
    offset = road.lane_centre(road.lane_at(ego.y)) - ego.y - reach * math.sin(course)
    curvature = curvature_at(road.centre_line.curvature, ego.s) + 2 * offset / reach**2
    braking = min(braking, vehicle.brakes.deceleration, 0.92 * GRAVITY * road.friction)
    return Command(_steering_for(vehicle, curvature), -braking)


def _steering_for(vehicle: Vehicle, curvature: float) -> float:
    lock = vehicle.steering.max_angle
    return min(max(math.atan(vehicle.wheelbase * curvature), -lock), lock)
