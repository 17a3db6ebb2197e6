"""The section that puts a campaign beside the paper's two tables, and draws the paper's figures."""

import contextlib
from collections import defaultdict
from collections.abc import Iterator

from carla_agent.errors import InputError
from carla_agent.evaluation.campaign.journal import RUNS_FOLDER, Journal
from carla_agent.evaluation.campaign.paper_figures import figures
from carla_agent.evaluation.campaign.paper_tables import (
    Case,
    Claim,
    Runs,
    baseline_wins,
    constraints,
    times,
    tracking_errors,
)
from carla_agent.evaluation.campaign.parts import (
    Part,
    controller_of,
    scenario_of,
)
from carla_agent.evaluation.campaign.rows import CRASHED
from carla_agent.evaluation.campaign.timing import disturbance_note
from carla_agent.evaluation.records.record import load_record


def paper(journal: Journal) -> Iterator[Part]:
    """Of each case's first seed."""
    runs, unread = _load(journal)
    if unread:
        yield Part("Runs left out", note=f"The files of rows {', '.join(unread)} cannot be read.")
    if not runs:
        return
    tables = (
        constraints(runs),
        tracking_errors(runs),
        baseline_wins(runs),
        times(runs, disturbance_note(journal)),
    )
    yield _verdict([claim for _, claims in tables for claim in claims if claim.results])
    yield from (part for part, _ in tables)
    for case, records in runs.items():
        wide, charts = figures(records)
        title = f"Figures: {case.title}, {case.planner} planner"
        note = (
            "Each set is drawn as it was while it held the ego, and each vehicle where the ego passed it. "
            "Where lines coincide, ours is on top."
        )
        yield Part(title, note=note, wide_charts=wide, charts=charts, report_only=True)


def _verdict(claims: list[Claim]) -> Part:
    if not claims:
        return Part("Verdict: none", note="No run was driven by stfe, the paper's controller.")
    rows = [
        (text, "yes" if all(results) else "no", f"in {sum(results)} of {len(results)} {unit}{remark}")
        for text, results, unit, remark in claims
    ]
    title = (
        f"Verdict: {sum(all(claim.results) for claim in claims)} of {len(claims)} claims hold in every case"
    )
    note = (
        "ST-FE-MPC (stfe) is the paper's controller. The baselines, nlmpc and nlmpc-rti, solve a nonlinear "
        "optimal control problem at each step. The tables below give the figures."
    )
    return Part(title, ("The paper's claim for ST-FE-MPC", "Holds", "Measured"), rows, note)


def _load(journal: Journal) -> tuple[Runs, list[str]]:
    runs: Runs = defaultdict(dict)
    unread = []
    for row in journal.rows():
        case, label = Case(row["scenario"], scenario_of(row), row["planner"]), controller_of(row)
        if row["outcome"] != CRASHED and row["planner"] and label not in runs.get(case, {}):
            with contextlib.suppress(InputError):
                record = load_record(journal.folder / RUNS_FOLDER / str(row["row"]))
                runs[case][label] = record
                continue
            unread.append(str(row["row"]))
    return runs, unread
