import gc
import weakref

import numpy as np
import pytest

pytest.importorskip("gymnasium")

import gymnasium
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode

from carla_agent import InputError, Scenario

ID = "carla_agent.gym:Highway-v0"
SHORT = Scenario.model_validate(
    {
        "duration": 2.5,
        "road": {"lanes": 3, "lane_width": 4.0},
        "ego": {"lane": 1, "speed": 20, "set_speed": 25},
        "sensor": {"position_noise": 0.1},
        "traffic": [{"lane": 1, "s": 40, "speed": 15}, {"lane": 2, "s": 0, "speed": 20, "driver": "idm"}],
    }
)


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(
    "arguments",
    [
        {"scenario": SHORT},
        {"scenario": SHORT, "shield": True},
        {"scenario": SHORT, "actions": "discrete"},
        {"generator": "random-roads", "shield": True, "max_episode_steps": 20},
    ],
)
def test_it_answers_as_gymnasiums_own_vector_of_single_environments(arguments, mode):
    ours = gymnasium.make_vec(ID, 3, autoreset_mode=mode, threads=2, **arguments)
    theirs = gymnasium.make_vec(ID, 3, "sync", {"autoreset_mode": mode}, **arguments)
    assert data_equivalence(ours.reset(seed=5), theirs.reset(seed=5), exact=True)
    ours.action_space.seed(0)
    endings = 0
    for _ in range(60):
        actions = ours.action_space.sample()
        found, expected = ours.step(actions), theirs.step(actions)
        assert data_equivalence(found, expected, exact=True), (found, expected)
        endings += (ended := found[2] | found[3]).sum()
        if mode == AutoresetMode.DISABLED and ended.any():
            with pytest.raises(gymnasium.error.ResetNeeded):
                ours.step(actions)
            both = (each.reset(options={"reset_mask": ended}) for each in (ours, theirs))
            assert data_equivalence(*both, exact=True)
    assert endings >= 6


def test_a_refused_action_moves_no_world():
    envs, twins = (gymnasium.make_vec(ID, 2, scenario=SHORT) for _ in range(2))
    envs.reset(seed=0), twins.reset(seed=0)
    for bad, message in (([[0, 0], [np.nan, 0]], "must be finite"), (np.zeros(4), r"shape \(2, 2\)")):
        with pytest.raises(InputError, match=message):
            envs.step(bad)
    assert np.array_equal(envs.step(np.ones((2, 2)))[0], twins.step(np.ones((2, 2)))[0])


def test_bad_use_is_explained():
    for arguments in ({"num_envs": 0}, {"threads": 1.5}, {"autoreset_mode": "never"}):
        with pytest.raises(InputError, match=next(iter(arguments))):
            gymnasium.make_vec(ID, **arguments)
    with pytest.raises(gymnasium.error.ResetNeeded):
        gymnasium.make_vec(ID, 2).step(np.zeros((2, 2)))
    with pytest.raises(InputError, match="each of the 2 worlds"):
        gymnasium.make_vec(ID, 2).reset(seed=[1])


def test_an_episode_is_freed_when_the_next_begins():
    envs = gymnasium.make_vec(ID, 2, scenario=SHORT, shield=True)
    envs.reset(seed=0)
    envs.step(np.zeros((2, 2)))
    cars = weakref.ref(envs._batch.episodes[1].cars)
    envs.reset()
    gc.collect()
    assert cars() is None


def test_stable_baselines_gets_what_its_own_vector_would_give():
    util = pytest.importorskip("stable_baselines3.common.env_util")
    from carla_agent.gym.sb3 import make_vec_env

    arguments = {"scenario": SHORT, "shield": True}
    ours, theirs = make_vec_env(2, seed=3, **arguments), util.make_vec_env(ID, 2, 3, env_kwargs=arguments)
    assert np.array_equal(ours.reset(), theirs.reset())
    lengths = []
    for actions in np.random.default_rng(0).uniform(-1, 1, (30, 2, 2)):
        (*found, infos), (*expected, their_infos) = ours.step(actions), theirs.step(actions)
        assert data_equivalence(found, expected, exact=True)
        for own, their in zip(infos, their_infos, strict=True):
            lengths += [own["episode"]["l"]] if "episode" in own else []
            assert own.keys() == their.keys()
            assert all(np.array_equal(own[key], their[key]) for key in own.keys() - {"episode"})
    assert lengths == [25, 25]
