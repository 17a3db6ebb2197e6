"""highway-env's straight road and its vehicles in the road frame. Its y points right."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from highway_env.road.lane import StraightLane
from highway_env.vehicle.dynamics import BicycleVehicle

from carla_agent.errors import InputError
from carla_agent.files.keys import BadValueError
from carla_agent.road.road import Road
from carla_agent.world.road_layout import with_lane_spans
from carla_agent.world.scenario import LaneSpan
from carla_agent.world.state import TRAFFIC_COLUMNS, EgoState, Traffic

_NOT_STRAIGHT = "the road must be straight lanes side by side, as that of highway-v0 is"


class StateReader:
    """Of one episode. Raises `InputError` for a road that is not like that of `highway-v0`.

    With `ramps`, lanes may begin and end, and those that highway-env forbids to enter count as off the road.
    """

    def __init__(self, ego: Any, ramps: bool = False) -> None:
        self._ego, self._origin = ego, float(ego.position[0])
        self._names: dict[Any, str] = {}
        lanes = [lane for lane in ego.road.network.lanes_list() if not (ramps and lane.forbidden)]
        self.road = _road_of(lanes, self._origin)
        if self.road.layout is not None and not ramps:
            raise InputError(_NOT_STRAIGHT)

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
            (self.road.lanes - 1) * self.road.lane_width / 2 - y - way * math.sin(car.heading),
            -car.heading,
        )


def _road_of(lanes: list[Any], origin: float) -> Road:
    """highway-env numbers its lanes from the left, and cuts them into pieces where one begins or ends."""
    width, stretches = float(lanes[0].width_at(0)) if lanes else 0.0, dict[int, list[list[float]]]()
    if not lanes or any(type(lane) is not StraightLane for lane in lanes):
        raise InputError(_NOT_STRAIGHT)
    for lane in sorted(lanes, key=lambda lane: lane.start[0]):
        number, start, end = round(lane.start[1] / width), lane.start[0] - origin, lane.end[0] - origin
        across = [lane.start[1], lane.end[1], lane.width]
        if end <= start or not np.allclose(across, [number * width, number * width, width]):
            raise InputError(_NOT_STRAIGHT)
        own = stretches.setdefault(number, [[start, end]])
        if start <= own[-1][1] + 1e-6:
            own[-1][1] = max(own[-1][1], end)
        else:
            own.append([start, end])
    if sorted(stretches) != list(range(len(stretches))):
        raise InputError(_NOT_STRAIGHT)
    first, last = min(own[0][0] for own in stretches.values()), max(own[-1][1] for own in stretches.values())
    spans = [
        LaneSpan.model_validate(
            {
                "lane": len(stretches) - 1 - number,
                "from": start if start > first else None,
                "until": end if end < last else None,
            }
        )
        for number, own in stretches.items()
        for start, end in own
        if (start, end) != (first, last)
    ]
    road = Road(len(stretches), width)
    try:
        return replace(with_lane_spans(road, spans) if spans else road, end=float(last))
    except BadValueError:
        raise InputError(_NOT_STRAIGHT) from None


def _slip(car: Any) -> float:
    """From the heading of one of highway-env's kinematic cars to its course. An obstacle has none."""
    return math.atan(math.tan(car.action["steering"]) / 2) if hasattr(car, "action") else 0.0
