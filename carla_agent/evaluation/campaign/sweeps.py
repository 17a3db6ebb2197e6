"""The section on how far each driver gets in each sweep."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from carla_agent.evaluation.campaign.journal import Journal
from carla_agent.evaluation.campaign.parts import NOT_APPLICABLE, OURS, Part, driver_of, succeeded
from carla_agent.evaluation.campaign.rows import CRASHED, Row

_NEVER = (1_000_000, "")


@dataclass
class _Reach:
    """Each entry is a place in the sweep, and the words for it."""

    ours: bool = False
    last: tuple[int, str] = (-1, "")
    uncertified: tuple[int, str] = _NEVER
    failed: tuple[int, str] = _NEVER
    unsafe: tuple[int, str] = _NEVER

    def add(self, row: Row, place: int) -> None:
        value, self.ours = f"{row['value']:g}", row["controller"] == OURS
        self.last = max(self.last, (place, value))
        if row["certified_share"] < 1:
            self.uncertified = min(self.uncertified, (place, value))
        entry = place, f"{value}: {row['outcome']} in {row['scenario']}, row {row['row']}"
        if not succeeded(row):
            self.failed = min(self.failed, entry)
        if row["outcome"] in ("collision", "off-road"):
            self.unsafe = min(self.unsafe, entry)

    def lead_over(self, other: "_Reach") -> str:
        """In what this one got through a value at which the other did not; empty if in nothing."""
        pairs = ("fails later", self.failed, other.failed), ("stays safe longer", self.unsafe, other.unsafe)
        return " and ".join(word for word, own, its in pairs if its[0] < min(own[0], self.last[0] + 1))

    def cells(self) -> tuple[str, ...]:
        uncertified, failed, unsafe = (
            words or f"none up to {self.last[1]}" for _, words in (self.uncertified, self.failed, self.unsafe)
        )
        return uncertified if self.ours else NOT_APPLICABLE, failed, unsafe


def first_failure(journal: Journal) -> Iterator[Part]:
    """For each sweep, the first value with an uncertified step, a failed run, and an unsafe one."""
    order = {sweep["label"]: sweep["values"] for sweep in journal.manifest.suite["sweeps"]}
    reaches: defaultdict[tuple[str, str], _Reach] = defaultdict(_Reach)
    for row in journal.rows():
        if row["sweep"] and row["outcome"] != CRASHED:
            reaches[row["sweep"], driver_of(row)].add(row, order[row["sweep"]].index(row["value"]))
    note = "A run fails by missing its goal, and is also unsafe by a collision or by leaving the road."
    header = ("Sweep", "Driver", "First uncertified", "First failure", "First unsafe")
    yield Part("Limits", header, [(*group, *reach.cells()) for group, reach in reaches.items()], note)
    wins = [
        (sweep, driver, baseline, verdict)
        for (sweep, driver), ours in reaches.items()
        for (same, baseline), theirs in reaches.items()
        if ours.ours and not theirs.ours and same == sweep and (verdict := theirs.lead_over(ours))
    ]
    if wins:
        yield Part("Where a baseline wins", ("Sweep", "Ours", "Baseline", "The baseline"), wins)
