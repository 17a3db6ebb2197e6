"""It gets going again, keeps a quiet pedal, corners briskly, and minds the others."""

import numpy as np
import pytest

from carla_agent import load_scenario, run
from carla_agent.world.generators import GENERATORS
from tests.safety.driving import drive, lead_over


def column(speed, spacing, count=20):
    return [{"lane": 1, "s": 40 - spacing * index, "speed": speed} for index in range(count)]


@pytest.mark.parametrize(
    ("vehicle", "width", "speed", "noise", "seed"),
    [("truck", 3.5, 18, 0.0, 11), ("sedan", 3.75, 22.3, 0.3, 13), ("van", 3.25, 15, 0.15, 2)],
)
def test_after_waiting_for_a_column_it_pulls_out_and_meanwhile_says_why_not(
    vehicle, width, speed, noise, seed
):
    parked = {"name": "parked", "lane": 0, "s": 150, "speed": 0, "offset": 0.3}
    sensor = {"position_noise": noise, "speed_noise": noise}
    ego, traffic = {"speed": speed, "vehicle": vehicle}, [parked, *column(speed, 1.1 * speed)]
    record = drive(70, ego, traffic, lane_width=width, sensor=sensor, seed=seed)
    assert (record.summary.outcome, record.summary.stuck) == ("completed", False)
    assert lead_over(record, "parked")[-1] > 100
    waits = record.trace["mode"] == "hold"
    assert waits.any() and "" not in record.trace["held_back"][waits]


def test_blocked_lanes_are_left():
    summaries = [run(GENERATORS["blocked"].make(seed).scenario).summary for seed in range(18)]
    assert [(each.outcome, each.stuck) for each in summaries] == [("completed", False)] * 18


BLOCKED = {
    "a long ego has to use all of the next lane": 29,
    "a noisy sensor hides the lead's braking": 215,
    "the lane ends just too near for an ordinary path": 813,
    "the ego speeds up while it is still turned": 28,
    "vehicles that go by need no room": 611,
    "the nose has to pass before the tail is clear": 665,
}


@pytest.mark.parametrize("seed", BLOCKED.values(), ids=BLOCKED)
def test_a_tight_spot_is_left(seed):
    record = run(GENERATORS["blocked"].make(seed).scenario)
    assert (record.summary.outcome, record.summary.stuck) == ("completed", False)
    assert record.trace["speed"][-50:].mean() > 1


def test_an_ego_that_points_across_the_road_stays_slow_enough_to_straighten():
    assert not run(GENERATORS["random"].make(273).scenario).summary.stuck


@pytest.mark.parametrize(
    ("distance", "behind", "waits"), [(59.6, 40.6, True), (48, 40.6, True), (48, 55, True), (90, 40.6, False)]
)
def test_it_does_not_nose_out_before_a_car_that_would_have_to_stop(distance, behind, waits):
    slow = {"lane": 0, "s": distance, "speed": 1, "events": [{"at": 5.3, "speed": 0, "acceleration": 5.7}]}
    ego = {"speed": 17.4, "set_speed": 32, "vehicle": "vehicle.tesla.model3"}
    record = drive(28, ego, [slow, {"name": "other", "lane": 1, "s": -behind, "speed": 10.2}], lane_width=3.0)
    assert (record.summary.outcome, record.summary.certified_share) == ("completed", 1)
    in_its_way = (lead_over(record, "other") > 0) & (record.trace["y"] > -1.1)
    assert (record.trace["speed"][in_its_way] > 10.2).all() and record.trace["s"][-1] > 75
    assert (lead_over(record, "other") < 0).any() == waits


def test_the_pedal_does_not_chatter_behind_a_slow_lead():
    summary = run(load_scenario("overtake", ["traffic.0.speed=15"])).summary
    assert summary.outcome == "goal-met" and summary.pedal_reversals <= 3


def test_hard_braking_is_one_firm_braking():
    lead = {"lane": 0, "s": 45, "speed": 28, "events": [{"at": 2, "speed": 8, "acceleration": 6}]}
    sensor = {"position_noise": 0.1, "speed_noise": 0.1}
    pedal = drive(10, {"speed": 28}, [lead], lanes=1, sensor=sensor).trace["acceleration"]
    assert pedal.min() < -4 and np.count_nonzero(np.diff(pedal < -3)) == 2


@pytest.mark.parametrize("radius", [105, -105, 250, -250])
def test_a_dry_bend_is_taken_briskly(radius):
    record = drive(25, {"speed": 15, "set_speed": 33}, road={"lanes": 2, "lane_width": 3.5, "radius": radius})
    assert (record.summary.certified_share, record.summary.refusals) == (1, {})
    assert 2.8 < abs(record.trace["speed"] * record.trace["yaw_rate"])[-1] < 3.2


PERSON = [{"name": "close", "lane": 0, "s": 190, "speed": 0, "length": 0.5, "width": 0.5, "offset": -2.1}]
QUEUE = [
    {"name": name, "lane": 1, "s": s, "speed": 0} for name, s in (("a", 183), ("close", 190), ("b", 197))
]


@pytest.mark.parametrize("traffic", [PERSON, QUEUE], ids=["person", "queue"])
def test_it_slows_to_pass_close_by(traffic):
    record = drive(25, {"speed": 22}, traffic)
    speed = record.trace["speed"]
    assert 8 < speed[np.argmax(lead_over(record, "close") > 0)] < 16 and speed[-1] > 21
    assert record.summary.max_acceleration <= 2


def test_it_brakes_in_time_for_a_car_that_crosses_two_lanes():
    car = {"lane": 2, "s": 21, "speed": 8.3, "events": [{"at": 1, "lane": 0, "duration": 3.7}]}
    assert drive(8, {"speed": 13.9}, [car], lanes=3).summary.outcome == "completed"
