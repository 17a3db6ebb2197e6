import math

import numpy as np
import pytest

from carla_agent.road.frame import curvature_at
from carla_agent.road.polyline import Polyline


def figure_of_eight():
    angle = np.linspace(0, math.tau, 4000, endpoint=False) + 1
    return Polyline(np.column_stack([400 * np.sin(angle), 150 * np.sin(2 * angle)]), closed=True)


def wave():
    x = np.arange(0, 600.0)
    return Polyline(np.column_stack([x, 20 * np.sin(x / 60)]))


def circle(radius=80.0):
    angle = np.linspace(0, math.tau, 1000, endpoint=False)
    return Polyline(radius * np.column_stack([np.cos(angle), np.sin(angle)]), closed=True)


LINES = pytest.mark.parametrize("make", [figure_of_eight, wave, circle])


@LINES
def test_integrating_the_curvature_table_gives_heading_and_position(make):
    line = make().with_origin(123.4)
    step = line.curvature.spacing / 4
    s = line.curvature.start + step * np.arange(-4000, 24_000)
    x, y, heading = line.to_world(s, 0)
    curvature = np.array([curvature_at(line.curvature, at) for at in s[:-1] + step / 2])
    assert heading[0] + np.cumsum(curvature) * step == pytest.approx(heading[1:], abs=1e-9)
    direction = np.exp(1j * (heading[1:] + heading[:-1]) / 2)
    assert np.abs(np.cumsum(direction) * step - (x + 1j * y - x[0] - 1j * y[0])[1:]).max() < 5e-3


@LINES
def test_to_road_inverts_to_world_over_laps_and_beyond_the_ends(make):
    line, random = make(), np.random.default_rng(0)
    for s, y, error in random.uniform([-3000, -8, -60], [6000, 8, 60], (500, 3)):
        x, world_y, heading = line.to_world(s, y)
        assert line.to_road(x, world_y, s + error) == pytest.approx((s, y, heading), abs=1e-5)


def test_near_picks_the_branch_at_a_crossing():
    line = figure_of_eight()
    s = np.arange(0, line.length, 0.1)
    distance = np.hypot(*line.to_world(s, 0)[:2])
    first = s[distance.argmin()]
    for crossing in (first, first + line.length / 2, first + 3 * line.length):
        x, y, _ = line.to_world(crossing, 6.0)
        assert line.to_road(x, y, crossing - 100)[:2] == pytest.approx((crossing, 6.0), abs=1e-5)


def test_a_point_far_from_near_is_found():
    line = figure_of_eight()
    x, y, _ = line.to_world(900, -2)
    assert line.to_road(x, y, 0)[:2] == pytest.approx((900, -2), abs=1e-5)


def test_smoothing_keeps_a_radius_and_spreads_a_kink():
    assert circle().curvature.values == pytest.approx(1 / 80, rel=1e-3)
    x = np.arange(-100.0, 100)
    kinked = Polyline(np.column_stack([x, 0.01 * np.maximum(x, 0)]))
    assert 0 < kinked.curvature.values.max() < 0.01 / 5
    assert abs(kinked.to_road(0, 0, 100)[1]) < 0.01


def test_a_position_that_is_not_finite_gives_nan():
    assert math.isnan(circle().to_road(math.nan, 0, 0)[1])


@pytest.mark.parametrize("points", [[], [[0, 0]], [[1, 1], [1, 1]], [[0, 0], [math.nan, 1]]])
def test_unusable_points_are_refused(points):
    with pytest.raises(ValueError, match="centre line"):
        Polyline(points)
