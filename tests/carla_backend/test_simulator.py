"""What only the test server can show: mismatch, missing features and the calls that were made."""

import dataclasses
import time
import warnings

import numpy as np
import pytest

from carla_agent import load_scenario, run
from carla_agent.carla.server.generated_road import opendrive_text
from carla_agent.carla.server.world_bounds import extent_in_world
from carla_agent.carla.world.timing import warn_of_coarse_substeps
from carla_agent.road.frame import Arc
from carla_agent.road.road import Road
from carla_agent.world.state import LENGTH, SPEED, YAW, Command, S
from tests.carla_server.experiments import acceleration_errors, broken_constraints, empty_road, started

ALL_AT_ONCE = {"torque": 0.8, "engine_braking": 0.5, "tyres": 0.8, "delay": 1}


@pytest.mark.parametrize(("planner", "duration"), [("trajectory", 22), ("waypoints", 34)])
def test_overtake_survives_all_mismatches_at_once(server, planner, duration):
    scenario = load_scenario(
        "overtake", ["backend=carla", f"duration={duration}", f"agent.planner={planner}"]
    )
    record = run(scenario, connection=server.reset(**ALL_AT_ONCE))
    assert broken_constraints(record) == []
    assert record.summary.certified_share > 0.95


@pytest.mark.parametrize(
    "knobs",
    [
        {"velocity_at_origin": True, "yaw_inertia": 1.3},
        {"teleport_stops": True, "neutral_drag": 0.45, "squat": 0.008},
    ],
)
def test_a_lane_change_is_certified_on_servers_that_settle_the_unknowns_otherwise(server, knobs):
    record = run(load_scenario("overtake", ["backend=carla", "duration=7"]), connection=server.reset(**knobs))
    assert record.trace["y"][-1] == pytest.approx(2, abs=0.05)
    assert record.truth(-1).traffic.states[0, [S, SPEED]] == pytest.approx((190, 20), abs=0.1)
    assert record.summary.certified_share > 0.95


def test_the_agent_stops_behind_a_hard_braking_lead_with_weak_and_late_brakes(server):
    scenario = load_scenario("lead-brakes", ["backend=carla", "duration=12"])
    record = run(scenario, connection=server.reset(**ALL_AT_ONCE))
    assert record.summary.outcome == "completed"
    assert record.trace["speed"].min() < 2


@pytest.mark.parametrize("knobs", [ALL_AT_ONCE, {"torque": 1.2, "rigid_drivetrain": True}])
def test_every_step_of_a_comfortable_command_is_within_the_sets_bound(server, knobs):
    assert np.abs(acceleration_errors(server.reset(**knobs), jerk=2.5)).max() < 0.3


def test_the_lincoln_goes_from_rest_to_top_speed_without_a_jolt(server):
    scenario = empty_road("ego.vehicle=vehicle.lincoln.mkz_2020", "ego.speed=0")
    with started(scenario, server.connection) as (simulator, _):
        shifts = server.report()["shifts"]
        speeds = [simulator.step(Command(0, 2.0)).ego.speed for _ in range(185)]
        assert server.report()["shifts"] == shifts
    assert speeds[-1] > 36
    assert np.diff(speeds[3:]) / 0.1 == pytest.approx(2, abs=0.2)


def test_controls_go_by_waiting_batches_and_nothing_is_fetched_twice(server):
    with started(empty_road("traffic=[{lane: 1, s: 30, speed: 20}]"), server.connection) as (simulator, _):
        before = server.report()["counts"]
        for _ in range(5):
            simulator.step(Command(0, 0))
        after = server.report()["counts"]
    made = {name: count - before.get(name, 0) for name, count in after.items() if count != before.get(name)}
    assert made.pop("set_actor_transform") > 0  # the spectator
    assert made == {"apply_batch": 10, "tick_cue": 10, "test_report": 1}


def test_a_road_that_is_not_ready_is_waited_for(server):
    with started(empty_road(), server.reset(unready_ticks=30)) as (simulator, _):
        assert simulator.step(Command(0, 0)).ego.speed == pytest.approx(20, abs=0.05)
        assert server.report()["mesh"][-1] is False  # no pedestrian navigation


def test_niceties_that_the_server_lacks_are_left_out(server):
    lacking = ("get_spectator", "get_available_maps", "get_wheel_steer_angle", "spawn_actor_with_parent")
    connection = server.reset(unknown_calls=lacking)
    record = run(
        empty_road("duration=1", "carla.town=Highway", "agent.controller=idm"), connection=connection
    )
    assert record.summary.outcome == "completed"


def test_the_chase_camera_gives_rgb(server):
    with started(empty_road("carla.camera=true"), dataclasses.replace(server.connection, camera=True)) as (
        simulator,
        _,
    ):
        for _ in range(200):
            if (frame := simulator.camera_frame()) is not None:
                break
            simulator.step(Command(0, 0))
            time.sleep(0.01)
    assert (frame.shape, frame.dtype, tuple(frame[0, 0])) == ((360, 640, 3), np.uint8, (50, 150, 200))


@pytest.mark.parametrize(("viewed", "overrides"), [(True, ()), (False, ("carla.camera=true",))])
def test_a_server_without_a_renderer_gets_no_camera_by_default(server, viewed, overrides):
    connection = dataclasses.replace(server.reset(renders=False), camera=viewed)
    with started(empty_road(*overrides), connection) as (simulator, _):
        assert "sensor.camera.rgb" not in server.report()["actors"]
        assert simulator.camera_frame() is None


@pytest.mark.parametrize(
    ("tick", "longest", "most", "warns"),
    [
        (0.05, 0.01, 10, True),
        (0.05, 0.05 / 16, 16, False),
        (0.1, 0.05 / 16, 16, True),
        (0.002, 0.01, 10, False),
    ],
)
def test_coarse_substeps_are_warned_of(carla, tick, longest, most, warns):
    settings = carla.WorldSettings(
        fixed_delta_seconds=tick, max_substep_delta_time=longest, max_substeps=most
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warn_of_coarse_substeps(settings)
    assert len(caught) == warns


def test_a_long_run_that_is_slow_enough_gets_a_road_inside_the_world():
    assert extent_in_world(empty_road("duration=500"), Road(2, 4.0)) == pytest.approx((-200, 10_400), abs=11)


def test_a_truck_gets_a_truck_and_its_real_size_is_reported(server):
    traffic = "traffic=[{lane: 1, s: 40, speed: 20, length: 18, width: 2.5}, {lane: 1, s: 0, speed: 20}]"
    with started(empty_road(traffic), server.connection) as (_, first):
        assert first.traffic.states[:, LENGTH] == pytest.approx((7.94, 4.892))
        assert first.traffic.states[:, S] == pytest.approx((40, 0), abs=0.01)


@pytest.mark.parametrize("friction", [0.3, 0.6])
def test_the_tyres_grip_as_the_scenario_says(server, friction):
    with started(empty_road(f"road.friction={friction}"), server.connection) as (simulator, first):
        speeds = [simulator.step(Command(0, -50)).ego.speed for _ in range(10)]
    assert first.ego.speed == pytest.approx(20, abs=0.05)
    assert -np.diff(speeds).min() / 0.1 / 9.81 == pytest.approx(friction, abs=0.04)


def test_a_ring_is_lapped_and_a_car_a_lap_behind_is_seen_ahead(server):
    lap = 2 * np.pi * 60
    scenario = empty_road(
        "road.radius=60", "ego.speed=10", "duration=40", "agent.controller=idm",
        f"traffic=[{{lane: 1, s: {30 - lap}, speed: 10}}]",
    )  # fmt: skip
    record = run(scenario, connection=server.connection)
    assert record.summary.outcome == "completed"
    assert record.trace["s"][-1] > lap
    assert record.truth(0).traffic.states[0, S] == pytest.approx(30, abs=0.05)


def test_an_opendrive_file_is_driven_and_a_car_leaves_at_its_end(server, tmp_path):
    file = tmp_path / "short.xodr"
    file.write_text(opendrive_text(Road(3, 3.5, centre_line=Arc(1 / 800)), -50, 350))
    scenario = empty_road(
        f"road.opendrive={file}", "road.start=[0, 0]", "duration=4", "agent.controller=idm",
        "traffic=[{lane: 1, s: 300, speed: 25}]",
    )  # fmt: skip
    record = run(scenario, connection=server.connection)
    assert record.summary.outcome == "completed"
    assert (record.truth(15).traffic.names, record.truth(-1).traffic.names) == (("car1",), ())


def test_small_standing_things_are_props_and_keep_their_size_and_yaw(server):
    things = "{lane: 1, s: 50, speed: 0, length: 0.4, width: 0.4}, {lane: 1, s: 60, speed: 0, yaw: 0.5}"
    with started(empty_road(f"traffic=[{things}]"), server.connection) as (simulator, _):
        states = simulator.step(Command(0, 0)).traffic.states
        assert "static.prop.constructioncone" in server.report()["actors"]
    assert states[:, [S, YAW, LENGTH]] == pytest.approx(np.array([(50, 0, 0.4), (60, 0.5, 4.892)]), abs=0.01)


def test_a_run_on_a_snowy_bend_begins_steadily_and_stays_certified(server):
    record = run(
        load_scenario("slippery-bend", ["backend=carla", "duration=8"]), connection=server.connection
    )
    assert record.trace["speed"][0] == pytest.approx(18, abs=0.05)
    assert record.summary.outcome == "completed"
    assert record.summary.certified_share > 0.95
