"""What the ego is after: a goal, a lane that it was asked for, a way out of a lane that ends, or speed."""

import math
from typing import Final

from carla_agent.arrays import Compiled, kernel, light_kernel
from carla_agent.constants import STEP
from carla_agent.perception.reader import GOAL
from carla_agent.planning import lane_choice as choice
from carla_agent.planning.gaps import follower_gap, gap_to_take
from carla_agent.planning.intent import NO_LANE
from carla_agent.planning.lane_choice import NO_WISH, Wish
from carla_agent.planning.outlook import Outlook
from carla_agent.planning.road_speed import road_speed
from carla_agent.safety.gate import Gate
from carla_agent.world.lane_guide import lane_end
from carla_agent.world.settings import Mission


class Aims(Compiled):
    """`weigh` sets the wish, and the outlook's mark."""

    home: Final[int]
    """The lane to be in when nothing is to be passed."""
    goal_by: Final[float]
    goal_x: float
    """Of the goal's vehicle; NaN until it is seen. Out of sight, it keeps its last speed."""
    goal_speed: float
    goal_length: float
    wish: Wish
    must_move: bool
    """The wish is no matter of choice: the lane ends, or a follower is running into the ego."""

    def __init__(self, mission: Mission) -> None:
        road, goal = mission.road, mission.goal
        self.home = min(goal.lane, road.lanes - 1) if goal else 0 if road.side == "right" else road.lanes - 1
        self.goal_by, self.goal_x = goal.by if goal else 0.0, math.nan
        self.goal_speed = self.goal_length = 0.0
        self.wish, self.must_move = NO_WISH, False

    @light_kernel
    def follow_goal(self, gate: Gate) -> None:
        """For one step."""
        for track in gate.now.others:
            if track.number == GOAL and not gate.now.ego.blind:
                self.goal_x, self.goal_speed, self.goal_length = track.x, max(track.speed, 0.0), track.length
                return
        self.goal_x += STEP * self.goal_speed - gate.now.ego.distance

    @light_kernel
    def move_mark(self, outlook: Outlook, lane: int, distance: float) -> None:
        """For a step in which the ego has gone this far."""
        if outlook.merging_from != NO_LANE:
            outlook.mark_x += STEP * outlook.mark_speed - distance
            return
        limits, ahead = outlook.limits, self.goal_by
        if lane != self.home:  # A goal close to the vehicle is reached by pulling in further ahead.
            gap = follower_gap(limits, self.goal_length, self.goal_speed, self.goal_speed, 1.0)
            ahead = max(ahead, gap + limits.half_length + self.goal_length / 2 + 5)
        outlook.mark_x, outlook.mark_speed = self.goal_x + ahead, self.goal_speed

    @kernel
    def weigh(self, outlook: Outlook, origin: int, lane: int, asked_lane: int) -> None:
        """For an ego that is bound for `lane`, from `origin`."""
        limits, tuning, side = outlook.limits, outlook.limits.tuning, _merge(outlook, origin, lane)
        self.move_mark(outlook, lane, STEP * outlook.mark_speed)
        self.must_move = side != 0 or choice.is_tailgated(outlook)
        if side or asked_lane != NO_LANE:
            side = side or min(max(asked_lane - lane, -1), 1)
            self.wish = Wish((side if outlook.is_open(lane + side) else 0, 0), False, False)
        else:
            allowed = road_speed(limits, outlook.route, outlook.s, outlook.s, outlook.places[lane])
            near = far = min(outlook.cruise, allowed)
            if outlook.merging_from == NO_LANE and not math.isnan(outlook.mark_x):
                fastest = min(near, self.goal_speed + tuning.passing_speed)
                near = min(fastest, self.goal_speed + outlook.mark_x / tuning.passing_horizon)
                far = min(fastest, self.goal_speed + outlook.mark_x / tuning.return_horizon)
            self.wish = choice.wish_for_speed(outlook, lane, self.home, (near, far))
        if self.must_move and outlook.merging_from != lane:  # To give way, either side will do.
            first = self.wish.sides[0] or -1
            sides = choice.if_lasting(outlook, lane, first), choice.if_lasting(outlook, lane, -first)
            self.wish = Wish(sides, self.wish.to_pass, False)


@kernel
def _merge(outlook: Outlook, origin: int, lane: int) -> int:
    """Set the outlook's merge, if it is time for one. Returns the side to which the ego still has to move."""
    limits, tuning = outlook.limits, outlook.limits.tuning
    # One under way is judged as when it began.
    ending = origin if choice.lanes_to_leave(outlook, origin) else lane
    across = choice.lanes_to_leave(outlook, ending)
    side, outlook.merging_from, outlook.politeness = min(max(across, -1), 1), NO_LANE, 1.0
    if not (side and outlook.is_open(ending + side)):
        return 0
    to_end = (lane_end(outlook.route.guide, ending, outlook.s) - outlook.s) / abs(across)
    # Beside slow traffic a lane is used for longer, since the merge then takes less road.
    next_speed = choice.lane_speeds(outlook, outlook.cruise, tuning.passing_horizon)[1][ending + side]
    is_time = to_end < max(tuning.polite_time * next_speed, tuning.least_merging_distance)
    passing = side != limits.passing_side and choice.can_pass_before(outlook, ending + side, to_end)
    if ending == lane and (passing or not is_time):
        return 0
    spare = to_end / max(outlook.speed, 10.0) - tuning.urgent_time
    outlook.politeness = min(max(spare / (tuning.polite_time - tuning.urgent_time), 0.0), 1.0)
    outlook.merging_from = ending
    outlook.mark_x, outlook.mark_speed = gap_to_take(outlook, ending + side)
    return side if ending == lane else 0
