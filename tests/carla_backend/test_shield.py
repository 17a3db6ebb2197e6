import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from carla_agent import CarlaShield
from carla_agent.carla.script.long_ticks import LONG_TICK, TOO_LONG_TICK
from carla_agent.carla.server.client import connect
from carla_agent.carla.server.generated_road import opendrive_text
from carla_agent.shield import CHANGED_WITHIN_STEP
from carla_agent.world.loading import build_road
from tests.carla_server.experiments import empty_road

pytestmark = pytest.mark.carla
EXAMPLE = Path(__file__).parents[2] / "examples" / "shield.py"
LANE_Y, EDGE_Y, HALF_WIDTH, LENGTH = 5.25, 7.0, 1.08, 4.8
SHOULDER = 3.0
"""Of a generated road."""


class Script:
    """A user's world, with a car at 20 m/s in the right lane."""

    def __init__(self, carla, server, tick, start=(100, LANE_Y)):
        self.carla, self.tick, self.client = carla, tick, connect(server.connection)
        self.world = self.client.get_world()
        fine = {"max_substeps": 16, "max_substep_delta_time": tick / 16}
        self.world.apply_settings(carla.WorldSettings(True, fixed_delta_seconds=tick, **fine))
        self.car = self.spawn(*start)
        self.car.apply_control(carla.VehicleControl(throttle=0.4, manual_gear_shift=True, gear=1))
        for _ in range(round(0.6 / tick) + 1):
            self.world.tick()
        self.car.set_target_velocity(carla.Vector3D(20, 0, 0))
        self.world.tick()
        self.shield = CarlaShield(self.car)

    def spawn(self, x, y=LANE_Y):
        at = self.carla.Transform(self.carla.Location(x, y, 0.3))
        return self.world.spawn_actor(self.world.get_blueprint_library().find("vehicle.tesla.model3"), at)

    def drive(self, seconds, policy):
        """x, y, speed, and whether the control came back itself, at each tick."""
        rows = []
        for tick in range(round(seconds / self.tick)):
            wanted = policy(tick)
            self.car.apply_control(control := self.shield.filter(wanted))
            self.world.tick()
            place = self.car.get_location()
            rows.append((place.x, place.y, self.car.get_velocity().x, control is wanted))
        return np.array(rows).T


@pytest.mark.parametrize("tick", [0.03, 0.05, 0.1, 0.2])
def test_a_safe_control_that_changes_at_every_tick_comes_back_itself(carla, server, tick):
    def wavering(n):
        return carla.VehicleControl(0.5 + 0.1 * math.sin(n), 0.001 * (-1) ** n)

    assert Script(carla, server, tick).drive(2, wavering)[3].all()


@pytest.mark.parametrize(("tick", "steer"), [(0.03, 0.05), (0.05, 0.0), (0.1, 0.05), (0.25, 0.05)])
def test_full_throttle_ends_on_the_road_behind_a_parked_car(carla, server, tick, steer):
    script = Script(carla, server, tick)
    script.spawn(200)
    x, y, speed, _ = script.drive(12 + 20 * tick, lambda _: carla.VehicleControl(1.0, steer))
    assert 180 < x.max() < 200 - LENGTH
    assert y.max() < EDGE_Y + SHOULDER - HALF_WIDTH
    assert speed[-1] < 1


@pytest.mark.parametrize(
    ("ticks", "waits"),
    [
        ((0.02, 0.02), False),
        ((0.15, 0.15), False),
        ((0.2, 0.2), True),
        ((0.5, 0.5), False),
        ((0.02, 0.09), True),
        ((0.02, 0.25), False),
    ],
)
def test_no_steering_reaches_the_edge_or_the_car_alongside(carla, server, ticks, waits):
    """`apply_control` does not wait for the server, so here its control acts a tick late."""
    script, random = Script(carla, server, 0.05), np.random.default_rng(0)
    car, other, t = script.car, script.spawn(script.car.get_location().x, y=1.75), 0.0
    server.set_tick(ticks[1])
    script.world.tick()
    while t < 6:
        other.set_target_velocity(car.get_velocity().x * carla.Vector3D(1, 0, 0))
        size = random.choice([0.003, 0.03, 1.0])
        control = script.shield.filter(carla.VehicleControl(0.6, size if t % 4 < 2 else -size))
        if waits:
            script.client.apply_batch_sync([carla.command.ApplyVehicleControl(car.id, control)])
        else:
            car.apply_control(control)
        server.set_tick(tick := random.uniform(*ticks))
        script.world.tick()
        t, at = t + tick, car.get_transform()
        reach = HALF_WIDTH + LENGTH / 2 * abs(math.sin(math.radians(at.rotation.yaw)))
        assert 1.75 + HALF_WIDTH < at.location.y - reach < at.location.y + reach < EDGE_Y
    assert car.get_velocity().x > 5 or ticks[1] > 0.25
    assert (script.shield.decision.reason == LONG_TICK) == (ticks[1] > 0.1)


def test_a_lane_change_passes_at_a_long_tick_but_is_not_certified(carla, server):
    script = Script(carla, server, 0.2)

    def changing(tick):
        off, drift = script.car.get_location().y - 1.75, script.car.get_velocity().y
        return carla.VehicleControl(0.5, -0.003 * off - 0.012 * drift)

    _, y, _, passed = script.drive(8, changing)
    assert passed.all() and y[-1] == pytest.approx(1.75, abs=0.5)
    assert (script.shield.decision.certified, script.shield.decision.reason) == (False, LONG_TICK)


def test_the_shield_holds_a_bend_at_a_long_tick(carla, server):
    road = build_road(empty_road("road.lanes=2", "road.lane_width=3.5", "road.radius=250"))
    connect(server.connection).generate_opendrive_world(opendrive_text(road, -50, 500))
    script = Script(carla, server, 0.2, start=(0, 1.75))
    x, y, _, _ = script.drive(8, lambda _: carla.VehicleControl(0.6))
    assert np.abs(np.hypot(x, y + 250) - 250).max() < 3.5 + SHOULDER - HALF_WIDTH
    assert x[-1] > 100


def test_it_brakes_after_a_pause_and_certifies_again_once_ticks_are_short(carla, server):
    script, onwards = Script(carla, server, 0.1), carla.VehicleControl(0.5)
    for tick, refusal in ((1.5, TOO_LONG_TICK), (0.2, "")):
        server.set_tick(tick)
        script.world.tick()
        assert (script.shield.filter(onwards) is onwards, script.shield.decision.refusal) == (
            not refusal,
            refusal,
        )
    server.set_tick(0.1)
    script.drive(4, lambda _: onwards)
    assert script.shield.decision.reason == LONG_TICK
    assert script.drive(2, lambda _: onwards)[3].all() and script.shield.decision.reason != LONG_TICK


def test_a_control_between_the_steps_does_not_escape(carla, server):
    script, control = Script(carla, server, 0.05), carla.VehicleControl(0.5)

    def sly(tick):
        control.steer = tick % 2  # in place, as scripts do
        return control

    _, y, _, passed = script.drive(2, sly)
    assert passed.tolist() == [1, 0] * 20
    assert script.shield.decision.refusal == CHANGED_WITHIN_STEP
    assert y == pytest.approx(LANE_Y, abs=0.05)
    assert script.shield.filter(carla.VehicleControl(0.5)).steer == 0
    assert script.shield.filter(carla.VehicleControl(0.5, 1.0)).steer == 0  # a second call in one tick


def test_a_second_call_in_a_long_tick_does_not_escape(carla, server):
    shield = Script(carla, server, 0.2).shield
    assert shield.filter(carla.VehicleControl(0.5)).throttle == 0.5
    assert shield.filter(carla.VehicleControl(0.5, 1.0)).steer == pytest.approx(0, abs=1e-4)


def test_what_is_no_forward_control_stops_the_car(carla, server):
    control = carla.VehicleControl
    bad = [
        None,
        "left",
        control(throttle=math.nan),
        control(0.5, steer=math.inf),
        control(1.0, reverse=True),
        control(1.0, manual_gear_shift=True, gear=-1),
        control(1.0, manual_gear_shift=True, gear=9),
        control(0.5, hand_brake=True),
    ]
    script = Script(carla, server, 0.1)
    _, y, speed, passed = script.drive(12, lambda tick: bad[tick % len(bad)])
    assert not passed.any()
    assert speed.min() >= 0 and speed[-1] < 0.01
    assert y == pytest.approx(LANE_Y, abs=0.1)
    assert script.drive(0.5, lambda _: control(hand_brake=True))[3].all()


def test_full_braking_passes_and_a_pedal_out_of_range_is_clipped(carla, server):
    script = Script(carla, server, 0.1)
    assert script.shield.filter(carla.VehicleControl(-1.0, 0.0, 7.0)) == carla.VehicleControl(brake=1.0)
    _, _, speed, passed = script.drive(5, lambda _: carla.VehicleControl(brake=1.0))
    assert passed.all() and speed[-1] < 0.01


def test_it_brakes_before_the_first_tick_and_off_the_road(carla, server):
    script, onwards = Script(carla, server, 0.1), carla.VehicleControl(0.5)
    assert CarlaShield(script.spawn(400)).filter(onwards).brake == 1
    script.shield = CarlaShield(script.car, everywhere=True)
    script.car.set_transform(carla.Transform(carla.Location(200, 300, 0)))
    script.drive(0.2, lambda _: onwards)
    assert script.shield.filter(onwards).throttle == 0
    assert script.shield.decision.refusal == "no road"


def test_after_a_reset_nothing_is_remembered(carla, server):
    script, onwards = Script(carla, server, 0.05), carla.VehicleControl(0.5)
    assert script.shield.filter(None) is not None and script.shield.filter(onwards) is not onwards
    script.shield.reset()
    assert script.shield.decision is None and script.shield.filter(onwards) is onwards


def test_the_example_stays_on_the_road(town_connection):
    connect(town_connection).load_world("Town04")
    command = [sys.executable, EXAMPLE, town_connection.host, str(town_connection.port)]
    printed = subprocess.run(command, capture_output=True, text=True, check=True, timeout=300).stdout
    assert printed.startswith("On the road: True")
    assert " 0 changes" not in printed  # It may stand where the hard shoulder ends.
