import shutil

import pytest

from carla_agent.errors import InputError
from carla_agent.files.locations import bundled_folder, bundled_names
from carla_agent.vehicle.loading import load_vehicle
from carla_agent.world.loading import build_road, load_scenario, with_overrides

SEDAN = bundled_folder("vehicles") / "sedan.yaml"


@pytest.mark.parametrize("name", bundled_names("scenarios"))
def test_a_bundled_scenario_is_described_and_survives_a_round_trip(name):
    scenario = load_scenario(name)
    assert scenario.description
    assert with_overrides(scenario, []) == scenario


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["ego.lane=2"], "ego.lane: lane 2 does not exist; the road has lanes 0 to 1"),
        (["goal.lane=2"], "goal.lane: lane 2 does not exist"),
        (["traffic.0.lane=2"], "traffic.0.lane: lane 2 does not exist"),
        (["traffic.0.events=[{at: 1, lane: 5}]"], "traffic.0.events.0.lane: lane 5 does not exist"),
        (["traffic.0.events=[{at: 1}]"], "traffic.0.events.0: does nothing"),
        (["traffic.0.s=-4.4"], "traffic.0.s: 'lead' overlaps the ego"),
        (["traffic.1={lane: 0, s: 60, speed: 9, length: 18}"], "traffic.1.s: 'car2' overlaps 'lead'"),
        (
            ["traffic.1={lane: 1, s: 50, speed: 9, width: 3}", "traffic.0.width=3", "road.lane_width=2.9"],
            "overlaps",
        ),
        (["traffic.1={name: lead, lane: 1, s: 0, speed: 9}"], "'lead' is also the name of traffic.0"),
        (["traffic.0.name=ego"], "the ego's own name"),
        (['traffic.0.name="a\\nb"'], "control character"),
        (["goal.pass=leed"], "goal.pass: no vehicle is named 'leed'; did you mean 'lead'?"),
        (["road.radius=0"], "leave it out for a straight road"),
        (["road.radius=-20"], "road.radius: must be at least 34 m"),
        (["backend=commonroad"], "backend: commonroad needs a CommonRoad XML file"),
        (["backend=highway-env", "plant.delay=0.1"], "with plant.delay=0.1: plant: highway-env's car"),
        (["backend=highway-env", "highway_env=highway-v0"], "traffic: cannot be chosen"),
        (["duration=0.01"], "at least one control step"),
        (["ego.vehicle=sedn"], "did you mean 'sedan'?"),
        (["road.opendrive=none.xodr"], "road.opendrive: none.xodr: no such file"),
        (
            ["duration=3600", *(f"traffic.{n}={{lane: 1, s: {9 * n}, speed: 9}}" for n in range(1, 120))],
            "limit",
        ),
    ],
)
def test_an_impossible_scenario_is_refused(overrides, message):
    with pytest.raises(InputError, match=r"overtake\.yaml") as caught:
        load_scenario("overtake", overrides)
    assert message in str(caught.value)


def test_cars_that_nearly_touch_or_stand_abreast_are_allowed():
    scenario = load_scenario("overtake", ["traffic.0.s=4.6", "traffic.1={lane: 1, s: 0, speed: 9}"])
    assert scenario.traffic_names == ("lead", "car2")


def test_an_unknown_name_suggests_a_bundled_one(tmp_path):
    with pytest.raises(InputError, match="did you mean 'overtake'"):
        load_scenario("overtak")
    with pytest.raises(InputError, match="is a folder"):
        load_scenario(tmp_path)
    with pytest.raises(InputError, match="no such file"):
        load_scenario("x" * 5000)


def test_paths_start_at_the_file_and_those_of_overrides_at_the_working_folder(tmp_path, monkeypatch):
    (tmp_path / "project" / "cars").mkdir(parents=True)
    inner, outer = (
        shutil.copy(SEDAN, tmp_path / name) for name in ("project/cars/my car.yaml", "other.yaml")
    )
    text = "duration: 1\nroad: {radius: -200}\nego: {lane: 0, speed: 9, vehicle: cars\\my car.yaml}"
    (tmp_path / "project" / "mine.yaml").write_text(text)
    monkeypatch.chdir(tmp_path)
    scenario = load_scenario("project/mine.yaml")
    assert scenario.ego.vehicle == str(inner)
    assert build_road(scenario).centre_line.bend == -1 / 200
    assert load_scenario("project/mine.yaml", ["ego.vehicle=other.yaml"]).ego.vehicle == str(outer)


def test_a_vehicle_must_fit_its_lane_and_its_own_axles(tmp_path):
    path = tmp_path / "car.yaml"
    path.write_text(SEDAN.read_text().replace("width: 1.610", "width: 2.6"))
    with pytest.raises(InputError, match="leaves no room for the ego"):
        load_scenario("overtake", [f"ego.vehicle={path}", "road.lane_width=2.5"])
    path.write_text(SEDAN.read_text().replace("length: 4.508", "length: 2"))
    with pytest.raises(InputError, match=r"car\.yaml, line \d+: length: 2 m is less than front_axle"):
        load_vehicle(path)
