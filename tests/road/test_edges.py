"""A turned body against edges that are not straight."""

import math

import numpy as np

from carla_agent.road.edges import beyond_edges
from carla_agent.road.frame import CurvatureTable
from carla_agent.road.lanes import LaneTable, lines_along

SIZE = 2.4, 1.1


def table_of(lines):
    return LaneTable(0.0, 1.0, lines, np.full(len(lines), math.inf), False)


def beyond(lines, s, y, heading, margin, curvature=0.0):
    bend = CurvatureTable(0.0, 1.0, np.full(20, curvature), False)
    return beyond_edges(table_of(lines), bend, SIZE, (s - 4, s + 4), (s, s), y, math.sin(heading), margin)


def test_no_point_of_the_body_is_farther_off_the_road_than_is_reported():
    random, inside, margin = np.random.default_rng(0), 0, 0.2
    along, across = (np.linspace(-half, half, 25) for half in SIZE)
    body = (along[:, None] + 1j * across).ravel()
    for _ in range(1000):
        lines = random.normal(0, 0.3, (20, 2)).cumsum(axis=0) + np.array([-2.5, 2.5])
        y, heading = lines[10].mean() + random.normal(0, 0.5), random.uniform(-0.6, 0.6)
        curvature, error = random.uniform(-0.06, 0.06), random.uniform(-1, 1) * margin / abs(body[0])
        reported = beyond(lines, 10.0, y, heading, margin, curvature)
        from_centre = 1 + 1j * curvature * (1j * y + body * np.exp(1j * (heading + error)))
        s, ys = 10 + np.angle(from_centre) / curvature, (1 - abs(from_centre)) / curvature
        right, left = lines_along(table_of(lines), s).T
        assert np.maximum(right - ys, ys - left).max() <= reported + 1e-9
        inside += reported == 0
    assert 200 < inside < 800


def test_a_turned_car_may_have_its_tail_in_a_lane_that_ends_beside_its_nose():
    lines = np.array([[-3.5, 3.5]] * 13 + [[0.0, 3.5]] * 7)
    assert beyond(lines, 10.0, 1.2, 0.37, 0.17) == 0
    assert beyond(lines, 13.0, 1.2, 0.37, 0.17) > 0.15
