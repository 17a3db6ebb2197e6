import pytest
from typer.testing import CliRunner

from carla_agent.cli.main import app
from carla_agent.files.locations import bundled_folder
from carla_agent.library import store
from carla_agent.library.contents import read_file
from tests.library.files import enlarge, isolate


def cli(*words):
    return CliRunner().invoke(app, [str(word) for word in words], catch_exceptions=False)


@pytest.fixture
def shipped(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folder = isolate(tmp_path, monkeypatch)
    return lambda kind: next(folder.glob(f"sedan.{kind}.*"))


@pytest.mark.parametrize(
    ("kind", "family", "planner"),
    [("tracking", "lateral3", "trajectory"), ("waypoints", "longitudinal", "waypoints"), ("joint",) * 3],
)
def test_a_set_enlarged_in_place_fails_verify_and_is_not_driven_on(shipped, kind, family, planner):
    path = shipped(kind)
    enlarge(path, family)
    result = cli("verify", "--vehicle", "sedan")
    assert (result.exit_code, result.output.count("FAILED:")) == (1, 1)
    assert f"FAILED: sedan, {kind}" in result.output
    result = cli("run", "overtake", "--planner", planner)
    assert result.exit_code == 2
    assert path.name in result.output


def test_a_given_file_is_checked_against_its_vehicle(shipped, tmp_path):
    path = shipped("tracking").rename(tmp_path / "mine.npz")
    result = cli("verify", "--library", path)
    assert (result.exit_code, "Smallest margin" in result.output) == (0, True)
    assert cli("verify", "--library", path, "--vehicle", "highway-env").exit_code == 1
    enlarge(path)
    assert cli("verify", "--library", path).exit_code == 1
    path.write_text("no archive")
    result = cli("verify", "--library", path)
    assert (result.exit_code, "mine.npz: it is damaged" in result.output) == (2, True)


def test_a_damaged_shipped_file_fails_verify(shipped):
    shipped("waypoints").write_bytes(b"PK")
    assert cli("verify", "--vehicle", "sedan").exit_code == 1


@pytest.mark.parametrize(
    ("line", "words", "key"),
    [
        ("limits: {acceleration: 0.3}", ("synthesize", "--vehicle", "car.yaml"), "limits.acceleration"),
        (
            "uncertainty: {acceleration: 3}",
            ("run", "overtake", "--set", "ego.vehicle=car.yaml"),
            "uncertainty.acceleration",
        ),
    ],
)
def test_impossible_limits_name_file_and_key(shipped, tmp_path, line, words, key):
    (tmp_path / "car.yaml").write_text((bundled_folder("vehicles") / "sedan.yaml").read_text() + line)
    result = cli(*words)
    assert result.exit_code == 2
    assert f"car.yaml: {key}: no tracking sets" in result.output


def test_synthesize_writes_the_cache_or_replaces_the_shipped_file(shipped, tmp_path, monkeypatch):
    path = shipped("tracking")
    arrays = read_file(path)[1]
    monkeypatch.setattr(store, "build", lambda _: arrays)
    stale = path.rename(path.with_name("sedan.tracking.0.npz"))
    assert cli("synthesize", "--kind", "tracking").exit_code == 0
    assert (len(list(tmp_path.glob("cache/sets/tracking.*.npz"))), path.exists()) == (1, False)
    assert cli("synthesize", "--kind", "tracking", "--ship").exit_code == 0
    assert (path.exists(), stale.exists()) == (True, False)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("synthesize", "--kind", "trackin"), "tracking"),
        (("synthesize", "--ship", "--vehicle", bundled_folder("vehicles") / "sedan.yaml"), "--ship"),
        (("verify", "--library", "absent.npz"), "no such file"),
        (("joint-bounds", "nan"), "between 0.01 and 1"),
        (("run", "overtake", "--planner", "joint", "--set", "agent.joint_bounds=1"), "agent.joint_bounds"),
    ],
)
def test_bad_input_exits_with_2(shipped, words, message):
    result = cli(*words)
    assert (result.exit_code, message in result.output) == (2, True)


def test_no_family_is_found_at_the_printed_bounds():
    row = next(line for line in cli("joint-bounds", "1").output.splitlines() if "±1.57" in line)
    assert row.split()[-2:] == ["none", "none"]
