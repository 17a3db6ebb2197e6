"""Ordinary driving passes the shield untouched, and certified."""

import pytest

from carla_agent import Command, Mission, Observation, Road, Shield, load_vehicle
from tests.safety.drivers import lane_change, shielded
from tests.safety.driving import CRUISE, drive, new_shield, seen


def is_untouched(record):
    summary = record.summary
    return (summary.outcome, summary.certified_share, summary.refusals) == ("completed", 1, {})


@pytest.mark.parametrize(("speed", "cornering"), [(12, 3.5), (20, 3.5), (27.7, 3.5), (33.3, 2.5), (36, 2.5)])
@pytest.mark.parametrize("side", [1, -1])
def test_a_steady_bend(speed, cornering, side):
    road = {"lanes": 3, "lane_width": 3.75, "radius": side * speed**2 / cornering}
    assert is_untouched(drive(6, {"lane": 1, "speed": speed}, road=road, driver=shielded()))


@pytest.mark.parametrize("speed", [15, 22, 30])
def test_a_lane_change_of_three_seconds(speed):
    assert is_untouched(
        drive(6, {"speed": speed}, lanes=3, lane_width=3.75, driver=shielded(y=lane_change(3.75, 3)))
    )


@pytest.mark.parametrize("speed", [3, 12, 25, 33])
@pytest.mark.parametrize("period", [1, 3])
def test_a_restless_wheel(speed, period):
    driver = shielded(twitch=lambda t: 0.007 * (-1) ** (round(10 * t) // period))
    assert is_untouched(drive(6, {"speed": speed}, driver=driver))


@pytest.mark.parametrize("speed", [0.0, 1.9, 2.5, 6.0])
def test_pulling_away_at_full_throttle(speed):
    assert not new_shield().step(seen(0.0, speed), Command(0.0, 8.0)).overridden


@pytest.mark.parametrize("gap", [0.1, 0.25])
def test_a_driver_who_starts_near_the_edge_is_left_alone_there(gap):
    shield = new_shield()
    for step in range(10):
        now = seen(step / 10, 15.0)
        ego = now.ego._replace(y=6 - 1.61 / 2 - gap)
        decision = shield.step(Observation(now.t, ego, now.traffic), CRUISE)
        assert (decision.overridden, decision.reason) == (False, "stop leaves the road")
    assert shield.step(Observation(1.0, ego._replace(s=15.0), now.traffic), Command(0.02, 0.0)).overridden


def test_without_anti_lock_the_throttle_spins_no_wheel_on_a_wet_road():
    sedan = load_vehicle("sedan")
    car = sedan.model_copy(update={"brakes": sedan.brakes.model_copy(update={"anti_lock": False})})
    decision = Shield(Mission(car, Road(3, 4.0, 0.7), 30.0)).step(seen(0.0, 10.0), Command(0.0, 5.0))
    assert 2 < decision.command.acceleration < 0.7 * 9.81 * car.front_axle / car.wheelbase


def test_a_gust_beyond_the_model_is_reported_and_changes_no_command():
    record = drive(6, {"lane": 1, "speed": 25}, lanes=3, plant={"side_wind": 1.6}, driver=shielded())
    assert record.summary.certified_share < 1 and record.summary.refusals == {}
