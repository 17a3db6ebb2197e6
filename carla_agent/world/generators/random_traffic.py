"""Random highway traffic."""

import math
from itertools import pairwise
from typing import Any

import numpy as np

from carla_agent.constants import GRAVITY, TOP_SPEED
from carla_agent.world.generators.case import Case
from carla_agent.world.scenario import Scenario

DURATION = 60.0
TRUCK_SHARE = 0.15
BRAKING_SHARE = 0.15
LANE_EVENT_SHARE = 0.15
AHEAD_SHARE = 0.7
START_BEND_ACCELERATION = 2.0
"""Nobody starts faster than this allows in the bend, m/s²."""
EGO_ROOM = 5.0
"""The length kept free for the ego, m."""

Fields = dict[str, Any]


def starting_gap(speed: float, lead_speed: float) -> float:
    """Enough to react for a second and stop at 7 m/s² behind a lead that brakes at 1 g, m."""
    return 2 + speed + max(speed**2 / (2 * 7) - lead_speed**2 / (2 * GRAVITY), 0.0)


def random_case(seed: int) -> Case:
    """The episode of a seed."""
    episode = draw_episode(np.random.default_rng([seed, 3]))
    scenario = Scenario.model_validate(
        episode | {"description": f"Random traffic, seed {seed}.", "seed": seed}
    )
    road = scenario.road
    return Case(
        scenario, {"lanes": road.lanes, "vehicles": len(scenario.traffic), "radius": road.radius or 0}
    )


def draw_episode(random: np.random.Generator) -> Fields:
    """The keys of a scenario on a road of equal lanes."""
    lanes, count = int(random.integers(2, 5)), int(random.integers(5, 41))
    radius = None
    if random.random() < 0.5:
        radius = round(250 * 10 ** random.random()) * int(random.choice((-1, 1)))
    top_speed = math.sqrt(START_BEND_ACCELERATION * abs(radius)) if radius else math.inf
    slow_lane_speed = random.uniform(18, 27)

    def speed_in(lane: int) -> float:
        return min(slow_lane_speed + 2.5 * lane + random.uniform(-3, 3), top_speed * random.uniform(0.85, 1))

    ego_lane = int(random.integers(lanes))
    ego: Fields = {"lane": ego_lane, "speed": rounded(min(speed_in(ego_lane), TOP_SPEED))}
    traffic = []
    for _ in range(count):
        truck = random.random() < TRUCK_SHARE
        lane = int(random.integers(lanes - 1 if truck else lanes))
        traffic.append(
            {
                "lane": lane,
                "speed": rounded(min(speed_in(lane), random.uniform(22, 25) if truck else math.inf)),
                "length": rounded(random.uniform(10, 18.75) if truck else random.uniform(3.8, 5.2)),
                "width": 2.5 if truck else rounded(random.uniform(1.65, 2.0)),
                # One that reacted to nothing would drive through whoever brakes ahead of it.
                "driver": "idm",
            }
        )
    mean_slack = random.uniform(10, 80)
    for lane in range(lanes):
        queue = [car for car in traffic if car["lane"] == lane]
        _line_up(random, queue, ego if lane == ego_lane else None, mean_slack)
    for car in traffic:
        _add_behaviour(random, car, lanes)

    road = {"lanes": lanes, "lane_width": rounded(random.uniform(3.25, 4)), "radius": radius}
    ego["set_speed"] = max(rounded(random.uniform(27, TOP_SPEED)), ego["speed"])
    sensor = {key: rounded(random.uniform(0.02, 0.2)) for key in ("position_noise", "speed_noise")}
    plant = {key: rounded(random.uniform(0.85, 1.15)) for key in ("mass_scale", "tyre_scale")}
    return {
        "duration": DURATION,
        "road": road,
        "ego": ego,
        "sensor": sensor,
        "plant": plant,
        "traffic": traffic,
    }


def rounded(value: float) -> float:
    """To the two decimals of a scenario file."""
    return round(float(value), 2)


def _line_up(random: np.random.Generator, cars: list[Fields], ego: Fields | None, mean_slack: float) -> None:
    """Give the vehicles of one lane their `s`, from the rearmost forwards."""
    behind = int(random.binomial(len(cars), 1 - AHEAD_SHARE))
    queue = [*cars[:behind], ego, *cars[behind:]] if ego else cars
    if not queue:
        return
    places = [0.0]
    for follower, leader in pairwise(queue):
        bodies = (follower.get("length", EGO_ROOM) + leader.get("length", EGO_ROOM)) / 2
        gap = starting_gap(follower["speed"], leader["speed"]) + 0.1 + random.exponential(mean_slack)
        places.append(places[-1] + bodies + gap)
    origin = places[behind] if ego else places[min(behind, len(cars) - 1)] - random.uniform(-20, 80)
    for car, place in zip(queue, places, strict=True):
        if car is not ego:
            car["s"] = rounded(place - origin)


def _add_behaviour(random: np.random.Generator, car: Fields, lanes: int) -> None:
    events = []
    if random.random() < BRAKING_SHARE:
        at, rate = random.uniform(2, DURATION - 15), random.uniform(2, 8)
        speed = car["speed"] * max(random.uniform(-0.1, 0.8), 0.0)
        resume = at + (car["speed"] - speed) / rate + random.uniform(1, 6)
        events.append({"at": rounded(at), "speed": rounded(speed), "acceleration": rounded(rate)})
        events.append({"at": rounded(resume), "speed": car["speed"], "acceleration": 1.5})
    if random.random() < LANE_EVENT_SHARE:
        lane = int(random.choice([lane for lane in (car["lane"] - 1, car["lane"] + 1) if 0 <= lane < lanes]))
        at, duration = random.uniform(1, DURATION - 10), random.uniform(2, 5)
        events.append({"at": rounded(at), "lane": lane, "duration": rounded(duration)})
    car["events"] = sorted(events, key=lambda event: event["at"])
