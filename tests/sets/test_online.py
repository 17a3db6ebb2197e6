from dataclasses import replace

import numpy as np
import pytest

from carla_agent.files.locations import bundled_names
from carla_agent.library.design import KINDS
from carla_agent.library.store import library_for
from carla_agent.library.tables import prepare
from carla_agent.sets.online import choose_input, holds, smallest_level
from carla_agent.sets.residual import explained
from carla_agent.sets.table import COMFORT_GAIN, lay_out, top_level
from carla_agent.vehicle.loading import load_vehicle
from tests.sets.samples import limit_use, on_boundary, solved_by_cvxpy, worst_landing


def blocks(vehicle, kind):
    """With every level in each table, which the crawl band's leaves out."""
    bands, longitudinal = prepare(library_for(load_vehicle(vehicle), kind))
    whole = [replace(band, table=lay_out(band.family, band.table[COMFORT_GAIN, :-1])) for band in bands]
    return [*whole, longitudinal]


@pytest.mark.parametrize("vehicle", bundled_names("vehicles"))
def test_at_a_crawl_a_state_stays_in_the_terminal_or_the_outer_set(vehicle):
    crawl, random = prepare(library_for(load_vehicle(vehicle), "tracking"))[0][0], np.random.default_rng(6)
    family = crawl.family
    assert top_level(crawl.table) == 1 and family.Q[0, 0, 0] < family.Q[-1, 0, 0] / 2
    for row, level in enumerate((0, family.top)):
        for x in on_boundary(family.Q[level], random, 20):
            assert smallest_level(crawl.table, 1, 0.999 * x, 0.0) == row
            for u in choose_input(crawl.table, row, x, 0.0, False):
                assert worst_landing(family, level, x, u) <= 1


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("vehicle", bundled_names("vehicles"))
def test_every_admissible_input_brings_a_boundary_state_into_the_next_set(vehicle, kind):
    random, worst = np.random.default_rng(1), 0
    for block in blocks(vehicle, kind):
        family = block.family
        for level in (0, 1, family.top, *random.integers(family.top, size=5).tolist()):
            for x in on_boundary(family.Q[level], random, 6):
                comfort, low, high = choose_input(block.table, level, x, 0.0, False)
                min_max = choose_input(block.table, level, x, 0.0, True)[0]
                assert low <= family.K[level, 0] @ x <= high
                for u in (comfort, min_max, low, high):
                    worst = max(worst, worst_landing(family, level, x, u))
                    assert limit_use(family, x, u) <= 1 + 1e-9
    assert 0.99 < worst <= 1


@pytest.mark.parametrize("min_max", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_the_level_falls_to_zero_against_an_adversary(kind, min_max):
    random = np.random.default_rng(2)
    for block in blocks("sedan", kind):
        family, system = block.family, block.family.system
        x, level = on_boundary(family.Q[-1], random, 1)[0], family.top
        for _ in range(family.top + 5):
            u = choose_input(block.table, level, x, 0.0, min_max)[0]
            moved = system.A @ x + system.B[:, :, 0] * u
            options = (moved[:, None] + on_boundary(system.W, random, 20)).reshape(-1, len(x))
            x = options[(options @ np.linalg.inv(family.Q[max(level - 1, 0)]) * options).sum(axis=1).argmax()]
            before, level = level, smallest_level(block.table, family.top, x, 0.0)
            assert 0 <= level <= max(before - 1, 0)


@pytest.mark.parametrize("min_max", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_the_closed_form_agrees_with_cvxpy(kind, min_max):
    random, clipped = np.random.default_rng(3), 0
    for block in blocks("sedan", kind):
        family = block.family
        for level in random.integers(1, family.top + 1, size=2).tolist():
            x = random.uniform(0.9, 1) * on_boundary(family.Q[level], random, 1)[0]
            wished = None if min_max else block.table[COMFORT_GAIN, :-1] @ x
            u, low, high = choose_input(block.table, level, x, 0.0, min_max)
            assert u == pytest.approx(solved_by_cvxpy(family, level, x, wished)[0], abs=1e-3 * (high - low))
            clipped += u in (low, high)
    assert clipped


def test_the_search_finds_the_smallest_set_around_a_moved_centre():
    block, random = blocks("sedan", "waypoints")[2], np.random.default_rng(4)
    Q, shift = block.family.Q, np.array([1.5, 0, 0, 0, 0])
    for x in on_boundary(Q[-1], random, 200) * random.uniform(0, 1.2, (200, 1)):
        inside = np.flatnonzero(np.linalg.inv(Q) @ x @ x <= 1)
        assert smallest_level(block.table, len(Q) - 1, x + shift, 1.5) == (inside[0] if len(inside) else -1)
    assert not holds(block.table, 0, np.full(5, np.nan), 0.0)


def test_a_step_is_explained_only_within_the_disturbance_bound():
    random = np.random.default_rng(5)
    for block in blocks("sedan", "tracking"):
        system, x = block.family.system, on_boundary(block.family.Q[0], random, 1)[0]
        u = float(block.family.K[0, 0] @ x)
        moved = random.dirichlet(np.ones(len(system.A))) @ (system.A @ x + system.B[:, :, 0] * u)
        for w in on_boundary(system.W, random, 10):
            assert explained(block.table, x, u, moved + 0.9 * w)
            assert not explained(block.table, 0 * x, 0.0, 1.01 * w)
