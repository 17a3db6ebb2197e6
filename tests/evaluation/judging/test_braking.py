"""A follower that does not react runs into an ego that brakes from t = 1 s."""

import pytest

from carla_agent import Command, Decision, Scenario, run

FOLLOWER = {"name": "follower", "lane": 0, "s": -20, "speed": 25}


class Brakes:
    def __init__(self, braking):
        self.braking = braking

    def step(self, seen):
        return Decision(Command(0.0, -self.braking if seen.t >= 1 else 0.0), seen.ego, "cruise")


def summary(braking, others=(), **road):
    fields = {"duration": 10, "road": road, "ego": {"lane": 0, "speed": 25}, "traffic": [FOLLOWER, *others]}
    return run(Scenario.model_validate(fields), driver=lambda mission: Brakes(braking)).summary


def car(lane, s, speed, /, **event):
    return {"lane": lane, "s": s, "speed": speed, "events": [event] if event else []}


NEEDLESS = {
    "an empty road": ([], {}),
    "a lead that keeps its speed": ([car(0, 35, 25)], {}),
    "a standing car far ahead": ([car(0, 300, 0)], {}),
    "a standing car in the next lane": ([car(1, 70, 0)], {}),
    "a fast car behind": ([car(1, -60, 50)], {}),
    "a wet road": ([], {"friction": 0.4}),
}
NEEDED = {
    "a standing car": ([car(0, 90, 0)], {}),
    "a lead that brakes": ([car(0, 35, 25, at=0.8, speed=0, acceleration=6)], {}),
    "a close cut-in": ([car(1, 14, 25, at=0.3, lane=0)], {}),
    "the lane's end": ([], {"lane_spans": [{"lane": 0, "until": 100}]}),
    "a speed limit": ([], {"speed_limits": [{"from": 70, "speed": 8}]}),
}


@pytest.mark.parametrize("case", NEEDLESS)
def test_a_hit_after_hard_braking_for_nothing_ahead_is_the_egos_fault(case):
    others, road = NEEDLESS[case]
    result = summary(8, others, **road)
    assert (result.collision_with, result.fault, result.needless_braking_at) == ("follower", "ego", 1.0)
    assert result.verdict.endswith("the ego's fault, after needless hard braking at 1.0 s")


@pytest.mark.parametrize("case", NEEDED)
def test_braking_that_something_ahead_calls_for_is_not(case):
    others, road = NEEDED[case]
    result = summary(8, others, **road)
    assert (result.fault, result.needless_braking_at) == ("hit-from-behind", None)


def test_nor_is_ordinary_braking():
    assert summary(3).fault == "hit-from-behind"
