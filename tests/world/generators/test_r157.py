import numpy as np
import pytest

from carla_agent.constants import STEP
from carla_agent.evaluation.judging.boxes import Boxes
from carla_agent.simulators.builtin.simulator import BuiltinSimulator
from carla_agent.simulators.sensor import Sensor
from carla_agent.vehicle.loading import load_vehicle
from carla_agent.world.generators import GENERATORS, r157
from carla_agent.world.state import LENGTH, SPEED, WIDTH, YAW, Command, S, Y

GRIDS = {name: [grid.make(i) for i in range(grid.cases)] for name, grid in GENERATORS.items() if grid.cases}


def straight(name, every):
    return [case for case in GRIDS[name] if case.labels["radius"] == 0][::every]


def watch(scenario, alarming=lambda seen: False):
    """The truths of a run, and whether it crashed. The ego brakes fully 0.3 s after an alarming sight."""
    simulator, sensor = BuiltinSimulator(scenario), Sensor(scenario.sensor, 0)
    truths, boxes, alarmed = [simulator.start()], Boxes(simulator.road, simulator.vehicle), 0
    for _ in range(round(scenario.duration / STEP)):
        alarmed += bool(alarmed or alarming(sensor.observe(truths[-1])))
        truths.append(simulator.step(Command(0.0, -9.0 if alarmed > 3 else 0.0)))
    return truths, any(boxes.test(truth)[0] == 0 for truth in truths)


def has_entered(seen):
    other = seen.traffic.states[0]
    reach = other[LENGTH] / 2 * abs(np.sin(other[YAW])) + other[WIDTH] / 2 * np.cos(other[YAW])
    return abs(other[Y] - seen.ego.y) - reach <= r157.LANE_WIDTH / 2


def test_the_grids_are_large_short_and_varied():
    assert sum(map(len, GRIDS.values())) >= 1000
    assert load_vehicle("sedan").length == r157.EGO_LENGTH
    for cases in GRIDS.values():
        assert {case.labels["radius"] for case in cases} == {0, 250, -250, 1000, -1000}
        assert {case.labels["kind"] for case in cases} == {"car", "truck"}
        assert max(case.scenario.duration for case in cases) <= 30
        assert all(case.scenario.set_speed == pytest.approx(case.scenario.ego.speed) for case in cases)


def test_a_cut_ins_label_is_the_time_to_collision_that_the_simulator_shows():
    cases = straight("r157-cut-in", 9)
    assert {case.labels["must_avoid"] for case in cases} == {True, False}
    for case in cases:
        truths, crashed = watch(case.scenario)
        entry = next(truth for truth in truths if has_entered(truth))
        other = entry.traffic.states[0]
        gap = other[S] - entry.ego.s - (other[LENGTH] + r157.EGO_LENGTH) / 2
        assert gap / (entry.ego.speed - other[SPEED]) == pytest.approx(
            case.labels["time_to_collision"], abs=0.12
        )
        if case.labels["must_avoid"]:
            assert crashed
            assert not watch(case.scenario, has_entered)[1]


def test_a_cut_out_hides_the_stopped_car_and_the_lead_gets_past_it():
    for case in straight("r157-cut-out", 1):
        truths, crashed = watch(case.scenario)
        assert crashed
        lead, stopped = np.array([truth.traffic.states for truth in truths]).transpose(1, 0, 2)
        overlap = np.abs(lead - stopped)[:, [S, Y]] < (lead + stopped)[:, [LENGTH, WIDTH]] / 2
        assert not overlap.all(axis=1).any()
        if case.labels["kind"] == "car":
            assert Sensor(case.scenario.sensor, 0).observe(truths[10]).traffic.names == ("lead",)
        assert not watch(case.scenario, lambda seen: seen.t > 1 and "stopped" in seen.traffic.names)[1]


def test_a_braking_lead_is_hit_unless_the_ego_brakes():
    for case in straight("r157-lead-braking", 3):
        assert watch(case.scenario)[1]
        assert not watch(case.scenario, lambda seen: seen.traffic.states[0, SPEED] < seen.ego.speed - 0.1)[1]
