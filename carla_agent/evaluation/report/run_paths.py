"""The report's charts of the road: where the ego went, and the sets that held it."""

import numpy as np

from carla_agent.arrays import Array
from carla_agent.constants import STEP
from carla_agent.evaluation.records.record import Record
from carla_agent.evaluation.report.chart_axes import Axis
from carla_agent.evaluation.report.charts import BLUE, GREY, INK, ORANGE, RED, Chart
from carla_agent.planning.prediction import PROMISE_STEPS
from carla_agent.world.state import LENGTH, WIDTH, S, Y

TIMED_CORRIDOR = f"corridor, next {PROMISE_STEPS * STEP:g} s"
"""The trajectory planner's sets may lie where a vehicle is now, since it will have moved on."""

_WIDTH = 1110
_MOST_ELLIPSES = 60
_SNAPSHOT_REACH = 50.0


def path_charts(record: Record) -> list[Chart]:
    """The whole path; the path around the vehicle that matters most; and the closest approach."""
    trace = record.trace
    whole = _road(record, "Along the road", Axis("s (m)", least_span=20))
    charts = [_with_path(whole, record, np.arange(len(record)), np.zeros(len(record)))]
    if not np.isfinite(trace["gap"]).any():
        return charts
    closest = int(np.nanargmin(trace["gap"]))
    truth = record.truth(closest)
    if truth.traffic.names:
        apart = np.hypot(*(truth.traffic.states[:, [S, Y]] - truth.ego[:2]).T)
        goal = record.scenario.goal
        known = goal is not None and goal.vehicle in record.history.traffic.names
        charts.append(
            _around(record, goal.vehicle if goal and known else truth.traffic.names[apart.argmin()])
        )
    return [*charts, _snapshot(record, closest)]


def _road(record: Record, title: str, along: Axis, height: int = 0) -> Chart:
    road = record.road
    reach = max(road.half_width, float(np.abs(record.trace["y"]).max())) + 0.6
    chart = Chart(
        title, along, Axis("y (m)", (-reach, reach)), (_WIDTH, height or 170 + 36 * min(road.lanes, 6))
    )
    chart.rules([lane * road.lane_width - road.half_width for lane in range(1, road.lanes)])
    return chart.rules([-road.half_width, road.half_width], colour=INK, dashed=False)


def _with_path(chart: Chart, record: Record, steps: np.ndarray, origin: Array) -> Chart:
    """Add the ego's path at these steps, with `s` measured from `origin`."""
    trace = record.trace
    s, y = trace["s"][steps] - origin, trace["y"][steps]
    # Evenly spread over the chart, not over time: the ego may wait in one place for most of a run.
    moved = np.cumsum(np.hypot(np.diff(s, prepend=s[0]) / max(np.ptp(s), 20), np.diff(y, prepend=y[0]) / 60))
    ellipses = []
    for index in np.unique(np.searchsorted(moved, np.linspace(0, moved[-1], _MOST_ELLIPSES))):
        picture = record.picture(int(steps[index]))
        if picture is not None and 0 <= picture.active < len(picture.sets):
            ellipses.append(picture.sets[picture.active] - (origin[index], 0, 0, 0))
    if ellipses:
        chart.ellipses(ellipses, "active set")
    chart.line(s, y, "ego", BLUE)
    chart.line(trace["s_ref"][steps] - origin, trace["y_ref"][steps], "reference", ORANGE, dashed=True)
    failed = trace["certified"][steps] == 0
    if failed.any() and trace["certified"].any():
        chart.line(s, np.where(failed, y, np.nan), "not certified", RED)
    return chart.points(s[:1], y[:1], "start", INK)


def _around(record: Record, name: str) -> Chart:
    steps, states = record.history.traffic.track(name)
    shown = name if len(name) <= 40 else name[:39] + "…"
    chart = _road(record, f"Seen from “{shown}”", Axis("s ahead of that vehicle (m)", least_span=40))
    abreast = np.abs(record.trace["s"][steps] - states[:, S]).argmin()
    other = states[abreast]
    chart.boxes([0, other[Y], other[LENGTH] / 2, other[WIDTH] / 2], f"{shown}, when closest")
    return _with_path(chart, record, steps, states[:, S])


def _snapshot(record: Record, step: int) -> Chart:
    truth, picture, vehicle = record.truth(step), record.picture(step), record.vehicle
    ego, others = truth.ego, truth.traffic.states
    reach = max(_SNAPSHOT_REACH, 1.2 * record.trace["gap"][step] + 10)
    title = f"At the smallest gap, t = {truth.t:.1f} s"
    chart = _road(
        record, title, Axis("s (m)", (ego.s - reach, ego.s + reach)), 130 + 30 * min(record.road.lanes, 6)
    )
    if picture is not None and len(picture.sets):
        chart.ellipses(picture.sets, TIMED_CORRIDOR if record.summary.planner == "trajectory" else "corridor")
    if picture is not None and len(picture.path):
        chart.line(picture.path[:, 0], picture.path[:, 1], "reference", ORANGE, dashed=True)
    if picture is not None and len(picture.boxes):
        chart.boxes(picture.boxes, "safety box", ORANGE, 0.12)
    chart.boxes(others[:, [S, Y, LENGTH, WIDTH]] / (1, 1, 2, 2), "traffic", GREY)
    return chart.boxes([ego.s, ego.y, vehicle.length / 2, vehicle.width / 2], "ego", BLUE, 0.7)
