"""The real Traffic Manager, which is part of the wheel, against the test server."""

import dataclasses
import os
import signal
import socket

import numpy as np
import pytest

from carla_agent import InputError, SimulatorError, load_record, load_scenario, run
from carla_agent.carla.server import traffic_manager
from carla_agent.world.state import SPEED, S, Y
from tests.carla_server.experiments import empty_road

BEHIND_A_SLOW_CAR = (
    "road.lanes=1",
    "traffic=[{lane: 0, s: 60, speed: 10}, {lane: 0, s: -40, speed: 25, driver: idm}]",
    "agent.controller=autopilot",
)
WITH_A_CAR = (
    "duration=3",
    "agent.controller=idm",
    "traffic=[{lane: 1, s: 30, speed: 15, driver: autopilot}]",
)


def assert_shut_down(server):
    report = server.report()
    assert (report["managers"], report["actors"], report["settings"][0]) == ([], [], False)


def test_it_drives_the_ego_and_repeats_over_one_connection_of_its_own(server):
    traffic_manager.end_idle_processes()
    scenario = empty_road("duration=8", *BEHIND_A_SLOW_CAR)
    first, second = (run(scenario, connection=server.connection) for _ in range(2))
    assert first.summary.outcome == "completed"
    assert first.trace["speed"][-1] < 13
    assert first.trace["acceleration"][1:] == pytest.approx(np.diff(first.trace["speed"]) / 0.1, abs=1e-3)
    assert np.array_equal(first.trace["s"], second.trace["s"])
    assert server.report()["clients"] == 2
    assert_shut_down(server)


def test_it_is_refused_on_the_left_where_the_wheel_keeps_right(server, monkeypatch):
    monkeypatch.setattr("carla_agent.carla.server.simulator.knows_left_hand_traffic", lambda: False)
    with pytest.raises(InputError, match="keeps left"):
        run(empty_road(*WITH_A_CAR, "road.side=left"), connection=server.connection)
    assert_shut_down(server)


def test_its_cars_start_at_their_speed_brake_for_others_and_are_seen_by_idm(server):
    cars = "{lane: 0, s: 110, speed: 0}, {lane: 0, s: 60, speed: 15, driver: autopilot}"
    traffic = f"traffic=[{cars}, {{lane: 0, s: 20, speed: 15, driver: idm}}]"
    scenario = empty_road("duration=10", "road.lanes=1", "ego.speed=0", "agent.controller=idm", traffic)
    record = run(scenario, connection=server.connection)
    assert record.truth(10).traffic.states[1, SPEED] == pytest.approx(15, abs=1)
    parked, autopilot, follower = record.truth(-1).traffic.states[:, S]
    assert 80 < autopilot < parked - 4.9
    assert follower < autopilot - 4.9


def test_it_is_shut_down_after_ctrl_c(server):
    def interrupt(moment):
        if moment.truth.t == 1.0:
            assert len(server.report()["managers"]) == 1
            os.kill(os.getpid(), signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        run(empty_road(*WITH_A_CAR), connection=server.connection, observer=interrupt)
    assert_shut_down(server)


def test_it_takes_the_port_that_it_is_given_but_not_a_taken_one(server):
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        holder.listen()
        connection = dataclasses.replace(server.connection, tm_port=holder.getsockname()[1])
        with pytest.raises(SimulatorError, match="--tm-port"):
            run(empty_road(*WITH_A_CAR), connection=connection)
    seen = []
    run(
        empty_road(*WITH_A_CAR),
        connection=connection,
        observer=lambda _: seen.extend(server.report()["managers"]),
    )
    assert set(seen) == {connection.tm_port}
    assert_shut_down(server)


def test_when_it_aborts_the_trace_is_kept(server, tmp_path):
    """As it does when a call of its thread fails, for instance because the server has died."""
    connection = server.reset(unknown_calls=["set_actor_simulate_physics"])
    with pytest.raises(SimulatorError, match="Traffic Manager"):
        run(empty_road(*WITH_A_CAR), tmp_path, connection=connection, report=False)
    assert load_record(tmp_path).summary.outcome == "simulator-lost"
    assert server.report()["actors"] == []


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        (["backend=builtin", "agent.controller=autopilot"], "agent.controller: .*needs the carla backend"),
        (["backend=builtin", *WITH_A_CAR], "traffic.0.driver: .*needs the carla backend"),
        ([*WITH_A_CAR, "traffic.0.events=[{at: 1, speed: 3}]"], "traffic.0.events: cannot be given"),
    ],
)
def test_what_it_cannot_do_is_refused(server, overrides, words):
    with pytest.raises(InputError, match=words):
        run(empty_road(*overrides), connection=server.connection)


def test_it_stays_on_the_highway_past_an_exit(server, town04_file):
    cars = ", ".join(f"{{lane: 0, s: {s}, speed: 20, driver: autopilot}}" for s in (30, 60, 90))
    changes = ["road.start=[78, 6]", "duration=12", f"traffic=[{cars}]", "agent.controller=autopilot"]
    record = run(load_scenario("town04", changes), connection=server.reset(town04=town04_file))
    assert record.summary.outcome == "completed"
    assert record.trace["s"][-1] > 170  # the exit is at 146
    assert np.abs(record.truth(-1).traffic.states[:, Y]).max() < record.road.half_width


def test_it_drives_on_the_new_map_when_its_text_is_as_long_as_the_old(server):
    """The wheel takes two such maps for the same."""
    for width in (3.0, 5.0):
        scenario = empty_road("duration=3", f"road.lane_width={width}", "agent.controller=autopilot")
        assert run(scenario, connection=server.connection).trace["y"] == pytest.approx(-width / 2, abs=0.1)
