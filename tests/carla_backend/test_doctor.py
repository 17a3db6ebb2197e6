import dataclasses
import itertools
import json

import pytest
from typer.testing import CliRunner

from carla_agent.carla.doctor import examine
from carla_agent.carla.server.client import connect
from carla_agent.carla.server.session import Session
from carla_agent.cli.main import app
from tests.carla_server.experiments import DOCTORS_FINDINGS
from tests.carla_server.process import CHECKOUT
from tests.carla_server.releases import OWN_RELEASE


def test_a_server_left_synchronous_and_without_town04_gets_warnings(server, carla):
    connect(server.connection).get_world().apply_settings(carla.WorldSettings(synchronous_mode=True))
    findings = {finding.subject: finding for finding in examine(server.connection)}
    assert {subject for subject, finding in findings.items() if finding.verdict != "ok"} == {"Mode", "Maps"}
    assert "Highway" in findings["Maps"].text
    assert "tick_cue" not in server.report()["counts"]


def test_a_wrong_version_ends_the_examination_with_its_remedy(server):
    *_, last = examine(server.reset(version="0.9.14"))
    assert last[:2] == ("Server", "failed")
    assert f"carlasim/carla:{OWN_RELEASE}" in last.text


def drive(connection, folder):
    """The exit status, and the subjects of the report by their verdicts."""
    out = folder / "report.json"
    arguments = ["doctor", "--drive", "--port", str(connection.port), "--timeout", "60", "--out", str(out)]
    status = CliRunner().invoke(app, arguments, catch_exceptions=False).exit_code
    report, subjects = json.loads(out.read_text()), {"ok": [], "warning": [], "differs": [], "failed": []}
    for finding in report["findings"]:
        subjects[finding["verdict"]].append(finding["subject"])
    return status, subjects, report


def test_every_assumption_of_the_manual_is_tested_and_holds_on_the_nominal_server(server, tmp_path):
    status, subjects, report = drive(server.connection, tmp_path)
    assert (status, subjects["differs"], subjects["warning"]) == (0, [], ["Maps", "Town04"])
    table = (CHECKOUT / "docs" / "carla.md").read_text().split("## What is unconfirmed")[1].split("\n## ")[0]
    rows = [line.split("|")[1].strip() for line in table.splitlines() if line.startswith("| ")][1:]
    listed = {subject for row in rows for subject in row.split(", ")}
    assert listed == {*subjects["ok"], "Town04"} - {"Client", "Server", "World", "Vehicle"}
    assert len(report["manoeuvres"]) > 5
    assert (server.report()["actors"], server.report()["managers"]) == ([], [])


@pytest.mark.parametrize(
    "names",
    [
        ("torque", "engine_braking", "brakes", "tyres", "steering", "steering_lag", "grip", "neutral_drag"),
        ("delay", "rigid_drivetrain", "velocity_at_origin", "squat", "unready_ticks", "unknown_calls"),
        ("substep", "yaw_inertia", "teleport_stops"),
    ],
)
def test_mismatches_are_named(server, tmp_path, names):
    """Several at once, for speed; benchmarks/carla_client.py gives each alone."""
    knobs = {name: DOCTORS_FINDINGS[name][0] for name in names}
    status, subjects, _ = drive(server.reset(**knobs), tmp_path)
    assert status == 1
    assert {DOCTORS_FINDINGS[name][1] for name in names} <= set(subjects["differs"])


def test_a_server_that_dies_still_leaves_a_report(carla, tmp_path, monkeypatch):
    from tests.carla_server.process import Server

    ticks, tick = itertools.count(1), Session.tick

    def tick_or_die(session, commands):
        if next(ticks) == 100:
            doomed.process.kill()
            doomed.process.wait()
            # Only now is a short timeout safe on a busy machine, and it saves the wait.
            session.connection = dataclasses.replace(session.connection, timeout=0.2)
            session.client.set_timeout(0.2)
        return tick(session, commands)

    monkeypatch.setattr(Session, "tick", tick_or_die)
    with Server() as doomed:
        status, subjects, report = drive(doomed.connection, tmp_path)
    assert (status, subjects["failed"]) == (3, ["Test drive"])
    assert "physics" in report
