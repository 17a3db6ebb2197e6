"""`Shield` and `Agent` in a caller's own loop: slips in the data, second episodes, and copies."""

import copy
import math
import pickle
from dataclasses import replace

import numpy as np
import pytest

from carla_agent import (
    Agent,
    Command,
    EgoState,
    Mission,
    Observation,
    Road,
    Shield,
    Traffic,
    load_scenario,
    load_vehicle,
    run,
)
from carla_agent.perception.faults import FAULTS, Fault
from carla_agent.shield import ShieldedDriver

PARKED = [80.0, 0.0, 0.0, 0.0, 0.0, 4.5, 1.8]
MISSION = Mission(load_vehicle("sedan"), Road(3, 4.0), 25.0)


def parked(**changes):
    row = dict(zip(("s", "y", "yaw", "speed", "sideways", "length", "width"), PARKED, strict=True)) | changes
    return Traffic(("car",), np.array([list(row.values())]))


def coast(driver, traffic, steps=80, tamper=lambda seen: seen):
    """Towards the parked car at 25 m/s. Returns the gap that is left, the speed, and the decisions."""
    s, speed, decisions = 0.0, 25.0, []
    for step in range(steps):
        seen = tamper(Observation(step / 10, EgoState(s, 0.0, 0.0, speed, 0.0, 0.0), traffic))
        decisions.append(
            driver.step(seen, Command(0, 0)) if isinstance(driver, Shield) else driver.step(seen)
        )
        after = max(speed + decisions[-1].command.acceleration / 10, 0.0)
        s, speed = s + (speed + after) / 20, after
    return PARKED[0] - 4.6 - s, speed, decisions


SLIPS = [
    *({field: math.nan} for field in ("s", "y", "yaw", "speed", "sideways", "length", "width")),
    {"length": -4.5},
    {"width": -1.8},
    {"yaw": 180.0},
    {"speed": math.inf},
]


@pytest.mark.parametrize("slip", SLIPS, ids=str)
def test_a_row_with_one_unusable_field_still_stops_the_car_and_is_logged_once(slip, caplog):
    gap, speed, decisions = coast(Shield(MISSION), parked(**slip))
    assert gap > 0 and speed < 0.05
    assert {decision.reason for decision in decisions} == {FAULTS[Fault.NOT_FINITE]}
    assert len(caplog.records) == 1


def test_what_is_usable_counts_so_a_car_in_another_lane_is_passed():
    _, speed, decisions = coast(Shield(MISSION), parked(y=4.0, length=math.nan, speed=math.nan))
    assert speed == 25 and not any(decision.overridden for decision in decisions)


@pytest.mark.parametrize("field", EgoState._fields)
def test_an_unusable_field_of_the_ego_does_not_hide_the_traffic(field):
    def spoilt(seen):
        return replace(seen, ego=seen.ego._replace(**{field: math.nan}))

    gap, speed, _ = coast(Shield(MISSION), parked(), tamper=spoilt)
    assert gap > 0 and speed < 0.05


@pytest.mark.parametrize("make", [Shield, Agent])
@pytest.mark.parametrize("traffic", [None, np.array([PARKED]), Traffic(("a", "b"), np.array([PARKED]))])
def test_what_is_no_traffic_stops_the_car_with_one_reason(make, traffic):
    gap, speed, decisions = coast(make(MISSION), traffic)
    assert gap > 0 and speed < 0.05
    assert {decision.reason for decision in decisions} == {FAULTS[Fault.NO_TRAFFIC]}


@pytest.mark.parametrize("observation", [7, "here", Observation(0.0, None), Observation(0.0, (1.0, 2.0))])
def test_what_is_no_observation_brakes(observation):
    decision = Shield(MISSION).step(observation, Command(0, 1))
    assert (decision.refusal, decision.command.acceleration < -5) == (FAULTS[Fault.MALFORMED], True)


@pytest.mark.parametrize("states", [np.array([]), [], np.empty((0, 7), int)])
def test_no_names_and_no_states_are_an_empty_road(states):
    assert all(decision.certified for decision in coast(Shield(MISSION), Traffic((), states), 5)[2])


def test_states_of_any_type_and_layout_are_read_alike():
    exact = np.array([[80, 0, 0, 0, 0, 4, 2]])
    frozen = exact.astype(float)
    frozen.flags.writeable = False
    kinds = exact.astype(float), exact, exact.astype(np.float32), exact.tolist(), frozen
    assert len({coast(Shield(MISSION), Traffic(["car"], states))[0] for states in kinds}) == 1


@pytest.mark.parametrize("make", [Shield, Agent])
@pytest.mark.parametrize("first_steps", [4, 80])
def test_a_second_episode_stops_the_car_until_it_is_reset(make, first_steps, caplog):
    driver = make(MISSION)
    coast(driver, Traffic((), []), first_steps)
    gap, speed, decisions = coast(driver, parked(), 200)
    assert gap > 0 and speed < 0.05
    assert all("reset()" in decision.reason for decision in decisions[1:]) and "reset()" in caplog.text
    driver.reset()
    again, new = (coast(each, parked(), 20)[2] for each in (driver, make(MISSION)))
    assert [(each.command, each.reason) for each in again] == [(each.command, each.reason) for each in new]


def test_one_late_frame_is_no_new_episode():
    def late(seen):
        return replace(seen, t=0.7) if seen.t == 1.0 else seen

    reasons = [decision.reason for decision in coast(Shield(MISSION), parked(y=4.0), 15, late)[2]]
    assert reasons == [""] * 10 + [FAULTS[Fault.STALE]] + [""] * 4


class Swapped:
    """Goes on with a copy of its driver every second, and drives the old one astray."""

    def __init__(self, driver, clone):
        self.driver, self.clone = driver, clone

    def step(self, observation):
        if round(observation.t * 10) % 10 == 5:
            old, self.driver = self.driver, self.clone(self.driver)
            old.step(None)
        return self.driver.step(observation)


def pickled(driver):
    return pickle.loads(pickle.dumps(driver))


@pytest.mark.parametrize(
    ("make", "change", "clone", "tolerance"),
    [
        (Agent, "agent.planner=trajectory", pickled, 0),
        (Agent, "agent.planner=trajectory", copy.copy, 0),
        (Agent, "agent.planner=waypoints", pickled, 0),
        (Agent, "agent.controller=nlmpc-rti", copy.deepcopy, 0.01),
        (lambda mission: ShieldedDriver(mission, Agent(mission)), "sensor.position_noise=0.2", pickled, 0),
    ],
)
def test_a_copy_in_mid_episode_drives_on_as_the_original_would(make, change, clone, tolerance):
    scenario = load_scenario("overtake", ["duration=4", change])
    swapped = run(scenario, driver=lambda mission: Swapped(make(mission), clone)).trace
    assert np.ptp(swapped["y"]) > 0.1
    assert np.abs(swapped["y"] - run(scenario, driver=make).trace["y"]).max() <= tolerance
