import numpy as np
import pytest

from carla_agent.constants import STEP
from carla_agent.road.frame import Arc
from carla_agent.road.road import Road
from carla_agent.simulators.traffic import TrafficModel
from carla_agent.vehicle.loading import load_vehicle
from carla_agent.world.generators import GENERATORS
from carla_agent.world.loading import build_road
from carla_agent.world.scenario import Scenario
from carla_agent.world.state import LATERAL_SPEED, LENGTH, SPEED, WIDTH, YAW, EgoState, S, Y

SEDAN = load_vehicle("sedan")
TWO_LANES = Road(2, 4.0)


def far_behind(t):
    return EgoState(-5000, -2, 0, 0, 0, 0)


def unfold(scenario, road, ego=far_behind):
    """(steps, vehicles, 7)."""
    model = TrafficModel(scenario, road, SEDAN)
    steps = range(round(scenario.duration / STEP))
    return np.array([model.traffic.states, *(model.step(ego(step * STEP)).states for step in steps)])


def play(traffic, seconds, road=TWO_LANES, ego=far_behind):
    fields = {"duration": seconds, "road": {}, "ego": {"lane": 0, "speed": 0}, "traffic": traffic}
    return unfold(Scenario.model_validate(fields), road, ego)


def car(lane, s, speed, **more):
    return {"lane": lane, "s": s, "speed": speed, **more}


def idm(lane, s, speed, **more):
    return car(lane, s, speed, driver="idm", **more)


def test_a_speed_event_begins_on_time_and_is_exact():
    track = play([car(0, 50, 20, events=[{"at": 10, "speed": 15, "acceleration": 3}])], 20)[:, 0]
    assert track[100, SPEED] == 20
    assert track[101, SPEED] == pytest.approx(19.7)
    assert track[-1, SPEED] == 15
    assert track[-1, S] == pytest.approx(50 + 200 + 150 + 5**2 / (2 * 3))


def test_a_lane_event_shows_nothing_early_and_ends_on_time():
    track = play([car(0, 50, 20, events=[{"at": 2, "lane": 1, "duration": 3}])], 10)[:, 0]
    assert track[20, [Y, YAW, LATERAL_SPEED]].tolist() == [-2, 0, 0]
    assert track[35, Y] == pytest.approx(0, abs=1e-6)
    assert track[50, [Y, LATERAL_SPEED]].tolist() == [2, 0]
    assert np.gradient(track[:, Y], STEP) == pytest.approx(track[:, LATERAL_SPEED], abs=0.06)


def test_a_lane_change_that_is_called_off_turns_back_smoothly():
    track = play([car(0, 50, 20, events=[{"at": 1, "lane": 1}, {"at": 2, "lane": 0}])], 8)[:, 0]
    assert np.abs(np.diff(track[:, LATERAL_SPEED])).max() / STEP < 4
    assert track[-1, Y] == -2


def test_a_trucks_tail_does_not_swing_out():
    track = play([car(0, 50, 8, length=18.75, events=[{"at": 0, "lane": 1, "duration": 2}])], 10)[:, 0]
    assert (track[:, Y] - 18.75 / 2 * np.sin(track[:, YAW])).min() >= -2 - 1e-9


def test_a_waver_is_centred_on_lane_and_speed():
    track = play([car(0, 50, 20, waver={"speed": 1.5, "lateral_speed": 0.5, "period": 10})], 20)[1:, 0]
    assert track[:, [Y, SPEED]].mean(axis=0) == pytest.approx([-2, 20])
    assert np.ptp(track[:, [SPEED, LATERAL_SPEED]], axis=0) == pytest.approx([3, 1])
    assert track[-1, S] == pytest.approx(450)


def test_a_stopped_car_does_not_waver():
    track = play([car(0, 50, 0, waver={"speed": 1.5, "lateral_speed": 0.5})], 5)[:, 0]
    assert np.array_equal(track[0], track[-1])


def test_the_inner_lane_gains_on_the_centre_line():
    states = play([car(0, 0, 20), car(1, 0, 20)], 10, Road(2, 4.0, centre_line=Arc(1 / 200)))
    assert states[-1, :, S] == pytest.approx([200 * 200 / 202, 200 * 200 / 198])


def test_idm_settles_at_the_textbook_gap():
    states = play([idm(0, 0, 30), car(0, 150, 20)], 150, Road(1, 4.0))[-1]
    assert states[1, S] - states[0, S] - 4.5 == pytest.approx(
        (2 + 1.2 * 20) / np.sqrt(1 - (20 / 30) ** 4), rel=0.01
    )


def test_idm_stops_behind_the_ego_and_at_the_end_of_the_road():
    states = play(
        [idm(0, -150, 25), idm(0, 50, 25)], 60, Road(1, 4.0, end=400), lambda t: EgoState(*[0.0] * 6)
    )
    assert states[-1, :, S] == pytest.approx([-6.5, 400 - 4.25], abs=0.5)
    assert states[:, :, SPEED].min() >= 0


def test_idm_brakes_no_harder_than_the_road_allows():
    states = play([idm(0, 0, 30), car(0, 40, 0)], 1, Road(1, 4.0, friction=0.3))
    assert np.diff(states[:, 0, SPEED]) / STEP == pytest.approx(-0.3 * 9.81)


def test_a_speed_event_changes_what_idm_wants():
    events = [{"at": 1, "speed": 0, "acceleration": 5}, {"at": 8, "speed": 10}]
    speed = play([idm(0, 0, 20, events=events)], 40)[:, 0, SPEED]
    assert speed[[30, 60, -1]] == pytest.approx([10, 0, 10], abs=0.01)


def test_idm_slows_for_a_tight_bend():
    states = play([idm(0, 0, 30)], 20, Road(1, 4.0, centre_line=Arc(1 / 100)))
    assert states[-1, 0, SPEED] ** 2 / 100 == pytest.approx(3, rel=0.01)


def test_mobil_passes_a_slow_car_in_three_to_five_seconds():
    states = play([idm(0, 0, 30), car(0, 120, 20)], 30)
    assert states[-1, 0, S] > states[-1, 1, S]
    assert 2.9 <= np.count_nonzero(states[:, 0, LATERAL_SPEED]) * STEP <= 5


@pytest.mark.parametrize(
    ("lanes", "ego_y", "ego_yaw"),
    [(2, 2.0, 0.0), (3, 2.5, 0.0), (3, 3.8, -0.03)],
    ids=["in", "astride", "heading"],
)
def test_nobody_pulls_into_a_lane_that_the_ego_takes(lanes, ego_y, ego_yaw):
    traffic = [idm(0, 0, 20, events=[{"at": 0, "lane": 1}])]
    road = Road(lanes, 4.0)
    beside = play(traffic, 5, road, lambda t: EgoState(20 * t - 1, ego_y, ego_yaw, 20, 0, 0))
    assert np.ptp(beside[:, 0, Y]) == 0
    assert play(traffic, 5, road)[-1, 0, Y] == road.lane_centre(1)


def test_two_cars_do_not_take_one_gap_from_both_sides():
    events = [{"at": 0, "lane": 1}]
    states = play([idm(0, 0, 20, events=events), idm(2, 0, 20, events=events)], 6, Road(3, 4.0))
    assert sorted(np.abs(states[-1, :, Y])) == [0, 4]


@pytest.mark.parametrize("seed", range(10, 20))
def test_random_traffic_does_not_collide_with_itself(seed):
    scenario = GENERATORS["random"].make(seed).scenario
    states = unfold(scenario, build_road(scenario))[::3]
    first, second = states[:, :, None], states[:, None]
    overlap = np.abs(first - second)[..., [S, Y]] < (first + second)[..., [LENGTH, WIDTH]] / 2
    assert overlap.all(axis=-1).sum() == states.shape[0] * states.shape[1]  # each with itself


def road_with(**keys):
    return build_road(Scenario.model_validate({"duration": 1, "road": keys, "ego": {"lane": 0, "speed": 0}}))


LANE_DROP = road_with(lane_spans=[{"lane": 0, "until": 300}])


def test_a_standing_thing_keeps_its_offset_and_yaw():
    track = play([car(0, 50, 0, offset=-1.2, yaw=2.0)], 3)[:, 0]
    assert track[-1, [S, Y, YAW]] == pytest.approx([50, -3.2, 2.0])


def test_a_driving_vehicle_straightens_and_keeps_its_offset_until_it_changes_lanes():
    track = play([car(0, 50, 5, offset=1.5, yaw=1.0, events=[{"at": 6, "lane": 1}])], 10)[:, 0]
    assert np.abs(np.diff(track[:, YAW])).max() < 0.2
    assert track[[60, -1], Y] == pytest.approx([-0.5, 2]) and abs(track[60, YAW]) < 0.01


def test_a_scripted_vehicle_goes_straight_on_where_its_lane_ends():
    assert set(play([car(0, 250, 20)], 5, LANE_DROP)[:, 0, Y]) == {-2}


@pytest.mark.parametrize("length", [4.5, 18])
def test_idm_waits_for_a_gap_and_merges_from_rest_within_the_road(length):
    convoy = [car(1, s, 20) for s in range(300, -600, -25)]
    track = play([idm(0, 0, 20, length=length), *convoy], 80, LANE_DROP)[:, 0]
    assert track[400, [Y, SPEED]].tolist() == [-2, 0]
    assert (track[:, LATERAL_SPEED] <= 0.4 * track[:, SPEED]).all()
    assert (track[:, Y] + length / 2 * np.sin(track[:, YAW]) + 0.9).max() < 4
    assert track[track[:, S] + length / 2 > 299, Y].min() > 0.9


def test_idm_crosses_two_ending_lanes_and_enters_none():
    road = road_with(lanes=3, lane_spans=[{"lane": 0, "until": 350}, {"lane": 1, "until": 350}])
    states = play([idm(0, 0, 20), idm(2, 100, 30), car(2, 200, 15)], 30, road)
    assert states[states[:, 0, S] > 345, 0, Y].min() == 4
    assert set(states[:, 1, Y]) == {4}


def test_idm_is_at_the_limit_where_it_begins_and_speeds_up_where_it_ends():
    road = road_with(speed_limits=[{"from": 400, "speed": 15}, {"from": 600, "speed": 40}])
    track = play([idm(0, 0, 30)], 60, road)[:, 0]
    within = track[(track[:, S] > 400) & (track[:, S] < 600), SPEED]
    assert within == pytest.approx(15, abs=1e-6)
    assert np.diff(track[:, SPEED]).min() / STEP >= -2.001 and track[-1, SPEED] > 29


@pytest.mark.parametrize(
    ("thing", "passed"),
    [
        pytest.param({"offset": -4}, True, id="beside the road"),
        pytest.param({"offset": -2.6}, True, id="0.3 m into the lane"),
        pytest.param({"offset": -2}, False, id="0.9 m into the lane"),
        pytest.param({"offset": -3, "yaw": 1.57}, False, id="its nose in the lane"),
    ],
)
def test_idm_stops_only_for_what_is_in_its_way(thing, passed):
    states = play([idm(0, 0, 20), car(0, 200, 0, **thing)], 30, Road(1, 4.0))
    assert (states[-1, 0, S] > 195) == passed


def test_idm_waits_before_a_cone_and_pulls_out_when_it_can():
    convoy = [car(1, s, 20) for s in range(200, -500, -25)]
    track = play([idm(0, 0, 20), car(0, 200, 0, length=0.4, width=0.4), *convoy], 60)[:, 0]
    assert track[:, SPEED].min() == 0 and track[-1, S] > 250


def test_left_hand_traffic_is_the_mirror_image():
    scenario = GENERATORS["random"].make(11).scenario
    lanes = scenario.road.lanes
    right, left = (
        play(
            [idm(flip(each.lane), each.s, each.speed) for each in scenario.traffic],
            30,
            Road(lanes, 4.0, side=side),
        )
        for side, flip in (("right", lambda lane: lane), ("left", lambda lane: lanes - 1 - lane))
    )
    assert np.ptp(right[..., Y], axis=0).any()
    assert left[..., [S, Y]] * (1, -1) == pytest.approx(right[..., [S, Y]], abs=1e-6)
