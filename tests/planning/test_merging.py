"""Merging into dense traffic, and passing it."""

import numpy as np
import pytest

from carla_agent import load_scenario, run
from carla_agent.planning.tuning import Tuning

COLUMN_SPEED = Tuning.column_speed
TESLA = "ego.vehicle=vehicle.tesla.model3"


def drive(cars, *overrides):
    """`cars` are (lane, s, speed), and keep all three. Lane 0 ends at 250 m unless that is overridden."""
    traffic = ", ".join(f"{{lane: {lane}, s: {s}, speed: {speed}}}" for lane, s, speed in cars)
    return run(load_scenario("on-ramp", [f"traffic=[{traffic}]", *overrides]))


def column(first, last, spacing, speed):
    return [(1, s, speed) for s in range(first, last, spacing)]


def lanes(record):
    return np.array(
        [record.road.lane_at(y, s) for y, s in zip(record.trace["y"], record.trace["s"], strict=True)]
    )


@pytest.mark.parametrize(("cars", "speed"), [(2, 11), (8, COLUMN_SPEED)])
def test_only_a_column_is_passed_on_the_right_and_at_no_more_than_60_km_h(cars, speed):
    traffic = column(40, 40 + 22 * cars, 22, 11)
    record = drive(traffic, "road.lanes=2", "road.lane_spans=[]", "ego.speed=11", "duration=25")
    assert record.trace["speed"][-1] == pytest.approx(speed, abs=0.4)
    assert record.trace["speed"].max() < COLUMN_SPEED + 0.4


@pytest.mark.parametrize(("speed", "spacing"), [(4, 19), (8, 26), (16, 38)])
def test_a_merge_into_a_short_gap_is_made_at_the_first_attempt(speed, spacing):
    record = drive(column(-200, 300, spacing, speed), "road.lanes=2", "duration=30")
    assert record.summary.merged
    assert "abort" not in record.trace["mode"]
    assert (record.summary.outcome, record.summary.certified_share) == ("completed", 1)


def test_an_ending_lane_is_used_for_longer_beside_slow_traffic():
    road = "road.lanes=2", "road.lane_spans.0.until=400"
    record = drive(column(-100, 400, 40, 9), *road)
    assert record.summary.merged
    assert record.trace["s"][np.argmax(lanes(record) == 1)] > 200
    assert record.trace["speed"].min() > 7


def test_a_gap_too_short_to_get_into_is_left_for_one_farther_on():
    record = drive(column(-20, 175, 13, 0), "road.lanes=2", "ego.speed=8", "duration=50")
    assert record.summary.merged
    assert record.trace["s"][-1] > 260


def test_the_ego_does_not_give_way_into_a_lane_that_ends():
    record = drive([(1, -90, 24)], "road.lanes=2", "ego.lane=1", "ego.set_speed=15", "duration=8")
    assert set(lanes(record)) == {1}


def test_a_follower_that_brakes_for_a_moment_does_not_start_a_lane_change():
    events = "[{at: 0.2, speed: 12, acceleration: 6}, {at: 0.6, speed: 17}]"
    traffic = f"traffic=[{{lane: 1, s: -6, speed: 15, events: {events}}}]"
    record = run(load_scenario("on-ramp", [traffic, "ego.set_speed=15", "duration=25"]))
    assert record.summary.merged
    assert "abort" not in record.trace["mode"]


def test_a_stopped_car_is_passed_in_a_lane_that_ends_well_beyond_it():
    record = drive([(0, 200, 0)], "road.lanes=2", "road.lane_spans=[{lane: 1, until: 350}]", "duration=25")
    assert record.trace["s"][-1] > 360
    assert np.count_nonzero(np.diff(lanes(record))) == 2


@pytest.mark.parametrize("width", [3.0, 3.1, 3.15])
def test_the_end_of_its_neighbour_does_not_block_a_narrow_lane(width):
    road = (
        "road.lanes=2",
        f"road.lane_width={width}",
        "road.lane_spans=[{lane: 0, from: 300}, {lane: 1, until: 395}]",
    )
    record = drive([], *road, "ego.lane=1", TESLA, "duration=50")
    assert record.trace["s"][-1] > 410
    assert (record.summary.outcome, record.summary.certified_share) == ("completed", 1)


def test_the_ego_does_not_move_towards_an_exit_lane_before_that_begins():
    spans = "road.lane_spans=[{lane: 0, from: 200}, {lane: 1, until: 295}, {lane: 2, until: 295}]"
    record = drive([], "road.lanes=3", "road.lane_width=3.5", spans, "ego.lane=1", TESLA, "duration=22")
    assert record.trace["s"][-1] > 300
    assert not record.summary.refusals


def test_from_rest_the_ego_leaves_a_lane_that_ends_in_13_m():
    record = drive([], "road.lanes=2", "road.lane_spans.0.until=13", "ego.speed=0", TESLA, "duration=14")
    assert record.trace["s"][-1] > 30
    assert (record.summary.outcome, record.summary.certified_share) == ("completed", 1)


def test_the_ego_does_not_wait_for_a_follower_that_slows_to_let_it_in():
    follower = "{lane: 1, s: -30, speed: 23, events: [{at: 0, speed: 5, acceleration: 2}]}"
    record = run(load_scenario("on-ramp", [f"traffic=[{follower}]", "duration=15"]))
    assert record.summary.merged
    assert record.trace["speed"].min() > 14
