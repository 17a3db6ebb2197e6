"""The report's charts of the road: where the ego went, and the sets that held it."""

import itertools
from collections import defaultdict

import numpy as np

from carla_agent.arrays import Array
from carla_agent.constants import STEP
from carla_agent.evaluation.records.plans import swept
from carla_agent.evaluation.records.record import Record
from carla_agent.evaluation.report.chart_axes import Axis
from carla_agent.evaluation.report.charts import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PURPLE,
    RED,
    SILVER,
    SKY,
    Chart,
)
from carla_agent.evaluation.report.road_lines import (
    dividers_at,
    lines_at,
    speed_limits_at,
    speed_signs,
    stations,
)
from carla_agent.planning.boxes import GROWTH_STEPS
from carla_agent.world.state import LENGTH, WIDTH, YAW, S, Y

TIMED_CORRIDOR = f"corridor, next {GROWTH_STEPS * STEP:g} s"
"""The trajectory planner's sets may lie where a vehicle is now, since it will have moved on."""

_OUTLINE = [S, Y, YAW, LENGTH, WIDTH]
_WIDTH = 1110
_MOST_ELLIPSES = 60
_SNAPSHOT_REACH = 50.0


def path_charts(record: Record) -> list[Chart]:
    """The whole path; the path around the vehicle that matters most; and the closest approach."""
    trace = record.trace
    first, last = trace["s"].min(), trace["s"].max()
    spare = max(0.02 * (last - first), 10.0)
    shown = first - spare, last + spare
    whole = _road(record, "Along the road", Axis("s (m)", shown), stations(record.road, *shown, _WIDTH))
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


def _road(
    record: Record, title: str, along: Axis, s: Array, moving: bool = False, height: int = 170
) -> Chart:
    """Axes with the road's lines at the places `s`. A `moving` chart has those of one place all along."""
    road = record.road
    edges, dividers = lines_at(road, s)[[0, -1]], dividers_at(road, s)
    ego_y = record.trace["y"][(record.trace["s"] >= s[0]) & (record.trace["s"] <= s[-1]) | moving]
    across = np.r_[edges.ravel(), ego_y]
    y = Axis("y (m)", (across.min() - 0.6, across.max() + 0.6))
    chart = Chart(title, along, y, (_WIDTH, height + 36 * min(road.lanes, 6)))
    if moving:
        return chart.rules(dividers[:, 0].tolist()).rules(edges[:, 0].tolist(), colour=INK, dashed=False)
    starts = [(s[0], speed_limits_at(road, s)[0]), *speed_signs(road, s[0], s[-1]), (s[-1], np.inf)]
    colours: dict[float, str] = defaultdict(itertools.cycle((GREY, SKY, ORANGE, GREEN)).__next__)
    for (start, limit), (end, _) in itertools.pairwise(starts):
        if limit < np.inf:
            chart.spans([(start, end)], f"limit {3.6 * limit:.0f} km/h", colours[limit])
    for line in dividers:
        chart.line(s, line, colour=SILVER, dashed=True)
    return chart.line(s, edges[0], colour=INK).line(s, edges[1], colour=INK)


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
    if (refused := trace["refused"][steps] == 1).any():
        chart.line(s, np.where(refused & ~failed, y, np.nan), "refused by the gate", PURPLE)
    return chart.points(s[:1], y[:1], "start", INK)


def _around(record: Record, name: str) -> Chart:
    steps, states = record.history.traffic.track(name)
    shown = name if len(name) <= 40 else name[:39] + "…"
    abreast = np.abs(record.trace["s"][steps] - states[:, S]).argmin()
    other = states[abreast]
    along = Axis("s ahead of that vehicle (m)", least_span=40)
    chart = _road(record, f"Seen from “{shown}”", along, other[[S]], moving=True)
    chart.vehicles([0, *other[_OUTLINE[1:]]], f"{shown}, when closest")
    return _with_path(chart, record, steps, states[:, S])


def _snapshot(record: Record, step: int) -> Chart:
    truth, picture, vehicle = record.truth(step), record.picture(step), record.vehicle
    ego, others = truth.ego, truth.traffic.states
    reach = max(_SNAPSHOT_REACH, 1.2 * record.trace["gap"][step] + 10)
    title = f"At the smallest gap, t = {truth.t:.1f} s"
    stop = np.empty((0, 4)) if picture is None else picture.stop
    shown = ego.s - reach, np.nanmax(stop[:, 0] + stop[:, 2] + 5, initial=ego.s + reach)
    chart = _road(record, title, Axis("s (m)", shown), stations(record.road, *shown, _WIDTH), height=120)
    if len(stop):
        chart.boxes(swept(stop, ego.s), "stored stop, while the traffic moves on", PURPLE, 0.08).boxes(
            stop[-1:], "its end", PURPLE, 0.5
        )
    if picture is not None and len(picture.sets):
        chart.ellipses(picture.sets, TIMED_CORRIDOR if record.summary.planner == "trajectory" else "corridor")
    if picture is not None and len(picture.path):
        chart.line(picture.path[:, 0], picture.path[:, 1], "reference", ORANGE, dashed=True)
    if picture is not None and len(picture.boxes):
        chart.boxes(picture.boxes, "safety box", ORANGE, 0.12)
    chart.vehicles(others[:, _OUTLINE], "traffic")
    if (culprit := record.decision(step).culprit) in truth.traffic.names:
        chart.vehicles(others[truth.traffic.names.index(culprit), _OUTLINE], culprit, RED)
    return chart.vehicles([ego.s, ego.y, ego.yaw, vehicle.length, vehicle.width], "ego", BLUE)
