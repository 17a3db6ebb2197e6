"""The sections that a suite can choose for its summary.

A section reads the journal's rows, as often as it likes, and yields parts. With `keep_runs`, it can also
load a row's record from `journal.folder / RUNS_FOLDER / str(row["row"])`.
"""

import itertools
import statistics
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator

from carla_agent.drivers import WHOLE_DRIVERS
from carla_agent.evaluation.campaign.journal import Journal
from carla_agent.evaluation.campaign.merges import merges
from carla_agent.evaluation.campaign.paper import paper
from carla_agent.evaluation.campaign.parameters import parameters
from carla_agent.evaluation.campaign.parts import (
    Part,
    by_scenario,
    driver_of,
    figure,
    scenario_of,
)
from carla_agent.evaluation.campaign.rows import CRASHED, Row
from carla_agent.evaluation.campaign.sweeps import first_failure
from carla_agent.evaluation.campaign.timing import speed_ratios, timing

_MOST_LISTED = 2000
_FIRM_BRAKING = 3.0
"""m/s²."""


def overview(journal: Journal) -> Iterator[Part]:
    """How the runs ended."""
    rows, groups = [], by_scenario(journal.rows())
    gated = any(tally.refused_steps or tally.sums["shield"] for tally in groups.values())
    gated = gated or any(tally.counts["certificate_lost_at"] for tally in groups.values())
    stuck = any(tally.sums["stuck"] for tally in groups.values())
    for (scenario, driver), tally in groups.items():
        lost = tally.counts["certificate_lost_at"] if tally.certifies else None
        passed = tally.outcomes["goal-met"] + tally.outcomes["completed"]
        counts = (
            tally.runs,
            passed,
            tally.outcomes["collision"],
            tally.sums["at_fault"],
            tally.sums["off_road"],
            *([tally.sums["stuck"]] if stuck else []),
        )
        rows.append(
            (
                scenario,
                driver,
                *map(figure, counts),
                figure(tally.certified_percent, 2),
                *([figure(lost), figure(tally.refused_percent, 2)] if gated else []),
                figure(tally.mean("mean_speed"), 2),
            )
        )
    header = (
        "Scenario",
        "Driver",
        "Runs",
        "Passed",
        "Collisions",
        "At fault",
        "Off road",
        *(["Stuck"] if stuck else []),
        "Certified %",
        *(["Lost certificate", "Refused %"] if gated else []),
        "Mean speed (m/s)",
    )
    note = (
        "A run passes if it ends safely and meets its goal. A step is certified if the guarantee covers it"
        + (", and refused if the gate replaced its command." if gated else ".")
        + " Percentages are of all steps."
    )
    yield Part("Outcomes", header, rows, note)


def driving(journal: Journal) -> Iterator[Part]:
    """Progress, margins and comfort."""
    reversals: defaultdict[tuple[str, str], list[int]] = defaultdict(list)
    firm: Counter[tuple[str, str]] = Counter()
    for row in journal.rows():
        if row.get("pedal_reversals") is not None:
            reversals[scenario_of(row), driver_of(row)].append(row["pedal_reversals"])
        firm[scenario_of(row), driver_of(row)] += row.get("max_follower_braking", 0) > _FIRM_BRAKING
    rows = [
        (
            *group,
            figure(tally.mean("goal_time"), 1),
            figure(tally.lowest.get("min_gap"), 2),
            figure(tally.highest.get("max_lateral_acceleration"), 2),
            figure(tally.highest.get("max_follower_braking"), 2),
            figure(firm[group]),
            figure(tally.mean("lane_changes"), 1),
            figure(statistics.median(reversals[group]) if reversals[group] else None, 1),
            figure(tally.sums["stuck"]),
        )
        for group, tally in by_scenario(journal.rows()).items()
    ]
    header = (
        "Scenario",
        "Driver",
        "Time to goal (s)",
        "Smallest gap (m)",
        "Lateral acceleration (m/s²)",
        "Follower's braking (m/s²)",
        f"Runs above {_FIRM_BRAKING:g} m/s²",
        "Lane changes",
        "Pedal reversals",
        "Stuck",
    )
    note = (
        "Goal time and lane changes are means, and reversals the median; gap and accelerations are the worst "
        "of any run. A run is stuck if it ends standing with a way open."
    )
    yield Part("Driving", header, rows, note)


def reasons(journal: Journal) -> Iterator[Part]:
    """Why steps were not certified, and why the gate refused a proposal."""
    for title, column in (("Uncertified steps", "uncertified_reasons"), ("Refused steps", "refusals")):
        steps: Counter[tuple[str, str]] = Counter()
        for row in journal.rows():
            if row["planner"] or row["shield"]:
                steps.update({(driver_of(row), why): count for why, count in row.get(column, {}).items()})
        rows = [(*group, figure(count)) for group, count in steps.most_common()]
        yield Part(title, ("Driver", "Reason", "Steps"), rows, "" if rows else "None.")


def must_avoid(journal: Journal) -> Iterator[Part]:
    """Collisions in the cases that UN R157 requires to be avoided, and over the whole grid."""
    counts: defaultdict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    for row in journal.rows():
        if "case_must_avoid" in row and row["outcome"] != CRASHED:
            must, hit = row["case_must_avoid"], row["collision"]
            for grid in (scenario_of(row), ""):
                counts[grid, driver_of(row)].update(
                    must=int(must), must_hit=int(must and hit), all=1, hit=int(hit)
                )
    rows = [
        (grid or "all grids", driver, *(figure(count[name]) for name in ("must", "must_hit", "all", "hit")))
        for (grid, driver), count in sorted(counts.items(), key=lambda item: not item[0][0])
    ]
    header = ("Grid", "Driver", "Must-avoid cases", "Collisions in them", "All cases", "All collisions")
    yield Part("UN R157", header, rows)


def failures(journal: Journal) -> Iterator[Part]:
    """Each run that failed, got stuck or lost its certificate. Collisions are listed by fault."""
    kinds: dict[str, Callable[[Row], bool]] = {
        "Collisions at fault": lambda row: row.get("fault") == "ego",
        "Hits from behind": lambda row: row.get("fault") == "hit-from-behind",
        "Unavoidable cut-ins": lambda row: row.get("fault") == "unavoidable-cut-in",
        "Off the road": lambda row: row["outcome"] == "off-road",
        "Ended standing with a way open": lambda row: bool(row.get("stuck")),
    }
    for title, belongs in kinds.items():
        yield from _listing(title, filter(belongs, journal.rows()), "When", _when)
    missed = (row for row in journal.rows() if row["outcome"] == "missed-goal")
    yield from _listing("Missed goals", missed, "Why", lambda row: row["why_missed"])
    lost = (row for row in journal.rows() if row.get("certificate_lost_at") is not None)
    yield from _listing("Lost certificates", lost, "When", lambda row: f"{row['certificate_lost_at']:.1f} s")


def crashes(journal: Journal) -> Iterator[Part]:
    """Each run with an error, be it one that the shield rode out. Every summary ends with this."""
    shielded = (row for row in journal.rows() if row.get("driver_error"))
    yield from _listing(
        "Shielded drivers that raised", shielded, "Error", lambda row: row["driver_error"][:300]
    )
    crashed = (row for row in journal.rows() if row["outcome"] == CRASHED)
    yield from _listing("Runs that crashed with an error", crashed, "Error", lambda row: row["error"][:300])


def _when(row: Row) -> str:
    text = f"{row['duration']:.1f} s" + (f", with {row['collision_with']}" if row["collision_with"] else "")
    return text + ("" if row.get("needless_braking_at") is None else ", after needless hard braking")


def _listing(title: str, rows: Iterator[Row], heading: str, detail: Callable[[Row], str]) -> Iterator[Part]:
    listed = [
        (str(row["row"]), scenario_of(row), str(row["seed"]), driver_of(row), detail(row))
        for row in itertools.islice(rows, _MOST_LISTED)
    ]
    more = sum(1 for _ in rows)
    if listed:
        # The agent's before the baselines', since the terminal shows only the first few.
        listed.sort(key=lambda cells: cells[3] in WHOLE_DRIVERS)
        note = f"{more:,} more are in results.csv." if more else ""
        header = ("Row", "Scenario", "Seed", "Driver", heading)
        yield Part(f"{title}: {len(listed) + more:,}", header, listed, note, listing=True)


SECTIONS: dict[str, Callable[[Journal], Iterable[Part]]] = {
    "overview": overview,
    "driving": driving,
    "timing": timing,
    "speed-ratios": speed_ratios,
    "paper": paper,
    "reasons": reasons,
    "must-avoid": must_avoid,
    "merges": merges,
    "parameters": parameters,
    "first-failure": first_failure,
    "failures": failures,
}
