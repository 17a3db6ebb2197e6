"""What means hide: how the runs' figures are distributed, and which runs were worst. For the report only."""

import bisect
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from carla_agent.evaluation.campaign.failing import fails
from carla_agent.evaluation.campaign.journal import Journal
from carla_agent.evaluation.campaign.parts import Part, driver_of, figure, outcome_of, scenario_of, tallies
from carla_agent.evaluation.campaign.rows import CRASHED, Row
from carla_agent.evaluation.report.chart_axes import Axis, round_step
from carla_agent.evaluation.report.charts import SERIES, Chart

_MOST_BINS = 20
_LEAST_RUNS = 3
"""Of one driver, for a distribution to be drawn."""
_WORST_RUNS = 5
"""Of each driver."""


class _Measure(NamedTuple):
    title: str
    unit: str
    ceiling: float
    """Larger values are all alike to a reader, and would squeeze the rest into one bar."""


_MEASURES = {
    "mean_speed": _Measure("Mean speed", "m/s", 50),
    "min_gap": _Measure("Smallest gap", "m", 20),
    "min_time_to_collision": _Measure("Least time to collision", "s", 20),
    "max_acceleration": _Measure("Peak braking or acceleration", "m/s²", 10),
    "max_lateral_acceleration": _Measure("Peak lateral acceleration", "m/s²", 10),
    "max_follower_braking": _Measure("Hardest braking forced on a follower", "m/s²", 10),
}


def distributions(journal: Journal) -> Iterator[Part]:
    """A histogram of each figure, with a colour for each driver."""
    drivers = tallies(journal.rows(), driver_of)
    if not any(tally.runs >= _LEAST_RUNS for tally in drivers.values()):
        return
    widths = {}
    for column, measure in _MEASURES.items():
        if peaks := [tally.highest[column] for tally in drivers.values() if column in tally.highest]:
            widths[column] = round_step(min(max(*peaks, 1.0), measure.ceiling) / _MOST_BINS)
    counts = {column: {driver: np.zeros(_MOST_BINS) for driver in drivers} for column in widths}
    for row in journal.rows():
        for column, width in widths.items():
            if row.get(column) is not None:
                value = min(max(row[column], 0.0), _MEASURES[column].ceiling - width / 2)
                counts[column][driver_of(row)][min(int(value / width), _MOST_BINS - 1)] += 1
    charts = [_histogram(_MEASURES[column], width, counts[column]) for column, width in widths.items()]
    note = (
        "How many runs had each value. The last bar also holds all larger values. "
        "A run that never closed in on a vehicle ahead has no time to collision."
    )
    if charts:
        yield Part("Distributions", note=note, charts=charts, report_only=True)


def _histogram(measure: _Measure, width: float, counts: dict[str, np.ndarray]) -> Chart:
    most = max(bars.max() for bars in counts.values())
    chart = Chart(
        measure.title, Axis(measure.unit, least_span=4 * width), Axis("runs", (0, 1.06 * most), whole=True)
    )
    bar_width = 0.9 * width / len(counts)
    for index, (driver, bars) in enumerate(counts.items()):
        filled = np.flatnonzero(bars)
        middles = (filled + 0.05) * width + (index + 0.5) * bar_width
        boxes = [
            (x, runs / 2, bar_width / 2, runs / 2) for x, runs in zip(middles, bars[filled], strict=True)
        ]
        chart.boxes(boxes, driver, SERIES[index % len(SERIES)])
    return chart


def worst_runs(journal: Journal) -> Iterator[Part]:
    """Each driver's worst runs, with the command that repeats each."""
    worst: defaultdict[str, list[Row]] = defaultdict(list)
    for row in journal.rows():
        if row["outcome"] != CRASHED:
            kept = worst[driver_of(row)]
            bisect.insort(kept, row, key=_rank)
            del kept[_WORST_RUNS:]
    rows = [
        (
            driver,
            scenario_of(row),
            str(row["seed"]),
            outcome_of(row),
            figure(row["min_time_to_collision"], 1),
            figure(row["min_gap"], 2),
            f"{journal.manifest.command} --row {row['row']}",
        )
        for driver, kept in worst.items()
        for row in kept
    ]
    header = ("Driver", "Scenario", "Seed", "Outcome", "Time to collision (s)", "Smallest gap (m)", "Command")
    note = (
        "Each driver's failures, the gravest first, and then its runs with the least time to collision. "
        "The command drives that run again and writes its own report; add --view to watch it."
    )
    if rows:
        yield Part("Worst runs", header, rows, note, listing=True, report_only=True)


def _rank(row: Row) -> tuple[Any, ...]:
    """The lower, the worse."""
    margins = (np.inf if row[name] is None else row[name] for name in ("min_time_to_collision", "min_gap"))
    return not fails(row, "at-fault"), not fails(row, "collision"), not fails(row, "failure"), *margins
