"""highway-env's meta-actions set a vehicle's target lane and speed. How a guarded one pursues them."""

import math
from typing import Any

from carla_agent.constants import STEP
from carla_agent.world.decision import Decision
from carla_agent.world.state import Command

CORNERING, THROTTLE, BRAKING = 1.5, 3.0, 3.5
"""m/s². highway-env's own controllers ask for over 3 g in a lane change, which no shield could pass."""
LATERAL_SPEED, LATERAL_JERK, LOCK = 1.6, 4.0, 0.3
"""m/s, m/s³ and rad."""
LATERAL_GAIN, HEADING_GAIN = 0.9, 2.8
"""1/s; in highway-env's proportion, and slow enough for those limits."""

TURNED_BACK = 0.3
"""A lane change is blocked once the shield takes so much of its sideways acceleration away, m/s²."""


def gentle_command(ego: Any, last_steer: float) -> Command:
    """That of highway-env's own controllers, within these limits."""
    ego.KP_LATERAL = min(LATERAL_GAIN, LATERAL_SPEED / max(abs(_to_target(ego)), 1e-9))
    ego.KP_HEADING = HEADING_GAIN
    steer = -float(ego.steering_control(ego.target_lane_index))
    del ego.KP_LATERAL, ego.KP_HEADING
    lock, turn = (
        min(math.atan2(limit * ego.LENGTH, ego.speed**2), LOCK) for limit in (CORNERING, LATERAL_JERK * STEP)
    )
    steer = min(max(min(max(steer, -lock), lock), last_steer - turn), last_steer + turn)
    return Command(steer, min(max(float(ego.speed_control(ego.target_speed)), -BRAKING), THROTTLE))


def give_up_blocked_change(ego: Any, decision: Decision) -> None:
    """Else the car would ride the line beside the vehicle that is in its way."""
    if decision.culprit and decision.wanted and ego.target_lane_index != ego.lane_index:
        taken_away = (decision.wanted.steer - decision.command.steer) * ego.speed**2 / ego.LENGTH
        to_go = _to_target(ego)
        if abs(to_go) > ego.lane.width_at(0) / 2 and taken_away * math.copysign(1, to_go) > TURNED_BACK:
            ego.target_lane_index = ego.lane_index


def _to_target(ego: Any) -> float:
    """To the middle of the target lane, positive to the left, m."""
    return float(ego.road.network.get_lane(ego.target_lane_index).local_coordinates(ego.position)[1])
