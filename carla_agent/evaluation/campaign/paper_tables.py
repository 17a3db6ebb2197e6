"""The paper's constraints and its two tables beside ours, and what each says of the paper's claims."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from carla_agent.constants import STEP
from carla_agent.evaluation.campaign.paper_figures import relative_speed
from carla_agent.evaluation.campaign.parts import NOT_APPLICABLE, OURS, Part, figure
from carla_agent.evaluation.records.record import Record

STATES = {
    "speed": "x1 speed, m/s",
    "lateral_speed": "x2 lateral speed, m/s",
    "yaw": "x3 yaw, rad",
    "yaw_rate": "x4 yaw rate, rad/s",
    "y": "x5 lateral position, m",
    "s": "x6 distance, m",
}

_DECIMALS = 6
_CLAIMED_SAVING = 90
"""Of the time of a step, %."""


class Printed(NamedTuple):
    """What Cario et al. report of one controller in one scenario, from CARLA."""

    rmse: tuple[float, ...]
    mean_ms: float


PRINTED = {
    ("overtake", "stfe"): Printed((0.0160, 0.0250, 0.0016, 0.0290, 0.0299, 0.0430), 7.12),
    ("overtake", "nlmpc"): Printed((0.0450, 0.0640, 0.0015, 0.0340, 0.0398, 0.0690), 108.33),
    ("two-leads", "stfe"): Printed((0.0084, 0.0074, 0.0016, 0.0140, 0.0969, 0.0054), 8.86),
    ("two-leads", "nlmpc"): Printed((0.0092, 0.0130, 0.0016, 0.0170, 0.4170, 0.0064), 116.54),
}


class Case(NamedTuple):
    """A scenario, in one variant and with one planner."""

    name: str
    title: str
    planner: str


Runs = dict[Case, dict[str, Record]]
"""By the controller's label."""


class Claim(NamedTuple):
    """Something that the paper says of ST-FE-MPC, and whether each run or comparison bore it out."""

    text: str
    results: Sequence[bool]
    unit: str
    remark: str = ""


def constraints(runs: Runs) -> tuple[Part, list[Claim]]:
    """The worst values of each run against the paper's limits."""
    rows, goals, limits = [], [], []
    for case, records in runs.items():
        for label, record in records.items():
            summary, edge = record.summary, record.road.half_width - 1
            speed = np.nan_to_num(np.abs(relative_speed(record))).max()
            y, distance = np.abs(record.trace["y"]).max(), summary.min_distance_in_line
            peaks = summary.max_steer, summary.max_acceleration, speed, y
            kept = all(peak <= limit + 1e-9 for peak, limit in zip(peaks, (0.5, 2, 10, edge), strict=True))
            kept &= distance is None or distance >= 12
            if summary.controller == OURS:
                goals.append(summary.succeeded)
                limits.append(bool(kept))
            cells = *(figure(peak, 3) for peak in (*peaks, distance)), "yes" if kept else "no"
            rows.append(
                (case.title, case.planner, label, summary.outcome, *cells, figure(summary.solver_failures))
            )
    header = (
        "Scenario",
        "Planner",
        "Controller",
        "Outcome",
        "Steering (rad)",
        "Acceleration (m/s²)",
        "Relative speed (m/s)",
        "Off centre (m)",
        "Distance in line (m)",
        "Kept",
    )
    note = (
        "The worst of each run. The paper allows 0.5 rad of steering, 2 m/s², 10 m/s from the lead's speed, "
        "a centre 1 m from the road's edge, and no less than 12 m to a vehicle in line."
    )
    claims = [Claim("Overtakes safely", goals, "runs"), Claim("Keeps the constraints", limits, "runs")]
    return Part("The paper's constraints", (*header, "Failed solves"), rows, note), claims


def _errors(record: Record) -> list[float]:
    """Rounded as they are shown, so that no verdict rests on a digit that cannot be seen."""
    return [round(getattr(record.summary, f"rmse_{state}"), _DECIMALS) for state in STATES]


def tracking_errors(runs: Runs) -> tuple[Part, list[Claim]]:
    """The paper's Table 1."""
    labels = list(dict.fromkeys(label for records in runs.values() for label in records))
    rows, above, compared = [], [], []
    for case, records in runs.items():
        printed = [PRINTED.get((case.name, controller)) for controller in ("stfe", "nlmpc")]
        for index, state in enumerate(STATES.values()):
            theirs = [figure(each.rmse[index] if each else None, 4) for each in printed]
            here = {label: _errors(record)[index] for label, record in records.items()}
            cells = [figure(here.get(label), _DECIMALS) for label in labels]
            rows.append((case.title, case.planner, state, *theirs, *cells))
            for label, record in records.items():
                if printed[0] and record.summary.controller == OURS:
                    compared.append(here[label] <= printed[0].rmse[index])
                    if here[label] > printed[0].rmse[index]:
                        above.append(f"{state[:2]} of {label} in {case.title} with {case.planner}")
    backends = {record.summary.backend for records in runs.values() for record in records.values()}
    note = (
        "RMSE is the root of the mean squared error. "
        f"Ours are from the {' and '.join(sorted(backends))} backend, over each whole run and against its "
        "own reference. "
        "The paper's are from CARLA, with a car and a reference that it does not state."
    )
    if above:
        note += f" Above the paper's ST-FE-MPC: {'; '.join(above)}."
    elif compared:
        note += " No figure of our ST-FE-MPC is above the paper's."
    header = ("Scenario", "Planner", "State", "Paper: ST-FE-MPC", "Paper: NLMPC", *labels)
    claim = Claim("Tracks as closely as the paper prints", compared, "errors")
    return Part("RMSE of the six states (the paper's Table 1)", header, rows, note), [claim]


def baseline_wins(runs: Runs) -> tuple[Part, list[Claim]]:
    """The states that a baseline tracks more closely."""
    rows, contests = [], []
    for case, records in runs.items():
        ours = [_errors(record) for record in records.values() if record.summary.controller == OURS]
        theirs = {label: _errors(each) for label, each in records.items() if each.summary.controller != OURS}
        for index, state in enumerate(STATES.values() if ours and theirs else ()):
            own, best = min(each[index] for each in ours), min(each[index] for each in theirs.values())
            contests.append(own <= best)
            if best < own:
                winners = ", ".join(label for label, errors in theirs.items() if errors[index] < own)
                cells = figure(best, _DECIMALS), figure(own, _DECIMALS), figure(100 * (1 - best / own))
                rows.append((case.title, case.planner, state, winners, *cells))
    header = ("Scenario", "Planner", "State", "Baseline", "Best RMSE", "ST-FE-MPC", "Lower by %")
    note = f"A baseline has the lower RMSE in {len(rows)} of {len(contests)} comparisons."
    claim = Claim("Tracks at least as closely as the baselines", contests, "errors")
    return Part("Where a baseline wins", header, rows, note), [claim]


def times(runs: Runs, warning: str) -> tuple[Part, list[Claim]]:
    """The paper's Table 2."""
    rows, punctual, all_savings = [], [], []
    for case, records in runs.items():
        means = {
            label: np.array([record.trace[column].mean() for column in ("controller_us", "agent_us")]) / 1000
            for label, record in records.items()
        }
        ours = next((means[label] for label in means if records[label].summary.controller == OURS), None)
        for label, record in records.items():
            printed, summary = PRINTED.get((case.name, record.summary.controller)), record.summary
            savings = [NOT_APPLICABLE] * 2
            if ours is not None and summary.controller != OURS:
                all_savings.append(100 * (1 - ours / means[label]))
                savings = [figure(saving, 1) for saving in all_savings[-1]]
            cells = figure(printed.mean_ms if printed else None, 2), *(figure(ms, 4) for ms in means[label])
            in_time = "yes" if summary.agent_us_max < STEP * 1e6 else "no"
            if summary.controller == OURS:
                punctual.append(in_time == "yes")
            rows.append((case.title, case.planner, label, *cells, in_time, *savings))
    header = (
        "Scenario",
        "Planner",
        "Controller",
        "Paper (ms)",
        "Controller step (ms)",
        "Whole agent (ms)",
        "Real time",
    )
    note = (
        "Means, as in the paper, whose times come from another machine. Real time: every whole agent step "
        "took under 100 ms. Saved: how much less ST-FE-MPC takes than this baseline; the paper claims 90 %."
    )
    saved = ("Controller saved %", "Agent saved %")
    claims = [Claim("Decides within its 100 ms step", punctual, "runs")]
    for whose, shares in zip(("controller", "whole agent"), np.transpose(all_savings), strict=False):
        text = f"Takes {_CLAIMED_SAVING} % less time than the baselines: the {whose}"
        remark = f"; it saves {shares.min():.1f} to {shares.max():.1f} %"
        claims.append(Claim(text, (shares >= _CLAIMED_SAVING).tolist(), "comparisons", remark))
    return Part("Time of a step (the paper's Table 2)", (*header, *saved), rows, note + warning), claims
