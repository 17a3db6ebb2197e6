import math

import numpy as np
import pytest

from carla_agent import InputError, Road
from carla_agent.road.frame import Arc
from carla_agent.road.lanes import equal_lanes

BAD = {
    "lanes": [0, -1, 2.5, "2", True, None],
    "lane_width": [0, -3.5, math.nan, math.inf, "3.5"],
    "friction": [0, -1, math.nan, math.inf, None],
    "centre_line": [250, None, Arc(math.nan)],
    "end": [math.nan, None],
    "side": ["rigth", "Left", None],
    "first_through_lane": [-1, 2, 0.5],
    "layout": [equal_lanes(3, 3.5), equal_lanes(2, -3.5), equal_lanes(2, math.nan), "two"],
}


@pytest.mark.parametrize(("name", "value"), [(name, value) for name in BAD for value in BAD[name]])
def test_a_road_that_cannot_be_is_refused_by_name(name, value):
    with pytest.raises(InputError, match=f"Road: {name} must"):
        Road(**{"lanes": 2, "lane_width": 3.5, name: value})


def test_numpy_numbers_will_do():
    assert Road(np.int64(2), np.float32(3.5), 1).edges() == (-3.5, 3.5)
