"""Files of releases 1 and 2. Never change them: users' files will not change either."""

from pathlib import Path

import pytest
import yaml

from carla_agent import load_record, load_scenario, load_vehicle, verify
from carla_agent.evaluation.campaign.loading import load_plan
from carla_agent.evaluation.report.run_page import write_report

FROZEN = Path(__file__).with_name("format_1")
RELEASE_2 = FROZEN.with_name("format_1_release_2")


def holds(found, written):
    """Whether every written value is in `found`, which may have more keys."""
    if isinstance(written, dict):
        return all(holds(found[key], value) for key, value in written.items())
    if isinstance(written, list):
        return all(holds(*pair) for pair in zip(found, written, strict=True))
    return found in (written, str((FROZEN / str(written)).resolve()))


@pytest.mark.parametrize(
    ("name", "load"),
    [("vehicle.yaml", load_vehicle), ("scenario.yaml", load_scenario), ("run/scenario.yaml", load_scenario)],
)
def test_each_value_is_read_as_written(name, load):
    written = yaml.safe_load((FROZEN / name).read_bytes())
    assert holds(load(FROZEN / name).model_dump(by_alias=True), written)


def test_the_suite_keeps_its_rows():
    plan = load_plan(FROZEN / "suite.yaml")
    job = plan.job(22)
    scenario = job.case().scenario
    assert (plan.size, job.label, job.seed, job.setting.variant) == (45, "slow", 3, "delay 0.1")
    assert (scenario.agent.planner, scenario.plant.delay, scenario.traffic[0].speed) == ("waypoints", 0.1, 15)


def test_the_run_opens_and_gets_a_report(tmp_path):
    record = load_record(FROZEN / "run")
    assert (len(record), record.summary.outcome, record.vehicle.name) == (6, "missed-goal", "sedan")
    assert (record.road.lanes, record.road.centre_line.bend) == (3, -1 / 900)
    assert (record.truth(0).ego.speed, record.truth(5).traffic.names) == (21, ("lead", "=other"))
    assert (record.decision(3).certified, record.picture(0).sets.shape[1]) == (False, 4)
    write_report(tmp_path, record)
    assert "Most keys of format 1." in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_shielded_run_of_release_2_keeps_its_lanes_and_refusals(tmp_path):
    record = load_record(RELEASE_2 / "shielded-run")
    written = yaml.safe_load((RELEASE_2 / "shielded-run/scenario.yaml").read_bytes())
    assert holds(record.scenario.model_dump(by_alias=True), written)
    assert (len(record), record.summary.shield, record.summary.refused_share) == (16, True, 0.75)
    assert (record.road.side, record.road.edges(50), record.road.edges(200)[0]) == (
        "left",
        (-5.625, 5.625),
        -1.875,
    )
    last = record.decision(15)
    assert (last.refusal, last.culprit) == ("too close to stop behind a vehicle", "lead")
    assert len(record.picture(15).stop) > 0
    write_report(tmp_path, record)


def test_a_killed_run_of_release_2_opens_with_the_steps_that_it_wrote():
    record = load_record(RELEASE_2 / "killed-run")
    assert len(record) == len((RELEASE_2 / "killed-run/trace.csv").read_text().splitlines()) - 1
    assert (record.truth(10).traffic.names, record.decision(10).certified) == (("lead",), True)
    assert len(record.picture(10).path) > 0


def test_a_set_library_of_release_2_passes_its_own_checks():
    (verdict,) = verify(library=next(RELEASE_2.glob("*.npz")))
    assert (verdict.vehicle, verdict.passed) == ("sedan", True)
