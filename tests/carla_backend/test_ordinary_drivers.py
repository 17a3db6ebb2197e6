"""`CarlaShield` around a driver who is restless but safe, at CARLA's default substeps. Points are x + iy."""

import cmath
import math

import numpy as np
import pytest

from carla_agent import OvertakingAgent
from carla_agent.carla.script.shield import COLLISION_AHEAD
from carla_agent.carla.script.whereabouts import NARROW_RAMP
from tests.road.maps import arc, document, exit_ramp, lane, road, section

pytestmark = pytest.mark.carla
LANE = 5.25j
"""The right one of two."""
STREET = section(1, 1)
RIGHT_TURN = [
    200 + 15.25j + 10 * cmath.exp(1j * (turn - math.pi / 2)) for turn in np.linspace(0, math.pi / 2)
]
LIGHTS = '<signals><signal s="1" type="1000001"/></signals>'
WITH_SHOULDER = section(lane(-1) + lane(-2) + lane(-3, "shoulder", 5))
STREET_AND_MOTORWAY = document(
    road(1, length=100, lanes=STREET), road(2, (100, 0, 0), 600, lanes=section(2), links=(1,))
)


def side_street(lanes=None, signals=""):
    """A motorway along +x, off which a street turns right at x = 200."""
    return document(
        road(1, length=200, lanes=lanes),
        road(10, (200, 0, 0), 24, lanes=lanes, links=(1, 2), junction=9, more=signals),
        road(11, (200, -3.5, 0), 11.75 * math.pi / 2, arc(-11.75), section(1), links=(1, 3), junction=9),
        road(2, (224, 0, 0), 500, lanes=lanes),
        road(3, (211.75, -15.25, -math.pi / 2), 300, lanes=STREET),
    )


@pytest.fixture
def restless(carla):
    from tests.carla_server import restless

    return restless


def test_a_trembling_wheel_passes_from_rest(carla, server, restless):
    script = restless.Script(server, 100 + LANE).shielded()
    log = script.drive(10, lambda: carla.VehicleControl(0.55, 0.01 * (-1) ** ((script.ticks + 1) // 3)))
    assert restless.refusals(log) == [] and script.place.real > 190


def test_a_standing_car_may_turn_its_wheels_and_pull_away(carla, server, restless):
    script = restless.Script(server, 100 + LANE).shielded()
    assert restless.refusals(script.drive(0.3, lambda: carla.VehicleControl(0.75, -0.25))) == []


@pytest.mark.parametrize("tick", [0.05, 0.1])
def test_on_an_empty_straight_every_control_passes(server, restless, tick):
    script = restless.Script(server, 100 + LANE, tick=tick, speed=14).shielded()
    log = script.drive(6, script.restless(restless.way_through(LANE, 900 + LANE), 14))
    assert restless.refusals(log) == [] and script.place.real > 180


def test_it_does_not_weave_although_its_controls_act_a_whole_step_late(carla, server, restless):
    script = restless.Script(server, 100 + LANE, tick=0.1, speed=25).shielded()
    script.car.apply_control(carla.VehicleControl(0.7, -0.05))
    script.world.tick()
    log = script.drive(4, lambda: None)
    assert max(abs(control.steer) for _, control, _ in log[20:]) < 0.005 and 1 < script.place.imag < 6


def test_an_exit_is_taken_with_a_certified_stop_on_it(server, restless):
    script = restless.Script(server, 170 + LANE, town=document(*exit_ramp(200, 100)), speed=10)
    bend = [200 + LANE + 98.25j * (1 - cmath.exp(1j * turn)) for turn in np.linspace(0, 0.2)]
    way = restless.way_through(LANE, *bend, bend[-1] + cmath.rect(300, 0.2))
    log = script.shielded().drive(11, script.restless(way, 10))
    assert restless.refusals(log) == [] and script.place.imag > 15
    assert not any("motorway" in decision.reason for *_, decision in log)
    assert any(decision.certified for *_, decision in log[-40:])


def test_a_narrow_ramp_is_taken_at_the_drivers_speed(server, restless):
    narrow = section(lane(-1, width=3.0))
    town = document(road(1, length=60, lanes=narrow), road(2, (60, 0, 0), 150, arc(-60), narrow, links=(1,)))
    bend = [60 + 1.5j + 58.5j * (1 - cmath.exp(1j * turn)) for turn in np.linspace(0, 2)]
    script = restless.Script(server, 30 + 1.5j, town=town, tick=0.1, speed=7).shielded()
    log = script.drive(10, script.restless(restless.way_through(1.5j, *bend), 7))
    assert script.speed > 6 and script.place.imag > 10
    assert any(decision.reason.endswith(NARROW_RAMP) for *_, decision in log)


def test_town04s_ramp_is_taken(server, restless, town04_file):
    server.reset(town04=town04_file)
    script = restless.Script(server, 15.3 - 10j, -90, town="Town04", tick=0.1, speed=8).shielded()
    ramp = [script.world.get_map().get_waypoint(script.car.get_location())]
    for _ in range(60):
        ramp.append(max(ramp[-1].next(2.0), key=lambda at: at.next(10.0)[0].transform.location.x))
    way = restless.way_through(*(complex(at.transform.location.x, at.transform.location.y) for at in ramp))
    assert restless.refusals(script.drive(12, script.restless(way, 8))) == []
    assert script.place.real > 35


@pytest.mark.parametrize("everywhere", [False, True])
def test_a_turn_into_a_street_is_taken_unless_the_shield_is_on_everywhere(server, restless, everywhere):
    script = restless.Script(
        server, 170 + LANE, town=side_street(signals=LIGHTS), tick=0.1, speed=6
    ).shielded(everywhere=everywhere)
    log = script.drive(12, script.restless(restless.way_through(LANE, *RIGHT_TURN, 210 + 300j), 6))
    if everywhere:
        assert script.place.imag < 7
    else:
        assert restless.refusals(log) == [] and script.place.imag > 30
        assert (log[-1][2].certified, log[-1][2].reason) == (False, "off the motorway: a street")


@pytest.mark.parametrize(
    ("start", "speed", "signals", "swerve"), [(150, 25, "", 180), (175, 5, "", 180), (190, 5, LIGHTS, 203)]
)
def test_full_lock_at_a_turning_does_not_shake_the_shield_off(
    carla, server, restless, start, speed, signals, swerve
):
    town = side_street(signals=signals)
    script = restless.Script(server, start + LANE, town=town, tick=0.1, speed=speed).shielded()
    for _ in range(50):
        steer = -1.0 if script.place.real > swerve else 0.0
        ((*_, decision),) = script.drive(0.1, lambda steer=steer: carla.VehicleControl(0.6, steer))
        assert script.place.imag > 0.5 and "off the motorway" not in decision.reason


def test_a_turning_across_the_hard_shoulder_does_not_shake_it_off(carla, server, restless):
    script = restless.Script(server, 100 + LANE, town=side_street(WITH_SHOULDER), tick=0.1, speed=20)
    log = script.shielded().drive(7, lambda: carla.VehicleControl(0.7, 0.8))
    assert not any("motorway" in decision.reason for *_, decision in log)
    assert script.place.real > 225 and 8 < script.place.imag < 11


def test_reversing_out_of_a_street_onto_the_motorway_does_not_keep_it_off(carla, server, restless):
    script = restless.Script(server, 90 + 1.75j, 180, town=STREET_AND_MOTORWAY, tick=0.1).shielded()
    log = script.drive(12, lambda: carla.VehicleControl(0.4, reverse=True))
    assert 110 < script.place.real < 130 and script.speed < 0.1 and log[-1][2].overridden


def test_a_driver_who_pulls_away_at_full_lock_is_kept_going(carla, server, restless):
    script = restless.Script(server, 100 + 1.75j, town=document(road(lanes=section(4)))).shielded()
    log = script.drive(4, lambda: carla.VehicleControl(0.75, 0.8))
    assert script.speed > 6 and 4 < script.place.imag < 12
    assert all(decision.overridden and decision.wanted.steer < -0.6 for *_, decision in log)


def test_it_never_steers_in_a_street_and_takes_over_on_the_motorway(carla, server, restless):
    script = restless.Script(server, 60 + 1.75j, town=STREET_AND_MOTORWAY, tick=0.1).shielded()
    for steer in (1.0, -1.0):
        assert (
            restless.refusals(script.drive(0.3, lambda steer=steer: carla.VehicleControl(0.0, steer))) == []
        )
    assert script.shield.filter(None).brake == 1
    script.drive(7, script.restless(restless.way_through(1.75j, 900 + 1.75j), 12))
    assert restless.refusals(script.drive(5, lambda: carla.VehicleControl(0.5, -0.2)))
    assert script.place.real > 120 and script.place.imag > 1


@pytest.mark.parametrize(("reverse", "friction"), [(False, 3.5), (True, 3.5), (False, 0.37)])
def test_in_a_street_it_brakes_for_what_is_on_its_course_only(carla, server, restless, reverse, friction):
    script = restless.Script(server, 100 + 1.75j, town=document(road(lanes=STREET)), tick=0.1)
    script.set_friction(friction)
    sense = -1 if reverse else 1
    script.spawn(restless.TESLA, 100 + sense * 15 - 0.8j, 180)
    script.spawn("static.prop.dirtdebris01", 100 + sense * 10 + 1.75j)
    script.spawn(restless.TESLA, 100 - sense * 7 + 1.75j)
    ahead = script.spawn(restless.TESLA, 100 + sense * 35 + 1.75j)
    log = script.shielded().drive(14, lambda: carla.VehicleControl(0.6, reverse=reverse))
    assert 4.9 < 35 - sense * (script.place.real - 100) < 7.5
    assert {(each.refusal, each.culprit) for *_, each in log} == {
        ("", ""),
        (COLLISION_AHEAD, f"actor {ahead.id}"),
    }
    assert all(control.steer == 0 for _, control, _ in log)


def test_a_car_may_start_in_a_car_park(carla, server, restless):
    script, onwards = restless.Script(server, 100 + 60j).shielded(), carla.VehicleControl(1.0, 1.0)
    assert script.shield.filter(onwards) is onwards
    assert script.shield.decision.reason == "off the motorway: no lane of the map"


def test_an_automatic_at_full_throttle_reaches_the_shields_limit(carla, server, restless):
    script = restless.Script(server, 100 + LANE, blueprint=restless.LINCOLN).shielded()
    log = script.drive(20, lambda: carla.VehicleControl(1.0))
    assert 35 < script.speed < 39
    assert restless.refusals(log[:30]) == [] and len(restless.refusals(log[:80])) < 20


@pytest.mark.parametrize("friction", [0.73, 0.37])
@pytest.mark.parametrize("driver", ["shield", "agent"])
def test_the_grip_is_taken_from_the_wheels_when_a_script_changes_them(
    carla, server, restless, friction, driver
):
    script = restless.Script(server, 100 + LANE, tick=0.1).shielded()
    for y in (LANE, 1.75j):
        script.spawn(restless.TESLA, 250 + y)
    with pytest.warns(UserWarning, match="substeps"):
        agent = OvertakingAgent(script.car, 90)
    script.set_friction(friction, speed=20)
    for _ in range(160):
        control = agent.run_step() if driver == "agent" else script.shield.filter(carla.VehicleControl(0.7))
        script.car.apply_control(control)
        script.world.tick()
    assert 200 < script.place.real < 245 and script.speed < 5


def test_on_ice_full_braking_does_not_lock_the_wheels(carla, server, restless):
    script = restless.Script(server, 100 + LANE, tick=0.1)
    script.set_friction(0.37, speed=20)
    log = script.shielded().drive(2, lambda: carla.VehicleControl(brake=1.0))
    assert len(restless.refusals(log)) == len(log) and 14 < script.speed < 16.5


@pytest.mark.parametrize("yaw", [30, -30])
def test_a_prop_beside_the_lane_is_passed_and_debris_is_driven_over(server, restless, yaw):
    along = cmath.rect(1, math.radians(yaw))
    town = document(road(pose=(0, 0, -math.radians(yaw))))
    script = restless.Script(server, (100 + LANE) * along, yaw, town, tick=0.1, speed=12)
    script.spawn("static.prop.mesh", (140 + 8.25j) * along, yaw)
    script.spawn("static.prop.dirtdebris01", (160 + LANE) * along, yaw)
    way = restless.way_through(LANE * along, (400 + LANE) * along)
    assert restless.refusals(script.shielded().drive(8, script.restless(way, 12))) == []
    assert (script.place / along).real > 170


def test_what_stands_across_the_hard_shoulder_is_not_driven_into(server, restless):
    town = document(road(lanes=WITH_SHOULDER))
    script = restless.Script(server, 100 + LANE, town=town, tick=0.1, speed=10).shielded()
    parked = script.spawn(restless.TESLA, 165 + 9.8j, 90)
    way = restless.way_through(LANE, 110 + LANE, 145 + 9.5j, 400 + 9.5j)
    log = script.drive(9, script.restless(way, 10))
    assert f"actor {parked.id}" in {decision.culprit for *_, decision in log}
    assert script.place.real < 161.5
