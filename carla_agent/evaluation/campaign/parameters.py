"""The section on where, in the range of each parameter of the cases, the failures lie."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from carla_agent.evaluation.campaign.journal import Journal
from carla_agent.evaluation.campaign.parts import Part, driver_of, figure, scenario_of, succeeded
from carla_agent.evaluation.campaign.rows import CRASHED, LABEL_PREFIX
from carla_agent.evaluation.report.chart_axes import Axis
from carla_agent.evaluation.report.charts import SERIES, Chart

_MOST_VALUES = 25
"""More numbers than this are gathered into as many ranges."""
_MOST_NAMED = 8


@dataclass
class _Counts:
    """For one parameter and driver, by value."""

    runs: Counter[Any] = field(default_factory=Counter)
    failures: Counter[Any] = field(default_factory=Counter)


def parameters(journal: Journal) -> Iterator[Part]:
    """For each parameter that varies, the values at which runs failed; and the events that never started."""
    found: defaultdict[tuple[str, str], defaultdict[str, _Counts]] = defaultdict(lambda: defaultdict(_Counts))
    unplayed: Counter[tuple[str, str, str]] = Counter()
    for row in journal.rows():
        for column, value in row.items() if row["outcome"] != CRASHED else ():
            if column.startswith(LABEL_PREFIX):
                counts = found[scenario_of(row), column.removeprefix(LABEL_PREFIX)][driver_of(row)]
                counts.runs[value] += 1
                counts.failures[value] += not succeeded(row)
        if row.get("unplayed_events") and succeeded(row):
            unplayed[scenario_of(row), driver_of(row), row["unplayed_events"][:200]] += 1
    rows, charts, several = [], [], len({scenario for scenario, _ in found}) > 1
    for (scenario, name), drivers in found.items():
        values = list(dict.fromkeys(value for counts in drivers.values() for value in counts.runs))
        failing = {driver: counts for driver, counts in drivers.items() if counts.failures.total()}
        if len(values) > 1 and failing:
            rows += [
                (*[scenario] * several, driver, name, *_cells(counts)) for driver, counts in failing.items()
            ]
            charts.append(_chart(f"{name}, {scenario}" if several else name, values, drivers))
    header = (
        *["Scenario"] * several,
        "Driver",
        "Parameter",
        "Values run",
        "Failures at",
        "Most at",
        "Failed there %",
    )
    note = "A run fails by a collision, whoever is at fault, or by leaving the road or missing its goal."
    yield Part("Failures by parameter", header, rows, note if rows else "None.", charts=charts)
    if unplayed:
        note = "These runs passed without meeting all that their story holds, since a trigger never fired."
        rows = [(*group, figure(count)) for group, count in unplayed.items()]
        yield Part("Events that never started", ("Scenario", "Driver", "Events", "Runs"), rows, note)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _word(value: Any) -> str:
    return f"{value:g}" if _is_number(value) else str(value).replace("\\", "/").rpartition("/")[2]


def _extent(values: list[Any]) -> str:
    if all(map(_is_number, values)) and len(values) > 2:
        return f"{min(values):g} to {max(values):g}"
    return ", ".join(map(_word, sorted(values, key=str)[:_MOST_NAMED])) + (
        ", …" if len(values) > _MOST_NAMED else ""
    )


def _cells(counts: _Counts) -> tuple[str, ...]:
    shares = {value: failed / counts.runs[value] for value, failed in counts.failures.items() if failed}
    worst = max(shares, key=shares.__getitem__)
    return _extent(list(counts.runs)), _extent(list(shares)), _word(worst), figure(100 * shares[worst], 1)


def _chart(title: str, values: list[Any], drivers: dict[str, _Counts]) -> Chart:
    """A bar for each value and driver."""
    if all(map(_is_number, values)):
        low, high = min(values), max(values)
        width = (
            (high - low) / (_MOST_VALUES - 1) if len(values) > _MOST_VALUES else min(np.diff(sorted(values)))
        )
        is_gathered = len(values) > _MOST_VALUES
        places = {
            value: low + round((value - low) / width) * width if is_gathered else value for value in values
        }
        axis = Axis("value", (low - width / 2, high + width / 2))
    else:
        places, width = {value: place for place, value in enumerate(values)}, 1.0
        axis = Axis("", (-0.5, len(values) - 0.5), names=dict(enumerate(map(_word, values))))
    chart, bar = Chart(title, axis, Axis("failed runs (%)")), 0.8 * width / len(drivers)
    for index, (driver, counts) in enumerate(drivers.items()):
        gathered = _Counts()
        for value, runs in counts.runs.items():
            gathered.runs[places[value]] += runs
            gathered.failures[places[value]] += counts.failures[value]
        halves = {place: 50 * gathered.failures[place] / runs for place, runs in gathered.runs.items()}
        shift = (index + 0.5) * bar - 0.4 * width
        boxes = [(place + shift, half, bar / 2, half) for place, half in halves.items()]
        chart.boxes(boxes, driver, SERIES[index % len(SERIES)])
    return chart
