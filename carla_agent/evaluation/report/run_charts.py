"""The report's charts over time."""

import math

import numpy as np

from carla_agent.constants import STEP, TOP_SPEED
from carla_agent.evaluation.judging.metrics import accelerations
from carla_agent.evaluation.records.record import Record
from carla_agent.evaluation.report.chart_axes import Axis
from carla_agent.evaluation.report.charts import BLUE, GREY, ORANGE, Chart, runs
from carla_agent.world.state import LENGTH, WIDTH, YAW, S, Y, half_span

_PAPER_YAW, _PAPER_YAW_RATE, _PAPER_DISTANCE = math.pi / 2, 2.0, 12.0
_GAP_RANGE = 200.0
"""Vehicles further away are left out of the charts, m."""


class TimeCharts:
    """Charts that share the run's time axis, each with its uncertified stretches shaded."""

    def __init__(self, record: Record) -> None:
        self._record, self._trace = record, record.trace
        self._t = t = record.trace["t"]
        self.certifies = record.summary.controller == "stfe" or bool(record.trace["certified"].any())
        """The driver can certify a step at all; a baseline's whole run is not shaded."""
        failed = runs((record.trace["certified"] == 0) & self.certifies)
        self._uncertified = [(t[run.start], t[run.stop - 1] + STEP) for run in failed]

    def certificate(self) -> list[Chart]:
        """The level and family, the mode, and the time of a step."""
        t, trace = self._t, self._trace
        charts = []
        if (trace["level"] >= 0).any():
            for title, name in (
                ("Level: the smallest set that holds the state", "level"),
                ("Families still to pass", "family"),
            ):
                if name == "family" and not trace[name].max() > 0:
                    continue  # one family whose centre moves
                top = max(int(trace[name].max()), 1)
                chart = self._chart(title, Axis(f"{name} (index)", (-0.06 * top, 1.06 * top), whole=True))
                charts.append(chart.line(t, np.where(trace[name] >= 0, trace[name], np.nan)))
        modes = list(dict.fromkeys(trace["mode"].tolist()))
        rows = Axis("", (-0.6, len(modes) - 0.4), names=dict(enumerate(modes)))
        bars = [
            ((t[run.start] + t[run.stop - 1] + STEP) / 2, row, (run.stop - run.start) * STEP / 2, 0.25)
            for row, mode in enumerate(modes)
            for run in runs(trace["mode"] == mode)
        ]
        times = self._chart("Time of a step", Axis("time (µs)", log=True))
        times.line(t, trace["agent_us"], "whole agent").line(t, trace["controller_us"], "controller")
        return [*charts, self._chart("Mode", rows).boxes(bars, colour=BLUE), times]

    def inputs(self) -> list[Chart]:
        """Each command within its admissible interval and its limits."""
        vehicle, charts = self._record.vehicle, []
        for title, name, axis, limit, word in (
            ("Steering", "steer", Axis("angle (rad)", least_span=0.01), vehicle.steering.max_angle, "limit"),
            (
                "Acceleration",
                "acceleration",
                Axis("command (m/s²)", least_span=1),
                vehicle.limits.acceleration,
                "comfort limit",
            ),
        ):
            chart = self._chart(title, axis)
            if np.isfinite(self._trace[f"{name}_min"]).any():
                chart.band(self._t, self._trace[f"{name}_min"], self._trace[f"{name}_max"], "admissible")
            chart.line(self._t, self._trace[name], "command")
            charts.append(chart.limit([-limit, limit], f"{word} ±{limit:g}"))
        return charts

    def states(self) -> list[Chart]:
        """Each state with its reference and its limits."""
        record, t, trace = self._record, self._t, self._trace
        edge = record.road.half_width - record.vehicle.width / 2
        comfort = record.vehicle.limits.lateral_acceleration
        speed = self._tracked("Speed", "speed", Axis("speed (m/s)", least_span=2))
        speed.rules([record.scenario.set_speed], "set speed").limit([TOP_SPEED], "130 km/h")
        sideways = self._chart("Lateral acceleration", Axis("acceleration (m/s²)", least_span=1))
        sideways.line(t[1:], accelerations(trace, record.road)[1], "mean over a step")
        errors = [
            self._chart(f"Error {word} the road", Axis(f"{name} less reference (m)", least_span=0.02)).line(
                t, trace[name] - trace[f"{name}_ref"]
            )
            for word, name in (("along", "s"), ("across", "y"))
        ]
        return [
            speed,
            self._tracked("Lateral position", "y", Axis("y (m)", least_span=4)).limit(
                [-edge, edge], "the car's side at the road's edge"
            ),
            self._tracked("Yaw against the road", "yaw", Axis("yaw (rad)", least_span=0.02)).limit(
                [-_PAPER_YAW, _PAPER_YAW], "limit ±π/2"
            ),
            self._tracked("Yaw rate", "yaw_rate", Axis("yaw rate (rad/s)", least_span=0.02)).limit(
                [-_PAPER_YAW_RATE, _PAPER_YAW_RATE], "limit ±2"
            ),
            self._tracked("Lateral speed", "lateral_speed", Axis("speed (m/s)", least_span=0.1)),
            sideways.limit([-comfort, comfort], f"comfort limit ±{comfort:g}"),
            *errors,
        ]

    def gaps(self) -> list[Chart]:
        """The smallest gap, and the distances to the vehicles in line with the ego."""
        trace, traffic, vehicle = self._trace, self._record.history.traffic, self._record.vehicle
        gap = self._chart("Gap to the nearest vehicle", Axis("box to box (m)"))
        gap.line(self._t, trace["gap"], "gap", BLUE).rules([0], "contact", GREY)
        states, step = traffic.states, traffic.step
        reach = half_span(trace["yaw"], vehicle.length, vehicle.width)[step]
        reach += half_span(states[:, YAW], states[:, LENGTH], states[:, WIDTH])
        ahead = states[:, S] - trace["s"][step]
        in_line = (np.abs(states[:, Y] - trace["y"][step]) < reach) & (np.abs(ahead) < _GAP_RANGE)
        distances = self._chart("Distance to vehicles in line", Axis("centre to centre (m)"))
        for label, side, colour in (("ahead", ahead >= 0, BLUE), ("behind", ahead < 0, ORANGE)):
            nearest = np.full(len(self._t), np.nan)
            np.fmin.at(nearest, step[in_line & side], np.abs(ahead[in_line & side]))
            distances.line(self._t, nearest, label, colour)
        return [gap, distances.rules([_PAPER_DISTANCE], "the paper's 12 m")]

    def _chart(self, title: str, y: Axis) -> Chart:
        time = Axis("time (s)", (self._t[0], max(self._t[-1], self._t[0] + STEP)))
        return Chart(title, time, y).spans(self._uncertified, "not certified")

    def _tracked(self, title: str, name: str, y: Axis) -> Chart:
        chart = self._chart(title, y).line(self._t, self._trace[name], "ego", BLUE)
        return chart.line(self._t, self._trace[f"{name}_ref"], "reference", ORANGE, dashed=True)
