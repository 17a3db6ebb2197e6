import json
import shlex
import sys
from xml.etree import ElementTree

import pytest
from typer.testing import CliRunner

from carla_agent import load_record
from carla_agent.cli.main import app

DRIVERS = """
from carla_agent import Command, Decision

class Ram:
    def __init__(self, mission):
        pass

    def step(self, observation):
        return Decision(Command(0.0, 3.0), observation.ego, "cruise")

class Fragile(Ram):
    def step(self, observation):
        return super().step(observation) if observation.t < 0.5 else 1 / 0

class Bare(Ram):
    def step(self, observation):
        return Command(0.0, 0.0)

class Lost(Ram):
    def step(self, observation):
        return Decision(Command(float("nan"), 0.0), observation.ego, "cruise")

class Quitter(Ram):
    def step(self, observation):
        raise SystemExit(0)

class Stepless:
    pass
"""


@pytest.fixture
def cli(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "mine.py").write_text(DRIVERS)
    (tmp_path / "broken.py").write_text("import not_installed")
    (tmp_path / "suite.yaml").write_text("{scenarios: [blocked], controllers: [idm], set: {duration: 8}}")
    yield lambda line: CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)
    sys.modules.pop("mine", None)


def test_a_class_in_the_working_folder_drives(cli):
    result = cli("run blocked --driver mine:Ram --out out")
    assert (result.exit_code, "blocked (mine:Ram, builtin)" in result.output) == (1, True)
    summary = load_record("out").summary
    assert (summary.driver, summary.at_fault, summary.max_acceleration) == ("mine:Ram", True, 3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("mine", "must be MODULE:CLASS"),
        ("''", "must be MODULE:CLASS"),
        ("mine.py:Ram", "must be MODULE:CLASS"),
        ("absent:Ram", "there is no module absent"),
        ("broken:Ram", "No module named 'not_installed' (broken.py, line 1)"),
        ("mine:ram", "did you mean 'Ram'?"),
        ("mine:Stepless", "has no method step"),
        ("mine:Ram --controller idm", "give only one"),
    ],
)
def test_a_driver_that_cannot_be_used_is_bad_input(cli, tmp_path, options, message):
    result = cli(f"run blocked --driver {options}")
    assert (result.exit_code, result.stderr.count("\n"), message in result.stderr) == (2, 1, True)
    assert not (tmp_path / "runs").exists()


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("Fragile", "mine:Fragile failed in step: ZeroDivisionError: division by zero (mine.py, line 13)"),
        ("Bare", "step must return a Decision, not Command"),
        ("Lost", "answered Command(steer=nan"),
        ("Quitter", "SystemExit"),
    ],
)
def test_a_drivers_mistake_is_named(cli, name, message):
    result = cli(f"run blocked --driver mine:{name}")
    assert (result.exit_code, message in result.stderr.splitlines()[-1]) == (1, True)


@pytest.mark.usefixtures("no_worker_process")
def test_a_collision_fails_the_build_only_on_request_and_its_command_repeats_it(cli, tmp_path):
    campaign = "bench suite.yaml --driver mine:Ram --controller idm --workers 1 --out out"
    assert cli(campaign).exit_code == 0
    assert cli(f"{campaign} --fail-on at-fault --junit ci/results.xml").exit_code == 1
    rammed, careful = ElementTree.parse("ci/results.xml").iter("testcase")
    assert (rammed.get("name"), careful.find("failure")) == ("blocked, seed 0, mine:Ram", None)
    command = rammed.find("failure").text.partition("carla-agent ")[2]
    assert command in (tmp_path / "out" / "report.html").read_text()
    assert cli(f"{command} --out again").exit_code == 1
    row = json.loads((tmp_path / "out" / "results.json").read_text())["rows"][0]
    assert load_record("again").summary.trajectory_hash == row["trajectory_hash"]

    (tmp_path / "mine.py").write_text(DRIVERS + "# edited")
    assert "holds a campaign with another" in cli(campaign).stderr


def test_a_driver_that_raises_costs_only_its_own_rows(cli, tmp_path):
    assert cli("bench suite.yaml --driver mine:Fragile --controller idm --workers 1 --out out").exit_code == 1
    rows = json.loads((tmp_path / "out" / "results.json").read_text())["rows"]
    assert [row["outcome"] for row in rows] == ["crashed", "completed"]
    assert "(mine.py, line 13)" in rows[0]["error"]


@pytest.mark.parametrize("driver", ["--driver mine:Ram", "--driver mine:Fragile", "--driver mine:Lost"])
def test_the_shield_keeps_any_driver_from_crashing(cli, tmp_path, driver):
    result = cli(f"run blocked --set duration=8 {driver} --shield --out out")
    assert (result.exit_code, "Refused by the gate" in result.output) == (0, True)
    record = load_record("out")
    assert record.summary.shield and record.summary.refused_share > 0
    assert record.decision(-1).wanted != record.decision(-1).command
    for text in (result.stdout, record.summary.driver_error, (tmp_path / "out" / "report.html").read_text()):
        assert ("ZeroDivisionError" in text) == ("Fragile" in driver)
    assert ("raised an error" in record.summary.verdict) == ("Fragile" in driver)


def test_the_shield_reaches_workers_bundled_drivers_and_the_replay_command(cli, tmp_path):
    campaign = "bench suite.yaml --driver mine:Fragile --controller idm --shield --workers 1 --out out"
    result = cli(f"{campaign} --fail-on failure")
    assert result.exit_code == 0
    assert "--driver mine:Fragile --shield --controller idm --row N" in result.output
    assert "Shielded drivers that raised: 1" in result.output
    rows = json.loads((tmp_path / "out" / "results.json").read_text())["rows"]
    assert [(row["controller"], row["certified_share"]) for row in rows] == [("mine:Fragile", 1), ("idm", 1)]
