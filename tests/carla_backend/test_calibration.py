import pytest
from typer.testing import CliRunner

from carla_agent import load_vehicle
from carla_agent.carla.calibration import Calibration
from carla_agent.carla.calibration.fit import PedalFit, Residuals
from carla_agent.cli.main import app

CHANGED = {
    "torque": 0.8,
    "engine_braking": 0.5,
    "brakes": 1.3,
    "tyres": 0.8,
    "steering": 0.85,
    "steering_lag": 0.08,
}


def calibrate(connection, *arguments):
    return CliRunner().invoke(app, ["calibrate", "--port", str(connection.port), *map(str, arguments)])


def test_a_changed_car_is_recovered_within_ten_percent(server, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    earlier = tmp_path / "vehicle.tesla.model3.calibrated.yaml"
    earlier.write_text("mine")
    result = calibrate(server.reset(**CHANGED))
    assert result.exit_code == 0
    assert "residuals fit" in result.output
    assert earlier.read_text() == "mine"
    car = load_vehicle(tmp_path / "vehicle.tesla.model3.calibrated-2.yaml")
    found = (car.carla.peak_torque, car.carla.engine_damping, car.carla.brake_torque, car.carla.steering_gain)
    assert found == pytest.approx((0.8 * 743, 0.5 * 2, 1.3 * 2800, 0.85), rel=0.1)
    assert car.steering.lag == pytest.approx(0.08, rel=0.1)
    assert (car.tyres.front_stiffness, car.tyres.rear_stiffness) == pytest.approx((124_560, 79_200), rel=0.1)
    assert server.report()["actors"] == []


def test_a_car_too_weak_for_the_sets_is_said_not_to_fit(server, tmp_path):
    result = calibrate(server.reset(torque=0.25), "--out", tmp_path / "weak.yaml")
    assert result.exit_code == 1
    assert "exceeded" in result.output
    assert load_vehicle(tmp_path / "weak.yaml").carla.peak_torque == pytest.approx(0.25 * 743, rel=0.1)


@pytest.mark.parametrize("name", Residuals._fields)
def test_each_residual_counts(name):
    car = load_vehicle("vehicle.tesla.model3")
    residuals = Residuals(0, 0, 0)._replace(**{name: 0.6})
    assert not Calibration(car, car, None, None, residuals, PedalFit(None, 0, 0.0)).fits


def test_the_manuals_lincoln_fits(server, tmp_path):
    out = tmp_path / "lincoln.yaml"
    assert (
        calibrate(server.connection, "--blueprint", "vehicle.lincoln.mkz_2020", "--out", out).exit_code == 0
    )
    found = load_vehicle(out).carla
    assert (found.peak_torque, found.brake_torque) == pytest.approx((695, 3200), rel=0.05)


def test_pedals_measured_on_chattering_wheels_are_not_believed(server, tmp_path):
    result = calibrate(server.reset(substep=0.01), "--out", tmp_path / "car.yaml")
    assert (result.exit_code, "jitters" in result.output) == (1, True)
    assert load_vehicle(tmp_path / "car.yaml").carla.brake_torque is None


def test_bad_arguments_are_refused(server, tmp_path):
    unknown = calibrate(
        server.connection, "--blueprint", "vehicle.tesla.model4", "--out", tmp_path / "new.yaml"
    )
    assert (unknown.exit_code, "vehicle.tesla.model3" in unknown.output) == (2, True)
    taken = calibrate(server.connection, "--out", tmp_path)
    assert (taken.exit_code, "exists already" in taken.output) == (2, True)
