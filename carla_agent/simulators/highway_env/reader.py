"""highway-env's straight road and its vehicles in the road frame. Its y points right."""

import math
from typing import Any

import numpy as np
from highway_env.road.lane import StraightLane
from highway_env.vehicle.dynamics import BicycleVehicle

from carla_agent.errors import InputError
from carla_agent.road.road import Road
from carla_agent.world.state import TRAFFIC_COLUMNS, EgoState, Traffic


class StateReader:
    """Of one episode. Raises `InputError` for a road that is not like that of `highway-v0`."""

    def __init__(self, ego: Any) -> None:
        self._ego, self._origin = ego, float(ego.position[0])
        self._names: dict[Any, str] = {}
        lanes = ego.road.network.lanes_list()
        first, width = lanes[0], float(lanes[0].width_at(0))
        for number, lane in enumerate(lanes):
            if type(lane) is not StraightLane or not np.allclose(
                [*lane.start, *lane.end, lane.width],
                [first.start[0], number * width, first.end[0], number * width, width],
            ):
                raise InputError("the road must be straight lanes side by side, as that of highway-v0 is")
        self.road = Road(len(lanes), width, end=float(first.end[0]) - self._origin)

    def states(self, lead: float = 0.0) -> tuple[EgoState, Traffic]:
        """The ego and all else that is solid. Those without tyres are moved on by `lead` seconds."""
        car, world = self._ego, self._ego.road
        if isinstance(car, BicycleVehicle):
            motion = max(car.speed, 0.0), -car.lateral_speed, -car.yaw_rate
            pose = self._pose(car, 0.0)
        else:
            slip = _slip(car)
            left = -car.speed * math.sin(slip)
            motion = car.speed * math.cos(slip), left, left / (car.LENGTH / 2)
            pose = self._pose(car, lead)
        names, rows = [], []
        for other in (*world.vehicles, *world.objects):
            if other is not car and other.solid:
                course = -other.heading - _slip(other)
                velocity = other.speed * math.cos(course), other.speed * math.sin(course)
                rows.append((*self._pose(other, lead), *velocity, other.LENGTH, other.WIDTH))
                names.append(self._names.setdefault(other, f"car{len(self._names) + 1}"))
        traffic = Traffic(tuple(names), np.array(rows, float).reshape(-1, TRAFFIC_COLUMNS))
        return EgoState(*map(float, (*pose, *motion))), traffic

    def _pose(self, car: Any, lead: float) -> tuple[float, float, float]:
        """highway-env's y is 0 in the middle of the leftmost lane."""
        (x, y), way = car.position.tolist(), lead * car.speed
        return (
            x + way * math.cos(car.heading) - self._origin,
            self.road.lane_centre(self.road.lanes - 1) - y - way * math.sin(car.heading),
            -car.heading,
        )


def _slip(car: Any) -> float:
    """From the heading of one of highway-env's kinematic cars to its course. An obstacle has none."""
    return math.atan(math.tan(car.action["steering"]) / 2) if hasattr(car, "action") else 0.0
