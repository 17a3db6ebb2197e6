"""The agent's promise: a finite command at every step, certified or with the assumption that failed."""

import math
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from carla_agent import Agent, Command, InputError, Traffic, load_scenario, run
from carla_agent.agent import PLAN_FAILED
from carla_agent.perception.faults import FAULTS as WORDS
from carla_agent.perception.faults import Fault
from carla_agent.planning.waypoints.planner import WaypointPlanner
from carla_agent.safety.violations import PHRASES, Violation

PLANNERS = ["trajectory", "waypoints"]
MISSING, STALE, NOT_FINITE = WORDS[Fault.MISSING], WORDS[Fault.STALE], WORDS[Fault.NOT_FINITE]


class Tampered:
    """The agent, with its observations or commands changed from `start` until `end`."""

    def __init__(self, mission, start, end=math.inf, sees=None, does=None):
        self.agent, self.during, self.sees, self.does = Agent(mission), (start, end), sees, does

    def step(self, observation):
        active = self.during[0] <= observation.t < self.during[1]
        decision = self.agent.step(self.sees(observation) if active and self.sees else observation)
        return replace(decision, command=self.does(decision.command)) if active and self.does else decision

    def picture(self):
        return self.agent.picture()


def drive(name, overrides, *args, **tampering):
    return run(load_scenario(name, overrides), driver=lambda mission: Tampered(mission, *args, **tampering))


def with_states(observation, states):
    return replace(observation, traffic=Traffic(("lead",), states))


FAULTS = {
    "missing": (lambda seen: None, MISSING),
    "stale": (lambda seen: replace(seen, t=0.0), STALE),
    "no time": (lambda seen: replace(seen, t=math.nan), NOT_FINITE),
    "NaN speed": (lambda seen: replace(seen, ego=seen.ego._replace(speed=math.nan)), NOT_FINITE),
    "absurd place": (lambda seen: replace(seen, ego=seen.ego._replace(y=1e200)), NOT_FINITE),
    "infinite traffic": (lambda seen: with_states(seen, np.full((1, 7), math.inf)), NOT_FINITE),
    "short rows": (lambda seen: with_states(seen, np.zeros((1, 3))), WORDS[Fault.NO_TRAFFIC]),
}


def assert_stopped_in_lane(record, reason, since):
    trace = record.trace
    assert not record.summary.collision
    assert not record.summary.off_road
    assert set(trace["reason"][trace["t"] > since]) == {reason}
    assert trace["speed"][-1] < 0.05
    assert abs(abs(trace["y"][-1]) - record.road.lane_width / 2) < 0.8


@pytest.mark.parametrize("planner", PLANNERS)
@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("start", [2.0, 9.0], ids=["changing lanes", "passing"])
def test_bad_observations_lead_to_a_stop_in_lane(planner, fault, start):
    sees, reason = FAULTS[fault]
    record = drive("overtake", [f"agent.planner={planner}", "duration=35"], start, sees=sees)
    assert_stopped_in_lane(record, reason, start)


@pytest.mark.parametrize("planner", PLANNERS)
@pytest.mark.parametrize(("start", "end"), [(0.0, 0.5), (3.0, 3.1), (3.0, 6.0)])
def test_the_drive_goes_on_when_observations_return(planner, start, end):
    record = drive(
        "overtake", [f"agent.planner={planner}", "duration=70"], start, end, sees=lambda seen: None
    )
    assert record.summary.outcome == "goal-met"
    assert record.trace["certified"][record.trace["t"] > end + 1].all()


def test_a_plan_that_fails_leads_to_the_gates_stop_and_is_logged_once(monkeypatch, caplog):
    def break_planning(observation):
        monkeypatch.setattr(WaypointPlanner, "propose", lambda *_: 1 / 0)
        return observation

    record = drive("bend", ["agent.planner=waypoints"], 2.0, sees=break_planning)
    trace = record.trace
    assert (record.summary.outcome, trace["speed"][-1]) == ("completed", 0)
    assert set(trace["reason"][21:]) == {PLAN_FAILED}
    assert caplog.text.count("ZeroDivisionError") == 1


@pytest.mark.parametrize("planner", PLANNERS)
@pytest.mark.parametrize(
    ("push", "violation"),
    [
        (Command(0.02, 0.0), Violation.LATERAL_DISTURBANCE),
        (Command(0.0, -1.5), Violation.LONGITUDINAL_DISTURBANCE),
    ],
)
def test_a_disturbance_beyond_its_bound_is_named_and_recovered_from(planner, push, violation):
    def pushed(command):
        return Command(*np.add(command, push).tolist())

    record = drive("overtake", [f"agent.planner={planner}"], 4.95, 5.25, does=pushed)
    assert record.trace["certified"][:51].all()
    assert PHRASES[violation] in record.summary.uncertified_reasons
    assert record.summary.outcome == "goal-met"
    assert record.trace["certified"][80:].all()


def test_a_start_too_close_to_stop_is_not_certified_until_the_gap_has_opened():
    trace = run(load_scenario("lead-brakes", ["traffic.0.s=12", "traffic.0.events=[]"])).trace
    assert trace["reason"][0] == PHRASES[Violation.CLOSE_AHEAD]
    assert trace["certified"][50:].all()


@pytest.mark.parametrize("planner", PLANNERS)
@pytest.mark.parametrize(
    ("overrides", "reason"),
    [
        (["road.radius=null", "road.friction=1", "sensor.range=60"], PHRASES[Violation.BEYOND_SIGHT]),
        (["road.radius=null", "road.friction=0.3"], PHRASES[Violation.BEYOND_SIGHT]),
        (["road.radius=-290", "road.friction=1"], PHRASES[Violation.CORNERING]),
    ],
    ids=["short range", "snow", "bend"],
)
def test_a_start_that_is_too_fast_is_not_certified_until_the_ego_has_slowed(planner, overrides, reason):
    fast = ["ego.speed=36", "ego.set_speed=36", f"agent.planner={planner}"]
    trace = run(load_scenario("slippery-bend", [*fast, *overrides])).trace
    assert trace["reason"][0] == reason
    assert trace["certified"][80:].all()


def test_without_a_first_observation_the_ego_still_follows_the_bend():
    record = drive(
        "slippery-bend",
        ["road.radius=300", "road.friction=1", "ego.speed=24"],
        0.0,
        2.0,
        sees=lambda seen: None,
    )
    assert abs(record.trace["y"] - record.road.lane_centre(0)).max() < 0.8


def test_pushed_into_an_outer_set_the_ego_comes_down_a_level_at_each_step():
    def pushed(command):
        return command._replace(acceleration=command.acceleration - 0.8)

    trace = drive("overtake", [], 30.0, 31.45, does=pushed).trace
    levels = trace["level"][315:]
    assert levels[0] >= 3
    assert trace["certified"][316:].all()
    assert np.all(levels[1:] <= np.maximum(levels[:-1] - 1, 0))


def test_the_set_speed_can_be_changed_while_driving():
    agents = []

    def driver(mission):
        agents.append(Agent(mission))
        return agents[0]

    def slow_down(moment):
        agents[0].set_speed = 15 if moment.truth.t > 5 else 30

    trace = run(load_scenario("keep-right"), driver=driver, observer=slow_down).trace
    assert trace["speed"][-1] == pytest.approx(15, abs=0.05)
    with pytest.raises(InputError, match="set_speed"):
        agents[0].set_speed = math.nan


WATCH_KERNELS = """
import sys
import numba.core.event
from carla_agent import Agent
from carla_agent import load_scenario
from carla_agent import run

class Watched(Agent):
    def step(self, observation):
        with numba.core.event.install_recorder("numba:compiler_lock") as recorder:
            decision = super().step(observation)
        assert not recorder.buffer, f"a kernel was compiled or loaded at {observation}"
        return decision

for name in ("two-leads", "abort", "stop-and-go", "sensor-outage", "cut-out", "bend", "dense"):
    run(load_scenario(name, ["agent.planner=" + sys.argv[1], "duration=30"]), driver=Watched)
assert not {"cvxpy", "casadi"} & set(sys.modules)
"""


@pytest.mark.parametrize("planner", PLANNERS)
def test_no_step_waits_for_a_kernel_and_no_solver_is_loaded(planner):
    result = subprocess.run([sys.executable, "-c", WATCH_KERNELS, planner], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


def test_the_ego_pulls_away_against_a_slope():
    def uphill(command):
        return Command(command.steer, command.acceleration - 0.3)

    assert drive("stopped-car", ["ego.speed=0", "duration=6"], 0, does=uphill).trace["speed"][-1] > 2
