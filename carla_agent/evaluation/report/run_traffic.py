"""The report's charts of the ego among the other vehicles."""

from collections import defaultdict

import numpy as np

from carla_agent.arrays import Array
from carla_agent.evaluation.judging.neighbours import neighbours
from carla_agent.evaluation.records.record import Record
from carla_agent.evaluation.report.chart_axes import Axis
from carla_agent.evaluation.report.charts import BLUE, GREY, ORANGE, SERIES, SILVER, Chart
from carla_agent.evaluation.report.run_charts import TimeCharts
from carla_agent.world.state import S

_RANGE = 200.0
"""Vehicles further away are left out, m."""
_LONGEST_TIME_TO_COLLISION = 20.0
_MOST_SAMPLES = 300
_MOST_NAMED = 5


def traffic_charts(record: Record, charts: TimeCharts) -> list[Chart]:
    """Distances over time, the gaps, and the time to collision."""
    t = record.trace["t"]
    steps = np.unique(np.linspace(0, len(record) - 1, _MOST_SAMPLES).astype(int))
    driven = charts.chart("Distance along the road", Axis("s (m)", least_span=10))
    apart = charts.chart("Distance from the ego to each vehicle", Axis("ahead of the ego (m)", least_span=20))
    others = _distances_ahead(record, steps)
    for index, (name, ahead) in enumerate(others.items()):
        label, colour = (name, SERIES[1 + index]) if len(others) <= _MOST_NAMED else ("traffic", SILVER)
        driven.line(t[steps], record.trace["s"][steps] + ahead, label, colour)
        apart.line(t[steps], ahead, label, colour)
    driven.line(t, record.trace["s"], "ego", BLUE)
    if not others:
        return [driven]
    apart.rules([0], "ego", BLUE, dashed=False)
    if record.scenario.goal:
        apart.rules([-record.scenario.goal.by], "goal")

    gaps = charts.chart("Gap to the nearest vehicle", Axis("box to box (m)"))
    times = charts.chart(
        "Time to collision", Axis("at unchanged speeds (s)", (0, _LONGEST_TIME_TO_COLLISION))
    )
    sides = zip(neighbours(record.history, record.vehicle), ("ahead", "behind"), (BLUE, ORANGE), strict=True)
    for neighbour, side, colour in sides:
        gaps.line(t, np.where(neighbour.gap < _RANGE, neighbour.gap, np.nan), f"in line {side}", colour)
        times.line(t, neighbour.time_to_collision, f"in line {side}", colour)
    gaps.line(t, record.trace["gap"], "in any direction", GREY, dashed=True).rules([0], dashed=False)
    return [driven, apart, gaps, times]


def _distances_ahead(record: Record, steps: np.ndarray) -> dict[str, Array]:
    """For each vehicle that comes within range, centre to centre at these steps; NaN when it is out of it."""
    found: defaultdict[str, Array] = defaultdict(lambda: np.full(len(steps), np.nan))
    for index, step in enumerate(steps.tolist()):
        traffic = record.history.traffic.at(step)
        for name, ahead in zip(traffic.names, traffic.states[:, S] - record.trace["s"][step], strict=True):
            if abs(ahead) < _RANGE:
                found[name][index] = ahead
    return found
