import numpy as np
import pytest

from carla_agent.control.nlmpc.model import bicycle_step
from carla_agent.road.road import Road
from carla_agent.simulators.builtin.plant import Plant
from carla_agent.vehicle.loading import load_vehicle
from carla_agent.vehicle.single_track import advance, single_track
from carla_agent.world.state import Command


@pytest.mark.parametrize("name", ["sedan", "vehicle.tesla.model3", "highway-env"])
@pytest.mark.parametrize("speed", [0.0, 1.0, 4.0, 12.0, 35.0])
def test_with_endless_grip_it_is_the_reference_s_car_at_every_speed(name, speed):
    vehicle = load_vehicle(name)
    step, nominal, state = bicycle_step(vehicle), np.zeros(5), np.r_[np.zeros(6), speed]
    for k in range(20):
        steer = min(0.3, vehicle.wheelbase / max(speed, 0.1) ** 2) * np.sin(k / 3)
        nominal = advance(
            single_track(vehicle)._replace(steering_lead=np.inf), nominal, steer, speed, speed, 0.002
        )
        state = step(state, [steer, 0], 0.002, 1000)[0].full().ravel()
        assert np.all(np.abs(state[:5] - nominal) < [2e-3, 2e-4, 6e-3, 4e-3, 1e-9])
    assert state[5:] == pytest.approx([2 * speed, speed])


def test_on_a_wet_road_its_tyres_give_way_as_the_plant_s_do():
    vehicle = load_vehicle("sedan")
    plant, step, state = (
        Plant(vehicle, Road(2, 4.0, 0.4), 0, 20),
        bicycle_step(vehicle),
        np.r_[np.zeros(6), 20],
    )
    linear = np.zeros(5)
    for _ in range(15):
        ego = plant.step(Command(0.02, 0))
        after, cornering = step(state, [0.02, 0], 0, 0.4)
        state, linear = (
            after.full().ravel(),
            advance(single_track(vehicle)._replace(steering_lead=np.inf), linear, 0.02, 20.0, 20.0, 0.0),
        )
    assert abs(state[2] - ego.lateral_speed) < abs(linear[2] - ego.lateral_speed) / 4
    assert float(cornering) == pytest.approx(ego.speed * ego.yaw_rate, rel=0.05)
