"""An ego that stands for 12 s in lane 0."""

import pytest

from carla_agent import Command, Decision, Scenario, run
from carla_agent.baselines.steering import PathSteering
from carla_agent.world.generators import GENERATORS


class Stands:
    def __init__(self, mission):
        pass

    def step(self, seen):
        return Decision(Command(0.0, -1.0), seen.ego, "hold")


def summary(traffic=(), duration=12, set_speed=20, **road):
    ego = {"lane": 0, "speed": 0, "set_speed": set_speed}
    scenario = Scenario.model_validate({"duration": duration, "road": road, "ego": ego, "traffic": traffic})
    return run(scenario, driver=Stands).summary


def car(lane, s, speed=0, **more):
    return {"lane": lane, "s": s, "speed": speed, **more}


AHEAD = car(0, 15)
OPEN = {
    "an empty road": {},
    "the next lane is free": {"traffic": [AHEAD]},
    "beside an obstacle": {"traffic": [car(1, 1)], "lanes": 2},
    "the lane ends": {"lane_spans": [{"lane": 0, "until": 20}]},
    "the third lane is free": {"traffic": [AHEAD, car(1, 30)], "lanes": 3},
    "the column has passed": {"traffic": [AHEAD, car(1, -10, 20)]},
    "a car stands behind in the next lane": {"traffic": [AHEAD, car(1, -20)]},
    "a cone on the line leaves room": {
        "traffic": [car(0, 15, offset=-1.8, length=0.4, width=0.4)],
        "lanes": 1,
    },
}
CLOSED = {
    "the only lane is blocked": {"traffic": [AHEAD], "lanes": 1},
    "both lanes are blocked": {"traffic": [AHEAD, car(1, 60)]},
    "the next lane ends": {"traffic": [AHEAD], "lane_spans": [{"lane": 1, "until": 40}]},
    "the column has only just passed": {"traffic": [AHEAD, car(1, -100, 20)]},
    "a car is coming": {"traffic": [AHEAD, car(1, -300, 20)]},
    "a column bars the way to the third lane": {"traffic": [AHEAD, car(1, -150, 20)], "lanes": 3},
    "it is told to stand": {"set_speed": 0},
    "the run is too short to tell": {"duration": 5},
}


@pytest.mark.parametrize("case", OPEN)
def test_standing_with_a_way_open_is_said(case):
    found = summary(**OPEN[case])
    assert (found.stuck, found.verdict) == (True, "Ended standing with a way open")


@pytest.mark.parametrize("case", CLOSED)
def test_standing_without_one_is_not(case):
    found = summary(**CLOSED[case])
    assert (found.stuck, found.verdict) == (False, "Completed safely")


class Stops(Stands):
    def __init__(self, mission):
        self.steering, self.y = PathSteering(mission.vehicle, mission.road), None

    def step(self, seen):
        self.y = self.y or seen.ego.y
        return Decision(Command(self.steering.follow(seen.ego, self.y)[0], -4.0), seen.ego, "hold")


@pytest.mark.parametrize("seed", [0, 4, 8])
def test_a_blocked_episode_leaves_time_to_find_a_driver_stuck(seed):
    assert run(GENERATORS["blocked"].make(seed).scenario, driver=Stops).summary.stuck
