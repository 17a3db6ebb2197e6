import importlib.util

import numpy as np
import pytest

from carla_agent.constants import STEP
from carla_agent.errors import InputError
from carla_agent.evaluation.run import run
from carla_agent.simulators.builtin.plant import Plant
from carla_agent.simulators.highway_env import HighwayEnvSimulator
from carla_agent.world.loading import load_scenario
from carla_agent.world.state import LATERAL_SPEED, SPEED, Command, S, Y

needs_extra = pytest.mark.skipif(
    not importlib.util.find_spec("highway_env"), reason="needs the highway-env extra"
)


def started(name, *overrides):
    simulator = HighwayEnvSimulator(load_scenario(name, ["backend=highway-env", *overrides]))
    return simulator, simulator.start()


@needs_extra
@pytest.mark.parametrize(("name", "lanes", "vehicles"), [("highway-fast-v0", 3, 20), ("highway-v0", 4, 50)])
def test_the_world_is_the_one_that_highway_env_makes_for_the_seed(name, lanes, vehicles):
    import gymnasium

    simulator, truth = started("highway-env", "seed=4", f"highway_env={name}")
    env = gymnasium.make(name)
    env.reset(seed=4)
    ego, *others = env.unwrapped.road.vehicles
    assert (simulator.road.lanes, len(truth.traffic.names)) == (lanes, vehicles)
    assert simulator.road.lane_at(truth.ego.y) == lanes - 1 - ego.lane_index[2]
    expected = [(*(car.position - ego.position) * (1, -1), car.speed) for car in others]
    assert truth.traffic.states[:, [S, Y, SPEED]] - (0, truth.ego.y, 0) == pytest.approx(np.array(expected))


@needs_extra
@pytest.mark.parametrize("name", ["highway-env", "overtake", "bend"])
def test_its_car_answers_as_its_vehicle_file_says(name):
    simulator, truth = started(name)
    plant = Plant(simulator.vehicle, simulator.road, truth.ego.y, truth.ego.speed)
    command = Command(plant.steer + 0.005, -1.0)
    for _ in range(15):
        after, expected = simulator.step(command).ego, plant.step(command)
    assert after.y - truth.ego.y > 0.1
    assert np.subtract(after, truth.ego) == pytest.approx(
        np.subtract(expected, truth.ego), rel=0.1, abs=0.002
    )


@needs_extra
def test_its_car_brakes_to_rest_while_steering_and_does_not_reverse():
    simulator, _ = started("overtake", "ego.speed=6")
    states = np.array([simulator.step(Command(0.1, -3)).ego for _ in range(40)])
    assert np.abs(states[:, 5]).max() < 0.15
    assert states[-1, 3] == pytest.approx(0, abs=1e-9)
    assert states[-1, 0] == pytest.approx(6, abs=0.1)


@needs_extra
def test_the_idm_ego_is_its_own_and_meets_the_same_traffic():
    simulator, truth = started("highway-env", "seed=1", "agent.controller=idm")
    assert np.array_equal(truth.traffic.states, started("highway-env", "seed=1")[1].traffic.states)
    truths = [truth]
    for _ in range(30):
        command = simulator.driver.step(truths[-1]).command
        truths.append(simulator.step(Command(0.5, 5)))
        if command.steer == 0:
            assert (truths[-1].ego.speed - truths[-2].ego.speed) / STEP == pytest.approx(
                command.acceleration, abs=0.3
            )
    traffic = np.array([truth.traffic.states for truth in truths])
    moved = traffic[-1, :, Y] - traffic[0, :, Y]
    assert np.abs(moved).max() > 3
    assert traffic[:, :, LATERAL_SPEED].sum(axis=0) * STEP == pytest.approx(moved, abs=0.6)


@needs_extra
def test_its_own_verdict_on_a_crash_is_passed_on():
    simulator, truth = started("highway-env")
    while not simulator.collided and truth.t < 20:
        truth = simulator.step(Command(0, 5))
    assert simulator.collided


@needs_extra
def test_an_ordinary_scenario_keeps_its_road_and_traffic():
    record = run(load_scenario("bend", ["backend=highway-env", "agent.controller=idm", "duration=15"]))
    assert (record.summary.outcome, record.vehicle.name) == ("completed", "highway-env")
    assert record.trace["y"][-1] == pytest.approx(1.875, abs=0.1)


@needs_extra
@pytest.mark.parametrize(
    ("name", "override", "key"),
    [
        ("overtake", "road.friction=0.5", "road.friction"),
        ("overtake", "plant.delay=0.1", "plant"),
        ("overtake", "ego.speed=44", "ego.speed"),
        ("highway-env", "road.radius=500", "road"),
        ("highway-env", "ego.lane=1", "ego.lane"),
        ("highway-env", "backend=builtin", "highway_env"),
    ],
)
def test_what_it_cannot_do_is_refused(name, override, key):
    with pytest.raises(InputError, match=key):
        started(name, override)


def test_a_missing_extra_says_what_to_install(monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"pip install .*\[highway-env\]"):
        started("highway-env")
