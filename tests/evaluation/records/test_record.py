import shutil

import numpy as np
import pytest

from carla_agent import InputError, Road, load_record, load_scenario, load_vehicle, run
from carla_agent.evaluation.records.archives import read_world, write_world
from carla_agent.road.polyline import Polyline
from tests.evaluation.scripted import Scripted

NAME = '=SUM(1,"2") <b>é'


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    scenario = load_scenario("blocked", ["duration=2", f"traffic.0.name={NAME}", "road.radius=-900"])
    return run(scenario, folder, driver=Scripted(-0.002, 1), report=False), folder


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original[1], tmp_path / "run")


def edit(path, change):
    path.write_bytes(change(path.read_bytes()))


def test_a_record_loads_as_it_was(original, folder):
    record, loaded = original[0], load_record(folder)
    assert (loaded.summary, loaded.road, loaded.vehicle) == (record.summary, record.road, record.vehicle)
    assert loaded.truth(-1).ego == pytest.approx(record.truth(20).ego, abs=1e-6)
    assert loaded.truth(7).traffic.names == (NAME, "abreast")
    assert loaded.truth(7).traffic.states == pytest.approx(record.truth(7).traffic.states, abs=1e-6)
    assert (loaded.decision(2).steer_interval, loaded.decision(3).steer_interval) == ((-0.25, 0.5), None)
    assert (loaded.decision(3).reason, loaded.decision(3).certified) == ("gust", False)
    assert loaded.picture(0) is None
    assert (loaded.picture(4).sets[0, 0], loaded.picture(4).path.shape) == (5, (5, 2))
    assert "\"'=SUM" in (folder / "traffic.csv").read_text()


def test_the_gates_verdict_is_kept(folder):
    record = load_record(folder)
    passed, refused = record.decision(3), record.decision(4)
    assert (passed.overridden, passed.wanted, np.isnan(passed.stop_margin)) == (False, None, True)
    assert (refused.refusal, refused.culprit, refused.stop_margin) == ("no room to stop", "=lead", 1.5)
    assert np.array_equal(refused.wanted, (np.nan, 3), equal_nan=True)
    assert record.decision(9).wanted.acceleration == np.inf
    assert record.picture(4).stop.tolist() == [[5] * 4] * 2
    assert (record.summary.refused_share, record.summary.refusals) == (4 / 21, {"no room to stop": 4})


def test_any_road_is_kept_along_the_run(tmp_path):
    x = np.arange(-700.0, 1500)
    road = Road(3, 3.5, 0.8, Polyline(np.column_stack([x, 60 * np.sin(x / 150)])).with_origin(700), 1400)
    s = np.linspace(0, 800, 50)
    write_world(tmp_path / "world.npz", road, load_vehicle("sedan"), s)
    loaded, _ = read_world(tmp_path / "world.npz")
    assert (loaded.lanes, loaded.lane_width, loaded.friction, loaded.end) == (3, 3.5, 0.8, 1400)
    assert np.allclose(loaded.centre_line.to_world(s, 2), road.centre_line.to_world(s, 2), atol=0.01)


@pytest.mark.parametrize("name", ["trace.csv", "traffic.csv"])
def test_a_table_that_was_cut_off_loads_as_far_as_it_goes(folder, name):
    edit(folder / name, lambda content: content[: content.index(b"\n1.0,") + 9])
    record = load_record(folder)
    assert (len(record), record.summary.outcome) == (10, "interrupted")
    assert len(record.truth(-1).traffic.names) == 2


def test_a_run_without_summary_or_plans_loads(folder):
    (folder / "summary.json").unlink()
    (folder / "plans.npz").unlink()
    record = load_record(folder)
    assert (len(record), record.summary.outcome, record.picture(3)) == (21, "interrupted", None)


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("trace.csv", lambda content: content.replace(b"\n0.5,", b"\nabc,"), "line 7: t is 'abc'"),
        ("trace.csv", lambda content: content.replace(b"\n0.5,", b"\n0.1,"), "t must rise"),
        ("trace.csv", lambda content: content.replace(b"\n0.5,", b"\n"), "line 7: has"),
        ("trace.csv", lambda content: content.replace(b",y,", b",why,"), "has no column 'y'"),
        ("trace.csv", lambda content: content.split(b"\n")[0] + b"\n", "holds no steps"),
        ("traffic.csv", lambda content: content.replace(b"\n0.5,", b"\n0.55,"), "times are not those"),
        ("traffic.csv", lambda content: bytes(range(256)), "traffic.csv"),
        ("summary.json", lambda content: content[:99], "is damaged"),
        ("summary.json", lambda content: b"[]", "is damaged"),
        ("summary.json", lambda content: content.replace(b'version": 1', b'version": 2'), "upgrade"),
        ("world.npz", lambda content: content[:99], "is damaged"),
        ("plans.npz", lambda content: b"", "is damaged"),
        ("scenario.yaml", lambda content: b"{", "not valid YAML"),
    ],
)
def test_damage_is_named(folder, name, change, message):
    edit(folder / name, change)
    with pytest.raises(InputError, match=name) as caught:
        load_record(folder)
    assert message in str(caught.value)


def test_a_folder_that_is_no_run_is_refused(tmp_path):
    with pytest.raises(InputError, match="not the folder of a run"):
        load_record(tmp_path)
    with pytest.raises(InputError, match="no such folder"):
        load_record(tmp_path / "none")
