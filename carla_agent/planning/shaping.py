"""Which path to lay from where the reference is to a place across the road."""

import math

from carla_agent.arrays import kernel, light_kernel
from carla_agent.planning.limits import Limits
from carla_agent.planning.outlook import Outlook
from carla_agent.planning.path import Path, fit_path, path_at, quintic, state_at_pace, trailing
from carla_agent.planning.rollout import AT_PACE, roll_out, room_along
from carla_agent.safety.domain import MOST_CRAWL_HEADING


@light_kernel
def path_to(
    outlook: Outlook, path: Path, target: float, acceleration: float, jerk: float, relief: float
) -> Path:
    """From where `path` is now. Below its pace it is a fixed curve, so that it holds down to rest.

    `relief` is the cornering that it may use beyond the outlook's budget, m/s².
    """
    limits, tuning, budget = outlook.limits, outlook.limits.tuning, outlook.lateral_budget + relief
    pace = limits.lane_change_pace * math.sqrt(max(jerk / tuning.change_jerk, 1.0))
    pace = max(min(pace, outlook.speed), limits.lane_change_pace)
    jerk = min(jerk, tuning.change_jerk * (pace / limits.lane_change_pace) ** 2)
    if acceleration < math.inf:  # In a bend the first push of the front tyres has to fit in too.
        fitting = tuning.change_jerk / tuning.change_acceleration * budget
        jerk = min(jerk, max(fitting, tuning.shift_jerk))
    start = state_at_pace(path, outlook.speed, pace)
    return fit_path(start, target, min(acceleration, budget), jerk, pace)


@kernel
def creeping_path(outlook: Outlook, path: Path, lane: int, target: float) -> tuple[Path, float]:
    """The sharpest way round an obstacle, and the room that it leaves beyond what the gate needs.

    The nose goes straight to `target` and the body trails it, so nothing swings further over than that.
    """
    limits, pace, sine = outlook.limits, outlook.limits.tuning.creep_speed, math.sin(outlook.heading)
    length, sharpest = limits.half_length + limits.pivot, limits.creep_acceleration / pace**2
    y, axle_y = outlook.y + limits.half_length * sine, outlook.y - limits.pivot * sine
    turning = (state_at_pace(path, outlook.speed, pace)[1] / pace - sine) / limits.pivot
    best, most, room, duration = path, -math.inf, -math.inf, 1.5
    while duration < 20 and most < -0.01:
        if outlook.speed < pace / 2:  # So slow a car can turn its wheels first.
            turning = (2 * (target - y) / duration / pace - sine) / length
        rate = pace * (sine + length * min(max(turning, -sharpest), sharpest))
        nose, duration = quintic((y, rate, 0.0), target, duration, pace), 1.1 * duration
        if _can_steer(limits, nose, trailing(nose, axle_y, length / pace, 1.0)):
            tried = trailing(nose, axle_y, length / pace, limits.half_length / length)
            found = room_along(outlook, roll_out(outlook, tried, lane, AT_PACE, 60, 0.3), True)
            if found.to_edges > most + 0.01:  # A sharp start swings the tail out.
                best, most = tried, found.to_edges
                room = min(most, found.to_vehicles - limits.creep_clearance)
    return best, room


@light_kernel
def _can_steer(limits: Limits, nose: Path, axle: Path) -> bool:
    for sample in range(21):
        clock = nose.duration * sample / 20
        _, rate, bend = path_at(axle, clock)
        jerk = (path_at(nose, clock)[2] - bend) / axle.trail[2]
        too_steep = abs(rate) > nose.pace * math.sin(MOST_CRAWL_HEADING - 0.1)
        if too_steep or abs(bend) > 1.01 * limits.creep_acceleration or abs(jerk) > limits.creep_jerk:
            return False
    return True
