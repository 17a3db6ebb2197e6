import math
import re
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("gymnasium")

import gymnasium
from gymnasium.utils.env_checker import check_env

import carla_agent
from carla_agent import InputError, Scenario
from carla_agent.world.generators import GENERATORS


def make(**arguments):
    return gymnasium.make("carla_agent.gym:Highway-v0", **arguments)


def among(*traffic, **keys):
    road = {"lanes": 3, "lane_width": 4.0}
    ego = {"lane": 1, "speed": 20, "set_speed": 25}
    return Scenario.model_validate({"duration": 15, "road": road, "ego": ego, "traffic": traffic} | keys)


def episode(env, policy, seed=0):
    """Each step's (observation, reward, terminated, truncated, info)."""
    env.reset(seed=seed)
    steps = [env.step(policy(0))]
    while not any(steps[-1][2:4]):
        steps.append(env.step(policy(len(steps))))
    return steps


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("shield", [False, True])
def test_it_passes_gymnasiums_checks(shield):
    check_env(make(shield=shield).unwrapped)


@pytest.mark.parametrize("generator", GENERATORS)
def test_a_random_policy_causes_no_crash_behind_the_shield(generator):
    env = make(shield=True, generator=generator)
    env.action_space.seed(0)
    steps = episode(env, lambda _: np.maximum(env.action_space.sample(), [-0.1, -1]))
    assert all(env.observation_space.contains(step[0]) for step in steps)
    assert all(env.action_space.contains(step[4]["applied_action"]) for step in steps)
    assert not steps[-1][4]["at_fault"] and not steps[-1][4]["off_road"]


def test_a_seed_repeats_and_a_case_can_be_chosen():
    env = make()
    cases = [env.reset(seed=seed)[1]["case"] for seed in (1, 1, None)]
    assert cases[0] == cases[1] != cases[2]
    env.reset(options={"case": 7})
    assert env.unwrapped.scenario == GENERATORS["random"].make(7).scenario


@pytest.mark.parametrize(
    ("traffic", "action", "ending"),
    [
        ({"lane": 1, "s": 60, "speed": 10}, [1, 0], {"collision", "at_fault"}),
        ({"lane": 1, "s": -40, "speed": 30}, [0, 0], {"collision"}),
        ({"lane": 1, "s": 900, "speed": 30}, [0, 0.4], {"off_road"}),
    ],
)
def test_a_crash_ends_the_episode_and_is_judged(traffic, action, ending):
    _, reward, terminated, truncated, info = episode(make(scenario=among(traffic)), lambda _: action)[-1]
    assert (reward, terminated, truncated) == (-10, True, False)
    assert {key for key in ("collision", "at_fault", "off_road") if info[key]} == ending


def test_the_applied_actions_give_the_same_drive_without_the_shield():
    scenario = among({"name": "lead", "lane": 1, "s": 60, "speed": 10})
    guarded = episode(make(shield=True, scenario=scenario), lambda n: [0.5, 0.1 * math.sin(n / 3)])
    replayed = episode(make(scenario=scenario), lambda n: guarded[n][4]["applied_action"])
    assert len(guarded) == 150 and guarded[-1][3]
    assert guarded[0][4]["applied_action"].tolist() == [0.5, 0] and not guarded[0][4]["overridden"]
    assert "lead" in {step[4]["culprit"] for step in guarded if step[4]["overridden"]}
    assert replayed[-1][0] == pytest.approx(guarded[-1][0], abs=1e-3)


def test_the_observation_and_the_reward_are_as_described():
    near, far = ({"lane": 2, "s": s, "speed": 24} for s in (-24.5, -60))
    env = make(scenario=among(far, near, {"lane": 1, "s": 54.5, "speed": 10}))
    vector = env.reset(seed=0)[0]
    assert vector[:11] == pytest.approx([0.5, 0.625, 0, 0, 0, 0, 0.6, 0.6, 0, 0, 1])
    nobody = [1, 0, 0, 0]
    expected = [nobody, nobody, [0.5, 0, -0.5, 0], nobody, nobody, [0.2, 0.5, 0.2, 0]]
    assert vector[11:] == pytest.approx(np.ravel(expected), abs=1e-3)
    assert env.step([0, 0])[1] == pytest.approx(0.1 * 20 / 25, abs=1e-4)


def test_nan_and_an_outage_stop_the_car_only_behind_the_shield():
    scenario = among(outages=[{"at": 1, "duration": 1}])
    bad = [None, [math.nan, 0], [1, math.inf]]
    last = episode(make(shield=True, scenario=scenario), lambda n: bad[n % 3])[-1]
    assert last[3] and last[4]["speed"] == 0
    with pytest.raises(InputError, match="must be finite"):
        episode(make(scenario=scenario), lambda _: bad[1])


def test_bad_use_is_explained():
    with pytest.raises(InputError, match="randon is unknown"):
        make(generator="randon")
    with pytest.raises(InputError, match="must be builtin"):
        make(scenario="highway-env")
    with pytest.raises(InputError, match="whole number"):
        make().reset(options={"case": 1.5})
    with pytest.raises(InputError, match=r"shape \(2,\)"):
        episode(make(shield=True), lambda _: [0, 0, 0])
    with pytest.raises(InputError, match="takes shield=True"):
        carla_agent.gym.ShieldWrapper(make())


def test_the_manuals_examples_run():
    page = (Path(__file__).parents[2] / "docs" / "shield.md").read_text(encoding="utf-8")
    names = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), names)
    assert names["decision"].overridden
    assert f"| {len(names['observation'])} numbers" in page
    assert all(f"`{key}`" in page for key in names["info"])
