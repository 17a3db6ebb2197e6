"""The vehicles in line with the ego, whose boxes overlap its own sideways: how near, and who had to brake."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from carla_agent.arrays import Array
from carla_agent.constants import STEP
from carla_agent.evaluation.records.history import History, Indices, Trace
from carla_agent.evaluation.records.spool import in_blocks
from carla_agent.vehicle.parameters import Vehicle
from carla_agent.world import idm
from carla_agent.world.scenario import Event, Scenario, TrafficVehicle
from carla_agent.world.state import LENGTH, SPEED, WIDTH, YAW, S, Y, half_span

_FOLLOWER_RANGE = 100.0
"""A vehicle further behind is no follower, m."""
_LEAST_MOVE, _MOVE_STEPS = 0.2, round(2 / STEP)
"""The ego cut in if it moved this far (m) towards the follower's line in these steps before reaching it."""
_STEPS_BEFORE_CUT_IN, _STEPS_AFTER_CUT_IN = round(1 / STEP), round(5 / STEP)
"""A follower may brake as soon as it sees the ego come over, and needs a while to open the gap."""
_LEAST_SLOWING, _SLOWING_STEPS = 0.5, round(3 / STEP)
"""The ego braked if it lost this much speed (m/s) within these steps."""
_LEAST_SHARE, _REACTION_STEPS = 0.25, round(1.5 / STEP)
"""A follower brakes for the ego only if IDM would have, within these steps, at least this share as hard."""
_LEAST_CLOSING = 0.01
"""A slower approach has no time to collision, m/s."""


class Neighbour(NamedTuple):
    """The nearest vehicle in line on one side, with an entry a step; -1 or NaN where there is none."""

    vehicle: Indices
    """Into the traffic's names."""
    distance: Array
    """Centre to centre along the road, m."""
    gap: Array
    """Bumper to bumper, m."""
    closing_speed: Array

    @property
    def time_to_collision(self) -> Array:
        """If both kept their speeds, s; NaN where the gap does not shrink."""
        closing = np.where(self.closing_speed > _LEAST_CLOSING, self.closing_speed, np.nan)
        return np.maximum(self.gap, 0) / closing


def neighbours(history: History, vehicle: Vehicle) -> tuple[Neighbour, Neighbour]:
    """The one ahead and the one behind."""
    trace, traffic, steps = history.trace, history.traffic, len(history)
    ego_span = half_span(trace["yaw"], vehicle.length, vehicle.width)
    leader, follower = (Neighbour(np.full(steps, -1), *np.full((3, steps), np.nan)) for _ in range(2))
    for step, number, states in in_blocks(traffic.step, traffic.vehicle, traffic.states):
        reach = ego_span[step] + half_span(states[:, YAW], states[:, LENGTH], states[:, WIDTH])
        in_line = np.abs(states[:, Y] - trace["y"][step]) < reach
        ahead = states[:, S] - trace["s"][step]
        distance = np.abs(ahead)
        for found, on_side, sign in ((leader, ahead >= 0, 1), (follower, ahead < 0, -1)):
            np.fmin.at(found.distance, step[in_line & on_side], distance[in_line & on_side])
            nearest = in_line & on_side & (distance == found.distance[step])
            at = step[nearest]
            found.vehicle[at] = number[nearest]
            found.gap[at] = distance[nearest] - (states[nearest, LENGTH] + vehicle.length) / 2
            found.closing_speed[at] = sign * (trace["speed"][at] - states[nearest, SPEED])
    return leader, follower


def in_line_figures(history: History, vehicle: Vehicle, scenario: Scenario) -> dict[str, Any]:
    """The summary's figures on the vehicles in line."""
    leader, follower = neighbours(history, vehicle)
    cars = dict(zip(scenario.traffic_names, scenario.traffic, strict=True))
    caused = (
        ()
        if scenario.commonroad or scenario.openscenario
        else _braking_caused(history, follower, vehicle, cars)
    )
    return {
        "min_distance_in_line": _least(np.fmin(leader.distance, follower.distance)),
        "min_time_to_collision": _least(leader.time_to_collision),
        "max_follower_braking": max(caused, default=0.0),
    }


def _least(values: Array) -> float | None:
    return None if np.isnan(values).all() else float(np.nanmin(values))


def _braking_caused(
    history: History, follower: Neighbour, vehicle: Vehicle, cars: Mapping[str, TrafficVehicle]
) -> Iterator[float]:
    """For each follower, its hardest braking after the ego cut in before it or slowed down, m/s²."""
    numbers = np.where(follower.distance < _FOLLOWER_RANGE, follower.vehicle, -1)
    for number in np.unique(numbers[numbers >= 0]):
        name = history.traffic.names[number]
        car = cars.get(name)
        if car is None or car.driver != "scripted":
            steps, states = history.traffic.track(name)
            follows = numbers[steps] == number
            caused = _after_cut_in(follows, history.trace["y"][steps], states[:, Y])
            caused |= _after_slowing(follows, history.trace["speed"][steps])
            braking = -np.diff(states[:, SPEED]) / (np.diff(steps) * STEP)
            own = _own_braking(car.events if car else (), history.trace["t"][steps], states[:, SPEED])
            at = np.flatnonzero(caused[:-1] & (braking > own[:-1] + 1e-6))
            for index in at[np.argsort(-braking[at])].tolist():
                recent = slice(max(index - _REACTION_STEPS, 0), index + 1)
                asked = _asked_of(states[recent], history.trace, steps[recent], vehicle)
                if asked >= _LEAST_SHARE * braking[index]:
                    yield float(braking[index])
                    break


def _own_braking(events: Sequence[Event], t: Array, speed: Array) -> Array:
    """What a vehicle's events ask of it at each step, m/s²."""
    braking = np.zeros(len(t))
    for event in sorted(events, key=lambda event: event.at):
        if event.speed is not None:
            begun = t > event.at - 1e-6
            braking[begun] = event.acceleration * (speed[begun] > event.speed)
    return braking


def _asked_of(follower: Array, trace: Trace, steps: Indices, vehicle: Vehicle) -> float:
    """The hardest that IDM would brake for the ego at these steps, m/s²."""
    gaps = trace["s"][steps] - follower[:, S] - (follower[:, LENGTH] + vehicle.length) / 2
    return max(map(idm.braking_for, follower[:, SPEED], gaps, trace["speed"][steps]))


def _after_cut_in(follows: np.ndarray, ego_y: Array, follower_y: Array) -> np.ndarray:
    caused = np.zeros(len(follows), bool)
    for entry in (np.flatnonzero(follows[1:] & ~follows[:-1]) + 1).tolist():
        before, now = np.abs(ego_y[[max(entry - _MOVE_STEPS, 0), entry]] - follower_y[entry])
        if before - now > _LEAST_MOVE:
            after = slice(entry, entry + _STEPS_AFTER_CUT_IN)
            caused[max(entry - _STEPS_BEFORE_CUT_IN, 0) : entry] = True
            caused[after] |= follows[after]
    return caused


def _after_slowing(follows: np.ndarray, ego_speed: Array) -> np.ndarray:
    followed_speed = np.pad(np.where(follows, ego_speed, 0.0), (_SLOWING_STEPS, 0))
    fastest = np.lib.stride_tricks.sliding_window_view(followed_speed, _SLOWING_STEPS + 1).max(axis=1)
    return follows & (fastest - ego_speed > _LEAST_SLOWING)
