import importlib.util
import os

import pytest

from carla_agent.carla.front.reader import read_physics
from carla_agent.carla.server.client import drop_client
from carla_agent.carla.server.traffic_manager import end_idle_processes
from carla_agent.simulators.interface import Connection

REAL_SERVER = "CARLA_AGENT_TEST_SERVER"


@pytest.fixture(scope="session")
def carla():
    if importlib.util.find_spec("carla") is None:
        pytest.skip("there is no carla wheel for this platform")
    return importlib.import_module("carla")


@pytest.fixture(scope="session")
def running_server(carla):
    from tests.carla_server.process import Server

    with Server() as server:
        yield server


@pytest.fixture(autouse=True, scope="module")
def no_traffic_manager_left():
    """The product keeps their processes for its next run."""
    yield
    end_idle_processes()


@pytest.fixture
def server(running_server):
    """The test server, fresh. Afterwards it must not have been sent an illegal control."""
    drop_client(running_server.connection)
    running_server.reset()
    yield running_server
    assert running_server.report()["bad_controls"] == []


@pytest.fixture
def town04_file():
    from tests.carla_server.process import TOWN04

    if not TOWN04.exists():
        pytest.skip("Town04.xodr is not in ../shared/data")
    return str(TOWN04)


@pytest.fixture
def measurements(carla):
    from tests.carla_server import measurements

    if not measurements.FOLDER.exists():
        pytest.skip("the measurements of CARLA's cars are not in ../shared/data")
    return measurements


@pytest.fixture
def connection(request, carla):
    """The real server if its HOST:PORT is given, and else the test server."""
    if address := os.environ.get(REAL_SERVER):
        host, _, port = address.rpartition(":")
        return Connection(host, int(port), timeout=60)
    return request.getfixturevalue("server").connection


@pytest.fixture
def town_connection(request, connection):
    """As `connection`, with Town04 among the maps."""
    if not os.environ.get(REAL_SERVER):
        request.getfixturevalue("server").reset(town04=request.getfixturevalue("town04_file"))
    return connection


@pytest.fixture
def physics(carla):
    """The Tesla's reported physics, made without a server."""
    wheels = [
        carla.WheelPhysicsControl(
            damping_rate=0.25, max_steer_angle=angle, radius=37, max_brake_torque=700, long_stiff_value=3000
        )
        for angle in (70, 70, 0, 0)
    ]
    physics = carla.VehiclePhysicsControl(
        torque_curve=[carla.Vector2D(*point) for point in ((0, 743), (9000, 743), (15000, 502))],
        steering_curve=[carla.Vector2D(*point) for point in ((0, 1), (20, 0.9), (60, 0.8), (120, 0.7))],
        forward_gears=[carla.GearPhysicsControl(1.0, 0.5, 0.65)],
        wheels=wheels,
    )
    physics.max_rpm, physics.final_ratio, physics.mass, physics.drag_coefficient = 15000, 9, 1845, 0.15
    return read_physics(physics)
