"""The gate allows for every vehicle that the sensor would not show."""

import math

import numpy as np
import pytest

from carla_agent import Command, EgoState, Mission, Observation, Road, Shield, Traffic, load_vehicle
from carla_agent.perception.perceiver import Perceiver
from carla_agent.perception.reader import Reader
from carla_agent.road.frame import Arc
from carla_agent.safety.capability import Setting
from carla_agent.safety.hidden import Shadows
from carla_agent.world.settings import SensorSettings
from carla_agent.world.sight import visible
from tests.safety.driving import CRUISE

WIDTH, LORRY, CAR, MOTORCYCLE = 3.5, (19.0, 2.55), (4.5, 1.8), (2.0, 0.8)
STRIP = -1.3, 1.3


def mission_on(radius):
    road = Road(3, WIDTH, 1.0, Arc(1 / radius))
    return Mission(load_vehicle("sedan"), road, 30.0, sensor=SensorSettings(occlusion=True))


def vehicle(s, y, size, speed=0.0):
    return [s, y, 0.0, speed, 0.0, *size]


def observation(t, ego, *vehicles):
    return Observation(t, ego, Traffic(tuple(map(str, range(len(vehicles)))), np.array(vehicles)))


def look(shadows, mission, *vehicles):
    perceiver, ego = Perceiver(mission), EgoState(0.0, 0.0, 0.0, 10.0, 0.0, 0.0)
    perceiver.update(Reader().read(observation(0.0, ego, *vehicles)), CRUISE)
    shadows.look_ahead(perceiver.ego, perceiver.others, STRIP)
    shadows.look_behind(perceiver.ego, perceiver.others, 100.0)
    return shadows


@pytest.mark.parametrize("radius", [math.inf, 40, -80, 300])
def test_every_place_ahead_that_a_standing_vehicle_hides_is_allowed_for(radius):
    random, mission, hidden = np.random.default_rng(0), mission_on(radius), 0
    setting = Setting(mission)
    for _ in range(40):
        cover = vehicle(random.uniform(12, 40), random.uniform(-4.5, 4.5), (LORRY, CAR)[random.integers(2)])
        ahead = look(Shadows(setting), mission, cover).ahead
        for s, y in zip(random.uniform(cover[0], 90, 40), random.uniform(-4.8, 4.8, 40), strict=True):
            cars = np.array([cover, vehicle(s, y, MOTORCYCLE)])
            if not visible(cars, setting.curvature, 0.0, 0.0, 200.0, True)[1]:
                hidden += 1
                assert ((ahead[:, 0] <= s - 1) & (ahead[:, 1] <= y) & (y <= ahead[:, 2])).any(), (cover, s, y)
    assert hidden > 50


@pytest.mark.parametrize(("radius", "y"), [(math.inf, 0.9), (60, 0.0)], ids=["over the line", "in a bend"])
def test_a_lorry_behind_that_reaches_into_the_next_lane_does_not_keep_it_free(radius, y):
    mission = mission_on(radius)
    behind = look(Shadows(Setting(mission)), mission, vehicle(-16.0, y, LORRY, 10.0)).behind
    assert behind[0 if radius < math.inf else 2] > -60


def test_a_lead_that_drops_out_of_sight_may_stand_where_the_lane_was_free_before():
    mission = mission_on(150)
    shadows = look(Shadows(Setting(mission)), mission, vehicle(-50.0, 0.0, CAR))
    look(shadows, mission, vehicle(80.0, 0.0, CAR, 5.0))
    ahead = look(shadows, mission, vehicle(30.0, WIDTH, LORRY)).ahead
    assert ahead[(ahead[:, 1] < 0) & (ahead[:, 2] > 0), 0].min() < 80


def test_the_shadow_of_a_car_that_is_being_passed_within_its_lane_causes_no_braking():
    shield = Shield(mission_on(math.inf))
    for step in range(40):
        ego = EgoState(1.5 * step, -1.2, 0.0, 15.0, 0.0, 0.0)
        decision = shield.step(observation(step / 10, ego, vehicle(40.0, -4.0, CAR)), Command(0.0, 0.0))
        assert decision.certified and not decision.overridden, step
