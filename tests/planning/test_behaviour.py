"""Each bundled manoeuvre does what its description says."""

from functools import cache

import numpy as np
import pytest

from carla_agent import load_scenario, run
from carla_agent.files.locations import bundled_names
from carla_agent.planning.words import HELD_BACK, HeldBack
from carla_agent.world.state import S

FOLLOWER_TOO_CLOSE, LANE_OCCUPIED = HELD_BACK[HeldBack.FOLLOWER_TOO_CLOSE], HELD_BACK[HeldBack.LANE_OCCUPIED]
NOT_ON_THE_RIGHT = HELD_BACK[HeldBack.NOT_ON_THE_RIGHT]
BUILTIN = [name for name in bundled_names("scenarios") if load_scenario(name).backend == "builtin"]

# name: (the lanes that the ego is in, in order; the vehicles that it ends ahead of)
MANOEUVRES = {
    "bend": ([0, 1, 0], ["lead"]),
    "convoy": ([0, 1, 0], ["last", "middle", "first"]),
    "fast-follower": ([0, 1, 0], ["lead"]),
    "keep-right": ([2, 1, 0], ["truck"]),
    "no-pass-on-right": ([0, 1], []),
    "pass-on-right": ([1, 0], ["slow"]),
    "stopped-car": ([0, 1, 0], ["stopped"]),
}


@cache
def drive(name, *overrides):
    return run(load_scenario(name, list(overrides)))


def lanes_visited(record):
    lanes = np.array([record.road.lane_at(y) for y in record.trace["y"]])
    return lanes[np.diff(lanes, prepend=-1) != 0].tolist()


def lead_over(record, name):
    return record.trace["s"] - record.history.traffic.track(name)[1][:, S]


@pytest.mark.parametrize("planner", ["trajectory", "waypoints"])
@pytest.mark.parametrize("name", BUILTIN)
def test_every_bundled_scenario_ends_well(name, planner):
    assert drive(name, f"agent.planner={planner}").summary.succeeded


@pytest.mark.parametrize("name", MANOEUVRES)
def test_manoeuvre(name):
    record = drive(name, "agent.planner=trajectory")
    lanes, passed = MANOEUVRES[name]
    assert lanes_visited(record) == lanes
    assert [car.name for car in record.scenario.traffic if lead_over(record, car.name)[-1] > 0] == passed
    assert record.summary.certified_share == 1
    assert record.summary.max_acceleration <= 2


def test_a_lane_change_that_becomes_unsafe_is_aborted():
    record = drive("abort", "agent.planner=trajectory")
    aborting = np.flatnonzero(record.trace["mode"] == "abort")
    assert record.trace["y"][aborting[-1]] == pytest.approx(record.road.lane_centre(0), abs=0.1)
    assert lead_over(record, "lead")[-1] > 0
    assert record.summary.min_gap > 1


def test_a_fast_follower_goes_by_first_and_is_named_as_the_reason():
    record = drive("fast-follower", "agent.planner=trajectory")
    leaves_lane = np.argmax(record.trace["y"] > record.road.lane_centre(0) + 0.8)
    assert lead_over(record, "fast")[leaves_lane] < 0
    assert record.trace["held_back"][0] in (FOLLOWER_TOO_CLOSE, LANE_OCCUPIED)


@pytest.mark.parametrize("distance", [-25, -50, -90, -140])
def test_a_reacting_follower_is_never_made_to_brake_hard(distance):
    record = drive("fast-follower", "traffic.1.driver=idm", "traffic.1.speed=29", f"traffic.1.s={distance}")
    assert lead_over(record, "lead")[-1] > 0
    assert record.summary.max_follower_braking < 3


@pytest.mark.parametrize(("speed", "distance"), [(28, -70), (30, -110), (33, -160), (36, -190)])
def test_the_ego_does_not_pull_out_ahead_of_a_car_that_would_catch_it_while_passing(speed, distance):
    fast = f"traffic.1.speed={speed}", f"traffic.1.s={distance}"
    record = drive("fast-follower", "ego.set_speed=24", "duration=60", *fast)
    assert lead_over(record, "lead")[-1] > 0
    assert record.summary.min_distance_in_line > 12


@pytest.mark.parametrize("planner", ["trajectory", "waypoints"])
def test_the_ego_gives_way_to_a_follower_that_does_not_brake(planner):
    follower = "traffic.0={name: blind, lane: 0, s: -80, speed: 30}"
    record = drive("stopped-car", follower, f"agent.planner={planner}", "duration=45")
    assert lanes_visited(record) == [0, 1, 0]
    assert record.summary.min_gap > 1


def test_the_ego_follows_down_to_a_stop_and_pulls_away():
    record = drive("stop-and-go", "agent.planner=trajectory")
    speed, summary = record.trace["speed"], record.summary
    assert np.count_nonzero(np.diff(speed < 0.01)) == 4
    assert speed.min() >= 0
    assert speed[-1] == pytest.approx(20, abs=0.3)
    assert (summary.certified_share, summary.min_distance_in_line > 12) == (1, True)
    assert summary.max_acceleration < 3  # The lead's own braking.


def test_from_rest_behind_a_stopped_car_the_ego_steers_round_it():
    record = drive("stopped-car", "ego.speed=0", "traffic.0.s=12.1")
    assert lanes_visited(record) == [0, 1, 0]
    assert record.summary.min_gap > 0.5


@pytest.mark.parametrize("planner", ["trajectory", "waypoints"])
@pytest.mark.parametrize(
    "overrides",
    [
        ("traffic.0.events.0.acceleration=4",),
        ("traffic.0.events.0.acceleration=6",),
        ("sensor.position_noise=0.2", "sensor.speed_noise=0.2"),
        ("road.lane_width=3.25", "traffic.0.length=12", "traffic.0.width=2.5"),
        ("ego.vehicle=vehicle.tesla.model3", "traffic.0.s=45", "traffic.1.s=7"),
    ],
    ids=" ".join,
)
def test_the_ego_stops_far_enough_back_to_pull_out_once_the_next_lane_clears(planner, overrides):
    lead = "{name: lead, lane: 0, s: 38, speed: 20, events: [{at: 2, speed: 0, acceleration: 4}]}"
    events = "[{at: 2, speed: 0, acceleration: 2.7}, {at: 20, speed: 20}]"
    traffic = f"traffic=[{lead}, {{lane: 1, s: 0, speed: 20, length: 12, events: {events}}}]"
    speeds = "ego.speed=20", "ego.set_speed=20"
    record = drive("stopped-car", traffic, *speeds, "duration=50", f"agent.planner={planner}", *overrides)
    assert record.trace["speed"].min() < 0.5
    assert lead_over(record, "lead")[-1] > 0
    assert record.summary.min_gap > 0.5


@pytest.mark.parametrize(
    ("planner", "speed", "distance"), [("trajectory", 12, 40), ("trajectory", 20, 60), ("waypoints", 20, 100)]
)
def test_a_lane_change_that_halts_behind_a_second_stopped_car_is_followed_by_another(
    planner, speed, distance
):
    traffic = (
        f"traffic=[{{name: right, lane: 0, s: {distance}, speed: 0}}, {{lane: 1, s: {distance}, speed: 0}}]"
    )
    road = "road.lanes=3", f"ego.speed={speed}", "duration=45"
    record = drive("stopped-car", traffic, *road, f"agent.planner={planner}")
    assert lanes_visited(record)[:3] == [0, 1, 2]
    assert lead_over(record, "right")[-1] > 0


@pytest.mark.parametrize(
    ("speed", "distance", "lead_speed"), [(20, 80, 5), (25, 130, 0), (30, 150, 0), (30, 100, 10)]
)
def test_with_a_free_lane_a_slow_car_is_passed_at_once_and_in_comfort(speed, distance, lead_speed):
    lead = f"traffic.0.s={distance}", f"traffic.0.speed={lead_speed}"
    record = drive("stopped-car", f"ego.speed={speed}", f"ego.set_speed={speed}", *lead)
    assert record.trace["mode"][0] == "overtake"
    assert record.trace["speed"].min() > 0.8 * speed
    assert record.summary.max_acceleration <= 2
    assert record.summary.certified_share == 1


def test_the_ego_does_not_queue_up_behind_a_car_on_its_left_that_it_cannot_stay_behind():
    slow = "traffic.0={lane: 1, s: 120, speed: 10}"
    assert lanes_visited(drive("stopped-car", slow, "ego.speed=30", "ego.set_speed=30")) == [0]


def test_the_rule_against_passing_on_the_right_is_named_when_it_holds_the_ego_back():
    assert drive("no-pass-on-right", "agent.planner=trajectory").trace["held_back"][-1] == NOT_ON_THE_RIGHT
    assert NOT_ON_THE_RIGHT not in drive("blocked", "agent.planner=trajectory").trace["held_back"]


@pytest.mark.parametrize(("radius", "friction"), [(100, 1.0), (-250, 1.0), (-250, 0.3), (600, 0.15)])
def test_speed_is_lowered_for_curvature_and_friction(radius, friction):
    record = drive("slippery-bend", f"road.radius={radius}", f"road.friction={friction}", "ego.speed=12")
    cornering = record.trace["speed"][-1] ** 2 / abs(radius - record.trace["y"][-1])
    allowed = min(3.0, 0.5 * 9.81 * friction)
    assert 0.5 * allowed < cornering < allowed
    assert abs(record.trace["y"] - record.road.lane_centre(0)).max() < 0.3


def test_the_bundled_snowy_bend_is_certified_from_its_start():
    assert drive("slippery-bend", "agent.planner=trajectory").summary.certified_share == 1


def test_the_whole_range_of_speeds_is_certified():
    record = drive(
        "slippery-bend", "road.radius=null", "road.friction=1", "ego.speed=0", "ego.set_speed=36.1"
    )
    assert record.trace["speed"][-1] == pytest.approx(36.1, abs=0.05)
    assert record.summary.certified_share == 1


def test_a_short_sensor_range_lowers_the_speed_so_that_a_stopped_car_is_no_surprise():
    summary = drive("stopped-car", "road.lanes=1", "sensor.range=40", "traffic.0.s=400").summary
    assert summary.outcome == "completed"
    assert summary.min_gap > 0.5


@pytest.mark.parametrize("speed", [5, 15, 25, 36])
@pytest.mark.parametrize("friction", [1.0, 0.4])
def test_from_its_own_following_distance_the_ego_survives_a_lead_that_brakes_fully(speed, friction):
    speeds = f"ego.speed={speed}", "ego.set_speed=36.1", f"traffic.0.speed={speed - 1}", "traffic.0.s=130"
    braking = f"traffic.0.events.0.acceleration={9.81 * friction}", "traffic.0.events.0.at=40"
    summary = drive("lead-brakes", *speeds, *braking, f"road.friction={friction}", "duration=60").summary
    assert summary.outcome == "completed"
    assert summary.min_gap > 0.5


def test_no_lane_change_begins_while_the_ego_is_too_fast_for_the_bend():
    road = "road.radius=40", "road.friction=1", "road.lanes=2"
    trace = drive("slippery-bend", *road, "ego.lane=1", "ego.speed=13.5", "duration=8").trace
    assert trace["held_back"][0] == HELD_BACK[HeldBack.TOO_FAST]
    assert trace["speed"][np.argmax(trace["mode"] == "change-lane")] < 12


def test_an_ego_that_is_too_fast_for_the_tyres_in_a_bend_brakes_hard_and_runs_little_wide():
    road = "road.radius=40", "road.friction=1", "road.lanes=2", "traffic=[]"
    ego = "ego.lane=1", "ego.speed=21", "ego.vehicle=vehicle.tesla.model3"
    trace = drive("slippery-bend", *road, *ego, "duration=4").trace
    assert trace["acceleration"][:5].min() < -7
    assert trace["y"][0] - trace["y"].min() < 1.8


def test_the_planner_asks_for_no_more_throttle_than_cornering_tyres_bear():
    road = "road.radius=-250", "road.friction=0.3", "traffic=[]"
    summary = drive("slippery-bend", *road, "ego.lane=1", "ego.speed=8", "duration=12").summary
    assert summary.lane_changes == 1
    assert not summary.refusals
