"""The sections on the time of a step."""

from collections.abc import Iterator

from carla_agent.evaluation.campaign.journal import Journal
from carla_agent.evaluation.campaign.parts import Part, Tally, baseline_pairs, by_scenario, figure

STEPS = {"controller_us": "Controller step", "agent_us": "Whole agent step"}


def timing(journal: Journal) -> Iterator[Part]:
    """The time of the controller's step and of the whole agent's."""
    groups = by_scenario(journal.rows())
    for column, title in STEPS.items():
        rows = [
            (*group, *(figure(time, 1) for time in _times(tally, column)))
            for group, tally in groups.items()
            if tally.highest.get(f"{column}_max")
        ]
        note = "The mean of the runs' medians, and the largest of their 99th percentiles and maxima."
        header = ("Scenario", "Driver", "Median", "99 %", "Max")
        if rows:
            yield Part(f"{title}, µs", header, rows, note + disturbance_note(journal))


def speed_ratios(journal: Journal) -> Iterator[Part]:
    """Each baseline's times over those of ST-FE-MPC in the same scenario."""
    rows, wins = [], []
    least: dict[str, tuple[float, str]] = {}
    for scenario, ours, theirs in baseline_pairs(journal.rows()):
        ratios = []
        for column, step in STEPS.items():
            for word, own, other in zip(
                ("median", "99 %", "max"), _times(ours, column), _times(theirs, column), strict=True
            ):
                ratio = other / own if own and other else None
                ratios.append(figure(ratio, 1))
                if ratio and ratio < 1:
                    wins.append(f"{theirs.driver} in {scenario} ({step.lower()}, {word})")
                if ratio and word == "median":
                    least[step] = min(least.get(step, (ratio, theirs.driver)), (ratio, theirs.driver))
        rows.append((scenario, ours.driver, theirs.driver, *ratios))
    header = (
        "Scenario",
        "Ours",
        "Baseline",
        "Controller median",
        "99 %",
        "Max",
        "Agent median",
        "99 %",
        "Max",
    )
    notes = ["The baseline's time over ours."]
    notes += [
        f"{step}: the smallest ratio of medians is {ratio:,.1f}, against {driver}."
        for step, (ratio, driver) in least.items()
    ]
    notes.append(f"A baseline wins: {'; '.join(wins)}." if wins else "No baseline is faster.")
    note = " ".join(notes) + disturbance_note(journal) if rows else "There is no pair of stfe and a baseline."
    yield Part("How many times faster", header, rows, note)


def disturbance_note(journal: Journal) -> str:
    """A warning, unless the runs went one at a time."""
    if journal.manifest.suite["timing"]:
        return ""
    return " This is no timing suite, so the runs may have disturbed each other."


def _times(tally: Tally, column: str) -> tuple[float | None, ...]:
    return tally.mean(f"{column}_median"), *(tally.highest.get(f"{column}_{end}") for end in ("p99", "max"))
