"""The test server's Tesla against measurements."""

import numpy as np
import pytest

from tests.carla_server.experiments import rms

LOCKING_SPEED = 0.7
"""Below it braked wheels lock, at an instant that decides a tick's whole acceleration, m/s."""


@pytest.mark.parametrize("pedal", ["accel", "brake"])
def test_it_follows_the_maps_of_a_real_server(measurements, pedal):
    assert rms(measurements.map_errors(pedal)) < 0.15


def test_its_brakes_build_up_as_on_a_real_server(measurements):
    assert np.abs(measurements.onset_errors()).max() < 0.3


def test_it_follows_the_steps_of_physx(measurements):
    steps = measurements.read_steps()
    for key, errors in measurements.step_errors().items():
        assert np.abs(errors[steps[key][1:] > LOCKING_SPEED]).max() < 0.3, key


@pytest.mark.parametrize(("speed", "substeps", "chatters"), [(6, 5, True), (16, 5, False), (6, 16, False)])
def test_its_wheels_chatter_with_the_default_substeps_at_low_speed(carla, speed, substeps, chatters):
    from tests.carla_server.measurements import TICK, cruising, speeds_after

    accelerations = np.diff(speeds_after(cruising(speed), 0.45, 0.0, 30, substeps))[-10:] / TICK
    assert (np.abs(np.diff(accelerations)).max() > 0.5) == chatters


def test_a_map_is_read_from_a_file_and_compared(carla, tmp_path):
    from tests.carla_server.measurements import map_errors

    (tmp_path / "tesla_0916_brake_map.csv").write_text("# made up\ndefault,1,8\n0.0,0,-3.4\n1.0,0,-5.6\n")
    assert map_errors("brake", tmp_path) == pytest.approx((0, -1), abs=0.15)
