"""The plant drives a stored stop, and stays where the stop has it."""

import math
from itertools import product

import numpy as np
import pytest

from carla_agent import Command, Mission, Observation, Road, load_vehicle
from carla_agent.control.stfe import SetTheoreticController
from carla_agent.perception.perceiver import Perceiver
from carla_agent.perception.reader import Reader
from carla_agent.safety.capability import Setting
from carla_agent.safety.gate import Gate
from carla_agent.safety.reference import on_the_ego
from carla_agent.safety.stop_check import check_stop
from carla_agent.safety.violations import Violation
from carla_agent.simulators.builtin.plant import Plant
from carla_agent.vehicle.single_track import single_track
from carla_agent.world.scenario import PlantMismatch
from carla_agent.world.state import half_span

STEERING_STEPS = 12
CREEP = 0.1
"""Tyres take the last of the speed away gradually, m."""


def at_bounds(vehicle):
    bounds = vehicle.uncertainty
    gusts = {"side_wind": bounds.side_force, "acceleration_error": bounds.acceleration}
    scales = product((1 - bounds.tyre_stiffness, 1 + bounds.tyre_stiffness), repeat=2)
    return [PlantMismatch(front_tyre_scale=front, rear_tyre_scale=rear, **gusts) for front, rear in scales]


def drive_stored_stop(vehicle, speed, mismatch, forbidden=(Violation.OUTSIDE_SETS,)):
    """Steer towards the next lane, and then leave the gate only its stop. Returns that, and the states."""
    mission = Mission(vehicle, Road(3, 4.0), speed)
    plant = Plant(vehicle, mission.road, -4.0, speed, mismatch, seed=round(speed))
    perceiver, gate, controller = Perceiver(mission), Gate(Setting(mission)), SetTheoreticController(mission)
    reader, command, states = Reader(), Command(0.0, 0.0), []
    steer = min(1.3 / speed**2, 0.04) * vehicle.wheelbase
    for step in range(200):
        perceiver.update(reader.read(Observation(step / 10, plant.ego)), command)
        if step >= STEERING_STEPS:  # With nothing in sight, no new stop can be verified.
            perceiver.ego = perceiver.ego._replace(sight=0.0)
        gate.observe(perceiver, command)
        verdict = gate.decide(on_the_ego(perceiver.ego, steer, 0.5))
        assert verdict.verified and verdict.violation not in forbidden, (step, verdict)
        if step == STEERING_STEPS - 1:
            cells = gate.stop.cells[: gate.stop.end].copy()
        command = controller.track(gate).command
        states.append(plant.step(command))
        if step >= STEERING_STEPS and step > STEERING_STEPS + len(cells) + 5:
            return cells, states[STEERING_STEPS - 1 :]
    raise AssertionError("the stop does not end")


@pytest.mark.parametrize("name", ["sedan", "vehicle.tesla.model3"])
@pytest.mark.parametrize("speed", [5.0, 14.0, 30.0])
def test_from_mid_lane_change_the_body_stays_in_the_stops_boxes(name, speed):
    vehicle = load_vehicle(name)
    for mismatch in at_bounds(vehicle):
        cells, states = drive_stored_stop(vehicle, speed, mismatch)
        assert states[0].speed * math.sin(states[0].yaw) > 0.3
        assert states[-1].speed < 0.01
        for step, ego in enumerate(states):
            due = min(step, len(cells) - 1)
            assert ego.s + half_span(ego.yaw, vehicle.width, vehicle.length) <= (
                cells["s"][due] + cells["half_length"][due] + CREEP
            )
            cell = cells[min(np.searchsorted(cells["s"], ego.s), due)]
            assert (
                abs(ego.y - cell["y"]) + half_span(ego.yaw, vehicle.length, vehicle.width)
                <= cell["half_width"]
            )


def test_the_stop_itself_breaks_none_of_the_egos_rules():
    vehicle = load_vehicle("sedan")
    for mismatch in at_bounds(vehicle):
        drive_stored_stop(vehicle, 30.0, mismatch, forbidden=set(Violation) - {Violation.NONE})


@pytest.mark.parametrize("name", ["sedan", "vehicle.tesla.model3", "truck"])
def test_all_over_the_domain_the_nominal_car_keeps_to_the_stops_path(name):
    margins = check_stop(load_vehicle(name), 2**10)
    assert [margin for margin in margins if not margin.passed] == []
    assert min(margin.inequalities for margin in margins) > 3000


def test_that_check_fails_for_a_car_whose_tail_breaks_away(monkeypatch):
    def unstable(vehicle):
        return single_track(vehicle)._replace(rear_stiffness=vehicle.tyres.rear_stiffness / 5)

    monkeypatch.setattr("carla_agent.safety.capability.single_track", unstable)
    assert not all(margin.passed for margin in check_stop(load_vehicle("sedan"), 2**10))
