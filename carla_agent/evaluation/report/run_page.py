"""`report.html`: one page with a run's verdict, metrics and charts."""

import itertools
from pathlib import Path

import numpy as np

from carla_agent.constants import STEP
from carla_agent.evaluation.records.history import Trace
from carla_agent.evaluation.records.record import REPORT_FILE, Record, load_record
from carla_agent.evaluation.report import run_charts, run_paths, run_traffic
from carla_agent.evaluation.report.pages import write_page

_MOST_ROWS = 40
_METRICS = {
    "Safety and progress": (
        ("Smallest gap between boxes", "min_gap", "m"),
        ("Smallest distance in line, centre to centre", "min_distance_in_line", "m"),
        ("Least time to collision", "min_time_to_collision", "s"),
        ("Hardest braking forced on a follower", "max_follower_braking", "m/s²"),
        ("Mean speed", "mean_speed", "m/s"),
        ("Lane changes", "lane_changes", ""),
        ("Solver failures", "solver_failures", ""),
    ),
    "Comfort": (
        ("Peak steering", "max_steer", "rad"),
        ("Peak braking or acceleration", "max_acceleration", "m/s²"),
        ("Peak lateral acceleration", "max_lateral_acceleration", "m/s²"),
        ("Peak longitudinal jerk", "max_longitudinal_jerk", "m/s³"),
        ("Peak lateral jerk", "max_lateral_jerk", "m/s³"),
        ("Pedal reversals", "pedal_reversals", ""),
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
    events = {
        "Steps that were not certified": _stretches(
            trace, (trace["certified"] == 0) & record.certifies, "reason"
        ),
        "Proposals that the gate refused": _stretches(trace, trace["refused"] == 1, "refusal"),
        "Lane changes that were held back": _stretches(trace, trace["held_back"] != "", "held_back"),
    }
    charts = run_charts.TimeCharts(record)
    path = Path(folder) / REPORT_FILE
    write_page(
        path,
        "run.html",
        summary=summary,
        description=record.scenario.description,
        verdict=summary.verdict,
        verdict_kind=""
        if summary.outcome in ("stopped", "interrupted") or (summary.stuck and summary.succeeded)
        else "good"
        if summary.succeeded
        else "bad",
        settings=_settings(record),
        tiles=_tiles(record),
        has_sets=record.history.pictures is not None and len(record.history.pictures.sets) > 0,
        path_charts=run_paths.path_charts(record),
        certifies=record.certifies,
        driven_by=record.driven_by,
        events=[(title, rows[:_MOST_ROWS], len(rows[_MOST_ROWS:])) for title, rows in events.items() if rows],
        decision_charts=charts.decisions(),
        traffic_charts=run_traffic.traffic_charts(record, charts),
        input_charts=charts.inputs(),
        state_charts=charts.states(),
        metrics=[
            (caption, [(label, _figure(getattr(summary, key), unit)) for label, key, unit in rows])
            for caption, rows in _METRICS.items()
        ],
    )
    return path


def _settings(record: Record) -> list[str]:
    summary, road = record.summary, record.road
    return [
        f"driven by {record.driven_by}",
        f"backend {summary.backend}",
        f"vehicle {summary.vehicle}",
        f"{'' if road.layout is None else 'up to '}{road.lanes} lanes of {road.lane_width:.3g} m",
        *(["traffic keeps left"] if road.side == "left" else []),
        f"{summary.duration:g} s",
        f"seed {summary.seed}",
    ]


def _tiles(record: Record) -> list[tuple[str, str]]:
    summary = record.summary
    goal = "never" if summary.goal_time is None else f"{summary.goal_time:.1f} s"
    return [
        ("Time to goal", goal) if record.scenario.goal else ("Lane changes", str(summary.lane_changes)),
        ("Certified steps", f"{summary.certified_percent:g} %" if record.certifies else "none"),
        *(
            [("Refused steps", f"{round(100 * summary.refused_share, 1):g} %")]
            if summary.shield or summary.refusals
            else []
        ),
        ("Smallest gap", _figure(summary.min_gap, "m")),
        ("Least time to collision", _figure(summary.min_time_to_collision, "s")),
        ("Mean speed", _figure(summary.mean_speed, "m/s")),
        ("Median agent step", _figure(summary.agent_us_median, "µs")),
    ]


def _figure(value: float | None, unit: str) -> str:
    if value is None:
        return "–"
    return (f"{value:,.0f}" if abs(value) >= 100 else f"{round(value, 6):.3g}") + f" {unit}".rstrip()


def _stretches(trace: Trace, chosen: np.ndarray, column: str) -> list[tuple[str, str, int, str, str, str]]:
    """Table rows for the runs of chosen steps with one text in `column`."""
    rows, first = [], 0
    for (wanted, text), group in itertools.groupby(zip(chosen, trace[column], strict=True)):
        count = sum(1 for _ in group)
        if wanted:
            modes, culprits = (
                ", ".join(filter(None, dict.fromkeys(trace[name][first : first + count].tolist())))
                for name in ("mode", "culprit")
            )
            begin, about = trace["t"][first], "" if column == "held_back" else culprits
            rows.append(
                (
                    f"{begin:.1f}",
                    f"{min(begin + count * STEP, trace['t'][-1]):.1f}",
                    count,
                    modes,
                    str(text) or "no certificate",
                    about,
                )
            )
        first += count
    return rows
