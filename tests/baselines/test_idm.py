import numpy as np
import pytest

from carla_agent.evaluation.run import run
from carla_agent.world.generators import GENERATORS
from carla_agent.world.loading import load_scenario, with_overrides

IDM = "agent.controller=idm"


def drive(name, *overrides):
    record = run(load_scenario(name, [IDM, *overrides]))
    assert record.summary.outcome == "completed"
    return record.trace


@pytest.mark.parametrize("name", ["convoy", "pass-on-right", "bend", "stopped-car"])
def test_it_passes_on_either_side_smoothly_and_reaches_its_set_speed(name):
    trace = drive(name)
    assert np.ptp(trace["y"]) == pytest.approx(3.75, abs=0.15)
    assert np.abs(trace["y"] - trace["y_ref"]).max() < 0.2
    assert trace["speed"][-1] == pytest.approx(load_scenario(name).set_speed, abs=0.3)


@pytest.mark.parametrize("name", ["stop-and-go", "lead-brakes", "sensor-outage"])
def test_it_stops_in_time(name):
    assert drive(name)["speed"].min() < 0.1


@pytest.mark.parametrize("tyres", [0.85, 1.15])
def test_it_holds_its_lane_in_a_slippery_bend(tyres):
    trace = drive("slippery-bend", f"plant.tyre_scale={tyres}")
    assert np.ptp(trace["y"]) < 0.15
    assert trace["speed"].max() ** 2 / 250 < 0.3 * 9.81


def test_it_waits_for_a_fast_follower():
    trace = drive("fast-follower")
    assert 5 < trace["t"][np.argmax(trace["mode"] == "change-lane")] < 10


@pytest.mark.parametrize("seed", [7, 8, 12, 18, 47])
def test_noise_and_neighbours_lane_changes_do_not_make_it_panic(seed):
    record = run(with_overrides(GENERATORS["random"].make(seed).scenario, [IDM]))
    assert record.summary.outcome == "completed"
    assert record.trace["acceleration"].min() > -7
