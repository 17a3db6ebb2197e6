"""Traffic that breaks the gate's rules, but shows what it is about to do."""

import math

import numpy as np
import pytest

from carla_agent import Agent, Mission, Observation, Traffic, load_vehicle
from carla_agent.evaluation.judging.boxes import Boxes
from carla_agent.road.opendrive import load_road
from carla_agent.simulators.builtin.plant import Plant
from carla_agent.world.settings import AgentSettings
from carla_agent.world.state import EgoState
from tests.road.maps import document, lane, road, section

LANES = lane(-1) + lane(-2) + lane(-3)
RIGHT_LANE = -3.5


def drive_past(other, speed, duration, lanes=LANES):
    """The least gap, and the ego's states. `other(t)` gives a row of the traffic."""
    car, way = (
        load_vehicle("sedan"),
        load_road(document(road(lanes=section(lanes))), (50, 5), 1.0, "map.xodr"),
    )
    agent = Agent(Mission(car, way, speed, settings=AgentSettings(pass_on_right=True)))
    plant, boxes = Plant(car, way, RIGHT_LANE, speed), Boxes(way, car)
    gaps, states = [], []
    for t in np.arange(0, duration, 0.1):
        seen = Observation(t, plant.ego, Traffic(("other",), np.array([other(t)], float)))
        gap, _, is_off_road = boxes.test(seen)
        assert not is_off_road
        gaps.append(gap)
        states.append(plant.step(agent.step(seen).command))
    return min(gaps), EgoState(*np.transpose(states))


def walker(s, y):
    return lambda t: (s, y - 1.4 * t, -math.pi / 2, 0, -1.4, 0.3, 0.5)


@pytest.mark.parametrize(("speed", "s"), [(1.4, 8.5), (1.4, 7.5), (5, 30), (14, 85)])
def test_it_gives_way_to_a_person_who_crosses_from_the_far_side_and_then_goes_on(speed, s):
    gap, ego = drive_past(walker(s, 5), speed, 22)
    assert gap > 1 and ego.s[-1] > s + 5
    assert ego.s[75] < s  # The person has just left its line.


def test_it_does_not_brake_for_a_person_whom_it_passes_long_before():
    gap, ego = drive_past(walker(40, 5), 20, 4)
    assert gap > 4 and ego.speed.min() > 19.8


@pytest.mark.parametrize("speed", [1.4, 2.8])
def test_it_lets_a_reversing_truck_by_on_the_hard_shoulder(speed):
    def truck(t):
        return 90 - (5 - speed) * t, -1.5, 0, speed - 5, 0, 18.75, 2.5

    gap, ego = drive_past(truck, speed, 24, LANES + lane(-4, "stop", 3))
    assert gap > 0.3 and ego.y.min() < RIGHT_LANE - 0.5


@pytest.mark.parametrize(("ahead", "drift"), [(62, 0.5), (26, 1.0), (32, 1.0)])
def test_a_truck_that_drifts_over_two_lanes_is_not_passed_into(ahead, drift):
    def truck(t):
        turn = min(drift / 3.5 * t, math.pi)
        sideways = -drift * math.sin(turn)
        return ahead + 11 * t, 3.5 * math.cos(turn), sideways / 11, 11, sideways, 18.75, 2.5

    gap, _ = drive_past(truck, 16.5, 22, LANES + lane(-4, "stop", 3))
    assert gap > 1
