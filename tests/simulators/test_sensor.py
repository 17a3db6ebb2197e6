import numpy as np
import pytest

from carla_agent.road.frame import Arc
from carla_agent.road.road import Road
from carla_agent.simulators.sensor import Sensor
from carla_agent.world.scenario import Outage
from carla_agent.world.settings import NOISE_BOUND, SensorSettings
from carla_agent.world.state import LATERAL_SPEED, SPEED, YAW, EgoState, Observation, S, Traffic, Y

EGO = EgoState(100, 0, 0, 20, 0, 0)
NOISY = SensorSettings(position_noise=0.2, speed_noise=0.5)


def world(t=0.0, **cars):
    """Each car is (s ahead of the ego, y) or (s, y, length, width)."""
    rows = [(100 + s, y, 0, 20, 0, *(size or (4, 2))) for s, y, *size in cars.values()]
    return Observation(t, EGO, Traffic(tuple(cars), np.array(rows, float).reshape(-1, 7)))


def test_the_range_reaches_to_the_nearer_end():
    truth = world(near=(61.9, 0), far=(62.1, 4), truck=(-68, 0, 18, 2.5), gone=(-63, 4))
    seen = Sensor(SensorSettings(range=60), 0).observe(truth)
    assert seen.traffic.names == ("near", "truck")
    assert np.array_equal(seen.traffic.states, truth.traffic.states[[0, 2]])


def test_noise_is_bounded_and_leaves_the_truth_and_the_ego_alone():
    sensor, truth = Sensor(NOISY, 0), world(lead=(50, 0))
    errors = np.array([sensor.observe(truth).traffic.states[0] for _ in range(5000)]) - truth.traffic.states
    scaled = errors[:, [S, Y, SPEED, LATERAL_SPEED]] / [0.2, 0.2, 0.5, 0.5]
    assert np.abs(scaled).max() <= NOISE_BOUND + 1e-9
    assert scaled.std(axis=0) == pytest.approx(0.987, abs=0.03)
    assert np.abs(np.corrcoef(scaled.T) - np.eye(4)).max() < 0.05
    assert errors[:, YAW] == pytest.approx(errors[:, LATERAL_SPEED] / (20 + errors[:, SPEED]))
    assert sensor.observe(truth).ego == EGO
    assert np.array_equal(truth.traffic.states, world(lead=(50, 0)).traffic.states)


def test_the_seed_decides_the_noise():
    first, again, other = (Sensor(NOISY, seed).observe(world(a=(9, 0))).traffic.states for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize("side", [1, -1], ids=["ahead", "behind"])
def test_only_a_wholly_covered_vehicle_is_hidden(side):
    truth = world(
        lead=(side * 30, 0), hidden=(side * 60, 0.5), peeking=(side * 70, 2), opposite=(-side * 60, 0)
    )
    assert Sensor(SensorSettings(occlusion=True), 0).observe(truth).traffic.names == (
        "lead",
        "peeking",
        "opposite",
    )
    assert len(Sensor(SensorSettings(), 0).observe(truth).traffic.names) == 4


def test_an_outage_drops_exactly_its_observations():
    sensor = Sensor(SensorSettings(occlusion=True, speed_noise=1), 0, [Outage(at=0.3, duration=0.3)])
    assert [step for step in range(10) if sensor.observe(world(step * 0.1)) is None] == [3, 4, 5]


@pytest.mark.parametrize("bend", [1 / 300, -1 / 300])
def test_lines_of_sight_are_straight_in_a_bend(bend):
    road, inward = Road(3, 4.0, centre_line=Arc(bend)), np.sign(bend)
    sensor = Sensor(SensorSettings(occlusion=True), 0, road=road)
    in_line, on_the_chord = ((60, y, 16.5, 2.5) for y in (0, 6 * inward))
    assert sensor.observe(world(lorry=in_line, car=(120, 0))).traffic.names == ("lorry", "car")
    assert sensor.observe(world(lorry=on_the_chord, car=(120, 0))).traffic.names == ("lorry",)


def test_a_vehicle_before_the_far_end_of_a_long_one_is_seen():
    truth = world(lorry=(8, 6, 30, 2.5), car=(14, 3.5, 2, 1))
    assert Sensor(SensorSettings(occlusion=True), 0).observe(truth).traffic.names == ("lorry", "car")
