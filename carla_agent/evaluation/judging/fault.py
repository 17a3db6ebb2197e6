"""Whose fault a collision is. It is the ego's, unless one of two things is shown.

Hit from behind: the other's front is behind the ego's centre, and for the last three seconds the ego
kept its lane or was already in line with it.

Unavoidable cut-in: the ego kept its lane for the last three seconds, the other entered that lane within
them, and UN R157 does not require that cut-in to be avoided: when the other was 0.3 m into the lane, it
was beside the ego or the time to collision was at most (closing speed) / (2 × 6 m/s²) + 0.35 s.
"""

import numpy as np

from carla_agent.constants import STEP
from carla_agent.evaluation.records.history import History
from carla_agent.evaluation.records.summary import Fault
from carla_agent.road.road import Road
from carla_agent.vehicle.parameters import Vehicle
from carla_agent.world.state import LENGTH, SPEED, WIDTH, YAW, S, Y, half_span

_LOOK_BACK = 3.0
_INTRUSION = 0.3
_BRAKING = 6.0
_REACTION = 0.35


def find_fault(history: History, other_name: str | None, road: Road, vehicle: Vehicle) -> Fault:
    """Judge a run that ends in a collision with `other_name`; `None` is something that is no vehicle."""
    if other_name is None:
        return "ego"
    steps, other = history.traffic.track(other_name)
    recent = steps >= len(history) - 1 - round(_LOOK_BACK / STEP)
    steps, other = steps[recent], other[recent]
    s, y, yaw, speed = (history.trace[name][steps] for name in ("s", "y", "yaw", "speed"))
    span = half_span(yaw, vehicle.length, vehicle.width)
    other_span = half_span(other[:, YAW], other[:, LENGTH], other[:, WIDTH])
    centre = road.lane_centre(road.lane_at(y[-1]))
    kept_lane = bool(np.all(np.abs(y - centre) + span <= road.lane_width / 2))
    in_line = bool(np.all(np.abs(other[:, Y] - y) < span + other_span))
    ahead = other[:, S] - s

    if ahead[-1] + other[-1, LENGTH] / 2 < 0 and (kept_lane or in_line):
        return "hit-from-behind"

    inside = np.abs(other[:, Y] - centre) - other_span < road.lane_width / 2 - _INTRUSION
    if kept_lane and inside[-1] and not inside[0]:
        # The last step outside the lane: the earlier of the two around the entry never favours the ego.
        before = int(np.argmax(inside)) - 1
        gap = ahead[before] - (other[before, LENGTH] + vehicle.length) / 2
        closing = max(speed[before] - other[before, SPEED], 0.0)
        if gap <= closing * (closing / (2 * _BRAKING) + _REACTION):
            return "unavoidable-cut-in"
    return "ego"
