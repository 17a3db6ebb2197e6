import math

import numpy as np
import pytest

from carla_agent import Road
from carla_agent.road.lanes import LaneTable, narrowest_edges, speed_limit_at

# Lane 0 narrows to nothing between s = 10 and 20, and is back at 30.
LINES = np.array([[-4.0, 0, 3], [-4, 0, 3], [0, 0, 3], [-4, 0, 3]])
TABLE = LaneTable(0.0, 10.0, LINES, np.array([math.inf, 20, 20, 30]), False)


def test_lanes_have_their_own_place_and_width():
    road = Road(2, 3.5, layout=TABLE)
    assert [road.lane_centre(0, s) for s in (-50, 15, 500)] == [-2, -1, -2]
    assert (road.edges(15), road.lane_at(-1, 5), road.lane_at(-1, 20), road.lane_at(9, 5)) == (
        (-2, 3),
        0,
        1,
        1,
    )


def test_a_narrow_place_between_the_ends_of_a_stretch_counts():
    assert narrowest_edges(TABLE, 5.0, 35.0) == (0, 3)
    assert narrowest_edges(TABLE, 5.0, 12.5) == pytest.approx((-3, 3))


def test_a_loop_repeats_its_lanes_and_limits():
    loop = TABLE._replace(closed=True)
    assert narrowest_edges(loop, 55.0, 65.0) == (0, 3)
    assert [speed_limit_at(loop, s) for s in (5.0, 55.0, -5.0)] == [math.inf, 20, 30]
