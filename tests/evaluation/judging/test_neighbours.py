import numpy as np
import pytest

from carla_agent import run
from carla_agent.world.generators import GENERATORS
from tests.evaluation.judging.test_metrics import T, summary

REACTING = ["traffic.0.driver=idm"]
BRAKING = {"s": 20 * T - 30 + T, "speed": np.interp(T, (6, 7), (23, 20))}


def change(start, end, values):
    return np.interp(T, (start, end), values)


def test_only_a_car_in_line_counts_for_distance_and_time_to_collision():
    slower = {"s": 18 * T + 44.504, "speed": 18}
    in_line, beside, behind = summary({}, slower), summary({}, slower | {"y": 2}), summary({}, BRAKING)
    assert (in_line.min_distance_in_line, in_line.min_time_to_collision) == pytest.approx((24.504, 10))
    assert (beside.min_distance_in_line, beside.min_time_to_collision) == (None, None)
    assert (behind.min_distance_in_line, behind.min_time_to_collision) == (pytest.approx(20), None)


@pytest.mark.parametrize(
    ("ego", "follower", "braking"),
    [
        pytest.param({}, {}, 0, id="it catches up"),
        pytest.param({}, {"y": change(4, 6, (2, -2))}, 0, id="it moves in behind"),
        pytest.param({"y": change(4, 6, (2, -2))}, {}, 3, id="the ego cuts in"),
        pytest.param({"y": change(6, 8.5, (2, -2))}, {}, 3, id="it sees the ego come over"),
        pytest.param({"y": change(0, 1, (2, -2))}, {}, 0, id="the ego cut in long before"),
        pytest.param({"speed": change(5, 6, (22, 20))}, {}, 3, id="the ego brakes"),
        pytest.param({"speed": change(0, 1, (22, 20))}, {}, 0, id="the ego braked long before"),
        pytest.param({"speed": change(5, 6, (22, 20))}, {"y": 2}, 0, id="in another lane"),
    ],
)
def test_a_followers_braking_counts_only_where_the_ego_caused_it(ego, follower, braking):
    assert summary(ego, BRAKING | follower, REACTING).max_follower_braking == pytest.approx(braking)


@pytest.mark.parametrize(("own", "charged"), [(3, 0), (2, 3)])
def test_a_followers_own_event_is_not_charged_to_the_ego(own, charged):
    event = f"traffic.0.events=[{{at: 6, speed: 20, acceleration: {own}}}]"
    found = summary({"y": change(4, 6, (2, -2))}, BRAKING, [*REACTING, event])
    assert found.max_follower_braking == pytest.approx(charged)


def test_nor_is_it_in_random_traffic():
    """The follower of this seed has an event that brakes at 5.55 m/s²."""
    assert run(GENERATORS["random"].make(1).scenario).summary.max_follower_braking < 3


def test_nor_is_braking_far_behind_it():
    distant = BRAKING | {"s": 21 * T - 95}
    assert summary({"y": change(4, 6, (2, -2))}, distant, REACTING).max_follower_braking == 0


def test_a_scripted_follower_never_brakes_for_the_ego():
    assert summary({"y": change(4, 6, (2, -2))}, BRAKING).max_follower_braking == 0


@pytest.mark.parametrize(
    ("ego", "other", "words"),
    [
        ({}, {"s": 18 * T + 50, "speed": 18}, ["30 m behind lead in lane 0", "still gaining 2.0 m/s"]),
        ({}, {"s": 31 * T + 50, "speed": 31}, ["set speed, 30.0 m/s, is not above"]),
        ({"y": 2}, {"s": 20 * T - 50}, ["50 m ahead of lead in lane 1", "in lane 0."]),
        ({"y": -1}, {"s": 20 * T - 50}, ["1.0 m off the lane's middle"]),
        ({}, {"s": 10 * T, "speed": 10}, ["100 m ahead of lead", "past the goal"]),
    ],
)
def test_a_missed_goal_has_a_reason(ego, other, words):
    reason = summary(ego, other).why_missed
    assert [part for part in words if part not in reason] == []
