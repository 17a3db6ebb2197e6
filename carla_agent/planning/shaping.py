"""Which path to lay from where the reference is to a place across the road."""

import math

from carla_agent.arrays import kernel, light_kernel
from carla_agent.planning.outlook import Outlook
from carla_agent.planning.path import Path, fit_path, state_at_pace
from carla_agent.planning.rollout import AT_PACE, roll_out, room_along
from carla_agent.safety.domain import MOST_CRAWL_HEADING

SHORT_OF_MIDDLE = (0.0, 0.12, 0.3, 0.7)
"""To try when pulling out, since a turned car's nose reaches beyond the lane, m."""

AMPLE_ROOM = 0.25
"""Beyond what the gate needs, m."""

FRONT_LOADING = 13.0
"""A quintic whose first acceleration is at most 20 × its way / duration² does not overshoot."""


@light_kernel
def path_to(outlook: Outlook, path: Path, target: float, acceleration: float, jerk: float) -> Path:
    """From where `path` is now. Below its pace it is a fixed curve, so that it holds down to rest."""
    limits, tuning = outlook.limits, outlook.limits.tuning
    pace = limits.lane_change_pace * math.sqrt(max(jerk / tuning.change_jerk, 1.0))
    pace = max(min(pace, outlook.speed), limits.lane_change_pace)
    jerk = min(jerk, tuning.change_jerk * (pace / limits.lane_change_pace) ** 2)
    if acceleration < math.inf:  # In a bend the first push of the front tyres has to fit in too.
        jerk = min(
            jerk,
            max(tuning.change_jerk / tuning.change_acceleration * outlook.lateral_budget, tuning.shift_jerk),
        )
    start = state_at_pace(path, outlook.speed, pace)
    return fit_path(start, target, min(acceleration, outlook.lateral_budget), jerk, pace)


@kernel
def creeping_path(outlook: Outlook, path: Path, lane: int, target: float) -> tuple[Path, float]:
    """The shortest with ample room to the edges and to what stands, or else the roomiest; and its room."""
    limits, pace = outlook.limits, outlook.limits.tuning.creep_speed
    _, rate, bend = state_at_pace(path, outlook.speed, pace)
    y, best, most = outlook.y, path, -math.inf
    for short in SHORT_OF_MIDDLE:
        way, duration = target - math.copysign(min(short, abs(target - y)), target - y) - y, 1.5
        while duration < 20 and most < AMPLE_ROOM + 1.5 * limits.rules.position_error:
            if outlook.speed < pace / 2:  # So slow a car can turn its wheels first.
                bend = FRONT_LOADING * (way - rate * duration / 2) / duration**2
                bend = min(max(bend, -limits.creep_acceleration), limits.creep_acceleration)
                rate = pace * math.sin(outlook.heading + limits.pivot * bend / pace**2)
            tried = fit_path(
                (y, rate, bend), y + way, limits.creep_acceleration, limits.creep_jerk, pace, duration
            )
            points = roll_out(outlook, tried, lane, AT_PACE, 40, max(tried.duration / 30, 0.45))
            found = room_along(outlook, points, True)
            room = min(max(found.to_edges, 30 * found.to_edges), found.to_vehicles - limits.creep_clearance)
            for point in points:
                room = min(room, 10 * (MOST_CRAWL_HEADING - 0.1 - abs(point.heading)))
            if room > most + (0.05 if short else 0.02):
                best, most = tried, room
            duration = 1.2 * tried.duration
    return best, most
