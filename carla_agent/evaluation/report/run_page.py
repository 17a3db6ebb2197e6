"""`report.html`: one page with a run's verdict, metrics and charts."""

import itertools
from pathlib import Path

from carla_agent.constants import STEP
from carla_agent.drivers import WHOLE_DRIVERS
from carla_agent.evaluation.records.history import Trace
from carla_agent.evaluation.records.record import REPORT_FILE, Record, load_record
from carla_agent.evaluation.report import run_charts, run_paths
from carla_agent.evaluation.report.pages import write_page

_MOST_ROWS = 40
_METRICS = {
    "Safety and progress": (
        ("Smallest gap between boxes", "min_gap", "m"),
        ("Smallest distance in line, centre to centre", "min_distance_in_line", "m"),
        ("Hardest braking of a follower", "max_follower_braking", "m/s²"),
        ("Mean speed", "mean_speed", "m/s"),
        ("Lane changes", "lane_changes", ""),
        ("Solver failures", "solver_failures", ""),
    ),
    "Comfort": (
        ("Peak steering", "max_steer", "rad"),
        ("Peak acceleration command", "max_acceleration", "m/s²"),
        ("Peak lateral acceleration", "max_lateral_acceleration", "m/s²"),
        ("Peak longitudinal jerk", "max_longitudinal_jerk", "m/s³"),
        ("Peak lateral jerk", "max_lateral_jerk", "m/s³"),
    ),
    "RMS error against the reference": (
        ("Along the road", "rmse_s", "m"),
        ("Across the road", "rmse_y", "m"),
        ("Speed", "rmse_speed", "m/s"),
        ("Lateral speed", "rmse_lateral_speed", "m/s"),
        ("Yaw", "rmse_yaw", "rad"),
        ("Yaw rate", "rmse_yaw_rate", "rad/s"),
    ),
    "Time of a step": tuple(
        (f"{part}, {word}", f"{column}_{statistic}", "µs")
        for part, column in (("Controller", "controller_us"), ("Whole agent", "agent_us"))
        for word, statistic in (("median", "median"), ("99th percentile", "p99"), ("longest", "max"))
    ),
}


def write_report(folder: str | Path, record: Record | None = None) -> Path:
    """Write the report of the run in `folder`; given its `record`, the files need not be read."""
    record = load_record(folder) if record is None else record
    summary, trace = record.summary, record.trace
    stretches = _stretches(trace, (trace["certified"] == 0).tolist(), "reason")
    waits = _stretches(trace, (trace["held_back"] != "").tolist(), "held_back")
    charts = run_charts.TimeCharts(record)
    path = Path(folder) / REPORT_FILE
    write_page(
        path,
        "run.html",
        summary=summary,
        description=record.scenario.description,
        verdict=summary.verdict,
        verdict_kind=""
        if summary.outcome in ("stopped", "interrupted")
        else "good"
        if summary.succeeded
        else "bad",
        settings=_settings(record),
        tiles=_tiles(record, charts.certifies),
        has_sets=record.history.pictures is not None and len(record.history.pictures.sets) > 0,
        path_charts=run_paths.path_charts(record),
        certifies=charts.certifies,
        stretches=stretches[:_MOST_ROWS],
        more_stretches=len(stretches[_MOST_ROWS:]),
        waits=waits[:_MOST_ROWS],
        more_waits=len(waits[_MOST_ROWS:]),
        certificate_charts=charts.certificate(),
        sections=[("Inputs", charts.inputs()), ("States", charts.states()), ("Gaps", charts.gaps())],
        metrics=[
            (caption, [(label, _figure(getattr(summary, key), unit)) for label, key, unit in rows])
            for caption, rows in _METRICS.items()
        ],
    )
    return path


def _settings(record: Record) -> list[str]:
    summary, road = record.summary, record.road
    return [
        f"controller {summary.controller}",
        *([] if summary.controller in WHOLE_DRIVERS else [f"planner {summary.planner}"]),
        f"backend {summary.backend}",
        f"vehicle {summary.vehicle}",
        f"{road.lanes} × {road.lane_width:g} m lanes",
        f"{summary.duration:g} s",
        f"seed {summary.seed}",
    ]


def _tiles(record: Record, certifies: bool) -> list[tuple[str, str]]:
    summary = record.summary
    goal = "never" if summary.goal_time is None else f"{summary.goal_time:.1f} s"
    return [
        ("Time to goal", goal) if record.scenario.goal else ("Lane changes", str(summary.lane_changes)),
        ("Certified steps", f"{summary.certified_percent:g} %" if certifies else "none"),
        ("Smallest gap", _figure(summary.min_gap, "m")),
        ("Mean speed", _figure(summary.mean_speed, "m/s")),
        ("Peak sideways", f"{summary.max_lateral_acceleration:.2f} m/s²"),
        ("Median agent step", _figure(summary.agent_us_median, "µs")),
    ]


def _figure(value: float | None, unit: str) -> str:
    if value is None:
        return "–"
    return (f"{value:,.0f}" if abs(value) >= 100 else f"{round(value, 6):.3g}") + f" {unit}".rstrip()


def _stretches(trace: Trace, chosen: list[bool], column: str) -> list[tuple[str, str, int, str, str]]:
    """Table rows for the runs of chosen steps with one text in `column`."""
    rows, first = [], 0
    for (wanted, text), steps in itertools.groupby(zip(chosen, trace[column].tolist(), strict=True)):
        count = len(list(steps))
        if wanted:
            modes = ", ".join(dict.fromkeys(trace["mode"][first : first + count].tolist()))
            begin = trace["t"][first]
            rows.append(
                (f"{begin:.1f}", f"{begin + count * STEP:.1f}", count, modes, text or "no certificate")
            )
        first += count
    return rows
