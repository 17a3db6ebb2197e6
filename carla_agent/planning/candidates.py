"""Making a candidate plan, and trying it against the forecast."""

import math
from typing import NamedTuple

from carla_agent.arrays import Array, Rows, kernel, light_kernel
from carla_agent.planning.assessment import Assessment, assess
from carla_agent.planning.limits import (
    CREEP_SPEED,
    LANE_CHANGE_ACCELERATION,
    LANE_CHANGE_JERK,
    Limits,
)
from carla_agent.planning.path import Path, fit_path, state_at_pace
from carla_agent.planning.road_speed import Route
from carla_agent.planning.rollout import Task, roll_out

CHANGING_STEPS = 80
"""A lane change is judged over this many steps; one from standstill takes about six seconds."""

URGENT_JERK = 6.0
"""m/s³."""

SHIFT_ACCELERATION, SHIFT_JERK = 0.6, 1.0
"""For a move within the lane; m/s² and m/s³."""


class Outlook(NamedTuple):
    """One step's view of the road, in which candidates are tried."""

    limits: Limits
    route: Route
    traffic: Rows
    places: Array
    task: Task
    lateral_budget: float
    """The lateral acceleration that the bend leaves for changing lanes, m/s²."""
    politeness: float


class Candidate(NamedTuple):
    """A reference, and what is wrong with it."""

    path: Path
    lane: int
    policy: int
    points: Rows
    found: Assessment


@kernel
def evaluate(outlook: Outlook, path: Path, lane: int, policy: int, steps: int) -> Candidate:
    """Roll a candidate out and judge it."""
    limits, route, traffic, _, task, _, politeness = outlook
    points = roll_out(limits, route, traffic, task, path, lane, policy, steps)
    return Candidate(path, lane, policy, points, assess(limits, route, traffic, points, task.s, politeness))


@light_kernel
def path_to(outlook: Outlook, path: Path, target: float, acceleration: float, jerk: float) -> Path:
    """From where `path` is now. A slow car gets one that its steering can follow down to rest."""
    limits, speed = outlook.limits, outlook.task.speed
    if speed >= limits.lane_change_pace:
        pace = limits.lane_change_pace * math.sqrt(max(jerk / LANE_CHANGE_JERK, 1.0))
        pace = min(pace, speed)
        jerk = min(jerk, LANE_CHANGE_JERK * (pace / limits.lane_change_pace) ** 2)
        if acceleration < math.inf:  # In a bend the first push of the front tyres has to fit in too.
            jerk = min(
                jerk, max(LANE_CHANGE_JERK / LANE_CHANGE_ACCELERATION * outlook.lateral_budget, SHIFT_JERK)
            )
        start = state_at_pace(path, speed, pace)
        return fit_path(start, target, min(acceleration, outlook.lateral_budget), jerk, pace)
    y, rate, bend = state_at_pace(path, speed, CREEP_SPEED)
    if (
        speed < CREEP_SPEED and abs(target - y) > 1
    ):  # So slow a car feels no jerk, and can begin at its sharpest.
        bend = math.copysign(limits.creep_acceleration, target - y) if rate * (target - y) < 0.5 else bend
    return fit_path((y, rate, bend), target, limits.creep_acceleration, limits.creep_jerk, CREEP_SPEED)
