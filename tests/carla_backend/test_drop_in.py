import contextlib

import numpy as np
import pytest

from carla_agent import InputError, OvertakingAgent
from carla_agent.carla.server.client import connect
from carla_agent.carla.world.cadence import Cadence
from carla_agent.world.settings import AgentSettings
from carla_agent.world.state import EgoState, Observation, S, Traffic


@contextlib.contextmanager
def script(carla, server, tick, x=100.0, yaw=0.0, blueprint="vehicle.tesla.model3"):
    """A user's world, with a car that has just been spawned in the right lane."""
    client = connect(server.connection)
    world = client.get_world()
    fine = {"max_substeps": 16, "max_substep_delta_time": tick / 16}
    world.apply_settings(carla.WorldSettings(synchronous_mode=True, fixed_delta_seconds=tick, **fine))

    def spawn(x, yaw=0.0):
        at = carla.Transform(carla.Location(x, 5.25, 0.3), carla.Rotation(yaw=yaw))
        return world.spawn_actor(world.get_blueprint_library().find(blueprint), at)

    yield world, spawn(x, yaw), spawn


def drive(world, car, agent, seconds, tick):
    path = []
    for _ in range(round(seconds / tick)):
        car.apply_control(agent.run_step())  # it does not wait, so the test server applies it a tick late
        world.tick()
        path.append((car.get_location().x, car.get_location().y, car.get_velocity().length()))
    return np.array(path).T


@pytest.mark.parametrize("tick", [0.03, 0.05, 0.1])
def test_it_pulls_away_in_gear_and_passes_a_parked_car(carla, server, tick):
    with script(carla, server, tick) as (world, car, spawn):
        spawn(300)
        x, y, speed = drive(world, car, OvertakingAgent(car, target_speed=72), 30, tick)
    assert speed[round(2 / tick)] > 1
    assert y[np.argmin(np.abs(x - 300))] == pytest.approx(1.75, abs=0.5)
    assert (y[-1], speed[-1]) == pytest.approx((5.25, 20), abs=0.3)


def test_it_takes_over_a_car_that_was_given_a_speed_and_passes_one_without_physics(carla, server):
    server.reset(teleport_stops=True)
    with script(carla, server, 0.05) as (world, car, spawn):
        lead = spawn(150)
        for _ in range(10):
            world.tick()
        car.set_target_velocity(carla.Vector3D(20, 0, 0))
        agent, certified, gaps = OvertakingAgent(car, target_speed=108), [], []
        for tick in range(400):
            lead.set_transform(carla.Transform(carla.Location(150 + tick, 5.25)))
            world.tick()
            car.apply_control(agent.run_step())
            certified.append(agent.decision.certified)
            gaps.append(car.get_location().distance(lead.get_location()))
        assert car.get_location().x > lead.get_location().x + 30
        assert car.get_location().y == pytest.approx(5.25, abs=0.3)
    assert min(gaps) > 3.3
    assert np.mean(certified[40:]) > 0.95


def test_it_changes_speed_and_neither_ticks_nor_touches_the_world(carla, server):
    with script(carla, server, 0.05) as (world, car, _):
        agent = OvertakingAgent(car, target_speed=36)
        assert agent.run_step().brake == 1  # before the first tick the car claims to be at the origin
        before = server.report()["counts"]
        assert drive(world, car, agent, 10, 0.05)[2, -1] == pytest.approx(10, abs=0.3)
        agent.set_target_speed(18)
        assert drive(world, car, agent, 8, 0.05)[2, -1] == pytest.approx(5, abs=0.3)
        assert agent.run_step() == agent.run_step()
        assert not agent.done()
        after = server.report()["counts"]
    assert after["tick_cue"] - before["tick_cue"] == 360
    changed = {name for name in after if after[name] != before.get(name) and not name.startswith("get_")}
    assert changed == {"tick_cue", "apply_control_to_vehicle", "test_report"}


def test_any_blueprint_is_done_when_it_has_stopped_at_the_end_of_the_road(carla, server):
    with script(carla, server, 0.1, x=2920, blueprint="vehicle.lincoln.mkz_2020") as (world, car, _):
        agent = OvertakingAgent(car, 40, settings=AgentSettings(controller="idm"))
        drive(world, car, agent, 2, 0.1)
        assert not agent.done()
        x, _, _ = drive(world, car, agent, 30, 0.1)
    assert agent.done()
    assert 2970 < x[-1] < 2998


def test_bad_use_is_explained(carla, server):
    with script(carla, server, 0.05, yaw=180) as (world, car, _):
        with pytest.raises(InputError, match="target speed"):
            OvertakingAgent(car, float("nan"))
        world.tick()
        with pytest.raises(InputError, match="does not point along its lane"):
            OvertakingAgent(car)


@pytest.mark.parametrize("tick", [0.01, 0.03, np.float32(0.05), 0.1, 0.25])
def test_observations_come_every_step_whatever_the_tick(tick):
    cadence, seen = Cadence(), []
    for t in np.arange(0, 3.3, float(tick)):
        traffic = Traffic(("car",), np.array([[50 + 10 * t, 0, 0, 10, 0, 4, 2]]))
        seen += cadence.due(Observation(1000 + t, EgoState(20 * t, 0, 0, 20, 0, 0), traffic))
    times = np.arange(30) / 10
    assert [each.t for each in seen[:30]] == pytest.approx(times)
    assert [each.ego.s for each in seen[:30]] == pytest.approx(20 * times, abs=1e-3)
    assert [each.traffic.states[0, S] for each in seen[:30]] == pytest.approx(50 + 10 * times, abs=1e-3)
