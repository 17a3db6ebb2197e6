import numpy as np
import pytest

from carla_agent import Command, EgoState, Mission, Observation, Road, Traffic, load_vehicle
from carla_agent.perception.perceiver import Perceiver
from carla_agent.perception.reader import Reader
from carla_agent.road.frame import Arc
from carla_agent.world.settings import NOISE_BOUND, SensorSettings

COAST = Command(0.0, 0.0)


class Eyes:
    def __init__(self, mission):
        self.reader, self.perceiver = Reader(), Perceiver(mission)

    def update(self, observation, applied):
        self.perceiver.update(self.reader.read(observation), applied)
        return self.perceiver.scene(self.reader)


def perceiver(bend=0.0, **sensor):
    road = Road(lanes=2, lane_width=4.0, centre_line=Arc(bend))
    return Eyes(Mission(load_vehicle("sedan"), road, 30.0, sensor=SensorSettings(**sensor)))


def observation(t, **cars):
    rows = np.array([[s, y, 0, speed, 0, 4.5, 1.8] for s, y, speed in cars.values()], float)
    return Observation(t, EgoState(20 * t, -2, 0, 20, 0, 0), Traffic(tuple(cars), rows))


def test_x_is_relative_to_the_ego_and_y_is_the_roads():
    others = perceiver().update(observation(1.0, ahead=(70, -2, 18), behind=(-10, 2, 30)), COAST).others
    assert others[["x", "y", "speed"]].tolist() == [(50, -2, 18), (-30, 2, 30)]


def test_on_a_bend_x_is_the_distance_along_the_egos_lane():
    others = perceiver(bend=1 / 100).update(observation(0.0, lead=(50, -2, 20)), COAST).others
    assert others[0].x == pytest.approx(50 * 102 / 100)


def test_tracks_follow_names_and_not_rows():
    tracker = perceiver(position_noise=0.2, speed_noise=0.2)
    tracker.update(observation(0.0, a=(50, -2, 20), b=(90, 2, 30)), COAST)
    scene = tracker.update(observation(0.1, new=(150, 2, 9), b=(93, 2, 30), a=(52, -2, 20)), COAST)
    assert scene.others["x"] == pytest.approx([148, 91, 50])
    assert scene.others["acceleration"] == pytest.approx(0)


def test_estimates_stay_within_twice_the_noise_bound_also_when_the_lead_brakes():
    random, tracker, errors = np.random.default_rng(1), perceiver(position_noise=0.3, speed_noise=0.3), []
    s, speed = 50.0, 25.0
    for step in range(300):
        noise = 0.3 * random.standard_normal(3).clip(-NOISE_BOUND, NOISE_BOUND)
        seen = observation(step / 10, lead=noise + np.array([s, -2, speed]))
        lead = tracker.update(seen, COAST).others[0]
        errors.append(np.subtract([lead.x, lead.y, lead.speed], [s - seen.ego.s, -2, speed]))
        after = max(speed - 0.9 * (step >= 200), 0.0)
        s, speed = s + (speed + after) / 20, after
    assert np.abs(errors).max() <= 2 * NOISE_BOUND * 0.3
    assert np.all(np.std(errors[:200], axis=0) < 0.7 * 0.3)


def test_an_unseen_vehicle_ahead_is_taken_to_brake_fully():
    tracker = perceiver()
    tracker.update(observation(0.0, lead=(50, -2, 20), follower=(-50, -2, 20)), COAST)
    scene = [tracker.update(None, COAST) for _ in range(10)][-1]
    assert scene.others["speed"] == pytest.approx([20 - 9.81, 20])
    assert scene.others[0].x == pytest.approx(50 - 9.81 / 2)
    assert scene.motion.sight == pytest.approx(180)
