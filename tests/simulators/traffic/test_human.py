import numpy as np
import pytest

from carla_agent.constants import STEP
from carla_agent.errors import InputError
from carla_agent.road.frame import Arc
from carla_agent.simulators.traffic import TrafficModel
from carla_agent.simulators.traffic.sight import look_around
from carla_agent.vehicle.loading import load_vehicle
from carla_agent.world.generators import GENERATORS
from carla_agent.world.loading import build_road, load_scenario
from carla_agent.world.scenario import Scenario
from carla_agent.world.state import SPEED, EgoState, S, Y

SEDAN = load_vehicle("sedan")
LORRY = {"length": 16.5, "width": 2.5}


def play(traffic, seconds, ego=lambda t: EgoState(-5000, 0, 0, 0, 0, 0), **road):
    """(steps, vehicles, 7)."""
    fields = {"duration": seconds, "road": road, "ego": {"lane": 0, "speed": 0}, "traffic": traffic}
    scenario = Scenario.model_validate(fields)
    model, steps = TrafficModel(scenario, build_road(scenario), SEDAN), range(round(seconds / STEP))
    return np.array([model.traffic.states, *(model.step(ego(step * STEP)).states for step in steps)])


def human(lane, s, speed, **more):
    return {"lane": lane, "s": s, "speed": speed, "driver": "human", **more}


def first_braking(track):
    return np.flatnonzero(np.diff(track[:, SPEED]) < -0.5 * STEP)[0] * STEP


@pytest.mark.parametrize("reaction_time", [0.7, 1.5])
def test_it_brakes_a_reaction_time_after_its_lead(reaction_time):
    lead = {"lane": 0, "s": 50, "speed": 30, "events": [{"at": 2, "speed": 0, "acceleration": 6}]}
    states = play([human(0, 0, 30, reaction_time=reaction_time), lead], 15, lanes=1)
    assert first_braking(states[:, 0]) == pytest.approx(2 + STEP + reaction_time)
    assert 4.5 < np.diff(states[:, :, S]).min() < 8


def test_a_tailgater_keeps_its_own_headway():
    states = play([human(0, 0, 33, time_gap=0.5), {"lane": 0, "s": 90, "speed": 25}], 60, lanes=1)
    assert np.diff(states[-1, :, S])[0] - 4.5 == pytest.approx(2 + 0.5 * 25, abs=0.5)


def test_it_does_not_slow_for_an_ego_that_a_lorry_hides():
    def standing(t):
        return EgoState(150, 0, 0, 0, 0, 0)

    follower, lorry = human(0, 0, 25, time_gap=0.8), {"lane": 0, "s": 40, "speed": 25, **LORRY}
    assert play([follower, lorry], 3, standing, lanes=1)[-1, 0, SPEED] == 25
    assert play([follower], 3, standing, lanes=1)[-1, 0, SPEED] < 20


@pytest.mark.parametrize(("bend", "sees"), [(0.0, False), (1 / 300, True), (-1 / 300, True)])
def test_sight_is_straight_in_a_bend(bend, sees):
    cars = np.array(
        [[0, 0, 0, 0, 0, 4.5, 1.8], [30, 0, 0, 0, 0, 16.5, 2.5], [120, 0, 0, 0, 0, 4.5, 1.8]], float
    )
    seen = np.zeros((1, 3), bool)
    look_around(cars, np.array([0]), Arc(bend).curvature, seen)
    assert seen[0].tolist() == [True, True, sees]


def test_it_overtakes_and_keeps_right_again():
    track = play([human(0, 0, 33), {"lane": 0, "s": 120, "speed": 22, **LORRY}], 40)[:, 0]
    assert (track[:, Y].max(), track[-1, Y]) == (2, -2)
    assert track[:, SPEED].min() > 28


def test_it_turns_back_when_another_takes_the_lane():
    rival = {"lane": 0, "s": 0, "speed": 30, "events": [{"at": 0, "lane": 1, "duration": 2}]}
    y = play([human(2, 0, 30, reaction_time=0.7), rival], 6, lanes=3)[:, 0, Y]
    assert 1.8 < y.min() < 3.5
    assert y[-1] == 4


def test_it_leaves_a_lane_that_ends():
    track = play([human(0, 0, 25, **LORRY)], 25, lane_spans=[{"lane": 0, "until": 400}])[:, 0]
    assert track[-1, S] > 450
    assert track[track[:, S] > 390, Y].min() == 2


def test_habits_need_a_human():
    with pytest.raises(InputError, match=r"traffic.0.time_gap.*needs driver: human"):
        load_scenario("overtake", ["traffic.0.time_gap=1"])


def test_the_generator_has_the_drivers_that_the_manual_names():
    cars = [car for seed in range(100) for car in GENERATORS["human"].make(seed).scenario.traffic]
    assert {car.driver for car in cars} == {"human"}
    assert (min(car.reaction_time for car in cars), max(car.reaction_time for car in cars)) == (0.7, 1.5)
    assert min(car.time_gap for car in cars) < 0.55
    assert 54 < max(car.speed for car in cars) <= 55.56
    assert max(car.length for car in cars) == 18.75
    assert all(car.waver.lateral_speed > 0 for car in cars)
