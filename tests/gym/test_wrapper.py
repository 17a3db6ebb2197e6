import math

import numpy as np
import pytest

pytest.importorskip("highway_env")

import gymnasium
from highway_env.vehicle.kinematics import Vehicle
from highway_env.vehicle.objects import Obstacle

from carla_agent import InputError
from carla_agent.gym import ShieldWrapper

META = {"type": "DiscreteMetaAction"}
LEFT, IDLE, RIGHT, FASTER, SLOWER = range(5)


def highway(dynamical=False, name="highway-fast-v0", action=None, **config):
    keys = {
        "action": {"type": "ContinuousAction", "dynamical": dynamical} | (action or {}),
        "observation": {"type": "AttributesObservation", "attributes": ["time"]},
        "simulation_frequency": 20,
        "policy_frequency": 10,
        "vehicles_count": 0,
        "initial_lane_id": 1,
    }
    return gymnasium.make(name, config=keys | config, disable_env_checker=True)


def drive(env, seconds, policy):
    """Each step's `info`, with the ego's place."""
    ego, infos = env.unwrapped.vehicle, []
    for step in range(round(seconds * env.unwrapped.config["policy_frequency"])):
        infos.append(env.step(policy(step))[4] | {"x": ego.position[0], "y": ego.position[1]})
    return infos


@pytest.mark.parametrize("dynamical", [False, True])
@pytest.mark.parametrize("frequency", [1, 10, 20])
def test_safe_actions_drive_as_without_the_shield(dynamical, frequency):
    def gentle(step):
        return np.array([0.2 * math.sin(step), 0.002 * math.cos(3 * step)], np.float32)

    plain, guarded = (highway(dynamical, policy_frequency=frequency) for _ in range(2))
    guarded = ShieldWrapper(guarded)
    plain.reset(seed=0), guarded.reset(seed=0)
    expected, infos = drive(plain, 3, gentle), drive(guarded, 3, gentle)
    assert all(np.array_equal(info["applied_action"], gentle(step)) for step, info in enumerate(infos))
    assert not any(info["overridden"] for info in infos)
    assert all(info["certified"] for info in infos)
    assert (infos[-1]["x"], infos[-1]["y"]) == pytest.approx((expected[-1]["x"], expected[-1]["y"]), abs=1e-3)


@pytest.mark.parametrize("dynamical", [False, True])
@pytest.mark.parametrize(("simulation", "policy"), [(10, 1), (10, 10), (20, 20)])
def test_full_throttle_and_lock_end_on_the_road_before_a_barrier(dynamical, simulation, policy):
    env = ShieldWrapper(highway(dynamical, simulation_frequency=simulation, policy_frequency=policy))
    env.reset(seed=0)
    road, barrier = env.unwrapped.road, env.unwrapped.vehicle.position[0] + 120
    road.objects += [Obstacle(road, [barrier, y]) for y in range(-1, 10, 2)]
    infos = drive(env, 11, lambda step: [1, (-1) ** (step // (3 * policy))])
    assert not any(info["crashed"] for info in infos)
    assert all(-1 < info["y"] < 9 and info["speed"] > -1e-9 for info in infos)
    assert barrier - 30 < infos[-1]["x"] < barrier
    assert all(env.action_space.contains(info["applied_action"]) for info in infos)
    assert min(info["applied_action"][0] for info in infos) < -0.5


def test_an_action_between_the_shields_steps_does_not_escape():
    env = ShieldWrapper(highway(policy_frequency=20))
    env.reset(seed=0)
    infos = drive(env, 1, lambda step: [0, step % 2])
    assert [info["overridden"] for info in infos] == [False, True] * 10
    assert infos[-1]["y"] == 4


@pytest.mark.parametrize("action", [{}, {"lateral": False}, {"acceleration_range": (-1, 1)}])
def test_nan_stops_the_car_and_does_not_reverse_it(action):
    env = ShieldWrapper(highway(action=action, simulation_frequency=10, policy_frequency=1))
    env.reset(seed=0)
    infos = drive(env, 20, lambda _: np.full(env.action_space.shape, np.nan))
    assert infos[-1]["speed"] == pytest.approx(0, abs=1e-9)
    assert infos[0]["applied_action"].shape == env.action_space.shape


def test_a_meta_action_changes_lane_where_there_is_room_and_gives_up_where_not():
    env = ShieldWrapper(highway(action=META, policy_frequency=1))
    env.reset(seed=0)
    ego, road = env.unwrapped.vehicle, env.unwrapped.road
    road.vehicles.append(Vehicle(road, [ego.position[0], 8], speed=ego.speed))
    blocked = drive(env, 7, lambda step: IDLE if step else RIGHT)
    assert any(info["culprit"] for info in blocked) and not blocked[-1]["overridden"]
    assert blocked[-1]["y"] == pytest.approx(4, abs=0.2)
    free = drive(env, 5, lambda step: [LEFT, FASTER, IDLE][min(step, 2)])
    assert all(info["certified"] and not info["overridden"] for info in free)
    assert (free[-1]["y"], free[-1]["speed"]) == pytest.approx((0, 30), abs=0.2)
    with pytest.raises(InputError, match="from 0 to 4"):
        env.step(5)


@pytest.mark.parametrize(("action", "full_speed"), [(META, FASTER), ({"type": "DiscreteAction"}, 7)])
def test_a_discrete_action_stops_before_a_barrier(action, full_speed):
    env = ShieldWrapper(highway(action=action, policy_frequency=1))
    env.reset(seed=0)
    road, barrier = env.unwrapped.road, env.unwrapped.vehicle.position[0] + 120
    road.objects += [Obstacle(road, [barrier, y]) for y in range(-1, 10, 2)]
    last = drive(env, 11, lambda _: full_speed)[-1]
    assert not last["crashed"] and last["overridden"] and barrier - 30 < last["x"] < barrier


def test_the_exit_can_be_reached():
    env = ShieldWrapper(
        highway(name="exit-v0", action=META | {"target_speeds": [18, 24, 30]}, policy_frequency=2)
    )
    env.reset(seed=0)
    infos = drive(env, 22, lambda step: RIGHT if step else SLOWER)
    assert infos[-1]["is_success"] and 400 < infos[-1]["x"] < 500 and infos[-1]["y"] > 22
    assert all(info["certified"] for info in infos if info["speed"] > 1)


@pytest.mark.parametrize("shielded", [False, True])
def test_full_speed_on_merge_crashes_only_without_the_shield(shielded):
    env = highway(name="merge-v0", action=META, policy_frequency=1)
    env = ShieldWrapper(env) if shielded else env
    env.reset(seed=0)
    assert drive(env, 10, lambda _: FASTER)[-1]["crashed"] != shielded


def test_each_of_several_vehicles_has_its_shield():
    action = {"type": "MultiAgentAction", "action_config": META}
    env = ShieldWrapper(highway(action=action, controlled_vehicles=2, policy_frequency=1, ego_spacing=4))
    env.reset(seed=0)
    infos = drive(env, 12, lambda _: (FASTER, SLOWER))
    behind, ahead = env.unwrapped.controlled_vehicles
    assert not behind.crashed and behind.position[0] < ahead.position[0]
    assert infos[-1]["overridden"] == (True, False) and behind.speed < 24
    with pytest.raises(InputError, match="each of the 2 vehicles"):
        env.step(FASTER)


def test_the_default_frequencies_are_raised_with_a_warning():
    with pytest.warns(UserWarning, match="from 5 to 10 Hz"):
        env = ShieldWrapper(
            gymnasium.make("highway-fast-v0", config={"action": {"type": "ContinuousAction"}})
        )
    env.reset(seed=0)
    start = env.unwrapped.vehicle.position[0]
    assert 20 < drive(env, 1, lambda _: [0, 0])[0]["x"] - start < 26


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"action": {"speed_range": (20, 30)}}, "speed_range"),
        ({"policy_frequency": math.pi}, "policy_frequency"),
        ({"controlled_vehicles": 2}, "MultiAgentAction"),
        ({"name": "racetrack-v1"}, "straight lanes"),
        ({"name": "two-way-v0", "action": META}, "straight lanes"),
    ],
)
def test_what_cannot_be_guarded_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        ShieldWrapper(highway(**arguments))
