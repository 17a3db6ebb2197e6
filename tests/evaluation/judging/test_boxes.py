import math

import numpy as np
import pytest

from carla_agent.evaluation.judging.boxes import Boxes
from carla_agent.road.frame import Arc
from carla_agent.road.polyline import Polyline
from carla_agent.road.road import Road
from carla_agent.vehicle.loading import load_vehicle
from carla_agent.world.state import EgoState, Observation, Traffic

SEDAN = load_vehicle("sedan")


def observed(ego, *others):
    states = np.array([(s, y, yaw, 0, 0, length, width) for s, y, yaw, length, width in others], float)
    return Observation(0, EgoState(*ego, 0, 0, 0), Traffic(("x",) * len(others), states.reshape(-1, 7)))


@pytest.mark.parametrize("bend", [0, 1 / 40, -1 / 250])
def test_the_gap_is_that_of_the_polygons_in_the_plane(bend):
    geometry = pytest.importorskip("shapely.geometry")
    road = Road(3, 4.0, centre_line=Arc(bend))
    boxes, random = Boxes(road, SEDAN), np.random.default_rng(0)

    def polygon(s, y, yaw, length, width):
        x, world_y, heading = road.centre_line.to_world(s, y)
        corners = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j])
        corners = (corners.real * length + 1j * corners.imag * width) / 2 * np.exp(1j * (heading + yaw))
        return geometry.Polygon(zip(x + corners.real, world_y + corners.imag, strict=True))

    contacts = 0
    for _ in range(300):
        ego = random.uniform((90, -4, -1), (110, 4, 1))
        others = random.uniform((80, -5, -1.6, 2, 1), (120, 5, 1.6, 19, 2.5), (3, 5))
        expected = [polygon(*ego, SEDAN.length, SEDAN.width).distance(polygon(*other)) for other in others]
        gap, row, _ = boxes.test(observed(ego, *others))
        assert gap == pytest.approx(min(expected), abs=1e-3)
        assert expected[row] == pytest.approx(gap, abs=1e-3)
        contacts += gap == 0
    assert 30 < contacts < 270


def test_a_vehicle_one_lap_ahead_on_a_loop_is_near():
    angles = np.linspace(0, math.tau, 400, endpoint=False)
    loop = Polyline(200 * np.column_stack([np.cos(angles), np.sin(angles)]), closed=True)
    boxes = Boxes(Road(2, 4.0, centre_line=loop), SEDAN)
    assert boxes.test(observed((10, 0, 0), (loop.length + 12, 0, 0, 4.5, 1.8)))[0] == 0


@pytest.mark.parametrize(
    ("bend", "ego", "off_road"),
    [
        (0, (0, 3.19, 0), False),
        (0, (0, -3.2, 0), True),
        (0, (0, 3.0, 0.1), True),
        (1 / 40, (0, -3.17, 0), True),
        (1 / 40, (0, 3.17, 0), False),
        (0, (98, 0, 0), True),
    ],
)
def test_off_road_is_any_part_of_the_box_beyond_an_edge_or_the_end(bend, ego, off_road):
    gap, _, found = Boxes(Road(2, 4.0, centre_line=Arc(bend), end=100), SEDAN).test(observed(ego))
    assert (gap, found) == (math.inf, off_road)
