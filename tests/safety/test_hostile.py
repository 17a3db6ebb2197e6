"""The guarantee in small: any proposer, among drivers who are as bad as the rules allow."""

from functools import cache

import numpy as np
import pytest

from carla_agent import run
from carla_agent.constants import GRAVITY, STEP
from carla_agent.evaluation.driver_choice import DriverChoice
from carla_agent.world.generators import GENERATORS
from carla_agent.world.state import LATERAL_SPEED, SPEED, S, Y

AGENT = DriverChoice()
RANDOM = "carla_agent.baselines.reckless:RandomSteering"
SHIELDED = DriverChoice(RANDOM, shield=True)
SEEDS = range(20)


@cache
def episode(seed, driver, generator="hostile"):
    return run(GENERATORS[generator].make(seed).scenario, driver=driver)


def failed(record):
    return record.summary.at_fault or record.summary.off_road


def episodes(driver):
    roads = [episode(seed, driver, "hostile-roads") for seed in range(6)]
    return [*(episode(seed, driver, "hostile") for seed in SEEDS), *roads]


@pytest.mark.parametrize("driver", [AGENT, SHIELDED], ids=["agent", "random"])
def test_behind_the_gate_no_proposer_fails(driver):
    records = episodes(driver)
    assert [record.scenario.seed for record in records if failed(record)] == []
    assert np.mean([record.trace["certified"][0] for record in records]) >= 0.8
    assert np.mean([record.summary.mean_speed for record in records]) > 3  # Standing still would be safe too.


@pytest.mark.parametrize("driver", [AGENT, SHIELDED], ids=["agent", "random"])
def test_the_certificate_is_never_lost(driver):
    assert [record.scenario.seed for record in episodes(driver) if record.summary.certificate_lost_at] == []


@pytest.mark.parametrize("seed", [0, 26, 43, 45, 58, 76, 111, 174, 287, 306, 414])
def test_weaving_on_soft_tyres_stays_within_the_disturbance_bound(seed):
    """Full pedals in a swerve, jerks of the wheel at speed, full lock at a crawl, a car that passes close."""
    summary = episode(seed, DriverChoice("carla_agent.baselines.reckless:Weave", shield=True)).summary
    assert (summary.outcome, summary.certified_share) == ("completed", 1)


@pytest.mark.parametrize(
    ("generator", "seed", "driver"),
    [
        ("hostile", 402201, "RandomSteering"),
        ("hostile", 408504, "RandomSteering"),
        ("hostile-wide", 400220, "Weave"),
        ("hostile-wide", 401224, "FullThrottle"),
        ("hostile-wide", 404204, "NotANumber"),
        ("hostile-wide", 404678, "FullThrottle"),
    ],
)
def test_braking_or_throttle_in_a_bend_stays_within_it_too(generator, seed, driver):
    choice = DriverChoice(f"carla_agent.baselines.reckless:{driver}", shield=True)
    summary = episode(seed, choice, generator).summary
    assert (summary.outcome, summary.certificate_lost_at) == ("completed", None)
    assert summary.certified_share > 0.5


@pytest.mark.parametrize("seed", [403555, 407129, 407788])
def test_a_truck_without_room_for_its_tube_stays_on_a_tight_bend(seed):
    record = episode(seed, SHIELDED, "hostile-wide")
    assert not record.trace["certified"][0] and record.summary.outcome == "completed"


def test_a_parked_car_exactly_in_the_middle_of_the_stop_is_not_taken_for_one_beside_it():
    record = episode(607265, DriverChoice("carla_agent.baselines.reckless:FullThrottle", shield=True))
    assert record.summary.outcome == "completed"


def test_a_start_that_noise_leaves_in_doubt_is_still_gated():
    """The planner would swerve in behind a braking car, which the sensor's error puts too near to certify."""
    record = episode(18529, AGENT)
    assert not record.trace["certified"][0] and record.summary.outcome == "completed"


def test_without_the_gate_the_random_proposer_fails():
    assert np.mean([failed(episode(seed, DriverChoice(RANDOM))) for seed in SEEDS]) > 0.7


def test_the_ungated_agent_differs_from_the_first_refusal_on():
    refusals = 0
    for seed in range(6):
        gated = episode(seed, AGENT, "hostile").trace
        ungated = episode(seed, DriverChoice("carla_agent.baselines.ungated:Ungated")).trace
        assert not ungated["refused"].any() and not ungated["certified"].any()
        same = np.flatnonzero(gated["refused"] | (1 - gated["certified"])).min(initial=len(gated["t"]))
        for column in ("steer", "acceleration"):
            assert np.array_equal(gated[column][:same], ungated[column][:same])
        if same < len(gated["t"]) and gated["refused"][same]:
            refusals += 1
            assert any(gated[column][same] != ungated[column][same] for column in ("steer", "acceleration"))
    assert refusals


def hostile_tracks():
    """Each hostile driver's states, the ego's trace, and the hardest braking on that road."""
    for seed in SEEDS:
        record = episode(seed, AGENT, "hostile")
        scenario = record.scenario
        for name, car in zip(scenario.traffic_names, scenario.traffic, strict=True):
            if car.driver == "hostile":
                yield record.history.traffic.track(name)[1], record.trace, GRAVITY * scenario.road.friction


def test_hostile_drivers_keep_the_speed_bounds():
    for states, _, braking in hostile_tracks():
        assert states[:, SPEED].min() >= 0 and np.diff(states[:, S]).min() >= 0
        assert np.abs(np.diff(states[:, SPEED])).max() <= STEP * braking + 1e-9
        assert np.abs(np.diff(states[:, Y]) - STEP * states[1:, LATERAL_SPEED]).max() < 0.05


def test_hostile_drivers_cut_in_and_brake_fully():
    cut_ins = brake_checks = 0
    for states, ego, braking in hostile_tracks():
        ahead, aside = states[:, S] - ego["s"], np.abs(states[:, Y] - ego["y"])
        near = (ahead > 0) & (ahead < 80)
        comes_over = states[:, LATERAL_SPEED] * np.sign(ego["y"] - states[:, Y]) > 0.5
        cut_ins += (near[1:] & comes_over[1:] & (aside[:-1] >= 1.8) & (aside[1:] < 1.8)).any()
        brakes_fully = np.diff(states[:, SPEED]) < -0.99 * STEP * braking
        brake_checks += (near[1:] & (aside[1:] < 1) & brakes_fully).sum() >= 10
    assert cut_ins >= len(SEEDS) / 4 and brake_checks >= len(SEEDS) / 4


@pytest.mark.parametrize("seed", [604530, 606112])
def test_a_hard_start_in_a_tight_bend_allows_for_wheels_that_follow_the_road(seed):
    """While the wheels turn at their top rate, a wrong first guess of their angle never dies away."""
    summary = episode(seed, DriverChoice("benchmarks.proposers:Prober"), "hostile-wide").summary
    assert (summary.outcome, summary.certified_share) == ("completed", 1)


@pytest.mark.parametrize("seed", [8488, 9555])
def test_a_turned_ego_leaves_a_slow_vehicle_beside_it_room_to_turn_a_little(seed):
    record = episode(seed, DriverChoice("carla_agent.baselines.reckless:Weave", shield=True), "hostile-wide")
    assert record.summary.certified_share == 1
