import numpy as np
import pytest
from scipy.integrate import solve_ivp

from carla_agent.constants import STEP
from carla_agent.files.locations import bundled_names
from carla_agent.library.design import KINDS
from carla_agent.library.store import library_for
from carla_agent.library.verification.physics import bicycle, kinematic
from carla_agent.sets.socp import ConeStep
from carla_agent.vehicle.bicycle import lateral_model
from carla_agent.vehicle.embedding import LateralBand, crawl_system, longitudinal_system
from carla_agent.vehicle.loading import load_vehicle
from carla_agent.vehicle.parameters import Steering
from carla_agent.vehicle.single_track import advance, single_track
from tests.sets.samples import on_boundary

TESLA = load_vehicle("vehicle.tesla.model3")


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", bundled_names("vehicles"))
def test_the_true_bicycle_stays_within_hull_and_disturbance(name, kind):
    vehicle, random = load_vehicle(name), np.random.default_rng(1)
    library = library_for(vehicle, kind)
    for family, band in zip(library.lateral, library.design.bands, strict=True):
        if band.slowest == 0:
            continue
        step, system = ConeStep(family), family.system
        gusts = on_boundary(np.diag([band.side_force, band.yaw_moment]) ** 2, random, 20)
        for x, gust in zip(on_boundary(family.Q[-1], random, 20), gusts, strict=True):
            tyres = 1 + band.tyres * random.choice([-1, -0.3, 0.6, 1], size=2)
            model = lateral_model(vehicle, random.uniform(band.slowest, band.fastest), *tyres)
            u = family.K[-1] @ x
            assert step.explained(system.A @ x + system.B @ u, model @ np.concatenate([x, u, gust]))


@pytest.mark.parametrize("speed", [2.0, 13.0, 38.0])
def test_the_two_bicycles_of_synthesis_and_verifier_agree(speed):
    again = bicycle(TESLA, *np.array([[speed], [0.8], [1.1]]))[0]
    assert lateral_model(TESLA, speed, 0.8, 1.1) == pytest.approx(again, abs=1e-10)


@pytest.mark.parametrize("speed", [5.0, 30.0])
def test_the_nominal_car_is_the_linear_bicycle_at_small_angles(speed):
    x, steer = np.array([0.3, 0.01, 0.05, -0.02, 0.004]), 0.01
    linear = lateral_model(TESLA, speed) @ np.array([*x, steer, 0, 0])
    assert advance(single_track(TESLA), x, steer, speed, speed, 0.0) == pytest.approx(linear, abs=5e-4)


def test_the_longitudinal_block_holds_every_corner_of_its_disturbance():
    system = longitudinal_system(2.0, 7.0, 0.3, 1.5)
    for error, frame in [(0.3, 1.5), (0.3, -1.5)]:
        true = solve_ivp(lambda _, x, a, v: [x[1] - v, a], (0, STEP), [4.0, -1.0], args=(1 + error, frame))
        w = true.y[:, -1] - system.A[0] @ [4.0, -1.0] - system.B[0, :, 0]
        assert 0.99 < w @ np.linalg.solve(system.W, w) <= 1


def test_the_hull_error_enlarges_the_disturbance():
    band = LateralBand(TESLA, 7, 19, 0.1, (0.2, 0.06), 3.0, 0.9)
    outer = library_for(TESLA, "waypoints").lateral[0].Q[-1]
    assert band.load(band.system(outer).W, outer) < 1 < band.load(band.system().W, outer)


def test_a_short_car_at_full_lock_stays_within_the_crawl_disturbance():
    car = TESLA.model_copy(update={"front_axle": 0.8, "rear_axle": 1.0, "steering": Steering(max_angle=1.2)})
    system, share = crawl_system(car, 2.6, 0.4, 0.015), 0.01
    part = kinematic(car, *np.array([[share * 2.6], [1.05], [1.3]]))[0]
    w = (part[:, 2] / share - system.B[3, :, 0]) * 0.4 * 1.2
    assert 0.1 < w @ np.linalg.solve(system.W, w) <= 1
