"""The lane-change state machine: keep a lane, change it, abort, or evade."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from carla_agent.arrays import Array
from carla_agent.constants import STEP
from carla_agent.planning.assessment import Assessment
from carla_agent.planning.followers import would_be_caught
from carla_agent.planning.lane_change import CLOCK, DURATION, fit_path, path_at
from carla_agent.planning.limits import LANE_CHANGE_ACCELERATION, LANE_CHANGE_JERK, Limits
from carla_agent.planning.prediction import PROMISE_STEPS
from carla_agent.planning.pulling_out import path_from_rest
from carla_agent.planning.rollout import FULL_BRAKING, NORMAL, PRESS_ON, QUEUE_SPEED, VELOCITY, Y
from carla_agent.planning.situation import Candidate, Situation
from carla_agent.road.road import Road

LANE_CHANGE_STEPS = 80
"""A lane change is judged over this many steps; one from standstill takes about six seconds."""

URGENT_JERK = 6.0

DWELL = 4.0
"""A new lane is kept at least this long before going back, s."""

ONWARD_DWELL = 0.3
"""And this long before going on to the next, s."""

AT_REST = 0.2
"""m/s."""

IN_LANE = 0.15
"""A path has reached a lane when it is within this share of its width from the middle."""

FOLLOWER_TOO_CLOSE = "a vehicle behind would have to brake hard"
FASTER_FOLLOWER = "a faster vehicle is coming from behind"
LEAD_TOO_CLOSE = "too close to the vehicle ahead in that lane"
LANE_OCCUPIED = "the lane is occupied"
NO_ROOM = "no room to pull out"
SETTLING = "just changed lanes"


@dataclass
class Behaviour:
    """Owns the lateral path, and replaces it when a better one is safe or this one is not."""

    road: Road
    lane: int
    """The lane that the path ends in."""
    path: Array
    origin: int
    """The lane that the path began in."""
    mode: str = ""
    """`overtake`, `change-lane`, `abort` or `evade` while the path crosses the road; else empty."""
    held_back: str = ""
    _last_side: int = 0
    _settled_for: float = math.inf

    @property
    def position(self) -> float:
        """Where the path is now."""
        return path_at(self.path, self.path[CLOCK])[0]

    def decide(self, situation: Situation, moves: list[tuple[int, bool]]) -> Candidate:
        """`moves` are the wanted (side, is it to pass), best first."""
        if not self.mode or self.path[CLOCK] >= self.path[DURATION]:
            self.mode, self.origin = "", self.lane
            self._settled_for += STEP
        self.held_back = ""
        current = situation.evaluate(
            self.lane, self.path, NORMAL, LANE_CHANGE_STEPS if self.mode else PROMISE_STEPS
        )
        if self._endangered(current):
            return self._rescue(situation)
        if self.mode:
            if current.rows[:, VELOCITY].max() > AT_REST:
                return current
            # The path's clock has stopped with the car, so waiting for its end could take for ever.
            self._settled_for += STEP
            if abs(self.position - self.road.lane_centre(self.lane)) < IN_LANE * self.road.lane_width:
                self.mode, self.origin = "", self.lane
        for side, passing in moves:
            if self._settled_for < (ONWARD_DWELL if side == self._last_side else DWELL):
                self.held_back = self.held_back or SETTLING
                continue
            path = self._change_to(situation, self.lane + side)
            change = situation.evaluate(self.lane + side, path, NORMAL, LANE_CHANGE_STEPS)
            objection = self._objection(situation, change, current)
            if not objection:
                self.held_back = ""
                return self._adopt(change, "overtake" if passing else "change-lane")
            self.held_back = self.held_back or objection
        return current

    def _objection(self, situation: Situation, change: Candidate, current: Candidate) -> str:
        """Why a lane change must not begin; empty if it may."""
        limits, faults, lane_y = situation.limits, change.faults, self.road.lane_centre(change.lane)
        if faults.blocked_time < math.inf:
            return LANE_OCCUPIED
        if faults.follower > 1:
            return FOLLOWER_TOO_CLOSE
        if faults.leader > 1 or faults.braking > max(limits.acceleration, current.faults.braking) + 1e-6:
            return LEAD_TOO_CLOSE
        if abs(change.rows[-1, Y] - lane_y) > IN_LANE * self.road.lane_width:
            return NO_ROOM
        # A crawling ego could wait for ever for so long a gap.
        moving = situation.scene.ego.speed > QUEUE_SPEED
        if moving and would_be_caught(limits, situation.boxes(0)[0], lane_y, situation.task.cruise):
            return FASTER_FOLLOWER
        return ""

    def _endangered(self, current: Candidate) -> bool:
        faults = current.faults
        if faults.touch_time < math.inf:
            return True
        crowded = faults.blocked_time <= PROMISE_STEPS * STEP or max(faults.follower, faults.leader) > 1.4
        return self.mode in ("overtake", "change-lane") and crowded

    def _rescue(self, situation: Situation) -> Candidate:
        """The least harmful of going on, going back and, if a collision is expected, anything else."""
        current = situation.evaluate(self.lane, self.path, NORMAL, LANE_CHANGE_STEPS)
        best, least = current, _harm(situation.limits, current.faults)
        for lane, path, policy in self._alternatives(current, situation.spare):
            candidate = situation.evaluate(lane, path, policy, LANE_CHANGE_STEPS)
            # A new path has to be clearly better, or two bad ones would take turns.
            harm = _harm(situation.limits, candidate.faults) + (0.1 if path is self.path else 3.0)
            swerving_in_vain = lane not in (self.lane, self.origin) and candidate.faults.touch_time < math.inf
            if harm < least and not swerving_in_vain:
                best, least = candidate, harm
        if best.path is self.path:
            return best
        return self._adopt(best, "abort" if best.lane == self.origin else "evade")

    def _alternatives(self, current: Candidate, spare: float) -> Iterator[tuple[int, Array, int]]:
        collision = current.faults.touch_time < math.inf
        here = self.road.lane_at(current.rows[0, Y])
        lanes = {self.origin, *((here - 1, here, here + 1) if collision else ())} - {self.lane}
        paths = {self.lane: self.path}
        paths |= {
            lane: self._path_to(lane, spare, URGENT_JERK) for lane in lanes if 0 <= lane < self.road.lanes
        }
        for lane, path in paths.items():
            for policy in (NORMAL, PRESS_ON, FULL_BRAKING) if collision else (NORMAL,):
                if (lane, policy) != (self.lane, NORMAL):
                    yield lane, path, policy

    def _change_to(self, situation: Situation, lane: int) -> Array:
        if situation.task.speed > AT_REST:
            return self._path_to(lane, min(LANE_CHANGE_ACCELERATION, situation.spare), LANE_CHANGE_JERK)
        y, rate, _ = path_at(self.path, self.path[CLOCK])
        return path_from_rest(situation.limits, y, rate, self.road.lane_centre(lane))

    def _path_to(self, lane: int, acceleration: float, jerk: float) -> Array:
        return fit_path(
            *path_at(self.path, self.path[CLOCK]), self.road.lane_centre(lane), acceleration, jerk
        )

    def _adopt(self, candidate: Candidate, mode: str) -> Candidate:
        self._last_side = 1 if candidate.lane > self.lane else -1
        self.origin, self.lane, self.path = self.lane, candidate.lane, candidate.path
        self.mode, self._settled_for = mode, 0.0
        return candidate


def _harm(limits: Limits, faults: Assessment) -> float:
    """Ranks faults: a collision, then a blocked corridor, then close gaps and hard braking."""
    harm = 4 * (max(min(faults.follower, 6) - 1, 0) + max(min(faults.leader, 6) - 1, 0))
    harm += max(faults.braking - limits.acceleration, 0) + 30 / (1 + faults.blocked_time / 3)
    if faults.touch_time < math.inf:
        harm += 1000 + 10 * faults.touch_speed - 10 * faults.touch_time
    return harm
