"""Recorded vehicles, resampled to the control step."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from carla_agent.arrays import Array
from carla_agent.constants import STEP
from carla_agent.errors import InputError
from carla_agent.road.road import Road
from carla_agent.world.state import YAW, S, Y

VERGE = 8.0
"""A vehicle that never comes this near to the carriageway is left out, m."""
SAME_STATE = 1.0
"""Two states of one time that are this close are one, m."""


@dataclass(frozen=True)
class Track:
    """One vehicle, from the step at which it appears until it vanishes."""

    name: str
    first_step: int
    states: Array
    """(steps, 7), as `Traffic.states`."""
    stays: bool
    """A static obstacle keeps its one state for ever."""

    def at(self, step: int) -> Array | None:
        """Its state, or `None` where it is absent."""
        row = 0 if self.stays else step - self.first_step
        return self.states[row] if 0 <= row < len(self.states) else None


def middle(value: Any) -> Any:
    """A number or a point, from one that CommonRoad may give as an interval or a region."""
    if hasattr(value, "center"):
        return np.array([value.center.x, value.center.y])
    return (value.start + value.end) / 2 if hasattr(value, "start") else value


def read_track(obstacle: Any, road: Road, period: float, first_step: float) -> Track | None:
    """`None` for an obstacle that is elsewhere, oncoming, or gone before the ego starts."""
    name, stays = f"obstacle{obstacle.obstacle_id}", not hasattr(obstacle, "prediction")
    states = [obstacle.initial_state]
    if not stays and obstacle.prediction is not None:
        if not hasattr(obstacle.prediction, "trajectory"):
            raise InputError(f"{name} has a set of occupancies, not a recorded trajectory")
        states += obstacle.prediction.trajectory.state_list
    states = [states[0], *(state for before, state in pairwise(states) if not _repeats(state, before))]
    times = np.array([(middle(state.time_step) - first_step) * period for state in states], float)
    rows = _rows(name, obstacle.obstacle_shape, states, times, road)
    outside = min(road.outside(y, s) for s, y in rows[:, [S, Y]])
    if outside > VERGE or (outside > 0 and not stays and np.median(np.cos(rows[:, YAW])) < 0):
        return None
    if stays:
        return Track(name, 0, rows, stays)
    steps = np.arange(max(math.ceil(times[0] / STEP - 1e-6), 0), math.floor(times[-1] / STEP + 1e-6) + 1)
    if not len(steps):
        return None
    return Track(
        name, int(steps[0]), np.column_stack([np.interp(steps * STEP, times, c) for c in rows.T]), stays
    )


def _repeats(state: Any, before: Any) -> bool:
    """Some converters begin a trajectory with the initial state again."""
    places = [getattr(one, "position", None) for one in (state, before)]
    if middle(state.time_step) != middle(before.time_step) or any(place is None for place in places):
        return False
    return math.dist(*map(middle, places)) < SAME_STATE


def _rows(name: str, shape: Any, states: list[Any], times: Array, road: Road) -> Array:
    if (np.diff(times) <= 0).any() or any(getattr(state, "position", None) is None for state in states):
        raise InputError(f"the states of {name} need positions and rising times")
    places = np.array([middle(state.position) for state in states], float)[:, :2]
    moved = np.gradient(places, times, axis=0) if len(states) > 1 else np.zeros((1, 2))
    ahead, left, length, width = _box(shape)
    rows, s = [], 0.0
    for state, (x, y), (rate_x, rate_y) in zip(states, places, moved, strict=True):
        heading, speed = _motion(state, rate_x, rate_y)
        if not all(map(math.isfinite, (x, y, heading, speed, length, width))):
            raise InputError(f"{name} has a value that is not a finite number")
        sine, cosine = math.sin(heading), math.cos(heading)
        centre = x + ahead * cosine - left * sine, y + ahead * sine + left * cosine
        s, offset, road_heading = road.centre_line.to_road(*centre, s)
        yaw = math.remainder(heading - road_heading, math.tau)
        rows.append((s, offset, yaw, speed * math.cos(yaw), speed * math.sin(yaw), length, width))
    table = np.array(rows)
    table[:, YAW] = np.unwrap(table[:, YAW])
    return table


def _motion(state: Any, rate_x: float, rate_y: float) -> tuple[float, float]:
    """Heading and speed as recorded, or else from the positions."""
    given = state.used_attributes
    if "velocity" in given and "velocity_y" in given and "orientation" not in given:
        rate_x, rate_y = middle(state.velocity), middle(state.velocity_y)
        given = ()
    heading = middle(state.orientation) if "orientation" in given else math.atan2(rate_y, rate_x)
    return heading, middle(state.velocity) if "velocity" in given else math.hypot(rate_x, rate_y)


def _box(shape: Any) -> tuple[float, float, float, float]:
    """The box round a shape: its centre ahead and left of the recorded point, its length and its width."""
    from commonroad.scenario.state import CustomState

    origin = CustomState(time_step=0, position=np.zeros(2), orientation=0.0, hitch_angle=0.0)
    rear, right, front, left = shape.compute_occupancy_for_state(origin).shapely_object.bounds
    if hasattr(shape, "radius"):
        return 0.0, 0.0, 2 * shape.radius, 2 * shape.radius
    return (front + rear) / 2, (left + right) / 2, front - rear, left - right
