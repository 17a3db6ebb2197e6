import math
import pickle
import re
from pathlib import Path

import numpy as np
import pygame
import pytest

pytest.importorskip("gymnasium")

import gymnasium
from gymnasium.utils.env_checker import check_env

import carla_agent
from carla_agent import InputError, Scenario
from carla_agent.gym.pilots import FASTER, KEEP, LEFT, RIGHT, SLOWER
from carla_agent.gym.rendering import Replay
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
@pytest.mark.parametrize("arguments", [{}, {"shield": True}, {"actions": "discrete"}])
def test_it_passes_gymnasiums_checks(arguments, monkeypatch):
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    check_env(make(render_mode="rgb_array", **arguments).unwrapped)


@pytest.mark.parametrize("generator", GENERATORS)
def test_no_case_outlasts_the_registered_length(generator):
    cases = GENERATORS[generator]
    longest = max(cases.make(case * (cases.cases or 40) // 40).scenario.duration for case in range(40))
    assert 10 * longest <= make(generator=generator).spec.max_episode_steps


def test_a_long_scenario_is_not_cut_short_and_its_time_can_be_observed():
    env = gymnasium.wrappers.TimeAwareObservation(make(scenario=among(duration=70)), normalize_time=True)
    steps = episode(env, lambda _: [0, 0])
    assert len(steps) == 700 and steps[349][0][-1] == 0.5


@pytest.mark.parametrize("actions", ["continuous", "discrete"])
def test_it_drives_as_the_shield_and_the_agent_do_in_python(actions):
    traffic = {"lane": 1, "s": 45, "speed": 15}, {"lane": 2, "s": -30, "speed": 26, "driver": "idm"}
    outages = [{"at": 0, "duration": 0.2}, {"at": 3, "duration": 0.5}]
    env = make(
        shield=True, actions=actions, scenario=among(*traffic, outages=outages, sensor={"speed_noise": 0.1})
    )
    env.action_space.seed(0)
    infos = [step[4] for step in episode(env, lambda _: env.action_space.sample())]
    played = env.unwrapped._episode
    decisions = [moment.decision for moment in Replay(played).new_moments()[1:]]
    assert [list(each.command) for each in decisions] == played.log[:150, :2].tolist()
    for key in ("overridden", "refusal", "culprit", "certified"):
        assert [getattr(each, key) for each in decisions] == [info[key] for info in infos]


def test_discrete_actions_choose_the_lane_and_the_speed():
    env = make(actions="discrete", scenario=among(duration=30))
    script = (
        {0: LEFT, 100: RIGHT, 101: RIGHT} | dict.fromkeys(range(1, 9), FASTER) | {200: SLOWER, 201: RIGHT}
    )
    steps = episode(env, lambda n: script.get(n, KEEP))
    for step, from_the_right_edge, speed in ((99, 10, 25), (199, 6, 25), (299, 2, 24)):
        vector = steps[step][0]
        assert (10 * vector[6], 40 * vector[0]) == pytest.approx((from_the_right_edge, speed), abs=0.3)
        assert vector[-2:] == pytest.approx([0, speed / 40])
    assert steps[0][0][-2] == 1


def test_random_discrete_actions_drive():
    env = make(actions="discrete")
    env.action_space.seed(0)
    infos = [step[4] for step in episode(env, lambda _: env.action_space.sample())]
    assert len(infos) == 600 and np.median([info["speed"] for info in infos]) > 13


def test_a_picture_shows_the_present_whether_or_not_earlier_ones_were_drawn():
    often, once = (make(shield=True, render_mode="rgb_array") for _ in range(2))
    often.reset(seed=0), once.reset(seed=0)
    images = [often.render()]
    for _ in range(3):
        often.step([1, 0.5]), once.step([1, 0.5])
        images.append(often.render())
    assert images[0].shape == (540, 960, 3) and not np.array_equal(images[-1], images[-2])
    assert np.array_equal(images[-1], once.render())


def test_one_window_shows_all_episodes_and_may_be_closed(monkeypatch):
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    env = make(render_mode="human", scenario=among(duration=0.3))
    episode(env, lambda _: [0, 0])
    window = env.unwrapped._renderer._view.window
    env.reset()
    assert window.frames > 3 and window.timeline.steps == 1
    pygame.event.post(pygame.event.Event(pygame.QUIT))
    assert len(episode(env, lambda _: [0, 0])) == 3 and not pygame.display.get_init()


def test_a_copy_drives_on_alone():
    env = make(shield=True)
    env.reset(seed=0)
    env.step([1, 0])
    twin = pickle.loads(pickle.dumps(env))
    drives = [
        [each.step([1, 0.2])[0] for _ in range(5)]
        for each in (
            env,
            twin,
        )
    ]
    assert np.array_equal(*drives)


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
    for bad in (5, 0.5, None):
        with pytest.raises(InputError, match="0, 1, 2, 3 or 4"):
            episode(make(actions="discrete"), lambda _, bad=bad: bad)
    with pytest.raises(InputError, match="takes shield=True"):
        carla_agent.gym.ShieldWrapper(make())


def test_the_manuals_examples_run():
    page = (Path(__file__).parents[2] / "docs" / "shield.md").read_text(encoding="utf-8")
    names = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), names)
    assert names["decision"].overridden
    page = (Path(__file__).parents[2] / "docs" / "training.md").read_text(encoding="utf-8")
    training, stepping = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    exec(stepping, names)
    assert len(training.splitlines()) <= 15
    assert f"| {len(names['observation'])} numbers" in page
    assert all(f"`{key}`" in page for key in names["info"])
