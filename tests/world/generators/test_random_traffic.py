from itertools import pairwise

import pytest

from carla_agent.errors import InputError
from carla_agent.world.generators import GENERATORS
from carla_agent.world.loading import with_overrides

RANDOM = GENERATORS["random"]
SCENARIOS = [RANDOM.make(seed).scenario for seed in range(150)]


def test_a_seed_always_gives_the_same_valid_scenario():
    assert with_overrides(RANDOM.make(3).scenario, []) == SCENARIOS[3] != SCENARIOS[4]


def test_the_episodes_cover_their_ranges():
    def spans(values, low, high):
        margin = 0.05 * (high - low)
        return low <= min(values) <= low + margin and high - margin <= max(values) <= high

    assert {one.road.lanes for one in SCENARIOS} == {2, 3, 4}
    assert spans([one.road.lane_width for one in SCENARIOS], 3.25, 4)
    assert spans([len(one.traffic) for one in SCENARIOS], 5, 40)
    assert spans([one.plant.mass_scale for one in SCENARIOS], 0.85, 1.15)
    assert spans([one.plant.tyre_scale for one in SCENARIOS], 0.85, 1.15)
    assert {one.road.radius and one.road.radius > 0 for one in SCENARIOS} == {None, True, False}
    assert all(
        one.duration == 60 and one.sensor.position_noise and one.sensor.speed_noise for one in SCENARIOS
    )
    cars = [car for one in SCENARIOS for car in one.traffic]
    assert {(car.s > 0, car.length > 9) for car in cars} == {
        (a, b) for a in (True, False) for b in (True, False)
    }
    assert {event.lane is None for car in cars for event in car.events} == {True, False}


def test_everybody_starts_far_enough_back_to_stop():
    for scenario in SCENARIOS:
        cars = [(car.lane, car.s, car.speed, car.length) for car in scenario.traffic]
        cars.append((scenario.ego.lane, 0.0, scenario.ego.speed, 4.508))
        for (lane, s, speed, length), (lead_lane, lead_s, lead_speed, lead_length) in pairwise(sorted(cars)):
            room = lead_s - s - (length + lead_length) / 2 + lead_speed**2 / (2 * 9.81)
            assert lane != lead_lane or room > speed + speed**2 / (2 * 7)


@pytest.mark.parametrize(("name", "index"), [("random", -1), ("r157-cut-out", 10_000)])
def test_a_case_that_does_not_exist_is_refused(name, index):
    with pytest.raises(InputError, match=f"no case {index}"):
        GENERATORS[name].make(index)
