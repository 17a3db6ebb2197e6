"""What the ego is after: a speed, a lane, and perhaps a place ahead of one vehicle."""

import math

from carla_agent.constants import STEP, TOP_SPEED
from carla_agent.perception.scene import HALF_LENGTH, SPEED, Scene, X
from carla_agent.planning.assessment import follower_gap
from carla_agent.planning.escape import REST_GAP, on_bend, speed_to_stop_within
from carla_agent.planning.followers import pressed_from_behind
from carla_agent.planning.lane_choice import HOMEWARD, PASSING_HORIZON, RETURN_HORIZON, wanted_moves
from carla_agent.planning.limits import Limits
from carla_agent.planning.reference import Reference
from carla_agent.planning.rollout import PASSING_SPEED, Task
from carla_agent.planning.situation import Situation
from carla_agent.planning.speed import road_speed
from carla_agent.road.frame import CurvatureTable
from carla_agent.world.settings import Mission

NOT_ON_THE_RIGHT = "passing on the right is not allowed"


class Intent:
    """Out of sight, the goal's vehicle is taken to keep the speed that it was last seen at."""

    def __init__(self, mission: Mission, limits: Limits, bends: CurvatureTable) -> None:
        self._limits, self._bends, self._road = limits, bends, mission.road
        self.goal = mission.goal
        self.set_speed = mission.set_speed
        self.home = min(mission.goal.lane, limits.lanes - 1) if mission.goal else 0
        """The lane to be in when nothing is to be passed."""
        self._sight_speed = _sight_speed(mission, limits)
        self.barred = ""
        """The rule that keeps the ego from a pass when it wants no lane change."""
        self.pressed = False
        """A follower is running into the ego, so that any other lane will do."""
        self.target_x = math.nan
        """Of the goal's vehicle, from the ego, m; NaN until it has been seen."""
        self.target_speed = self._target_length = 0.0

    @property
    def cruise(self) -> float:
        """The reference's speed on a free, straight road; the ego may be faster by the tube's."""
        return min(self.fastest, max(self._sight_speed - self._limits.tube_speed, 0.0))

    @property
    def fastest(self) -> float:
        """The most that the ego itself should drive."""
        return float(min(self.set_speed, self._sight_speed, TOP_SPEED))

    def update(self, scene: Scene) -> None:
        """Call once a step."""
        if self.goal is not None and self.goal.vehicle in scene.names and not scene.fault:
            row = scene.others[scene.names.index(self.goal.vehicle)].tolist()
            self.target_x, self.target_speed, self._target_length = row[X], row[SPEED], 2 * row[HALF_LENGTH]
        else:
            self.target_x += STEP * self.target_speed - scene.distance

    def task(self, scene: Scene, lane: int, reference: Reference) -> Task:
        """For a reference that is bound for `lane`."""
        start = scene.ego.s, reference.lead, reference.speed, reference.input.acceleration
        if scene.fault:
            return Task(*start, 0.0, scene.sight, math.nan, 0.0)
        return Task(*start, self.cruise, math.inf, self._goal_x(lane), self.target_speed)

    def moves(self, situation: Situation, lane: int) -> list[tuple[int, bool]]:
        """The wanted lane changes as (side, is it to pass), best first; left is +1."""
        self.barred = ""
        if situation.scene.fault:
            return []
        free = min(self.cruise, road_speed(self._limits, self._bends, situation.scene.ego.s))
        wanted = free, free
        if not math.isnan(goal_x := self._goal_x(lane)):
            near, far = (
                min(goal_x / horizon, PASSING_SPEED) for horizon in (PASSING_HORIZON, RETURN_HORIZON)
            )
            wanted = min(free, self.target_speed + near), min(free, self.target_speed + far)
        boxes, speed = situation.boxes(0)[0], situation.scene.ego.speed
        right, left, barred = wanted_moves(self._limits, boxes, lane, self.home, speed, wanted)
        ranked = sorted([(left, 1), (right, -1)], reverse=True)
        moves = [(side, gain > HOMEWARD) for gain, side in ranked if gain > 0]
        self.barred = NOT_ON_THE_RIGHT if barred and not moves else ""
        self.pressed = pressed_from_behind(self._limits, boxes, self._road.lane_centre(lane), speed)
        if self.pressed:
            sides = [side for side in (-1, 1) if 0 <= lane + side < self._road.lanes]
            moves += [(side, False) for side in sides if side not in dict(moves)]
        return moves

    def _goal_x(self, lane: int) -> float:
        if self.goal is None:
            return math.nan
        ahead = self.goal.by
        if lane != self.home:  # A goal close to the vehicle is reached by pulling in further ahead.
            gap = follower_gap(self._limits, self._target_length, self.target_speed, self.target_speed)
            ahead = max(ahead, gap + self._limits.half_length + self._target_length / 2 + 5)
        return self.target_x + ahead


def _sight_speed(mission: Mission, limits: Limits) -> float:
    """The highest speed from which the ego can stop for a vehicle just out of range."""
    if mission.road.centre_line.curvature.values.any():
        limits = limits._replace(braking=on_bend(limits, limits.lateral_acceleration))
    room = mission.sensor.range - limits.half_length - limits.position_doubt - REST_GAP
    return speed_to_stop_within(limits, room)
