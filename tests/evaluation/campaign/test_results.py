import re
import tracemalloc

import pytest

from carla_agent import Connection, InputError
from carla_agent.evaluation.campaign.campaign import describe
from carla_agent.evaluation.campaign.journal import Journal
from carla_agent.evaluation.campaign.loading import load_plan
from carla_agent.evaluation.campaign.results import write_results
from carla_agent.evaluation.campaign.rows import run_job


@pytest.fixture(scope="module")
def sample():
    return run_job(load_plan("random", ["duration=1"], ["idm"]).job(0), Connection(), None)


def journal_of(folder, suite):
    return Journal(folder, describe(load_plan(suite), suite, "command"))


def tables(folder, suite, sample, changes):
    with journal_of(folder, suite) as journal:
        for row, change in enumerate(changes):
            journal.add(sample | {"row": row} | change)
        return {part.title: list(part.rows) for part in write_results(journal)}


def test_r157_counts_must_avoid_cases_apart(tmp_path, sample):
    hit = {"collision": True, "outcome": "collision", "collision_with": "x", "fault": "ego", "at_fault": True}
    excused = hit | {"fault": "unavoidable-cut-in", "at_fault": False}
    changes = [
        {"scenario": "a", "case_must_avoid": True},
        {"scenario": "a", "case_must_avoid": False} | excused,
        {"scenario": "b", "case_must_avoid": True} | hit,
    ]
    found = tables(tmp_path, "r157", sample, changes)
    assert found["UN R157"] == [
        ("a", "idm", "1", "0", "2", "1"),
        ("b", "idm", "1", "1", "1", "1"),
        ("all grids", "idm", "2", "1", "3", "2"),
    ]
    assert [found[title][0][0] for title in ("Collisions at fault: 1", "Unavoidable cut-ins: 1")] == [
        "2",
        "1",
    ]


def test_the_certified_share_is_of_all_steps(tmp_path, sample):
    agent = {"controller": "stfe", "planner": "waypoints"}
    changes = [
        agent | {"steps": 900, "certified_share": 1.0, "mean_speed": 20.0},
        agent
        | {"steps": 100, "certified_share": 0.0, "mean_speed": 30.0, "outcome": "off-road", "off_road": True},
    ]
    expected = ("random", "stfe/waypoints", "2", "1", "0", "0", "1", "90.00", "25.00")
    assert tables(tmp_path, "random", sample, changes)["Outcomes"] == [expected]


def test_the_overview_counts_runs_that_lost_their_certificate(tmp_path, sample):
    agent = {"controller": "stfe", "planner": "trajectory"}
    changes = [agent | {"certificate_lost_at": at} for at in (0.1, None, 7.0)]
    found = tables(tmp_path, "hostile", sample, [*changes, {}])
    assert [row[-3] for row in found["Outcomes"]] == ["2", "-"]
    assert [row[0] for row in found["Lost certificates: 2"]] == ["0", "2"]


def test_the_first_failure_follows_the_order_of_the_sweep(tmp_path, sample):
    friction = {"sweep": "friction (×)", "certified_share": 1.0, "controller": "stfe"}
    changes = [
        friction | {"value": 0.1, "outcome": "off-road"},
        friction | {"value": 1.0},
        friction | {"value": 0.5, "certified_share": 0.9},
        friction | {"value": 0.2, "outcome": "missed-goal"},
        {"sweep": "delay (s)", "value": 0.3, "certified_share": 1.0},
    ]
    assert tables(tmp_path, "robustness", sample, changes)["Limits"] == [
        (
            "friction (×)",
            "stfe",
            "0.5",
            "0.2: missed-goal in random, row 3",
            "0.1: off-road in random, row 0",
        ),
        ("delay (s)", "idm", "-", "none up to 0.3", "none up to 0.3"),
    ]


def test_a_baseline_that_lasts_longer_is_named(tmp_path, sample):
    with journal_of(tmp_path, "robustness") as journal:
        ends = [("stfe", 0.2, "missed-goal"), ("nlmpc", 0.2, "goal-met"), ("nlmpc-rti", 0.1, "off-road")]
        for row, (controller, value, outcome) in enumerate([*ends, ("stfe", 0.1, "crashed")]):
            sweep = {"sweep": "delay (s)", "value": value, "controller": controller, "outcome": outcome}
            journal.add(sample | {"row": row} | sweep)
        assert write_results(journal)[1].rows == [("delay (s)", "stfe", "nlmpc", "fails later")]


def test_speed_ratios_are_of_each_labelled_baseline(tmp_path, sample):
    def timed(controller, label, *times):
        names = [
            f"{step}_us_{figure}" for step in ("controller", "agent") for figure in ("median", "p99", "max")
        ]
        settings = {"controller": controller, "controller_label": label, "planner": "trajectory"}
        return sample | settings | dict(zip(names, times, strict=True))

    rows = [
        timed("stfe", "", 1, 4, 10, 100, 200, 800),
        timed("stfe", "", 3, 5, 8, 100, 200, 400),
        timed("nlmpc", "", 2000, 3000, 4000, 2500, 4000, 8000),
        timed("nlmpc", "JIT", 200, 300, 400, 300, 400, 400),
    ]
    with journal_of(tmp_path, "speed") as journal:
        for number, row in enumerate(rows):
            journal.add(row | {"row": number})
        part = write_results(journal)[2]
    assert [row[2:] for row in part.rows] == [
        ("nlmpc", "1,000.0", "600.0", "400.0", "25.0", "20.0", "10.0"),
        ("JIT", "100.0", "60.0", "40.0", "3.0", "2.0", "0.5"),
    ]
    assert "is 100.0, against JIT" in part.note
    assert part.note.endswith("A baseline wins: JIT in random (whole agent step, max).")


def test_the_speed_suite_times_every_solver_alone():
    plan = load_plan("speed")
    found = {(each.agent.controller, each.agent.nlp_solver, each.agent.jit) for each in plan.samples}
    assert plan.suite.timing
    assert found >= {("nlmpc", "fatrop", False), ("nlmpc", "ipopt", False), ("nlmpc", "fatrop", True)}


def test_memory_does_not_grow_with_the_rows(tmp_path, sample):
    peaks = []
    for count in (10, 100, 700):
        with journal_of(tmp_path / str(count), "random") as journal:
            tracemalloc.start()
            for row in range(count):
                journal.add(sample | {"row": row})
            write_results(journal)
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
    # 600 rows held in memory would take over 2 MB.
    assert peaks[2] - peaks[1] < 200_000


def test_a_journal_recovers_from_a_torn_line_and_retries_crashes(tmp_path, sample):
    tables(tmp_path, "random", sample, [{}, {"outcome": "crashed"}, {}])
    path = tmp_path / "rows.jsonl"
    path.write_bytes(b"\0\0\n" + path.read_bytes()[:-20])
    with journal_of(tmp_path, "random") as journal:
        assert [journal.is_done(row) for row in range(3)] == [True, False, False]
        journal.add(sample | {"row": 2})
        journal.add(sample | {"row": 1})
        with pytest.raises(InputError, match="in use"):
            journal_of(tmp_path, "random")
    with journal_of(tmp_path, "random") as journal:
        assert list(journal.rows()) == [sample | {"row": row} for row in range(3)]


def test_rows_of_other_suites_or_other_code_are_never_mixed(tmp_path, sample):
    tables(tmp_path, "random", sample, [{}])
    with pytest.raises(InputError, match="another suite"):
        journal_of(tmp_path, "r157")
    edited = describe(load_plan("random"), "random", "").model_copy(update={"code_fingerprint": "0"})
    with pytest.raises(InputError, match="another version"):
        Journal(tmp_path, edited)


def test_a_folder_with_no_rows_can_be_used_for_another_campaign(tmp_path, sample):
    tables(tmp_path, "random", sample, [])
    with journal_of(tmp_path, "r157") as journal:
        assert (journal.manifest.name, len(journal)) == ("r157", 0)


def test_the_report_lists_its_parts_the_worst_runs_and_distributions(tmp_path, sample):
    changes = [{"min_time_to_collision": 9.0 - row, "mean_speed": 20.0 + 10 * (row > 5)} for row in range(8)]
    changes[1] |= {"outcome": "missed-goal"}
    changes[2] |= {"outcome": "off-road"}
    changes[7] |= {"min_time_to_collision": None}
    worst = tables(tmp_path, "random", sample, changes)["Worst runs"]
    assert [row[-1] for row in worst] == [f"command --row {row}" for row in (2, 1, 6, 5, 4)]
    page = (tmp_path / "report.html").read_text()
    links = re.findall(r'<a href="#(.*?)">(.*?)</a>', page)
    assert links == re.findall(r'<h2 id="(.*?)">(.*?)</h2>', page) and len(links) == page.count("<h2")
    bars = re.search(r'aria-label="Mean speed".*?clip-path=(.*?)</g>', page)[1]
    common, rare = map(float, re.findall(r'height="(.*?)"', bars))
    assert common / rare == pytest.approx(6 / 2, rel=0.01)
