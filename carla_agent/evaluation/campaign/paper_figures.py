"""The paper's figures for one scenario, with every controller in the same axes."""

from collections.abc import Callable

import numpy as np

from carla_agent.arrays import Array
from carla_agent.evaluation.campaign.parts import OURS
from carla_agent.evaluation.records.record import Record
from carla_agent.evaluation.report.chart_axes import Axis
from carla_agent.evaluation.report.charts import BLUE, GREY, PURPLE, SERIES, Chart
from carla_agent.evaluation.report.run_charts import TimeCharts
from carla_agent.evaluation.report.run_paths import path_charts
from carla_agent.world.state import LENGTH, SPEED, WIDTH, S, Y


def figures(records: dict[str, Record]) -> tuple[list[Chart], list[Chart]]:
    """The ellipsoids on the road; then the level, inputs, states and errors over time."""
    main = next((each for each in records.values() if each.summary.controller == OURS), None)
    road = _road(main) if main else []
    levels = TimeCharts(main).sets() if main else []
    main = main or next(iter(records.values()))
    drawn = sorted(records.items(), key=lambda item: item[1] is main)

    def compared(title: str, unit: str, signal: Callable[[Record], Array]) -> Chart:
        chart = Chart(title, Axis("time (s)"), Axis(unit))
        for index, (label, record) in enumerate(drawn):
            colour = BLUE if record is main else SERIES[1 + index % (len(SERIES) - 1)]
            chart.line(record.trace["t"], signal(record), label, colour, index > 0 and record is not main)
        return chart

    def column(title: str, unit: str, name: str) -> Chart:
        return compared(title, unit, lambda record: record.trace[name])

    def tracked(title: str, unit: str, name: str) -> Chart:
        return column(title, unit, name).line(
            main.trace["t"], main.trace[f"{name}_ref"], "reference", GREY, True
        )

    def error(title: str, unit: str, name: str) -> Chart:
        return compared(title, unit, lambda record: record.trace[name] - record.trace[f"{name}_ref"])

    edge = main.road.half_width - 1
    return road, [
        *levels,
        column("u1: steering", "rad", "steer").limit([-0.5, 0.5], "limit ±0.5"),
        column("u2: acceleration", "m/s²", "acceleration").limit([-2, 2], "limit ±2"),
        compared("x1: speed less the lead's", "m/s", relative_speed).limit([-10, 10], "limit ±10"),
        tracked("x2: lateral speed", "m/s", "lateral_speed"),
        tracked("x3: yaw", "rad", "yaw"),
        tracked("x4: yaw rate", "rad/s", "yaw_rate"),
        tracked("x5: lateral position", "m", "y").limit([-edge, edge], f"limit ±{edge:g}"),
        compared("x6: distance ahead of the lead", "m", lambda record: record.trace["s"] - _lead(record, S)),
        error("e3: error of the yaw", "rad", "yaw"),
        error("e5: error of the lateral position", "m", "y"),
    ]


def _road(record: Record) -> list[Chart]:
    """As seen from the lead, with each further vehicle where the ego passed it."""
    charts, goal, lead = path_charts(record)[1:2], record.scenario.goal, _lead(record, S)
    for name in record.history.traffic.names if charts and goal else ():
        steps, states = record.history.traffic.track(name)
        abreast = np.abs(record.trace["s"][steps] - states[:, S]).argmin()
        box = states[abreast, [S, Y, LENGTH, WIDTH]] / (1, 1, 2, 2) - (lead[steps[abreast]], 0, 0, 0)
        if goal and name != goal.vehicle:
            charts[0].boxes(box, "other vehicle, when closest", PURPLE)
    return charts


def relative_speed(record: Record) -> Array:
    """The paper's x1."""
    return record.trace["speed"] - _lead(record, SPEED)


def _lead(record: Record, column: int) -> Array:
    """A state of the vehicle to pass, at each step; NaN without one."""
    values, goal = np.full(len(record), np.nan), record.scenario.goal
    if goal and goal.vehicle in record.history.traffic.names:
        steps, states = record.history.traffic.track(goal.vehicle)
        values[steps] = states[:, column]
    return values
