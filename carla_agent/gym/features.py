"""What a policy sees: a vector of fixed length, each entry scaled and clipped to −1..1."""

from typing import Final

import numpy as np

from carla_agent.arrays import Array, Compiled, kernel
from carla_agent.gym.actions import clipped
from carla_agent.road.frame import CurvatureTable, curvature_at
from carla_agent.road.lanes import narrowest_edges, nearest_lane
from carla_agent.world.lane_guide import LaneGuide, allowed_speed, centre_at, lane_end
from carla_agent.world.settings import Mission
from carla_agent.world.state import LATERAL_SPEED, LENGTH, SPEED, EgoState, S, Y

EGO_SCALES = {
    "speed": 40.0,
    "target_speed": 40.0,
    "lane_offset": 2.0,
    "yaw": 0.2,
    "lateral_speed": 2.0,
    "yaw_rate": 0.5,
    "right_edge": 10.0,
    "left_edge": 10.0,
    "curvature": 0.005,
    "curvature_ahead": 0.005,
    "lane_left": 400.0,
}
"""The first entries, each with the value in SI units that becomes 1."""

NEIGHBOUR_SCALES = {"gap": 100.0, "y": 8.0, "speed": 20.0, "lateral_speed": 2.0}
"""Then these for the nearest vehicle ahead and behind, in the lane to the right, the own and the left one."""

PREVIEW = 50.0
"""Where `curvature_ahead` is read, m."""

_SCALES = np.array([*EGO_SCALES.values(), *6 * [*NEIGHBOUR_SCALES.values()]])
_EGO_SIZE, _NEIGHBOUR_SIZE, _FAR = len(EGO_SCALES), len(NEIGHBOUR_SCALES), NEIGHBOUR_SCALES["gap"]
SIZE = len(_SCALES)
DISCRETE_SIZE = SIZE + 2
"""With discrete actions the asked lane follows, as −1, 0 or 1 from the ego's, and the asked speed."""


class Features(Compiled):
    """Of one mission."""

    guide: Final[LaneGuide]
    bends: Final[CurvatureTable]
    set_speed: Final[float]
    length: Final[float]

    def __init__(self, mission: Mission, guide: LaneGuide) -> None:
        self.guide, self.bends = guide, mission.road.centre_line.curvature
        self.set_speed, self.length = (
            min(mission.set_speed, mission.vehicle.max_speed),
            mission.vehicle.length,
        )

    @kernel
    def write(self, ego: EgoState, others: Array, asked: tuple[float, float], vector: np.ndarray) -> float:
        """Fill `vector`. Returns the set speed, or the limit if that is lower, m/s."""
        guide, bends = self.guide, self.bends
        lane = nearest_lane(guide.table, ego.y, ego.s)
        right, left = narrowest_edges(guide.table, ego.s, ego.s)
        target_speed = min(self.set_speed, allowed_speed(guide, ego.s, ego.s))
        own = (
            ego.speed,
            target_speed,
            ego.y - centre_at(guide, lane, ego.s)[0],
            ego.yaw,
            ego.lateral_speed,
            ego.yaw_rate,
            ego.y - right,
            left - ego.y,
            curvature_at(bends, ego.s),
            curvature_at(bends, ego.s + PREVIEW),
            min(lane_end(guide, lane, ego.s), guide.end) - ego.s,
        )
        values = np.zeros(SIZE)
        for index in range(_EGO_SIZE):
            values[index] = own[index]
        for first in range(_EGO_SIZE, SIZE, _NEIGHBOUR_SIZE):
            values[first] = _FAR

        for car in others:
            side = nearest_lane(guide.table, car[Y], car[S]) - lane
            gap = abs(car[S] - ego.s) - (car[LENGTH] + self.length) / 2
            first = _EGO_SIZE + _NEIGHBOUR_SIZE * (2 * (side + 1) + (car[S] < ego.s))
            if abs(side) <= 1 and gap < values[first]:
                for index, value in enumerate(
                    (gap, car[Y] - ego.y, car[SPEED] - ego.speed, car[LATERAL_SPEED])
                ):
                    values[first + index] = value

        for index in range(SIZE):
            vector[index] = clipped(values[index] / _SCALES[index])
        if len(vector) > SIZE:
            vector[SIZE], vector[SIZE + 1] = clipped(asked[0] - lane), clipped(asked[1] / _SCALES[0])
        return target_speed
