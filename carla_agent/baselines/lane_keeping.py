"""The baseline drivers' choice of lane, and their steering into it."""

import math

import numpy as np

from carla_agent.arrays import Array, kernel
from carla_agent.baselines.steering import SLOW, PathSteering
from carla_agent.constants import STEP
from carla_agent.world import idm, merging
from carla_agent.world.lane_change import lane_change
from carla_agent.world.lane_guide import LaneGuide, centre_at, lane_guide
from carla_agent.world.settings import Mission
from carla_agent.world.state import TRAFFIC_COLUMNS, EgoState, S

CHANGE_DURATION = 4.0
"""s."""
INTENT_HORIZON = 1.0
"""How far ahead the others' sideways motion is extended, s."""


class LaneKeeper:
    """Follows a lane and leaves it before it ends. If it `overtakes`, it also changes lanes by MOBIL."""

    def __init__(self, mission: Mission, overtakes: bool) -> None:
        self.steering = PathSteering(mission.vehicle, mission.road)
        self._mission, self._overtakes = mission, overtakes
        self._guide = lane_guide(mission.road)
        self._lane: int | None = None
        self._from_y = 0.0
        self._elapsed = math.inf
        # A kernel's first call loads it, which is not to count as the time of a step.
        _assess_lanes(np.ones((1, TRAFFIC_COLUMNS)), self._guide, 0)
        centre_at(self._guide, 0, 0.0)
        lane_change(0.0, 0.0, 0.0, 1.0, 0.0)

    @property
    def changing(self) -> bool:
        """A lane change is under way."""
        return self._elapsed < CHANGE_DURATION

    def choose(self, ego: EgoState, others: Array) -> tuple[float, float]:
        """Begin a lane change if one is due.

        Returns IDM's braking for the vehicles ahead, and the highest acceleration that the road allows.
        """
        vehicle = self._mission.vehicle
        if self._lane is None:
            self._lane = self._mission.road.lane_at(ego.y, ego.s)
        cars = np.vstack([others, idm.ego_row(ego, vehicle.length, vehicle.width)])
        braking, allowed, best_lane, gain = _assess_lanes(cars, self._guide, self._lane)
        rested = self._elapsed >= CHANGE_DURATION + idm.CHANGE_PAUSE
        if (gain == merging.FORCED and not self.changing) or (gain > 0 and rested and self._overtakes):
            self._from_y, self._lane, self._elapsed = self.centre(ego.s)[0], best_lane, 0.0
        return braking, allowed

    def centre(self, s: float) -> tuple[float, float]:
        """`y` of the lane that it is in or moving to, and its slope dy/ds."""
        assert self._lane is not None
        road = self._mission.road
        if road.layout is None:
            return road.lane_centre(self._lane), 0.0
        return centre_at(self._guide, self._lane, float(s))

    def steer(self, ego: EgoState) -> tuple[float, EgoState]:
        """The steering angle for this step, and the state of a car that is on the path."""
        centre, slope = self.centre(ego.s)
        path = (self._from_y, centre, 0.0, CHANGE_DURATION)
        y, lateral_speed = lane_change(*path, self._elapsed)
        soon = self._elapsed + self.steering.preview(ego.speed)
        turn = (lane_change(*path, soon + STEP)[1] - lane_change(*path, soon)[1]) / STEP
        # A slow car changes lanes over a distance, not within a time.
        self._elapsed += STEP * min(ego.speed / SLOW, 1.0)
        return self.steering.follow(ego, y, lateral_speed + slope * max(ego.speed, SLOW), turn)


@kernel
def _assess_lanes(cars: Array, guide: LaneGuide, lane: int) -> tuple[float, float, int, float]:
    """For the last of `cars`: IDM's braking, what the road allows, the best lane and its gain."""
    ego = len(cars) - 1
    taken = np.empty((len(cars), 2), np.int64)
    for car in range(len(cars)):
        heading_for = idm.guess_heading_for(cars[car], INTENT_HORIZON, guide)
        if car == ego:
            heading_for = centre_at(guide, lane, cars[ego, S])[0]
        taken[car, 0], taken[car, 1] = idm.lanes_taken(cars[car], heading_for, guide)
    ahead, behind = idm.find_neighbours(np.argsort(cars[:, S]), taken, guide.centres.shape[1])
    best_lane, best_gain = lane, 0.0
    for side in (guide.passing_side, -guide.passing_side):
        gain = merging.lane_gain(cars, ahead, behind, guide, ego, lane, side, CHANGE_DURATION)
        if gain > best_gain:
            best_lane, best_gain = lane + side, gain
    braking = idm.braking_needed(cars, ahead, taken, ego, guide.end)
    return braking, merging.road_acceleration(cars, ahead, guide, ego, lane), best_lane, best_gain
