import math

import numpy as np
import pytest

from carla_agent.drivers import mission_of
from carla_agent.errors import InputError
from carla_agent.evaluation.judging.boxes import Boxes
from carla_agent.evaluation.records.archives import read_world, write_archive, write_world
from carla_agent.evaluation.run import run
from carla_agent.road.lanes import speed_limit_at
from carla_agent.vehicle.loading import load_vehicle
from carla_agent.world.loading import build_road, load_scenario, with_overrides
from carla_agent.world.state import EgoState, Observation, Y
from tests.road import maps

SEDAN = load_vehicle("sedan")
SPANS = "road.lane_spans=[{lane: 0, until: 600}, {lane: 2, from: 300}, {lane: 0, from: 900.5}]"
LIMITS = "road.speed_limits=[{from: 2000, speed: 30}, {speed: 25}, {from: 500.5, speed: 16.7}]"


def scenario(*overrides):
    return load_scenario("overtake", ["road.lanes=3", *overrides])


def test_a_lane_is_there_within_its_spans_and_nowhere_else():
    road = build_road(scenario(SPANS))
    edges = {-5000: (-6, 2), 300: (-6, 2), 301: (-6, 6), 599: (-6, 6), 600: (-2, 6), 900.5: (-2, 6)}
    assert {s: road.edges(s) for s in edges} == edges
    assert (road.edges(902), road.edges(1e6), road.end) == ((-6, 6), (-6, 6), math.inf)
    assert [road.lane_centre(1, s) for s in (0, 400, 700)] == [0, 0, 0]


def test_the_road_ends_with_its_last_lane():
    road = build_road(
        scenario("road.lanes=2", "road.lane_spans=[{lane: 0, until: 300}, {lane: 1, until: 500}]")
    )
    assert (road.end, road.edges(499.9)) == (500, (0, 4))


@pytest.mark.parametrize("more", [[], [SPANS]])
def test_a_limit_holds_until_the_next(more):
    table = build_road(scenario(LIMITS, *more)).lane_table
    limits = {-9000: 25, 499.9: 25, 500.5: 16.7, 1999.9: 16.7, 2000: 30, 1e6: 30}
    assert {s: speed_limit_at(table, float(s)) for s in limits} == limits


def test_there_is_no_limit_before_the_first():
    table = build_road(scenario("road.speed_limits=[{from: -20, speed: 10}]")).lane_table
    assert [speed_limit_at(table, s) for s in (-500.0, -20.1, -20.0, 500.0)] == [math.inf, math.inf, 10, 10]


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["road.lane_spans=[{lane: 3, until: 9}]"], "road.lane_spans.0.lane: lane 3 does not exist"),
        (["road.lane_spans=[{lane: 2}]"], "road.lane_spans.0: says nothing"),
        (["road.lane_spans=[{lane: 2, from: 500, until: 300}]"], "give two entries"),
        (["road.lane_spans=[{lane: 1, until: 300}]"], "a hole at lane 1 from s = 300"),
        (
            ["road.lanes=1", "road.lane_spans=[{lane: 0, until: 99}, {lane: 0, from: 200}]"],
            "no lane from s = 99",
        ),
        (["road.lanes=2", "road.lane_spans=[{lane: 0, until: 99}, {lane: 1, from: 99}]"], "through s = 99"),
        (["road.lanes=1", "road.lane_spans=[{lane: 0, until: 1}]"], "before the ego"),
        (["road.lane_spans=[{lane: 0, from: 20}]"], "ego.lane: lane 0 has not begun or has ended at s = 0"),
        (["road.lane_spans=[{lane: 0, until: 2}]"], "ego.lane: lane 0 has not begun or has ended at s = 2.2"),
        (["road.lane_spans=[{lane: 0, until: 40}]"], "traffic.0.lane: lane 0 has not begun or has ended"),
        (
            ["road.speed_limits=[{from: 5, speed: 9}, {from: 5, speed: 8}]"],
            "road.speed_limits.1: begins where",
        ),
        (["road.speed_limits=[{from: 5, speed: 0}]"], "road.speed_limits.0.speed"),
        (["road.side=middle"], "road.side"),
        (["backend=carla", "carla.town=Town04", "road.side=left"], "road.side: cannot be chosen"),
        (["traffic.0={lane: 1, s: 0, speed: 0, offset: -2.4}", "goal=null"], "overlaps the ego"),
        (["traffic.0={lane: 1, s: 0, speed: 0, offset: -1, yaw: 1.57}", "goal=null"], "overlaps the ego"),
    ],
)
def test_an_impossible_road_is_refused(overrides, message):
    with pytest.raises(InputError, match=r"overtake\.yaml") as caught:
        scenario(*overrides)
    assert message in str(caught.value)


def test_things_that_only_their_offset_or_yaw_keeps_apart_are_allowed():
    cone = "traffic.1={lane: 0, s: 50, speed: 0, length: 0.4, width: 0.4, offset: -1.2}"
    loaded = scenario(SPANS, LIMITS, cone, "traffic.2={lane: 0, s: 53.3, speed: 0, yaw: 1.57}")
    assert with_overrides(loaded, []) == loaded


@pytest.mark.parametrize(
    ("s", "y", "yaw", "off_road"),
    [
        (596, -4, 0, False),
        (598, -4, 0, True),
        (700, -1.1, 0, False),
        (700, -1.3, 0, True),
        (302, 4, 0, True),
        (304, 4, 0, False),
        pytest.param(600, -1.3, 0.4, True, id="the lane's end touches the side between two corners"),
    ],
)
def test_off_road_is_judged_against_the_edges_along_the_body(s, y, yaw, off_road):
    boxes = Boxes(build_road(scenario(SPANS)), SEDAN)
    assert boxes.test(Observation(0, EgoState(s, y, yaw, 0, 0, 0)))[2] == off_road


def test_a_run_keeps_its_lanes_limits_and_side(tmp_path):
    road, path = build_road(scenario(SPANS, LIMITS, "road.side=left")), tmp_path / "world.npz"
    write_world(path, road, SEDAN, np.zeros(1))
    stored, _ = read_world(path)
    assert (stored, stored.side) == (road, "left")
    assert all(map(np.array_equal, stored.layout, road.layout))

    arrays = {name: array for name, array in np.load(path).items() if name != "format_version"}
    write_archive(path, **arrays | {"lanes_lines": road.layout.lines[:, :2]})
    with pytest.raises(InputError, match="damaged"):
        read_world(path)


def test_on_a_map_lanes_count_from_the_rightmost_that_runs_through(tmp_path):
    path = tmp_path / "drop.xodr"
    path.write_text(maps.document(maps.lane_drop(3, at=500)))
    keys = [f"road.opendrive={path}", "road.start=[100, 8.75]", "agent.controller=idm", "duration=30"]
    record = run(load_scenario("overtake", [*keys, "ego.lane=-1", "traffic.0.events=[{at: 0, lane: 1}]"]))
    assert record.trace["y"][[0, -1]] == pytest.approx([-5.25, -1.75], abs=0.05)
    assert record.history.traffic.track("lead")[1][[0, -1], Y] == pytest.approx([-1.75, 1.75], abs=0.01)
    assert mission_of(record.scenario, record.road, SEDAN).goal.lane == 1
    with pytest.raises(InputError, match="the road has lanes -1 to 1"):
        load_scenario("overtake", [*keys, "ego.lane=2"])
