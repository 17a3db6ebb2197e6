import numpy as np
import pytest

from carla_agent import Command, Decision, Scenario, load_record, run
from carla_agent.road.lanes import narrowest_edges
from carla_agent.road.opendrive import load_road
from tests.road.maps import document, keeping_left, lane, road, section

RAISED = lane(-3, "shoulder", 2.5).replace(
    "</lane>", '<height sOffset="0" inner="0.15" outer="0.15"/></lane>'
)
DRIVING = lane(-1) + lane(-2)
HARD_SHOULDER = DRIVING + lane(-3, "stop", 2.5)


@pytest.mark.parametrize(
    ("lanes", "right", "left"),
    [
        pytest.param(DRIVING, 0, 0, id="none"),
        pytest.param(HARD_SHOULDER + lane(-4, "border"), 2.5, 0, id="stop"),
        pytest.param(
            lane(-1, "shoulder", 0.5) + lane(-2) + lane(-3) + lane(-4, "shoulder", 3), 3, 0.5, id="both"
        ),
        pytest.param(HARD_SHOULDER + lane(-4, "shoulder", 0.6), 2.5, 0, id="only the first"),
        pytest.param(DRIVING + lane(-3, "sidewalk") + lane(-4, "shoulder"), 0, 0, id="beyond a pavement"),
        pytest.param(DRIVING + RAISED, 0, 0, id="raised"),
    ],
)
def test_the_paved_table_adds_the_shoulders_to_the_lanes(lanes, right, left):
    text = document(road(lanes=section(lanes)))
    loaded, mirrored = (load_road(each, (250, 3), 1.0, "map.xodr") for each in (text, keeping_left(text)))
    assert (loaded.lanes, *loaded.edges(0)) == pytest.approx((2, -3.5, 3.5))
    assert narrowest_edges(loaded.paved_table, 0.0, 100.0) == pytest.approx((-3.5 - right, 3.5 + left))
    assert narrowest_edges(mirrored.paved_table, 0.0, 100.0) == pytest.approx((-3.5 - left, 3.5 + right))


class OnTheShoulder:
    def __init__(self, mission):
        pass

    def step(self, seen):
        return Decision(Command(0.01 * (-4.7 - seen.ego.y) - 0.3 * seen.ego.yaw, 0.0), seen.ego, "cruise")


def test_the_shoulder_is_not_off_the_road_until_it_ends(tmp_path):
    (tmp_path / "map.xodr").write_text(document(road(lanes=section(HARD_SHOULDER) + section(2, s=300))))
    where = {"opendrive": str(tmp_path / "map.xodr"), "start": (100, 2)}
    scenario = Scenario.model_validate({"duration": 20, "road": where, "ego": {"lane": 0, "speed": 20}})
    record = run(scenario, tmp_path / "run", driver=OnTheShoulder, report=False)
    assert record.summary.off_road
    assert (record.trace["s"][-1], record.trace["y"][-1]) == pytest.approx((197, -4.7), abs=1.5)
    assert np.array_equal(load_record(tmp_path / "run").road.paved_table.lines, record.road.paved_table.lines)
