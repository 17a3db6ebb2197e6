"""Merging, each driver against SUMO's own on the same seeds."""

from collections import defaultdict
from collections.abc import Iterator

from carla_agent.evaluation.campaign.journal import Journal
from carla_agent.evaluation.campaign.parts import Part, driver_of, figure, scenario_of
from carla_agent.evaluation.campaign.rows import CRASHED

REFERENCE = "sumo"


def merges(journal: Journal) -> Iterator[Part]:
    """In how many of the runs in which SUMO's driver merges each other driver does, and how fast it is."""
    reference: dict[tuple[str, int], tuple[bool, float]] = {}
    for row in journal.rows():
        if row["controller"] == REFERENCE and row["outcome"] != CRASHED:
            reference[scenario_of(row), row["seed"]] = bool(row["merged"]), row["mean_speed"]
    sums: defaultdict[tuple[str, str], defaultdict[str, float]] = defaultdict(lambda: defaultdict(float))
    for row in journal.rows():
        if row["controller"] != REFERENCE and (theirs := reference.get((scenario_of(row), row["seed"]))):
            # A run that gave no result counts as one that stood still.
            total, (merged, speed) = sums[scenario_of(row), driver_of(row)], theirs
            total["runs"] += 1
            total["their merges"] += merged
            total["both merged"] += merged and bool(row.get("merged"))
            total["their speed"] += speed
            total["speed"] += row.get("mean_speed", 0.0)
    rows = [
        (
            *group,
            *(figure(total[name]) for name in ("runs", "their merges", "both merged")),
            figure(100 * total["speed"] / total["their speed"] if total["their speed"] else None, 1),
        )
        for group, total in sums.items()
    ]
    header = (
        "Scenario",
        "Driver",
        "Seeds",
        "SUMO's driver merges",
        "This one too",
        "Mean speed, % of SUMO's",
    )
    note = "A merge is made if the whole car ends out of the ending lane that it started in."
    yield Part("Merges", header, rows, note if rows else "No other driver has run on the seeds of `sumo`.")
