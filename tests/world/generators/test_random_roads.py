import numpy as np
import pytest

from carla_agent.evaluation.run import run
from carla_agent.world.generators import GENERATORS
from carla_agent.world.generators.roads import FEATURES
from carla_agent.world.loading import check_before_start, with_overrides
from carla_agent.world.state import LENGTH, WIDTH, S, Y

make = GENERATORS["random-roads"].make


def test_every_episode_is_valid_and_all_kinds_of_road_occur():
    cases = [make(seed) for seed in range(60)]
    for case in cases:
        check_before_start(case.scenario)
    assert {feature for case in cases for feature in case.labels["features"].split("+")} == set(FEATURES)
    assert {case.labels["side"] for case in cases} == {"left", "right"}
    assert any("parked" in case.scenario.traffic_names for case in cases)
    assert make(7) == cases[7]


@pytest.mark.parametrize("seed", range(6))
def test_nobody_collides(seed):
    scenario = with_overrides(make(seed).scenario, ["agent.controller=idm"])
    record = run(scenario)
    assert record.summary.outcome == "completed"
    states = np.array([record.truth(step).traffic.states for step in range(0, len(record), 3)])
    first, second = states[:, :, None], states[:, None]
    overlap = np.abs(first - second)[..., [S, Y]] < (first + second)[..., [LENGTH, WIDTH]] / 2
    assert overlap.all(axis=-1).sum() == states.shape[0] * states.shape[1]  # each with itself
