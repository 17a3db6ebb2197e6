"""The stop that the gate counts on, against the stops that cars really make."""

import numpy as np
import pytest
from scipy.integrate import trapezoid

from carla_agent import Command, EgoState, Mission, Observation, Road, Shield, Traffic, load_vehicle
from carla_agent.carla.car.vehicles import promised_stop
from carla_agent.world.settings import SensorSettings
from carla_agent.world.state import TRAFFIC_COLUMNS
from tests.carla_server.experiments import empty_road, started


def gates_stop(vehicle, speed):
    """The distance, for full braking from a steady speed."""
    road = Road(1, 4.0)
    shield = Shield(Mission(vehicle, road, speed, sensor=SensorSettings(range=500)))
    nobody = Traffic((), np.empty((0, TRAFFIC_COLUMNS)))
    # A new shield allows for any pedal, so let it see the steady speed first.
    *before, alone = [
        Observation(t, EgoState(speed * (t - 1), 0, 0, speed, 0, 0), nobody) for t in np.linspace(0, 1, 11)
    ]
    for observation in before:
        shield.step(observation, Command(0.0, 0.0))
    brakes = vehicle.brakes
    full = min(brakes.deceleration, brakes.at_rest + brakes.per_speed * speed)
    assert shield.step(alone, Command(0.0, -full)).certified
    return shield.picture().stop[-1, 0]


def test_it_is_longer_than_every_stop_of_physx_but_not_by_much(measurements):
    tesla = load_vehicle("vehicle.tesla.model3")
    stops = [speeds for (_, _, brake), speeds in measurements.read_steps().items() if brake]
    assert len(stops) == 4
    for speeds in stops:
        real = trapezoid(speeds, dx=measurements.TICK)
        # The gate brakes at 9 m/s² at most, and from 30 m/s with 70 % of the grip, to stay stable.
        assert real < gates_stop(tesla, speeds[0]) < (1.4 if speeds[0] < 30 else 1.7) * real


@pytest.mark.parametrize("name", ["vehicle.tesla.model3", "vehicle.lincoln.mkz_2020"])
@pytest.mark.parametrize("speed", [5, 36])
def test_the_pedals_make_the_promised_stop_when_they_are_asked_for_no_more(server, name, speed):
    with started(empty_road(f"ego.vehicle={name}", f"ego.speed={speed}"), server.connection) as (world, now):
        brakes = world.vehicle.brakes
        while now.ego.speed > 0.01 and now.t < 10:
            full = min(brakes.deceleration, brakes.at_rest + brakes.per_speed * now.ego.speed)
            now = world.step(Command(0.0, -full))
    assert now.ego.s < promised_stop(world.vehicle, speed) <= gates_stop(world.vehicle, speed)
