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


@pytest.mark.parametrize(("behind", "width"), [(HARD_SHOULDER, 1), (DRIVING, 0)])
def test_a_part_of_a_shoulder_goes_on_through_a_junction_that_omits_it(behind, width):
    text = document(
        road(1, length=200, lanes=section(HARD_SHOULDER)),
        road(10, (200, 0, 0), 40, links=(1, 2), junction=9),
        road(2, (240, 0, 0), lanes=section(behind)),
    )
    paved = load_road(text, (100, 3), 1.0, "map.xodr").paved_table
    assert narrowest_edges(paved, 90.0, 130.0) == pytest.approx((-3.5 - width, 3.5))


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
