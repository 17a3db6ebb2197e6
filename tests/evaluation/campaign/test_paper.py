import json
import shutil

import pytest

from carla_agent import Connection
from carla_agent.evaluation.campaign.campaign import describe
from carla_agent.evaluation.campaign.journal import RUNS_FOLDER, Journal
from carla_agent.evaluation.campaign.loading import load_plan
from carla_agent.evaluation.campaign.results import write_results
from carla_agent.evaluation.campaign.rows import run_job

RMSE = "RMSE of the six states (the paper's Table 1)"


@pytest.fixture(scope="module")
def driven(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    plan = load_plan("paper", ["duration=2"], ["stfe", "nlmpc"])
    with Journal(folder, describe(plan, "paper", "command")) as journal:
        for job in plan.jobs():
            journal.add(run_job(job, Connection(), folder / RUNS_FOLDER))
    return folder, plan


@pytest.fixture
def summarised(driven, tmp_path):
    """The parts by title, after changes to the summaries of some rows."""
    shutil.copytree(driven[0], tmp_path, dirs_exist_ok=True)

    def parts(changes):
        for row, change in changes.items():
            path = tmp_path / RUNS_FOLDER / str(row) / "summary.json"
            path.write_text(json.dumps(json.loads(path.read_text()) | change))
        with Journal(tmp_path, describe(driven[1], "paper", "command")) as journal:
            return {part.title: part for part in write_results(journal)}

    return parts


def test_all_six_errors_stand_beside_the_paper_s(summarised):
    part = summarised({5: {"rmse_y": 0.25}, 7: {"rmse_y": 0.125}})[RMSE]
    assert len(part.rows) == 2 * 2 * 6
    row = ("two-leads", "waypoints", "x5 lateral position, m", "0.0969", "0.4170", "0.250000", "0.125000")
    assert part.rows[22] == row
    assert "builtin backend" in part.note
    assert "x5 of stfe in two-leads with waypoints" in part.note


def test_exactly_the_baseline_s_wins_are_listed(summarised):
    level = {f"rmse_{state}": 0.001 for state in ("speed", "lateral_speed", "yaw", "yaw_rate", "y", "s")}
    changes = dict.fromkeys(range(8), level) | {2: level | {"rmse_yaw": 0.00075, "rmse_s": 0.002}}
    part = summarised(changes)["Where a baseline wins"]
    assert part.rows == [("overtake", "trajectory", "x3 yaw, rad", "nlmpc", "0.000750", "0.001000", "25")]
    assert "1 of 24" in part.note


def test_a_broken_constraint_and_a_late_step_show(summarised):
    changes = {0: {"min_distance_in_line": 11.9}, 1: {"max_acceleration": 2.1}, 2: {"agent_us_max": 1.1e5}}
    parts = summarised(changes | {0: changes[0] | {"agent_us_max": 9e4}})
    assert [row[-2] for row in parts["The paper's constraints"].rows] == ["no", "yes", "no", *["yes"] * 5]
    ours, theirs = parts["Time of a step (the paper's Table 2)"].rows[:2]
    assert (ours[3], ours[6], theirs[3], theirs[6]) == ("7.12", "yes", "108.33", "no")
    assert float(theirs[8]) == pytest.approx(100 * (1 - float(ours[5]) / float(theirs[5])), abs=0.1)


def test_the_figures_are_drawn_and_lost_files_are_named(summarised, tmp_path):
    shutil.rmtree(tmp_path / RUNS_FOLDER / "0")
    parts = summarised({})
    assert "rows 0 cannot" in parts["Runs left out"].note
    drawn = parts["Figures: two-leads, waypoints planner"]
    assert "<ellipse" in drawn.wide_charts[0].svg()
    titles = {chart.title.partition(":")[0] for chart in drawn.charts}
    assert titles >= {"Level", "u1", "u2", "x1", "x2", "x3", "x4", "x5", "x6", "e3", "e5"}
    charts = sum(len(part.charts) + len(part.wide_charts) for part in parts.values())
    assert (tmp_path / "report.html").read_text().count("<svg") == charts


def test_the_verdict_comes_first_and_follows_the_tables(summarised):
    part = next(iter(summarised({0: {"outcome": "goal-met", "max_steer": 0.6}}).values()))
    claims = {claim: cells for claim, *cells in part.rows}
    assert part.title.startswith(f"Verdict: {[row[1] for row in part.rows].count('yes')} of 7")
    assert claims["Overtakes safely"] == ["no", "in 1 of 4 runs"]
    assert claims["Keeps the constraints"] == ["no", "in 3 of 4 runs"]
