"""What a summary is made of, and the tallies that its sections share."""

import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

from carla_agent.evaluation.campaign.rows import CRASHED, Row
from carla_agent.evaluation.records.summary import Summary

Group = TypeVar("Group", bound=Hashable)

NOT_APPLICABLE = "-"

OURS = "stfe"
"""The controller that certifies its steps, and that the others are baselines for."""

_FIGURE = re.compile(r"-|-?[\d,.]+|yes|no")


@dataclass(frozen=True)
class Part:
    """A titled table, for the terminal and the report."""

    title: str
    header: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()
    note: str = ""
    listing: bool = False
    """It lists single runs, so the terminal shows only its beginning."""
    report_only: bool = False
    charts: Sequence[Any] = ()
    """For the report only; each has an `svg()` method, as those of `report.charts` do."""
    wide_charts: Sequence[Any] = ()
    """As `charts`, across the whole page and before them."""

    @property
    def numeric(self) -> list[bool]:
        """For each column, whether it holds only figures and verdicts."""
        return [all(map(_FIGURE.fullmatch, column)) for column in zip(*self.rows, strict=True)]


@dataclass
class Tally:
    """Sums and extremes of every numeric column over some rows, in constant memory."""

    runs: int = 0
    controller: str = ""
    driver: str = ""
    certifies: bool = False
    outcomes: Counter[str] = field(default_factory=Counter)
    certified_steps: int = 0
    refused_steps: int = 0
    sums: defaultdict[str, float] = field(default_factory=lambda: defaultdict(float))
    counts: Counter[str] = field(default_factory=Counter)
    lowest: dict[str, float] = field(default_factory=dict)
    highest: dict[str, float] = field(default_factory=dict)

    def add(self, row: Row) -> None:
        self.runs += 1
        self.controller, self.driver = row["controller"], driver_of(row)
        self.certifies = self.controller == OURS or row["shield"]
        self.outcomes[row["outcome"]] += 1
        if row["outcome"] == CRASHED:
            return
        self.certified_steps += round(row["certified_share"] * row["steps"])
        self.refused_steps += round(row["refused_share"] * row["steps"])
        for column, value in row.items():
            if isinstance(value, int | float):
                self.sums[column] += value
                self.counts[column] += 1
                self.lowest[column] = min(value, self.lowest.get(column, value))
                self.highest[column] = max(value, self.highest.get(column, value))

    def mean(self, column: str) -> float | None:
        """Over the runs that have a value there."""
        return self.sums[column] / self.counts[column] if self.counts[column] else None

    @property
    def certified_percent(self) -> float | None:
        """Of all steps, rounded down so that 100 means every one. A baseline certifies none."""
        if not self.certifies or not self.sums["steps"]:
            return None
        return self.certified_steps * 10_000 // self.sums["steps"] / 100

    @property
    def refused_percent(self) -> float | None:
        """Of all steps."""
        return 100 * self.refused_steps / self.sums["steps"] if self.sums["steps"] else None


def tallies(rows: Iterable[Row], group: Callable[[Row], Group]) -> dict[Group, Tally]:
    """A tally for each group, in the order of their first rows."""
    found: defaultdict[Group, Tally] = defaultdict(Tally)
    for row in rows:
        found[group(row)].add(row)
    return dict(found)


def by_scenario(rows: Iterable[Row]) -> dict[tuple[str, str], Tally]:
    """A tally for each scenario and driver."""
    return tallies(rows, lambda row: (scenario_of(row), driver_of(row)))


def baseline_pairs(rows: Iterable[Row]) -> Iterator[tuple[str, Tally, Tally]]:
    """The scenario, ST-FE-MPC's tally and a baseline's, for those that had the same planner."""
    cases: defaultdict[tuple[str, str], list[Tally]] = defaultdict(list)
    for group, tally in tallies(rows, lambda row: (scenario_of(row), row["planner"], driver_of(row))).items():
        cases[group[:2]].append(tally)
    for (scenario, _), rivals in cases.items():
        for ours, theirs in itertools.product(rivals, rivals):
            if ours.controller == OURS != theirs.controller:
                yield scenario, ours, theirs


def controller_of(row: Row) -> str:
    """The controller's label, or else its name."""
    return str(row["controller_label"] or row["controller"])


def driver_of(row: Row) -> str:
    """The controller, the planner unless it is the default, and the shield."""
    planner = "" if row["planner"] in ("", "trajectory") else f"/{row['planner']}"
    return controller_of(row) + planner + (" + shield" if row["shield"] else "")


def outcome_of(row: Row) -> str:
    """How the run ended, in words."""
    return (
        f"No result: {row['error']}" if row["outcome"] == CRASHED else Summary.model_construct(**row).verdict
    )


def scenario_of(row: Row) -> str:
    """The scenario and its variant."""
    return ", ".join(filter(None, (row["scenario"], row["variant"])))


def figure(value: float | None, decimals: int = 0) -> str:
    """A number for a cell."""
    return NOT_APPLICABLE if value is None else f"{value:,.{decimals}f}"


def succeeded(row: Row) -> bool:
    """The run ended safely and met its goal, if it had one."""
    return row["outcome"] in ("goal-met", "completed", "stopped")
