import numpy as np
import pytest

from carla_agent import Scenario, run
from carla_agent.road.lanes import lines_along
from carla_agent.road.opendrive import load_road
from carla_agent.road.opendrive.navigator import Navigator
from tests.road.maps import document, lane_shift

SHIFTS = {
    "gain, centred": (2, 3, 1.75, [(0, 0), (1, 2), (1, 1)]),
    "gain, centred, the left lane forks": (2, 3, 1.75, [(0, 0), (1, 2), (0, 1)]),
    "gain, centred, the middle lane unlinked": (2, 3, 1.75, [(0, 0), (1, 2)]),
    "gain on the right": (2, 3, 0, [(0, 0), (1, 2), (1, 1)]),
    "gain on the left": (2, 3, 3.5, [(0, 0), (0, 1), (1, 2)]),
    "gain on the right, linked to the left": (2, 3, 0, [(0, 1), (1, 2), (0, 0)]),
    "gain on both sides": (2, 4, 3.5, [(0, 0), (1, 3), (0, 1), (1, 2)]),
    "drop, centred, of the right lane": (3, 2, -1.75, [(0, 0), (1, 1)]),
    "drop, centred, of the left lane": (3, 2, -1.75, [(1, 0), (2, 1)]),
    "drop, centred, of the middle lane": (3, 2, -1.75, [(0, 0), (2, 1)]),
    "drop on the right": (3, 2, 0, [(0, 0), (2, 1), (1, 1)]),
    "drop on the left": (3, 2, -3.5, [(0, 0), (1, 0), (2, 1)]),
    "drop on both sides": (4, 2, -3.5, [(2, 1), (0, 0), (1, 0), (3, 1)]),
}


def in_the_world(road, table, x):
    """The map's y of a table's distinct lines at its x, from the left."""
    s = road.centre_line.to_road(x, 0, x - 100)[0]
    y = road.centre_line.to_world(s, lines_along(table, np.array([s]))[0])[1]
    return np.unique(y.round(2))[::-1]


@pytest.mark.parametrize("reader", ["scenario", "navigator"])
@pytest.mark.parametrize("shift", SHIFTS)
def test_lanes_that_shift_at_a_junction_are_the_true_ones_and_side_by_side(shift, reader):
    before, after, left_edge, _ = SHIFTS[shift]
    text = document(*lane_shift(*SHIFTS[shift]))
    if reader == "scenario":
        road = load_road(text, (100, 2), 1.0, "map.xodr")
    else:
        road = Navigator(text, "map", motorway_only=False).course(100 - 2j, 0.0, 0.0, None).road
    assert road.lanes == max(before, after)
    assert in_the_world(road, road.lane_table, 350) == pytest.approx(-3.5 * np.arange(before + 1), abs=0.02)
    assert in_the_world(road, road.lane_table, 700) == pytest.approx(
        left_edge - 3.5 * np.arange(after + 1), abs=0.02
    )
    through = np.flatnonzero((np.diff(road.lane_table.lines) > 3.1).all(axis=0))
    assert np.diff(through).tolist() == [1]


@pytest.mark.parametrize("shift", SHIFTS)
def test_a_jog_can_be_taken_at_speed_within_the_true_pavement(shift):
    before, after, left_edge, _ = SHIFTS[shift]
    road = load_road(document(*lane_shift(*SHIFTS[shift])), (100, 2), 1.0, "map.xodr")
    assert 36**2 * np.abs(road.centre_line.curvature.values).max() < 1.2
    for x in (*range(400, 499, 14), *range(511, 620, 14)):
        true = (0, -3.5 * before) if x < 500 else (left_edge, left_edge - 3.5 * after)
        assert in_the_world(road, road.paved_table, x)[[0, -1]] == pytest.approx(true, abs=0.05)


@pytest.mark.parametrize("shift", ["gain, centred", "drop, centred, of the right lane"])
def test_the_agent_overtakes_and_keeps_its_speed_through_a_jog(shift, tmp_path):
    (tmp_path / "map.xodr").write_text(document(*lane_shift(*SHIFTS[shift], onward=1500)))
    scenario = {"duration": 22, "road": {"opendrive": str(tmp_path / "map.xodr"), "start": (50, 2)}}
    scenario["ego"] = {"lane": 0, "speed": 22, "set_speed": 28}
    scenario["traffic"] = [{"lane": 0, "s": 70, "speed": 14}]
    record = run(Scenario.model_validate(scenario))
    s, speed = record.trace["s"], record.trace["speed"]
    assert (record.summary.outcome, record.summary.certified_share) == ("completed", 1)
    assert s[-1] > 500, "the other car ends at 378 m, and the junction is at 450 m"
    assert speed[abs(s - 450) < 110].min() > 27
