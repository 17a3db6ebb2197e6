"""Whose fault a collision is. It is the ego's, unless one of two things is shown.

Hit from behind: the other's front is behind the ego's centre. For the last three seconds it was in line
with the ego, or else the ego kept its lane and the other never came at it from farther forward. And the
ego had not braked hard without need.

Unavoidable cut-in: the other moved sideways into the way of an ego that was keeping its lane, and neither
full braking at the first sign of that nor the careful human of UN R157 would have stayed clear.
"""

from collections.abc import Sequence

import numpy as np

from carla_agent.arrays import Array
from carla_agent.constants import STEP
from carla_agent.evaluation.judging.braking import needless_braking
from carla_agent.evaluation.judging.replay import is_avoidable
from carla_agent.evaluation.records.history import History, TrafficHistory, ego_at
from carla_agent.evaluation.records.summary import Fault
from carla_agent.road.lanes import lines_along
from carla_agent.road.road import Road
from carla_agent.vehicle.parameters import Vehicle
from carla_agent.world.state import LENGTH, WIDTH, YAW, EgoState, Observation, S, Y, half_span

LOOK_BACK = round(3.0 / STEP)
LONGEST_CUT_IN = round(60.0 / STEP)
"""Both in steps before the collision."""
FIRST_SIGN = 0.1
"""A cut-in shows once the other's near side approaches the ego's lane at this speed, m/s."""


def find_fault(history: History, other_name: str | None, road: Road, vehicle: Vehicle) -> Fault:
    """Judge a run that ends in a collision with `other_name`; `None` is something that is no vehicle."""
    if other_name is None:
        return "ego"
    steps, other = history.traffic.track(other_name)
    # Only the steps since it last appeared.
    unbroken = np.flatnonzero(steps - steps[-1] == np.arange(1 - len(steps), 1))[-LONGEST_CUT_IN:]
    steps, other = steps[unbroken], other[unbroken]
    s, y, yaw = (history.trace[name][steps] for name in ("s", "y", "yaw"))
    span = half_span(yaw, vehicle.length, vehicle.width)
    other_span = half_span(other[:, YAW], other[:, LENGTH], other[:, WIDTH])
    lane = road.lane_at(y[-1], s[-1])
    right, left = lines_along(road.lane_table, s).T[lane : lane + 2]
    in_lane = (right <= y - span) & (y + span <= left)
    in_line = np.abs(other[:, Y] - y) < span + other_span
    behind = other[:, S] + other[:, LENGTH] / 2 < s
    recent = max(len(steps) - 1 - LOOK_BACK, 0)

    middle = lines_along(road.lane_table, other[:, S])[:, lane : lane + 2].mean(axis=1)
    sign = _first_sign(np.abs(other[:, Y] - middle) - other_span, in_line)
    stayed_behind = sign is None or behind[sign:].all()
    if behind[-1] and (in_line[recent:].all() or (in_lane[recent:].all() and stayed_behind)):
        return "hit-from-behind" if needless_braking(history, road, vehicle) is None else "ego"
    if sign is None or not in_lane[min(recent, sign) : sign + 1].all():
        return "ego"
    avoidable = is_avoidable(ego_at(history.trace, steps[sign]), other[sign:], road, vehicle)
    return "ego" if avoidable else "unavoidable-cut-in"


def find_fault_in(
    truths: Sequence[Observation], other_name: str | None, road: Road, vehicle: Vehicle
) -> Fault:
    """`find_fault` for a drive of which only the true states, a step apart, were kept."""
    trace = dict(zip(EgoState._fields, np.array([truth.ego for truth in truths]).T, strict=True))
    history = History(trace, TrafficHistory.of([truth.traffic for truth in truths]))
    return find_fault(history, other_name, road, vehicle)


def _first_sign(near_side: Array, in_line: np.ndarray) -> int | None:
    """The first step of the sideways move that brought the other into the ego's way, if there was one.

    `near_side` is its distance from the middle of the ego's lane at each step.
    """
    apart = np.flatnonzero(~in_line[:-1])
    approaching = -np.diff(near_side) / STEP > FIRST_SIGN
    if not len(apart) or not approaching[apart[-1]]:
        return None
    # A move from one step to the next shows at the second.
    return int(np.flatnonzero(~approaching[: apart[-1]]).max(initial=-1)) + 2
