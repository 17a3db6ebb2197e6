"""Road files that users reported, each with its right result."""

from pathlib import Path

import numpy as np
import pytest

from carla_agent import InputError, load_scenario, run
from carla_agent.world.loading import build_road

CASES = Path(__file__).resolve().parents[2] / "shared" / "cases"
pytestmark = pytest.mark.skipif(not CASES.is_dir(), reason="../shared/cases is absent")


@pytest.mark.parametrize(
    ("name", "others"), [("ego_also_an_obstacle", 0), ("wider_edge_lane", 0), ("first_state_repeated", 1)]
)
def test_a_commonroad_file_completes(name, others):
    pytest.importorskip("commonroad")
    scenario = load_scenario(CASES / f"{name}.xml")
    record = run(scenario)
    assert (record.summary.outcome, record.trace["t"][-1]) == ("completed", pytest.approx(4, abs=0.11))
    assert len(record.history.traffic.at(0).names) == others
    assert ("the ego's own track" in scenario.description) == (name == "ego_also_an_obstacle")


def test_an_interactive_file_is_refused_with_the_reason():
    pytest.importorskip("commonroad")
    with pytest.raises(InputError, match="interactive scenario: its vehicles have one step each"):
        load_scenario(CASES / "interactive.xml")


def test_negative_ids_under_left_go_through_the_junction():
    record = run(load_scenario(CASES / "negative_ids_under_left.yaml"))
    assert (record.summary.outcome, record.trace["s"][-1]) == ("completed", pytest.approx(800, abs=10))


def test_border_lanes_are_two_of_three_and_a_half_metres():
    road = build_road(load_scenario(CASES / "border_lanes.yaml"))
    assert road.lanes == 2
    assert np.diff(road.lane_table.lines) == pytest.approx(3.5, abs=1e-3)
