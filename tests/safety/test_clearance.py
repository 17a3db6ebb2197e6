"""What the sensor cannot rule out counts against a stop."""

from carla_agent import Mission, Road, Shield, load_vehicle
from carla_agent.world.settings import SensorSettings
from tests.safety.driving import CRUISE, drive, seen


def test_pulling_out_before_a_follower_beyond_the_range_is_safe_or_not_certified():
    traffic = [{"lane": 0, "s": 22, "speed": 0}, {"lane": 1, "s": -150, "speed": 36}]
    summary = drive(8, {"speed": 3, "set_speed": 20}, traffic, sensor={"range": 60}).summary
    assert not (summary.collision and summary.certified_share == 1)


def least_gap(sensor):
    """Centre to centre, at which an ego at 25 m/s may cruise behind a car at 22 m/s."""
    return 100 - shield_with(sensor).step(seen(0.0, 25.0, car=(100.0, 0.0, 22.0)), CRUISE).stop_margin


def shield_with(sensor):
    return Shield(Mission(load_vehicle("sedan"), Road(3, 4.0), 30.0, sensor=sensor))


def test_after_a_cut_in_at_the_limit_the_ego_does_not_close_in_on_the_sensors_error():
    noisy = SensorSettings(position_noise=0.2, speed_noise=0.2)
    shield, start, needed = shield_with(noisy), least_gap(noisy) + 0.4, least_gap(SensorSettings())
    for step in range(40):
        t = step / 10
        decision = shield.step(seen(t, 25.0, car=(start + 22 * t, 4.0 if step < 2 else 0.0, 22.0)), CRUISE)
        if decision.overridden:
            break
        assert start - 3 * t >= needed
    assert decision.certified and decision.culprit == "car"
