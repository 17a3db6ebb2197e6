"""The report's charts over time."""

import numpy as np

from carla_agent.constants import STEP, TOP_SPEED
from carla_agent.evaluation.judging.metrics import accelerations
from carla_agent.evaluation.records.record import Record
from carla_agent.evaluation.report.chart_axes import Axis
from carla_agent.evaluation.report.charts import BLUE, ORANGE, PURPLE, RED, Chart, runs
from carla_agent.evaluation.report.road_lines import lines_at, speed_limits_at

_MOST_WANTED = {"steer": 1.0, "acceleration": 10.0}
"""A shielded driver's own command is drawn up to this size, so that it cannot flatten the applied one."""


class TimeCharts:
    """Charts that share the run's time axis, each with its uncertified and refused stretches shaded."""

    def __init__(self, record: Record) -> None:
        self._record, self._trace = record, record.trace
        self._t = record.trace["t"]
        self._uncertified = self._stretches((record.trace["certified"] == 0) & record.certifies)
        self._refused = self._stretches(record.trace["refused"] == 1)

    def chart(self, title: str, y: Axis) -> Chart:
        """Empty axes over the run's time."""
        time = Axis("time (s)", (self._t[0], max(self._t[-1], self._t[0] + STEP)))
        chart = Chart(title, time, y).spans(self._refused, "refused by the gate", PURPLE)
        return chart.spans(self._uncertified, "not certified")

    def decisions(self) -> list[Chart]:
        """The margin of the stop, the sets, the mode, and the time of a step."""
        t, trace, charts = self._t, self._trace, []
        if np.isfinite(trace["stop_margin"]).any():
            margin = self.chart("Margin of the stored stop", Axis("room to spare (m)", least_span=4))
            charts.append(margin.line(t, trace["stop_margin"]).rules([0], dashed=False))
        modes = list(dict.fromkeys(trace["mode"].tolist()))
        rows = Axis("", (-0.6, len(modes) - 0.4), names=dict(enumerate(modes)))
        bars = [
            ((start + end) / 2, row, (end - start) / 2, 0.25)
            for row, mode in enumerate(modes)
            for start, end in self._stretches(trace["mode"] == mode)
        ]
        times = self.chart("Time of a step", Axis("time (µs)", log=True)).line(
            t, trace["agent_us"], "whole agent"
        )
        if trace["controller_us"].any():
            times.line(t, trace["controller_us"], "controller")
        return [*charts, *self.sets(), self.chart("Mode", rows).boxes(bars, colour=BLUE), times]

    def sets(self) -> list[Chart]:
        """The level and the family, where the ego goes from set to set and they are not flat."""
        charts = []
        for title, name in (
            ("Level: the smallest set that holds the state", "level"),
            ("Families still to pass", "family"),
        ):
            values = self._trace[name]
            if values.max() > 0 and (
                self._record.summary.planner != "trajectory" or np.ptp(values[values >= 0])
            ):
                top = int(values.max())
                chart = self.chart(title, Axis(f"{name} (index)", (-0.06 * top, 1.06 * top), whole=True))
                charts.append(chart.line(self._t, np.where(values >= 0, values, np.nan)))
        return charts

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
            chart = self.chart(title, axis)
            if np.isfinite(self._trace[f"{name}_min"]).any():
                chart.band(self._t, self._trace[f"{name}_min"], self._trace[f"{name}_max"], "admissible")
            if self._trace["shielded"].any():
                wanted = self._trace[f"{name}_wanted"].clip(-_MOST_WANTED[name], _MOST_WANTED[name])
                chart.line(self._t, wanted, "wanted by the driver", ORANGE)
            chart.line(self._t, self._trace[name], "applied", BLUE)
            charts.append(chart.limit([-limit, limit], f"{word} ±{limit:g}"))
        return charts

    def states(self) -> list[Chart]:
        """Each state with its reference and its limits."""
        record, t, trace = self._record, self._t, self._trace
        right, left = lines_at(record.road, trace["s"])[[0, -1]]
        across = self._tracked("Lateral position", "y", Axis("y (m)", least_span=4))
        for bound in (right + record.vehicle.width / 2, left - record.vehicle.width / 2):
            across.line(t, bound, "the car's side at the road's edge", RED, dashed=True)
        comfort = record.vehicle.limits.lateral_acceleration
        speed = self._tracked("Speed", "speed", Axis("speed (m/s)", least_span=2))
        if np.isfinite(limits := speed_limits_at(record.road, trace["s"])).any():
            speed.line(t, np.where(np.isfinite(limits), limits, np.nan), "speed limit", RED)
        speed.rules([record.scenario.set_speed], "set speed").limit([TOP_SPEED], "130 km/h")
        sideways = self.chart("Lateral acceleration", Axis("acceleration (m/s²)", least_span=1))
        sideways.line(t[1:], accelerations(trace, record.road)[1], "mean over a step")
        errors = [
            self.chart(f"Error {word} the road", Axis(f"{name} less reference (m)", least_span=0.02)).line(
                t, trace[name] - trace[f"{name}_ref"]
            )
            for word, name in (("along", "s"), ("across", "y"))
        ]
        return [
            speed,
            across,
            self._tracked("Yaw against the road", "yaw", Axis("yaw (rad)", least_span=0.02)),
            self._tracked("Yaw rate", "yaw_rate", Axis("yaw rate (rad/s)", least_span=0.02)),
            self._tracked("Lateral speed", "lateral_speed", Axis("speed (m/s)", least_span=0.1)),
            sideways.limit([-comfort, comfort], f"comfort limit ±{comfort:g}"),
            *errors,
        ]

    def _stretches(self, chosen: np.ndarray) -> list[tuple[float, float]]:
        return [(self._t[run.start], self._t[run.stop - 1] + STEP) for run in runs(chosen)]

    def _tracked(self, title: str, name: str, y: Axis) -> Chart:
        chart = self.chart(title, y).line(self._t, self._trace[name], "ego", BLUE)
        return chart.line(self._t, self._trace[f"{name}_ref"], "reference", ORANGE, dashed=True)
