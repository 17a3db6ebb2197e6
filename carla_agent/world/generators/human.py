"""Short episodes on a motorway without a speed limit, among human drivers."""

import math
from itertools import pairwise
from typing import Any

import numpy as np

from carla_agent.constants import TOP_SPEED
from carla_agent.world.generators.case import Case
from carla_agent.world.generators.random_traffic import EGO_ROOM, rounded, starting_gap
from carla_agent.world.scenario import Scenario

DURATION = 15.0
REACTION_TIMES = (0.7, 1.5)
"""s."""
TAILGATING_SHARE, TAILGATING_GAPS, USUAL_GAPS = 0.3, (0.5, 0.9), (0.9, 2.0)
"""Of the drivers, and their headways in s."""
FASTEST = 200 / 3.6
"""On a dry straight, m/s."""
FAST_SHARE, LORRY_SHARE, MOTORCYCLE_SHARE = 0.4, 0.4, 0.05
"""Of the vehicles in the outer lane, in the slow lane, and of the others."""
CONVOY_SHARE = 0.4
"""In so many episodes the ego starts between two lorries, with one vehicle coming up in the next lane."""
BRAKING_SHARE = 0.06
"""So many drivers brake once for a reason of their own, some of them to rest."""
BEND_ACCELERATION = 2.0
"""Nobody starts faster than this allows in the bend, m/s²."""

Fields = dict[str, Any]


def human_case(seed: int) -> Case:
    """The episode of a seed."""
    random = np.random.default_rng([seed, 30])
    lanes, width = int(random.choice((2, 2, 3))), rounded(random.uniform(3.5, 3.75))
    friction = rounded(random.uniform(0.5, 0.8)) if random.random() < 0.25 else 1.0
    radius = (
        round(500 * 6 ** random.random()) * int(random.choice((-1, 1))) if random.random() < 0.3 else None
    )
    fastest = min(FASTEST * friction**0.3, math.sqrt(BEND_ACCELERATION * abs(radius or math.inf)))

    convoy = random.random() < CONVOY_SHARE
    ego_lane = 0 if convoy else int(random.integers(lanes))
    ego: Fields = {"lane": ego_lane, "speed": rounded(min(random.uniform(21, 27) + 3 * ego_lane, fastest))}
    ego["set_speed"] = max(rounded(random.uniform(28, TOP_SPEED)), ego["speed"])
    traffic = []
    for lane in range(lanes):
        behind, ahead = (
            [_vehicle(random, lane, lanes, fastest) for _ in range(random.integers(1, 3))] for _ in range(2)
        )
        if convoy and lane == 0:
            behind[-1], ahead[0] = (_vehicle(random, 0, lanes, fastest, lorry_share=1.0) for _ in range(2))
            ego["speed"] = ahead[0]["speed"]
            ego["caught_up"] = behind[-1]["caught_up"] = True
        elif convoy and lane == 1:
            behind, ahead = [_vehicle(random, lanes - 1, lanes, fastest, fast_share=0.8) | {"lane": 1}], []
        if lane == ego_lane:
            _line_up(random, [*behind, ego, *ahead], friction)
            origin = ego.pop("s")
        else:
            _line_up(random, behind + ahead, friction)
            # The first of those behind draws level with the ego at some time in the episode.
            closing = max(behind[-1]["speed"] - ego["speed"], 2.0)
            origin = behind[-1]["s"] + closing * random.uniform(0, 0.8 * DURATION)
        traffic += [car | {"s": rounded(car["s"] - origin)} for car in behind + ahead]
    for car in traffic:
        _add_habits(random, car, width, friction)

    noise = {key: rounded(random.uniform(0.02, 0.2)) for key in ("position_noise", "speed_noise")}
    scenario: Fields = {"description": f"Human traffic, seed {seed}.", "duration": DURATION, "seed": seed}
    scenario["road"] = {"lanes": lanes, "lane_width": width, "radius": radius, "friction": friction}
    scenario |= {"ego": ego, "sensor": noise | {"occlusion": True}, "traffic": traffic}
    labels = {
        "lanes": lanes,
        "vehicles": len(traffic),
        "radius": radius or 0,
        "friction": friction,
        "convoy": convoy,
    }
    return Case(Scenario.model_validate(scenario), labels)


def _vehicle(
    random: np.random.Generator,
    lane: int,
    lanes: int,
    fastest: float,
    lorry_share: float = LORRY_SHARE,
    fast_share: float = FAST_SHARE,
) -> Fields:
    """At the speed that its driver wants."""
    length, width = random.uniform(3.8, 5.5), random.uniform(1.65, 2.05)
    speed = random.uniform(23, 31) + 4 * lane
    if lane == 0 and random.random() < lorry_share:
        length, width, speed = random.choice((12.0, 16.5, 18.75)), 2.5, random.uniform(21, 25)
    elif random.random() < MOTORCYCLE_SHARE:
        length, width = 2.2, 0.8
    if lane == lanes - 1 and random.random() < fast_share:
        speed = random.uniform(40, FASTEST)
    gaps = TAILGATING_GAPS if random.random() < TAILGATING_SHARE else USUAL_GAPS
    car = {"length": length, "width": width, "speed": min(speed, fastest), "time_gap": random.uniform(*gaps)}
    car["reaction_time"] = round(random.uniform(*REACTION_TIMES), 1)
    return {key: rounded(value) for key, value in car.items()} | {"lane": lane, "driver": "human"}


def _line_up(random: np.random.Generator, queue: list[Fields], friction: float) -> None:
    """Give one lane's vehicles their `s`, from the rearmost forwards.

    Half of them have caught up with the one ahead. The others have room to slow down for it in comfort.
    """
    queue[0]["s"] = 0.0
    for follower, leader in reversed(list(pairwise(queue))):
        caught_up = follower.setdefault("caught_up", random.random() < 0.5)
        if caught_up and "driver" in follower and follower["speed"] > leader["speed"]:
            follower["events"] = [{"at": 0, "speed": follower["speed"]}]
            follower["speed"] = leader["speed"]
    for follower, leader in pairwise(queue):
        speed, closing = follower["speed"], max(follower["speed"] - leader["speed"], 0.0)
        if "driver" in follower:
            gap = 2 + follower["time_gap"] * speed + follower["reaction_time"] * closing
        else:
            gap = starting_gap(speed, leader["speed"]) / friction**0.5
        gap += closing**2 / (2 * 2 * friction) + (0 if follower.pop("caught_up") else random.exponential(50))
        leader["s"] = (
            follower["s"] + gap + (follower.get("length", EGO_ROOM) + leader.get("length", EGO_ROOM)) / 2
        )


def _add_habits(random: np.random.Generator, car: Fields, lane_width: float, friction: float) -> None:
    """A sway that reaches at most to the lane's lines, and perhaps one braking."""
    room = min((lane_width - car["width"]) / 2, 0.9)
    sway, period = random.uniform(0.1, 0.6) * room, random.uniform(6, 15)
    car["offset"] = rounded(random.uniform(-0.4, 0.4) * room)
    car["waver"] = {"lateral_speed": rounded(sway * math.tau / period), "period": rounded(period)}
    if random.random() < BRAKING_SHARE:
        at, rate = random.uniform(1, DURATION - 5), random.uniform(2, 7.5) * friction
        slowest = car["speed"] * max(random.uniform(-0.2, 0.85), 0.0)
        resume = at + (car["speed"] - slowest) / rate + random.uniform(1, 4)
        car["events"] = [
            *car.get("events", ()),
            {"at": rounded(at), "speed": rounded(slowest), "acceleration": rounded(rate)},
            {"at": rounded(resume), "speed": car["speed"]},
        ]
