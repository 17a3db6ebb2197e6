from contextlib import closing

import numpy as np
import pytest

from carla_agent.errors import InputError
from carla_agent.evaluation.run import run
from carla_agent.road.lanes import lines_along
from carla_agent.simulators.sumo import SumoSimulator
from carla_agent.world.loading import load_scenario
from carla_agent.world.state import LATERAL_SPEED, LENGTH, SPEED, WIDTH, Command, S, Y
from tests.road import maps

pytest.importorskip("libsumo")

LISTED = ("backend=sumo", "goal=null", "agent.controller=idm")


def motorway(*overrides):
    return run(load_scenario("sumo-motorway", ["agent.controller=idm", "duration=10", *overrides]))


def watch(seconds, *overrides, steer=()):
    """The last observation of an ego that steers as given, and then stops."""
    with closing(SumoSimulator(load_scenario("overtake", [*LISTED, *overrides]))) as simulator:
        simulator.start()
        commands = [Command(angle, 0) for angle in steer] + [Command(0, -5)] * (10 * seconds)
        return [simulator.step(command) for command in commands][-1]


def assert_on_the_road(record):
    states = np.asarray(record.history.traffic.states)
    lines = lines_along(record.road.lane_table, states[:, S] + states[:, LENGTH] / 2)
    assert (np.abs(states[:, Y] - np.clip(states[:, Y], lines[:, 0], lines[:, -1])) == 0).all()
    assert np.abs(states[:, LATERAL_SPEED]).max() < 2.5


@pytest.mark.parametrize("controller", ["idm", "sumo"])
def test_the_ego_joins_from_the_ramp(controller):
    record = motorway(f"agent.controller={controller}", "sumo.density=10", "duration=25")
    assert (record.summary.outcome, record.summary.merged) == ("completed", True)
    assert record.trace["s"][-1] > 300
    assert_on_the_road(record)


def test_a_seed_gives_its_traffic_whoever_drives():
    first, again, other = (motorway("duration=0.5", f"seed={seed}") for seed in (1, 1, 2))
    assert np.array_equal(first.history.traffic.states, again.history.traffic.states)
    assert first.truth(0).traffic.names != other.truth(0).traffic.names
    own = motorway("duration=0.5", "seed=1", "agent.controller=sumo")
    assert np.array_equal(own.truth(0).traffic.states, first.truth(0).traffic.states)
    assert own.summary.merged is False


@pytest.mark.parametrize("density", [20, 60, 120])
def test_the_road_starts_filled_to_the_density(density):
    keys = ("road.lane_spans=[]", "sensor.range=1000", "duration=0.1", f"sumo.density={density}")
    states = motorway(*keys).truth(0).traffic.states
    assert np.sum(np.abs(states[:, S]) < 1000) / (2 * 4) == pytest.approx(density, rel=0.1)


def test_drivers_see_an_ego_that_stands_astride_two_lanes():
    followers = (
        "traffic=[{lane: 0, s: -90, speed: 20, driver: idm}, {lane: 1, s: -90, speed: 20, driver: idm}]"
    )
    last = watch(20, followers, "ego.speed=5", steer=[0.1] * 12 + [-0.1] * 12)
    assert -0.8 < last.ego.y < -0.1
    assert last.traffic.states[:, SPEED].max() < 0.1
    assert last.ego.s - last.traffic.states[:, S] == pytest.approx([7, 7], abs=0.5)


def test_drivers_still_see_a_thing_that_another_has_squeezed_past():
    thing = "{lane: 0, s: 100, speed: 0, offset: 1.9}"
    cars = "{lane: 1, s: 98, speed: 20, driver: idm}, {lane: 1, s: 20, speed: 20, driver: idm}"
    last = watch(15, f"traffic=[{thing}, {cars}]").traffic
    assert last.states[1, S] > 200 and last.states[2, S] < 96


def test_listed_vehicles_keep_their_names_and_follow_their_events():
    events = "events: [{at: 1, speed: 10, acceleration: 2}, {at: 1, lane: 1}]"
    traffic = (
        f"traffic=[{{name: '<a & \"b\">', lane: 0, s: 100, speed: 20, driver: idm, {events}}}, "
        "{name: cone, lane: 0, s: 500, speed: 0, length: 0.4, width: 0.4, offset: -1}]"
    )
    last = watch(10, traffic).traffic
    assert last.names == ("cone", '<a & "b">')
    assert last.states[0, [S, Y, WIDTH]].tolist() == [500, -3, 0.4]
    assert last.states[1, [Y, SPEED]] == pytest.approx([2, 10], abs=0.2)


@pytest.mark.parametrize(("side", "y"), [("right", -4), ("left", 4)])
def test_traffic_keeps_the_side_and_the_limit(side, y):
    road = f"road={{lanes: 3, side: {side}, speed_limits: [{{from: 300, speed: 15}}]}}"
    last = watch(40, road, "traffic=[{lane: 1, s: 50, speed: 30, driver: idm}]").traffic
    assert last.states[0, [Y, SPEED]] == pytest.approx([y, 15], abs=0.3)


def test_traffic_drives_an_opendrive_road_and_leaves_at_its_end(tmp_path):
    path = tmp_path / "drop.xodr"
    path.write_text(maps.document(maps.lane_drop(3, at=300, length=550)))
    road = f"road={{opendrive: {path}, start: [100, 8.75]}}"
    record = motorway(road, "ego.lane=-1", "sumo.density=15", "duration=30")
    assert (record.summary.outcome, record.summary.merged) == ("completed", True)
    assert record.history.traffic.states[:, S].max() < record.road.end
    assert_on_the_road(record)


def test_sumos_driver_slows_to_a_limit_at_the_start_and_stops_before_the_roads_end():
    road = "road={lanes: 1, lane_spans: [{lane: 0, until: 120}], speed_limits: [{speed: 8}]}"
    record = motorway(road, "agent.controller=sumo", "duration=25")
    assert record.summary.outcome == "completed"
    assert record.trace["speed"][[1, 50, -1]] == pytest.approx([15, 8, 0], abs=1)


def test_a_second_simulation_is_refused_and_leaves_the_first_running():
    with closing(SumoSimulator(load_scenario("overtake", LISTED))) as first:
        first.start()
        with pytest.raises(InputError, match="one scenario at a time"):
            motorway()
        assert first.step(Command(0, 0)).traffic.names == ("lead",)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["sumo.density=5"], "sumo: needs the sumo backend"),
        (["agent.controller=sumo"], "agent.controller: sumo needs the sumo backend"),
        ([*LISTED, "traffic.0.driver=idm", "traffic.0.offset=1"], "traffic.0.offset: SUMO drives"),
    ],
)
def test_what_cannot_be_honoured_is_refused(overrides, message):
    with pytest.raises(InputError, match=message):
        load_scenario("overtake", overrides)
