"""Every way out gives one message and the right status, keeps the trace, and cleans a living server."""

import contextlib
import dataclasses
import gc
import os
import signal
import socket
import subprocess
import sys
import weakref

import pytest
from typer.testing import CliRunner

from carla_agent import Connection, InputError, SimulatorError, load_record, run
from carla_agent.carla.server.client import check_versions, connect, drop_client
from carla_agent.carla.server.generated_road import opendrive_text
from carla_agent.carla.server.session import Session
from carla_agent.carla.server.simulator import CarlaSimulator
from carla_agent.cli.main import app
from carla_agent.road.road import Road
from carla_agent.world.state import Command
from tests.carla_server.experiments import empty_road, started
from tests.carla_server.releases import OWN_RELEASE

OTHER_RELEASE = "0.9.15" if OWN_RELEASE == "0.9.16" else "0.9.16"
DRIVE = ["run", "overtake", "--backend", "carla", "--controller", "idm"]
WITH_LEAD = ("agent.controller=idm", "traffic=[{lane: 0, s: 80, speed: 20}]")


def invoke(*arguments, port):
    return CliRunner().invoke(app, [*map(str, arguments), "--port", str(port), "--timeout", "0.5"])


def assert_given_back(server):
    report = server.report()
    assert report["actors"] == []
    assert report["settings"][:3] == [False, False, [False]]


@pytest.fixture
def own_port(carla):
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        yield holder


@pytest.mark.parametrize(
    ("listens", "words"), [(False, "connection refused"), (True, "did not answer as CARLA")]
)
@pytest.mark.parametrize("command", [DRIVE, ["doctor"], ["calibrate"]])
def test_a_refused_or_silent_port(own_port, tmp_path, monkeypatch, command, listens, words):
    monkeypatch.chdir(tmp_path)
    if listens:
        own_port.listen()
    result = invoke(*command, port=own_port.getsockname()[1])
    assert result.exit_code == 3
    assert result.output.count(words) == 1
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == []


@pytest.mark.parametrize(
    ("version", "remedy"),
    [
        (OTHER_RELEASE, f"pip install carla=={OTHER_RELEASE}"),
        ("0.10.0", "Unreal Engine 5"),
        ("0.9.160", f"Start carlasim/carla:{OWN_RELEASE}"),
        ("294096e-dirty", f"CARLA_AGENT_SERVER_VERSION={OWN_RELEASE}"),
    ],
)
def test_a_wrong_version_is_refused_before_the_world_is_touched(server, tmp_path, version, remedy):
    result = invoke(*DRIVE, "--out", tmp_path, port=server.reset(version=version).port)
    assert result.exit_code == 3
    assert version in result.output
    assert remedy in result.output
    assert set(server.report()["counts"]) == {"version", "test_report"}


@pytest.mark.parametrize(
    ("server_version", "wheel_version", "stated", "accepted"),
    [
        ("0.9.15", "0.9.15", "", True),
        ("0.9.16", "0.9.15", "", False),
        ("0.9.16-12-gabcdef", "0.9.16", "", True),
        ("294096e-dirty", "0.9.16", "0.9.16", True),
        ("294096e-dirty", "0.9.16", "0.9.15", False),
        ("0.10.0", "0.10.0", "", True),
        ("1.0", "1.0.0", "", True),
        ("1.0", "0.10.0", "", False),
        ("0.10.0", "0.9.16", "0.9.16", False),
    ],
)
def test_a_server_must_be_of_the_wheels_release(monkeypatch, server_version, wheel_version, stated, accepted):
    monkeypatch.setenv("CARLA_AGENT_SERVER_VERSION", stated)
    with contextlib.nullcontext() if accepted else pytest.raises(SimulatorError):
        check_versions(server_version, wheel_version, "there")


def test_runs_share_one_connection(server):
    for lanes in (2, 3, 4):
        with started(empty_road(f"road.lanes={lanes}", "ego.speed=0"), server.connection):
            pass
    assert server.report()["clients"] == 1


def test_a_map_that_another_client_loaded_meanwhile_is_noticed(server):
    with started(empty_road("carla.town=Highway"), server.connection):
        pass
    connect(server.connection).generate_opendrive_world(opendrive_text(Road(5, 4.0), -100, 500))
    with started(empty_road("carla.town=Highway"), server.connection) as (simulator, _):
        assert simulator.road.lanes == 2
        assert server.report()["counts"]["load_new_episode"] == 2


@pytest.mark.parametrize("writable", [True, False])
def test_a_maps_files_are_downloaded_wherever_home_is(server, tmp_path, writable):
    if not writable:
        (tmp_path / "carlaCache").write_text("in the way")  # unlike a permission, this stops root too
    connection = server.reset(required_files=["Carla/Maps/Nav/Highway.bin"])
    command = [sys.executable, "-m", "carla_agent", "doctor", "--port", str(connection.port)]
    subprocess.run(command, env=os.environ | {"HOME": str(tmp_path)}, capture_output=True, check=True)
    assert server.report()["counts"]["request_file"] == 1
    assert len(list(tmp_path.rglob("Highway.bin"))) == writable


@pytest.mark.parametrize(("room", "who"), [(0, "the ego"), (1, "'lead'")])
def test_a_blocked_spawn(server, tmp_path, room, who):
    result = invoke(*DRIVE, "--out", tmp_path, port=server.reset(blocked_after=room).port)
    assert result.exit_code == 3
    assert f"could not spawn {who}" in result.output
    assert_given_back(server)


def test_a_server_killed_in_mid_run(carla, tmp_path):
    from tests.carla_server.process import Server

    with Server(exit_at_frame=200) as doomed:
        options = ["--port", str(doomed.connection.port), "--timeout", "10", "--out", tmp_path]
        command = [sys.executable, "-m", "carla_agent", *DRIVE, *options]
        result = subprocess.run(command, capture_output=True, text=True, timeout=300, check=False)
    assert result.returncode == 3
    assert result.stderr.startswith("Error: lost the CARLA server")
    assert len(result.stderr.splitlines()) == 1
    record = load_record(tmp_path)
    assert record.summary.outcome == "simulator-lost"
    assert len(record) > 40


def test_a_server_that_hangs_is_cleaned_when_it_wakes(server):
    connection = Connection(port=server.connection.port, timeout=1.0)
    try:
        with (
            pytest.raises(SimulatorError, match="lost"),
            started(empty_road(*WITH_LEAD), connection) as (simulator, _),
        ):
            server.process.send_signal(signal.SIGSTOP)
            simulator.step(Command(0, 0))
    finally:
        server.process.send_signal(signal.SIGCONT)
    server.report()
    assert_given_back(server)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_keeps_the_trace_and_gives_the_server_back(server, tmp_path, number):
    def interrupt(moment):
        if moment.truth.t == 1.0:
            os.kill(os.getpid(), number)

    with pytest.raises(KeyboardInterrupt):
        run(empty_road(*WITH_LEAD), tmp_path, connection=server.connection, observer=interrupt, report=False)
    assert len(load_record(tmp_path)) == 11
    assert_given_back(server)


def test_a_signal_during_a_spawn_orphans_no_actor(server, carla, monkeypatch):
    spawn = carla.World.spawn_actor
    monkeypatch.setattr(
        carla.World, "spawn_actor", lambda *given: (spawn(*given), signal.raise_signal(signal.SIGINT))[0]
    )
    with pytest.raises(KeyboardInterrupt):
        run(empty_road(*WITH_LEAD), connection=server.connection)
    assert server.report()["counts"]["spawn_actor"] == 1
    assert_given_back(server)


def test_an_error_in_the_driver_gives_the_server_back(server):
    with pytest.raises(ZeroDivisionError):
        run(empty_road(*WITH_LEAD), connection=server.connection, driver=lambda _: 1 / 0)
    assert_given_back(server)


def test_closing_is_safe_before_the_start_and_twice(server):
    simulator = CarlaSimulator(empty_road(), server.connection)
    simulator.close()
    simulator.start()
    simulator.close()
    simulator.close()
    assert_given_back(server)


def test_sensor_callbacks_that_outlive_a_run_keep_nothing_of_the_client(server, carla, monkeypatch):
    """Else the wheel's own thread may be the one to destroy the client, which aborts the process."""
    callbacks = []
    monkeypatch.setattr(carla.Sensor, "listen", lambda _, callback: callbacks.append(callback))
    with started(empty_road("carla.camera=true"), dataclasses.replace(server.connection, camera=True)) as (
        simulator,
        _,
    ):
        session = simulator._session
        owners = (session.client, session.world, simulator._watchers._spectator, *session._sensors)
        alive = [weakref.ref(owner) for owner in owners]
    del simulator, session, owners
    drop_client(server.connection)
    gc.collect()
    assert len(callbacks) == 2
    assert [owner() for owner in alive] == [None] * 5


def test_settings_are_restored_as_they_were_found(server, carla):
    connect(server.connection).get_world().apply_settings(carla.WorldSettings(fixed_delta_seconds=0.025))
    before = server.report()["settings"]
    with started(empty_road(), server.connection):
        assert server.report()["settings"][:3] == [True, False, [True, 0.05]]
        assert server.report()["settings"][3:6] == [True, 0.05 / 16, 16]
    assert server.report()["settings"] == before


def test_another_client_that_ticks_is_named(server):
    with started(empty_road(), server.connection) as (simulator, _):
        server.tick()
        with pytest.raises(SimulatorError, match="another client"):
            simulator.step(Command(0, 0))


def test_an_ego_destroyed_by_another_client_is_named(server, carla):
    with started(empty_road(*WITH_LEAD), server.connection) as (simulator, _):
        other = Session(server.connection)
        other.apply([carla.command.DestroyActor(simulator._ego._car.actor.id)])
        with pytest.raises(SimulatorError, match=r"refused a command|vanished"):
            simulator.step(Command(0, 0))
    assert_given_back(server)


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        (["carla.town=Hihgway"], "no map 'Hihgway'.*Highway"),
        (["carla.town=Highway", "road.lanes=4", "ego.lane=3"], "in Highway: ego.lane"),
        (["carla.town=Highway", "traffic=[{lane: 0, s: -900, speed: 0}]"], "where the map has no road"),
        (["carla.town=Highway", "backend=builtin"], "carla.town: needs the carla backend"),
        (["carla.town=Highway", "road.radius=500"], "carla.town: cannot be given"),
        (["duration=600"], "duration: CARLA removes cars .* allows 510 s"),
        (["traffic=[{lane: 0, s: 11000, speed: 0}]"], "traffic.0.s: CARLA removes cars"),
        (["plant.delay=0.1"], "plant: changes the builtin"),
    ],
)
def test_bad_input_names_its_key(server, overrides, words):
    with pytest.raises(InputError, match=words):
        run(empty_road("agent.controller=idm", *overrides), connection=server.connection)
    assert_given_back(server)


def test_without_the_wheel_the_backend_says_what_is_missing(own_port, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "carla", None)
    result = invoke(*DRIVE, "--out", tmp_path, port=own_port.getsockname()[1])
    assert result.exit_code == 3
    assert "pip install carla==0.9.16" in result.output
