"""The calls of CARLA's `BasicAgent`, and those of scenario_runner."""

import sys
from types import SimpleNamespace

import numpy as np
import pytest

from carla_agent import InputError, OvertakingAgent, shielded
from carla_agent.overtaking_control import OvertakingControl
from tests.carla_backend.test_drop_in import script
from tests.carla_backend.test_drop_in_on_real_roads import Script, pytestmark  # noqa: F401
from tests.road.test_navigator import junction, signal

TRAFFIC_LIGHT, STOP_SIGN = 1000001, 206


@pytest.mark.parametrize(
    ("kind", "options", "call", "stops"),
    [
        (TRAFFIC_LIGHT, {"ignore_stop_signs": True}, None, True),
        (TRAFFIC_LIGHT, {"ignore_traffic_lights": True}, None, False),
        (TRAFFIC_LIGHT, {}, "ignore_traffic_lights", False),
        (STOP_SIGN, {}, "ignore_stop_signs", False),
    ],
)
def test_it_ignores_the_signals_that_it_is_told_to(carla, server, kind, options, call, stops):
    user = Script(carla, server, *junction(signals=signal(kind)), at=(440, 5.25), speed=15, opt_dict=options)
    user.drive(0.2)
    if call:
        getattr(user.agent, call)()
    _, x, *_ = user.drive(5)
    assert (x[-1] < 500, bool(user.agent.stop_reason)) == (stops, stops)


def test_a_plan_ends_at_its_last_waypoint_and_debug_draws_the_way(carla, server):
    user = Script(carla, server, speed=20)
    start = user.world.get_map().get_waypoint(user.ego.get_location())
    user.agent.set_global_plan([(start.next(ahead)[0], None) for ahead in (10, 30)])
    user.drive(1)
    assert not user.agent.done()
    user.agent.run_step(debug=True)
    user.drive(1)
    assert user.agent.done()
    x, y, _ = np.array([shape[0][-1][0] for shape in server.report()["drawn"]]).T
    assert 115 < x.min() < 125 < 160 < x.max()
    assert y == pytest.approx(5.25, abs=0.1)


def test_a_lane_change_waits_for_its_time_and_for_room_and_then_keeps_the_lane(carla, server):
    user = Script(carla, server, speed=25)
    user.agent.lane_change("left", same_lane_time=2, other_lane_time=3)
    assert user.drive(2)[2] == pytest.approx(5.25, abs=0.1)
    assert (user.drive(6)[2, -1], user.agent.done()) == (pytest.approx(1.75, abs=0.4), False)
    assert (user.drive(4)[2, -1], user.agent.done()) == (pytest.approx(1.75, abs=0.1), True)

    user.add("vehicle.tesla.model3", user.ego.get_location().x, 5.25, speed=25)
    user.t = 0.1
    user.agent.lane_change("right")
    assert (user.drive(4)[2].max(), user.agent.done()) == (pytest.approx(1.75, abs=0.3), False)


def test_a_lane_change_off_the_road_is_not_made(carla, server, caplog):
    user = Script(carla, server, speed=25)
    with pytest.raises(InputError, match="'left' or 'right', not 'up'"):
        user.agent.lane_change("up")
    user.agent.lane_change("right")
    assert user.drive(2)[2] == pytest.approx(5.25, abs=0.1)
    assert "no lane to the right" in caplog.text


def test_it_names_what_it_does_not_take(carla, server):
    with script(carla, server, 0.05) as (world, car, _):
        with pytest.warns(UserWarning, match="opt_dict: max_brake, offset$"):
            agent = OvertakingAgent(
                car, 50, {"max_brake": 1, "offset": 1, "target_speed": 9}, world.get_map()
            )
        with pytest.raises(AttributeError, match="never ignores a vehicle"):
            agent.ignore_vehicles()
        with pytest.raises(InputError, match="plan is empty"):
            agent.set_global_plan([])


def test_the_controller_starts_at_the_scenarios_speed_and_reaches_its_goal(carla, server):
    with script(carla, server, 0.05) as (world, car, _):
        for properties in ({"speed": "9"}, {"target_speed": "fast"}, {"motorway_only": "maybe"}):
            with pytest.raises(InputError, match=next(iter(properties))):
                OvertakingControl(car, properties)
        for _ in range(10):
            world.tick()
        control = OvertakingControl(car, {"target_speed": "90", "settings": '{"time_gap": 2}'})
        control.update_target_speed(10)
        control.set_init_speed()
        control.update_waypoints([carla.Transform(carla.Location(130, 5.25))])
        reached = []
        for _ in range(100):
            reached.append(control.check_reached_waypoint_goal())
            control.run_step()
            world.tick()
    assert 55 < reached.index(True) < 80
    assert car.get_velocity().x == pytest.approx(10, abs=0.5)


def test_the_shield_around_an_agent_has_the_last_word(carla, server, monkeypatch):
    class Rammer:
        def sensors(self):
            return ["camera"]

        def __call__(self):
            return carla.VehicleControl(throttle=1.0)

    with script(carla, server, 0.1) as (world, car, spawn):
        spawn(125)
        world.tick()
        provider = SimpleNamespace(get_hero_actor=lambda: car, get_world=lambda: world)
        module = SimpleNamespace(CarlaDataProvider=provider)
        monkeypatch.setitem(sys.modules, "srunner.scenariomanager.carla_data_provider", module)
        agent = shielded(Rammer)()
        assert (agent.sensors(), agent.shield is not None) == (["camera"], True)
        for _ in range(120):
            car.apply_control(agent())
            world.tick()
    assert 110 < car.get_location().x < 125 - 4.8
