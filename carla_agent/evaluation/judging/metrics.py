"""The figures of a run, from its true states."""

import hashlib
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from carla_agent import __version__
from carla_agent.arrays import Array
from carla_agent.constants import STEP
from carla_agent.evaluation.judging.braking import needless_braking
from carla_agent.evaluation.judging.fault import find_fault
from carla_agent.evaluation.judging.missed_goal import why_missed
from carla_agent.evaluation.judging.neighbours import in_line_figures
from carla_agent.evaluation.judging.stuck import is_stuck
from carla_agent.evaluation.records.history import History, Trace
from carla_agent.evaluation.records.summary import Outcome, Summary
from carla_agent.road.lanes import NO_WIDTH, lane_bounds, lines_along
from carla_agent.road.road import Road
from carla_agent.vehicle.parameters import Vehicle
from carla_agent.world.lane_guide import lane_end, lane_guide
from carla_agent.world.scenario import Scenario
from carla_agent.world.settings import Goal
from carla_agent.world.state import EgoState, S, half_span

GOAL_ALONG = 5.0
GOAL_ACROSS = 0.4
_PEDAL_MOVE = 0.1
"""A smaller change of the command from one step to the next is no move of the pedal, m/s²."""


@dataclass(frozen=True)
class Ending:
    """How the loop ended. `completed` is the whole duration; the goal is judged afterwards."""

    outcome: Outcome
    collision_with: str | None = None
    driver_error: str = ""
    unplayed_events: str = ""


def summarise(
    name: str, scenario: Scenario, road: Road, vehicle: Vehicle, history: History, ending: Ending
) -> Summary:
    """The verdict and metrics of a run."""
    trace, outcome = history.trace, ending.outcome
    crashed = outcome in ("collision", "off-road")
    goal_time = _goal_time(history, scenario.goal, road) if scenario.goal and not crashed else None
    if outcome == "completed" and scenario.goal:
        outcome = "missed-goal" if goal_time is None else "goal-met"
    fault = find_fault(history, ending.collision_with, road, vehicle) if outcome == "collision" else None
    braked = needless_braking(history, road, vehicle) if outcome == "collision" else None
    longitudinal, lateral = accelerations(trace, road)
    reasons = Counter(trace["reason"][trace["certified"] == 0].tolist())
    states = np.column_stack([trace[state] for state in EgoState._fields])
    return Summary(
        version=__version__,
        scenario=name,
        controller=scenario.agent.controller,
        planner=scenario.agent.planner,
        backend=scenario.backend,
        seed=scenario.seed,
        vehicle=vehicle.name,
        outcome=outcome,
        collision=outcome == "collision",
        off_road=outcome == "off-road",
        goal_time=goal_time,
        why_missed=why_missed(history, scenario, road, GOAL_ALONG, GOAL_ACROSS)
        if outcome == "missed-goal"
        else "",
        stuck=outcome in ("completed", "missed-goal")
        and scenario.set_speed > 0
        and is_stuck(history, road, vehicle),
        driver_error=ending.driver_error,
        unplayed_events=ending.unplayed_events,
        collision_with=ending.collision_with,
        fault=fault,
        at_fault=fault == "ego",
        needless_braking_at=None if braked is None else trace["t"][braked],
        steps=len(history),
        duration=round(trace["t"][-1] - trace["t"][0], 6),
        min_gap=_smallest(trace["gap"]),
        max_steer=_peak(trace["steer"]),
        max_acceleration=_peak(trace["acceleration"]),
        max_lateral_acceleration=_peak(lateral),
        max_longitudinal_jerk=_peak(np.diff(longitudinal) / STEP),
        max_lateral_jerk=_peak(np.diff(lateral) / STEP),
        pedal_reversals=_reversals(trace["acceleration"][:-1]),
        mean_speed=trace["speed"].mean(),
        lane_changes=_lane_changes(trace, road),
        merged=_merged(trace, road, vehicle, crashed),
        certified_share=trace["certified"].mean(),
        uncertified_reasons={reason or "no certificate": count for reason, count in reasons.most_common()},
        certificate_lost_at=_certificate_lost_at(trace),
        refused_share=trace["refused"].mean(),
        refusals=dict(Counter(trace["refusal"][trace["refused"] == 1].tolist()).most_common()),
        solver_failures=int(trace["solver_failed"].sum()),
        trajectory_hash=hashlib.sha256(states.tobytes()).hexdigest()[:16],
        **in_line_figures(history, vehicle, scenario),
        **_tracking_errors(trace),
        **_times(trace),
    )


def accelerations(trace: Trace, road: Road) -> tuple[Array, Array]:
    """The ego's mean acceleration over each step: Δv/Δt, and (Δvy + v·Δψ)/Δt with the absolute heading ψ."""
    heading = np.unwrap(road.centre_line.to_world(trace["s"], trace["y"])[2] + trace["yaw"])
    speed = trace["speed"]
    sideways = np.diff(trace["lateral_speed"]) + (speed[1:] + speed[:-1]) / 2 * np.diff(heading)
    return np.diff(speed) / STEP, sideways / STEP


def _reversals(pedal: Array) -> int:
    moves = np.diff(pedal)
    return int(np.count_nonzero(np.diff(np.sign(moves[np.abs(moves) > _PEDAL_MOVE]))))


def _peak(values: Array) -> float:
    return float(np.abs(values[np.isfinite(values)]).max(initial=0.0))


def _smallest(values: Array) -> float | None:
    known = values[np.isfinite(values)]
    return float(known.min()) if len(known) else None


def _certificate_lost_at(trace: Trace) -> float | None:
    return _smallest(trace["t"][1:][np.diff(trace["certified"]) < 0])


def _goal_time(history: History, goal: Goal, road: Road) -> float | None:
    trace = history.trace
    steps, passed = history.traffic.track(goal.vehicle)
    there = np.zeros(len(history), bool)
    there[steps] = np.abs(trace["s"][steps] - passed[:, S] - goal.by) <= GOAL_ALONG
    lane = road.first_through_lane + goal.lane
    right, left = lines_along(road.lane_table, trace["s"]).T[lane : lane + 2]
    there &= (np.abs(trace["y"] - (right + left) / 2) <= GOAL_ACROSS) & (left - right >= NO_WIDTH)
    if not there[-1]:
        return None
    return round(float(trace["t"][np.flatnonzero(~there).max(initial=-1) + 1]), 6)


def _lane_changes(trace: Trace, road: Road) -> int:
    """A lane counts as reached within its middle half, so that riding on a line is no series of changes."""
    lines = lines_along(road.lane_table, trace["s"])
    off_middle = np.abs(trace["y"][:, None] - (lines[:, 1:] + lines[:, :-1]) / 2)
    _, lanes = np.nonzero(off_middle < np.diff(lines) / 4)
    reached = np.concatenate([[road.lane_at(trace["y"][0], trace["s"][0])], lanes])
    return int(np.abs(np.diff(reached)).sum())


def _merged(trace: Trace, road: Road, vehicle: Vehicle, crashed: bool) -> bool | None:
    if road.layout is None:
        return None
    start = float(trace["s"][0])
    lane = road.lane_at(trace["y"][0], start)
    end = lane_end(lane_guide(road), lane, start)
    if end >= road.end - vehicle.length:
        return None
    s, y, yaw = (float(trace[name][-1]) for name in ("s", "y", "yaw"))
    right, left = lane_bounds(road.layout, lane, s)
    span = half_span(yaw, vehicle.length, vehicle.width)
    return bool(s - vehicle.length > end or (not crashed and (y - span >= left or y + span <= right)))


def _tracking_errors(trace: Trace) -> dict[str, Any]:
    figures = {}
    for state in EgoState._fields:
        error = trace[state] - trace[f"{state}_ref"]
        error = error[np.isfinite(error)]
        figures[f"rmse_{state}"] = np.sqrt(error @ error / max(len(error), 1))
    return figures


def _times(trace: Trace) -> dict[str, Any]:
    return {
        f"{column}_{statistic}": value
        for column in ("controller_us", "agent_us")
        for statistic, value in zip(
            ("median", "p99", "max"), np.percentile(trace[column], (50, 99, 100)), strict=True
        )
    }
