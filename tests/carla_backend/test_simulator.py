"""What only the test server can show: mismatch, missing features and the calls that were made."""

import dataclasses
import time

import numpy as np
import pytest

from carla_agent import load_scenario, run
from carla_agent.carla.generated_road import opendrive_text
from carla_agent.road.frame import Arc
from carla_agent.road.road import Road
from carla_agent.world.state import LENGTH, SPEED, Command, S
from tests.carla_server.experiments import acceleration_errors, broken_constraints, empty_road, rms, started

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
        {"teleport_stops": True, "neutral_drag": 0.45, "squat": 0.008, "substep": 0.01},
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


def test_a_geared_car_does_not_hunt(server, tmp_path):
    file = tmp_path / "geared.yaml"
    file.write_text(
        "{mass: 1696, yaw_inertia: 3860, front_axle: 1.22, rear_axle: 1.64, track: 1.59, length: 4,"
        " width: 1.8, tyres: {front_stiffness: 134000, rear_stiffness: 100000},"
        " carla: {blueprint: vehicle.lincoln.mkz_2020}}"
    )
    with started(empty_road(f"ego.vehicle={file}", "ego.speed=12"), server.connection) as (simulator, _):
        shifts = server.report()["shifts"][0]
        speeds = [simulator.step(Command(0, 1.0 if step < 40 else 0.0)).ego.speed for step in range(100)]
        assert server.report()["shifts"][0] == shifts + 1
    assert rms(np.diff(speeds[50:]) / 0.1) < 0.05
    assert simulator.vehicle.length == 4.89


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
    with started(empty_road(), dataclasses.replace(server.connection, camera=True)) as (simulator, _):
        for _ in range(200):
            if (frame := simulator.camera_frame()) is not None:
                break
            simulator.step(Command(0, 0))
            time.sleep(0.01)
    assert (frame.shape, frame.dtype, tuple(frame[0, 0])) == ((360, 640, 3), np.uint8, (50, 150, 200))


@pytest.mark.parametrize(
    ("renders", "asked", "allowed"), [(False, True, True), (True, False, True), (True, True, False)]
)
def test_no_camera_unless_it_is_wanted_and_safe(server, renders, asked, allowed):
    connection = dataclasses.replace(server.reset(renders=renders), camera=asked)
    with started(empty_road(f"carla.camera={allowed}"), connection) as (simulator, _):
        assert "sensor.camera.rgb" not in server.report()["actors"]
        assert simulator.camera_frame() is None


def test_a_truck_gets_a_truck_and_its_real_size_is_reported(server):
    traffic = "traffic=[{lane: 1, s: 40, speed: 20, length: 18, width: 2.5}, {lane: 1, s: 0, speed: 20}]"
    with started(empty_road(traffic), server.connection) as (_, first):
        assert first.traffic.states[:, LENGTH] == pytest.approx((7.9, 4.892))
        assert first.traffic.states[:, S] == pytest.approx((40, 0), abs=0.01)


def test_friction_scales_the_egos_tyres(server):
    with started(empty_road("road.friction=0.4"), server.connection) as (_, first):
        assert server.report()["friction"] == pytest.approx([1.4])
        assert first.ego.speed == pytest.approx(20, abs=0.05)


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
