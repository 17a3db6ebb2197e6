"""Small seeded samples of the campaigns."""

import numpy as np
import pytest

from carla_agent import run
from carla_agent.world.generators import GENERATORS
from carla_agent.world.loading import with_overrides


def drive(generator, index, *overrides):
    return run(with_overrides(GENERATORS[generator].make(index).scenario, list(overrides), generator))


@pytest.mark.parametrize(("planner", "episodes"), [("trajectory", 30), ("waypoints", 8)])
def test_random_traffic_is_driven_safely_and_without_dithering(planner, episodes):
    records = [drive("random", seed, f"agent.planner={planner}") for seed in range(episodes)]
    assert [record.summary.outcome for record in records] == ["completed"] * episodes
    assert np.mean([record.summary.certified_share for record in records]) >= 0.99
    assert min(record.summary.mean_speed for record in records) > 10
    assert max(record.summary.lane_changes for record in records) <= 6


@pytest.mark.parametrize("generator", ["r157-cut-in", "r157-cut-out", "r157-lead-braking"])
def test_no_collision_that_r157_requires_to_be_avoided(generator):
    grid = GENERATORS[generator]
    sample = np.random.default_rng(157).choice(grid.cases, 25, replace=False).tolist()
    required = [index for index in sample if grid.make(index).labels["must_avoid"]]
    assert len(required) > 10
    assert [index for index in required if drive(generator, index).summary.outcome != "completed"] == []
