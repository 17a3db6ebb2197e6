import pytest

from carla_agent.evaluation.run import run
from carla_agent.world.loading import load_scenario

pytestmark = pytest.mark.parametrize("controller", ["idm", "careful-human"])


def drive(controller, *overrides):
    settings = [f"agent.controller={controller}", "goal=null", "traffic=[]", "sensor.range=200"]
    record = run(load_scenario("overtake", [*settings, *overrides]))
    assert record.summary.outcome == "completed"
    return record


def test_it_waits_at_the_end_of_its_lane_until_there_is_a_gap(controller):
    convoy = [f"traffic.{n}={{lane: 1, s: {200 - 30 * n}, speed: 20}}" for n in range(22)]
    record = drive(controller, "road.lane_spans=[{lane: 0, until: 250}]", *convoy)
    assert record.trace["speed"].min() < 0.1 and record.trace["s"][-1] > 300
    assert record.summary.lane_changes == 1


def test_it_keeps_the_limit(controller):
    trace = drive(controller, "road.speed_limits=[{from: 300, speed: 12}]").trace
    assert trace["speed"][trace["s"] > 300] == pytest.approx(12, abs=0.05)


def test_it_sees_a_car_whose_centre_is_off_the_road(controller):
    trace = drive(
        controller, "road.lanes=1", "traffic.0={lane: 0, s: 300, speed: 0, offset: -2.8, yaw: 1.57}"
    ).trace
    assert trace["speed"][-1] < 0.1
