import numpy as np
import pytest

from carla_agent.evaluation.judging.metrics import Ending, summarise
from carla_agent.evaluation.records.history import History, TrafficHistory, trace_from_rows, trace_row
from carla_agent.vehicle.loading import load_vehicle
from carla_agent.world.decision import Decision
from carla_agent.world.loading import build_road, load_scenario
from carla_agent.world.state import Command, EgoState, Observation, Traffic

T = np.arange(101) / 10


def summary(ego, other, overrides=(), ending=None):
    """Of ten seconds of `overtake`, given as the columns of the ego and of `lead`; lane 0 is at y = -2."""
    ego = {"s": 20 * T, "y": -2, "speed": 20} | ego
    other = {"y": -2, "speed": 20} | other
    egos = np.column_stack([ego.get(name, 0) + 0 * T for name in EgoState._fields])
    others = np.column_stack(
        [each + 0 * T for each in (other["s"], other["y"], 0, other["speed"], 0, 4.5, 1.8)]
    )
    rows = [
        trace_row(
            Observation(t, EgoState(*state)), Decision(Command(0, pedal), EgoState(*state), "cruise"), t, 1
        )
        for t, state, pedal in zip(T, egos, ego.get("pedal", 0) + 0 * T, strict=True)
    ]
    history = History(
        trace_from_rows(rows), TrafficHistory.of([Traffic(("lead",), row[None]) for row in others])
    )
    scenario = load_scenario("overtake", overrides)
    return summarise(
        "", scenario, build_road(scenario), load_vehicle("sedan"), history, ending or Ending("completed")
    )


def test_the_goal_counts_from_when_the_ego_stays_there():
    behind = {"s": 20 * T - 50}
    assert summary({}, behind).goal_time == 0
    assert summary({"y": np.where(T == 4, -1.5, -2)}, behind).goal_time == 4.1
    assert summary({}, {"s": 20 * T - np.where(T < 7, 44.9, 45.1)}).goal_time == 7
    left_again = summary({"y": np.where(T > 9.9, -1.5, -2)}, behind)
    assert (left_again.outcome, left_again.goal_time, left_again.succeeded) == ("missed-goal", None, False)


def test_following_a_bend_has_its_centripetal_acceleration_and_no_jerk():
    found = summary({"y": 0, "yaw_rate": 0.1}, {"s": 500}, ["road.radius=200"])
    assert found.max_lateral_acceleration == pytest.approx(20**2 / 200)
    assert found.max_lateral_jerk == pytest.approx(0, abs=1e-9)


def test_jerk_is_from_step_to_step():
    found = summary({"speed": 20 + np.maximum(T - 5, 0), "lateral_speed": 0.15 * T**2}, {"s": 500})
    assert (found.max_longitudinal_jerk, found.max_lateral_jerk) == pytest.approx((1 / 0.1, 0.3))
    assert (found.agent_us_median, found.agent_us_p99, found.agent_us_max) == pytest.approx((5, 9.9, 10))


def test_chatter_shows_in_the_jerk_and_in_the_pedals_reversals():
    pedal = np.resize([1.08, 1.26], len(T))
    found = summary({"pedal": pedal, "speed": 20 + np.cumsum(pedal) / 10}, {"s": 500})
    assert (found.max_longitudinal_jerk, found.pedal_reversals) == pytest.approx((1.8, 98))
    assert summary({"pedal": np.resize([1.08, 1.16], len(T))}, {"s": 500}).pedal_reversals == 0
    assert summary({"pedal": np.interp(T, (2, 3, 6, 7), (0, -4, -4, 0))}, {"s": 500}).pedal_reversals == 1


def test_riding_a_line_is_no_lane_change():
    assert summary({"y": np.interp(T, (0, 2), (-2, 0)) + 0.3 * np.sin(5 * T)}, {"s": 500}).lane_changes == 0
    assert summary({"y": np.interp(T, (0, 5, 10), (-2, 2, -2))}, {"s": 500}).lane_changes == 2


def ahead(at_contact, closing):
    return {"s": 20 * T + at_contact + closing * (10 - T), "speed": 20 - closing}


def moving(start, end, lanes=(2, -2)):
    return {"y": np.interp(T, (start, end), lanes)}


@pytest.mark.parametrize(
    ("ego", "other", "fault"),
    [
        pytest.param({}, ahead(4.5, 5), "ego", id="runs into the lead"),
        pytest.param({}, ahead(-4.5, -5), "hit-from-behind", id="is run into"),
        pytest.param(
            {"y": 0}, ahead(-4.5, -5) | {"y": 0}, "hit-from-behind", id="long in line between lanes"
        ),
        pytest.param(moving(8, 10), ahead(-4.5, -5), "ego", id="pulls out before a faster car"),
        pytest.param(moving(7, 11), ahead(0, 0), "ego", id="steers into a car beside it"),
        pytest.param({}, ahead(0, 0) | moving(9.6, 10.3), "unavoidable-cut-in", id="is side-swiped at once"),
        pytest.param({}, ahead(0, 0) | moving(7, 11), "ego", id="could have dropped back"),
        pytest.param({}, ahead(4.5, 12) | moving(9.4, 10), "unavoidable-cut-in", id="cut in on at 0.6 s"),
        pytest.param({}, ahead(4.5, 6) | moving(9, 10), "ego", id="cut in on at 1 s"),
        pytest.param({}, ahead(-4.5, -5) | moving(8, 10), "hit-from-behind", id="a follower pulls in"),
        pytest.param(moving(8, 9), ahead(4.5, 6) | moving(9, 10), "ego", id="both merge"),
    ],
)
def test_fault(ego, other, fault):
    found = summary(ego, other, ending=Ending("collision", "lead"))
    assert (found.fault, found.at_fault, found.collision) == (fault, fault == "ego", True)


def test_a_collision_with_no_vehicle_is_the_egos_fault():
    assert summary({}, ahead(-50, 0), ending=Ending("collision")).at_fault


@pytest.mark.parametrize(
    ("until", "lanes", "merged"),
    [
        (300, (-2, 2, 2), True),
        pytest.param(300, (-2, 2, -2), False, id="goes back"),
        pytest.param(300, (-2, -2, 0.5), False, id="astride"),
        pytest.param(150, (-2, 2, 2), True, id="past the lane's end"),
    ],
)
def test_a_merge_counts_if_the_ego_ends_out_of_its_lane(until, lanes, merged):
    ego, ramp = {"y": np.interp(T, (0, 5, 10), lanes)}, [f"road.lane_spans=[{{lane: 0, until: {until}}}]"]
    assert summary(ego, {"s": 500}, ramp).merged is merged
    assert summary(ego, {"s": 500}).merged is None
