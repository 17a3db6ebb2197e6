import json
import signal
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from carla_agent import SimulatorError, load_record
from carla_agent.cli.main import app
from carla_agent.files.locations import bundled_folder, bundled_names
from carla_agent.simulators.builtin.simulator import BuiltinSimulator

SHORT = ("--controller", "idm", "--set", "duration=1")


@pytest.fixture
def cli(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *words: CliRunner().invoke(app, words, catch_exceptions=False)


def test_a_safe_run_exits_with_0_in_a_new_folder_each_time(cli, tmp_path):
    results = [cli("run", "blocked", *SHORT, "--seed", "3") for _ in range(2)]
    assert [result.exit_code for result in results] == [0, 0]
    assert "Smallest gap" in results[0].output
    summaries = [json.loads(path.read_text()) for path in tmp_path.glob("runs/blocked-*/summary.json")]
    assert [(each["controller"], each["seed"]) for each in summaries] == [("idm", 3)] * 2


def test_a_missed_goal_exits_with_1(cli):
    result = cli("run", "overtake", *SHORT)
    assert (result.exit_code, "Missed the goal" in result.output) == (1, True)
    assert "m behind lead in lane 0; the goal is 50 m ahead" in result.output


def test_a_collision_exits_with_1_and_names_stay_text(cli):
    car = "traffic.0={name: '[/red]x', lane: 0, s: 6, speed: 0}"
    result = cli("run", "blocked", *SHORT, "--set", car)
    assert (result.exit_code, "Collision with [/red]x" in result.output) == (1, True)


@pytest.mark.parametrize(
    "words",
    [
        ["none.yaml"],
        ["none.xml"],
        [""],
        ["overtake", "--controller", "pid"],
        ["overtake", "--set", '"\x1b[2J"=1'],
    ],
)
def test_bad_input_exits_with_2_and_one_line_and_leaves_nothing(cli, tmp_path, words):
    result = cli("run", *words)
    assert (result.exit_code, result.stderr.count("\n"), "\x1b" in result.output) == (2, 1, False)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "words", [["run", "blocked", *SHORT, "--out"], ["bench", "random", "--row", "1", "--out"], ["replay"]]
)
@pytest.mark.parametrize("folder", ["x" * 300, "file", "file/below"], ids=["long", "file", "below a file"])
def test_an_unusable_folder_exits_with_2(cli, tmp_path, words, folder):
    (tmp_path / "file").touch()
    result = cli(*words, folder)
    assert (result.exit_code, result.stderr.startswith(f"Error: {folder}: ")) == (2, True)


def test_a_tilde_that_the_shell_left_means_home(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    assert cli("run", "blocked", *SHORT, "--out=~/first").exit_code == 0
    assert load_record(tmp_path / "home" / "first").summary.succeeded


def test_a_lost_simulator_exits_with_3_and_keeps_the_trace(cli, monkeypatch):
    def lost(self, command):
        raise SimulatorError("it went away")

    monkeypatch.setattr(BuiltinSimulator, "step", lost)
    result = cli("run", "blocked", *SHORT, "--out", "out")
    assert (result.exit_code, result.stderr) == (3, "Error: it went away\n")
    assert load_record("out").summary.outcome == "simulator-lost"


def test_sigterm_exits_with_143(cli, monkeypatch):
    monkeypatch.setattr(BuiltinSimulator, "step", lambda *_: signal.raise_signal(signal.SIGTERM))
    result = cli("run", "blocked", *SHORT, "--out", "out")
    assert (result.exit_code, "The steps so far are in out" in result.output) == (143, True)


def test_list_names_all_that_is_bundled(cli):
    first_words = {line.split()[0] for line in cli("list").output.splitlines() if line.strip()}
    assert {
        name for kind in ("scenarios", "suites", "vehicles") for name in bundled_names(kind)
    } <= first_words


def test_the_published_schemas_are_current(cli, tmp_path):
    assert cli("schema", ".").exit_code == 0
    for kind in ("scenario", "vehicle", "suite"):
        fresh, published = (
            folder / f"{kind}.schema.json" for folder in (tmp_path, bundled_folder("schemas"))
        )
        current = json.loads(fresh.read_bytes()) == json.loads(published.read_bytes())
        assert current, "run: carla-agent schema configs/schemas"


def test_driving_loads_no_heavy_library(tmp_path):
    script = """
import sys
from carla_agent.cli.main import app
app(["run", "blocked", "--set", "duration=1"], standalone_mode=False)
print("loaded:", *{"cvxpy", "casadi", "matplotlib", "pygame", "carla", "distributed"} & set(sys.modules))
"""
    output = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert "Completed safely" in output
    assert output.endswith("loaded:\n")


@pytest.mark.parametrize(
    ("command", "name", "content", "message"),
    [
        ("run", "town.xodr", b"<OpenDRIVE/>", "is an OpenDRIVE map"),
        ("run", "town.xml", b"<?xml version='1.0'?>\n<OpenDRIVE/>", "road.opendrive"),
        ("run", "cut-in.xml", b"<OpenSCENARIO/>", "is an OpenSCENARIO file"),
        ("run", "us101.pb", b"\x0a\xff\xfe\x00", "only CommonRoad's XML"),
        ("run", "a9.net.xml", b"<net version='1.20'/>", "netconvert --sumo-net-file"),
        ("run", "a9.net.xml.gz", b"\x1f\x8b\x08", "netconvert --sumo-net-file"),
        ("run", "van.yaml", b"mass: 2000", "is a vehicle, not a scenario"),
        ("run", "all.yaml", b"scenarios: [overtake]", "carla-agent bench"),
        ("run", "stray.yaml", b"{duration: 1, mass: 2000}", "stray.yaml, line 1"),
        ("run", "r157", None, "is a suite, not a scenario"),
        ("bench", "overtake", None, "is a scenario, not a suite"),
    ],
)
def test_a_file_of_the_wrong_kind_is_told_where_it_belongs(cli, tmp_path, command, name, content, message):
    if content:
        (tmp_path / name).write_bytes(content)
    result = cli(command, name)
    assert (result.exit_code, result.stderr.count("\n"), message in result.stderr) == (2, 1, True)


@pytest.mark.parametrize("command", ["run", "bench", "replay"])
def test_help_has_examples_and_gives_flags_no_value(cli, command):
    text = cli(command, "--help").output
    assert (f"Examples:\n    carla-agent {command} " in text, "<bool>" in text) == (True, False)


def test_a_long_run_shows_its_progress_in_a_log(cli, monkeypatch):
    monkeypatch.setattr("carla_agent.cli.terminal._LOG_EVERY", -1)
    assert "blocked: 7 of 11 steps\n" in cli("run", "blocked", *SHORT).output
