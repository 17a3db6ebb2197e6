import numpy as np
import pytest

from carla_agent.evaluation.run import run
from carla_agent.world.generators import GENERATORS
from carla_agent.world.loading import load_scenario, with_overrides

HUMAN = "agent.controller=careful-human"


def test_it_holds_its_speed_then_evaluates_reacts_and_brakes_as_regulated():
    record = run(load_scenario("lead-brakes", [HUMAN, "traffic.0.s=80"]))
    t, acceleration = record.trace["t"], record.trace["acceleration"]
    assert np.abs(acceleration[t < 5.35]).max() < 0.01
    assert acceleration[(t > 5.35) & (t < 6.05)] == pytest.approx(-0.4)
    assert np.diff(acceleration[(t > 6.15) & (t < 6.65)]) == pytest.approx(-1.265)
    assert acceleration.min() == pytest.approx(-0.774 * 9.81)
    assert record.summary.outcome == "completed"


def test_a_cut_in_is_perceived_once_it_leaves_the_wandering_zone():
    trace = run(load_scenario("cut-in", [HUMAN, "traffic.0.s=36"])).trace
    wandered = 1 + 2.75 * np.arccos(1 - 2 * 0.375 / 3.5) / np.pi
    assert trace["t"][np.argmax(trace["mode"] == "brake")] == pytest.approx(wandered + 0.4, abs=0.1)
    assert np.ptp(trace["y"]) < 0.01


def test_it_does_not_brake_for_a_neighbour_that_keeps_its_lane():
    assert run(load_scenario("no-pass-on-right", [HUMAN])).trace["acceleration"].min() > -0.01


def test_it_avoids_a_braking_lead_at_two_seconds_as_the_regulation_finds():
    grid = GENERATORS["r157-lead-braking"]
    for index in range(0, grid.cases, 7):
        assert run(with_overrides(grid.make(index).scenario, [HUMAN])).summary.outcome == "completed", index


def test_it_stops_for_a_revealed_car_and_does_not_go_round():
    record = run(load_scenario("cut-out", [HUMAN]))
    assert record.summary.outcome == "completed"
    assert record.trace["speed"][-1] < 0.5
