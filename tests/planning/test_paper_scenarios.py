"""The paper's overtakes on the 6-DOF plant, within the paper's constraints."""

from functools import cache

import numpy as np
import pytest

from carla_agent import load_scenario, run
from carla_agent.world.state import SPEED, S

DEADLINES = {
    ("overtake", "waypoints"): 35,
    ("two-leads", "waypoints"): 55,
    ("wavering-lead", "waypoints"): 35,
    ("overtake", "trajectory"): 22,
    ("two-leads", "trajectory"): 35,
    ("wavering-lead", "trajectory"): 22,
}


@cache
def drive(name, planner, *overrides):
    return run(load_scenario(name, [f"agent.planner={planner}", *overrides]))


@pytest.mark.parametrize("cost", ["comfort", "min-max"])
@pytest.mark.parametrize(("name", "planner"), DEADLINES)
def test_the_goal_is_met_in_time_within_the_constraints_and_certified(name, planner, cost):
    record = drive(name, planner, f"agent.cost={cost}")
    summary, trace = record.summary, record.trace
    assert summary.goal_time <= DEADLINES[name, planner]
    assert summary.certified_share == 1
    assert summary.max_steer <= 0.5
    assert summary.max_acceleration <= 2 + 1e-9
    assert summary.min_distance_in_line >= 12
    assert abs(trace["y"]).max() <= {2: 3, 3: 5}[record.road.lanes]
    assert abs(trace["speed"] - record.history.traffic.track("lead")[1][:, SPEED]).max() <= 10


@pytest.mark.parametrize(("name", "planner"), DEADLINES)
def test_family_and_level_never_rise_within_a_corridor(name, planner):
    trace = drive(name, planner, "agent.cost=comfort").trace
    places = list(zip(trace["family"], trace["level"], strict=True))
    within = np.flatnonzero(np.diff(trace["corridor"]) == 0)
    assert len(within) > 0.97 * len(places)
    assert all(places[step + 1] <= places[step] for step in within)


@pytest.mark.parametrize(("name", "planner"), DEADLINES)
def test_every_command_lies_in_its_admissible_interval(name, planner):
    trace = drive(name, planner, "agent.cost=comfort").trace
    for command in ("steer", "acceleration"):
        assert np.all(trace[f"{command}_min"] <= trace[command])
        assert np.all(trace[command] <= trace[f"{command}_max"])


@pytest.mark.parametrize("name", ["overtake", "two-leads"])
def test_the_trajectory_planner_is_accurate_and_comfortable(name):
    summary = drive(name, "trajectory", "agent.cost=comfort").summary
    assert summary.rmse_y <= 0.029
    assert summary.max_lateral_acceleration <= 1.5
    assert max(summary.max_lateral_jerk, summary.max_longitudinal_jerk) <= 2.5


def test_the_second_lead_makes_the_waypoints_planner_plan_again_into_the_left_lane():
    record = drive("two-leads", "waypoints", "agent.cost=comfort")
    trace = record.trace
    begun = np.argmax(trace["mode"] == "overtake")
    appears = np.argmax(record.history.traffic.track("second")[1][:, S] - trace["s"] < 60)
    in_left_lane = np.argmax(trace["y"] > 3)
    assert begun < appears < in_left_lane
    assert trace["corridor"][in_left_lane] > trace["corridor"][begun]
    assert trace["family"][begun] > 1


@pytest.mark.parametrize("planner", ["trajectory", "waypoints"])
def test_the_tesla_passes_two_leads_although_its_brakes_allow_little_speed_in_that_range(planner):
    summary = drive("two-leads", planner, "ego.vehicle=vehicle.tesla.model3").summary
    assert summary.goal_time <= DEADLINES["two-leads", planner]
    assert summary.certified_share == 1


@pytest.mark.parametrize("planner", ["trajectory", "waypoints"])
def test_without_a_corridor_the_ego_follows(planner):
    record = drive("blocked", planner)
    assert record.summary.certified_share == 1
    assert record.summary.min_distance_in_line > 20
    assert (record.trace["mode"][-1], record.summary.lane_changes) == ("follow", 0)
    assert record.trace["speed"][-1] == pytest.approx(20, abs=0.1)


@pytest.mark.parametrize("planner", ["trajectory", "waypoints"])
@pytest.mark.parametrize(
    "overrides",
    [
        ("road.lane_width=3.5",),
        ("ego.speed=12", "traffic.0.speed=12"),
        ("ego.speed=27", "traffic.0.speed=27", "ego.set_speed=36"),
        ("ego.speed=26", "traffic.0.s=90"),
        ("traffic.0.length=16.5", "traffic.0.width=2.5"),
        ("sensor.position_noise=0.1", "sensor.speed_noise=0.1"),
        ("plant.mass_scale=1.15", "plant.tyre_scale=0.85"),
        ("road.radius=-1000",),
        ("ego.vehicle=vehicle.tesla.model3",),
    ],
    ids=" ".join,
)
def test_other_overtakes_are_met_as_well(planner, overrides):
    summary = drive("overtake", planner, *overrides).summary
    assert summary.outcome == "goal-met"
    assert summary.certified_share == 1
    assert summary.min_distance_in_line >= 12
    assert summary.max_acceleration <= 2 + 1e-9
