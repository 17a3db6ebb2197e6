"""Short episodes among hostile drivers, with every disturbance at its bound.

An episode is a function of a point in the unit cube, so that a search can move through them.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple, TypeVar

import numpy as np

from carla_agent.constants import GRAVITY, TOP_SPEED
from carla_agent.vehicle.loading import load_vehicle
from carla_agent.world.generators.case import Case, Label
from carla_agent.world.generators.roads import draw_layout, fitted_to
from carla_agent.world.loading import build_road
from carla_agent.world.scenario import Scenario

DURATION = 20.0
MOST_VEHICLES = 8
DIMENSIONS = 15 + 4 * MOST_VEHICLES


class Ego(NamedTuple):
    """A vehicle, and what its start must leave it."""

    vehicle: str
    braking: float
    """What it keeps up over a whole stop on a dry road, m/s²."""
    cornering: float = 1.4
    """m/s²."""
    narrowest_lane: float = 3.0
    length: float = 5.0


class Ranges(NamedTuple):
    """What the episodes are drawn from."""

    egos: Sequence[Ego]
    radii: tuple[float, float]
    straight_share: float
    traffic: Sequence[tuple[float, float, str]]
    """Length, width and driver."""
    crawling_share: float


_CAR, _MOTORCYCLE, _PARKED = (4.5, 1.8, "hostile"), (2.2, 0.8, "hostile"), (4.5, 1.8, "scripted")
_TRUCK, _LONG_TRUCK, _PARKED_TRUCK = (12.0, 2.5, "hostile"), (19.0, 2.55, "hostile"), (19.0, 2.55, "scripted")
USUAL = Ranges(
    egos=(Ego("sedan", 8.0), Ego("vehicle.tesla.model3", 4.0)),
    radii=(150, 1500),
    straight_share=0.5,
    traffic=(*[_CAR] * 8, _TRUCK, _TRUCK, _MOTORCYCLE, _MOTORCYCLE, _PARKED),
    crawling_share=0.0,
)
WIDE = Ranges(
    egos=(Ego("sedan", 8.0), Ego("van", 6.0, 1.2, 3.25, 6.5), Ego("truck", 4.0, 0.8, 3.75, 9.5)),
    radii=(40, 600),
    straight_share=0.25,
    traffic=(*[_CAR] * 5, _TRUCK, _LONG_TRUCK, _LONG_TRUCK, _MOTORCYCLE, _PARKED, _PARKED_TRUCK),
    crawling_share=0.25,
)
CRAWL = 3.0
"""The fastest crawling start, m/s."""

Choice = TypeVar("Choice")
Fields = dict[str, Any]

_load_vehicle = cache(load_vehicle)


def hostile_case(seed: int) -> Case:
    """The episode of a seed."""
    return case_at(np.random.default_rng([seed, 20]).random(DIMENSIONS).tolist(), seed)


def hostile_wide_case(seed: int) -> Case:
    """The same with the van and the truck too, tight bends, long vehicles and crawling starts."""
    return case_at(np.random.default_rng([seed, 22]).random(DIMENSIONS).tolist(), seed, ranges=WIDE)


def hostile_roads_case(seed: int) -> Case:
    """The same on a road whose lanes begin and end."""
    random = np.random.default_rng([seed, 21])
    case = case_at(random.random(DIMENSIONS).tolist(), seed, least_lanes=2)
    tree = case.scenario.model_dump(by_alias=True)
    road, ego = tree["road"], tree["ego"]
    layout, features = draw_layout(random, road["lanes"], ego["lane"], ego["speed"], 3 * road["friction"])
    tree["road"], tree["duration"] = road | layout, 1.5 * DURATION
    tree["traffic"] = fitted_to(build_road(Scenario.model_validate(tree)), list(tree["traffic"]))
    return Case(Scenario.model_validate(tree), {**case.labels, "features": features})


def case_at(point: Sequence[float], seed: int, least_lanes: int = 1, ranges: Ranges = USUAL) -> Case:
    """The episode at `DIMENSIONS` numbers from 0 to 1. `seed` sets the tactics, the gusts and the noise."""
    shares = iter(point)
    lanes, lane_width = max(_one_of(shares, (1, 2, 2, 3, 3, 4)), least_lanes), _between(shares, 2.8, 4)
    friction, own = _between(shares, 0.3, 2, most=1.0), _one_of(shares, ranges.egos)
    lane_width, radius = max(lane_width, own.narrowest_lane), _radius(shares, ranges)
    position_noise, speed_noise = (_between(shares, -0.15, 0.2, least=0.0) for _ in range(2))
    sensor = {
        "position_noise": position_noise,
        "speed_noise": speed_noise,
        "range": _between(shares, 60, 250),
    }
    sensor["occlusion"] = _one_of(shares, (False, True))

    # The start leaves the ego a stop, so that the guarantee has something to start from.
    braking = min(own.braking, 7 * friction - 0.5)
    vehicle = _load_vehicle(own.vehicle)
    fastest = min(vehicle.max_speed, math.sqrt(2 * braking * 0.75 * sensor["range"]))
    fastest = min(fastest, math.sqrt(min(own.cornering, 3 * friction) * abs(radius or math.inf)))
    ego: Fields = {"lane": _one_of(shares, range(lanes)), "speed": _starting_speed(shares, fastest, ranges)}
    ego |= {"set_speed": _between(shares, 15, TOP_SPEED), "vehicle": own.vehicle}
    bounds = vehicle.uncertainty
    scales = 1 - bounds.tyre_stiffness, 1 + bounds.tyre_stiffness
    plant = {key: _one_of(shares, scales) for key in ("front_tyre_scale", "rear_tyre_scale")}
    plant |= {"side_wind": bounds.side_force, "acceleration_error": bounds.acceleration}

    count, traffic = _one_of(shares, range(2, MOST_VEHICLES + 1)), []
    placed: list[Fields] = [
        {"lane": ego["lane"], "s": 0.0, "speed": ego["speed"], "length": own.length, "braking": braking}
    ]
    # Inside a tight bend, a metre of `s` is a good deal less than a metre.
    shortest = 1 - lanes * lane_width / 2 / abs(radius) if radius and abs(radius) < USUAL.radii[0] else 1.0
    for _ in range(count):
        car = _vehicle(shares, lanes, ego["speed"], ranges)
        _make_room(car, placed, GRAVITY * friction, shortest)
        placed.append(car | {"braking": 0.8 * GRAVITY * friction})
        traffic.append(car)
    road = {"lanes": lanes, "lane_width": lane_width, "radius": radius, "friction": friction}
    scenario: Fields = {"description": f"Hostile traffic, seed {seed}.", "duration": DURATION, "seed": seed}
    scenario |= {"road": road, "ego": ego, "sensor": sensor, "plant": plant, "traffic": traffic}
    labels: dict[str, Label] = {
        "lanes": lanes,
        "vehicles": count,
        "radius": radius or 0,
        "friction": friction,
    }
    return Case(Scenario.model_validate(scenario), labels)


def _radius(shares: Iterator[float], ranges: Ranges) -> int | None:
    (tightest, widest), bend, straight = ranges.radii, _between(shares, -2, 2), 2 * ranges.straight_share
    radius = tightest * (widest / tightest) ** ((2 - abs(bend)) / (2 - straight))
    return round(math.copysign(radius, bend)) if abs(bend) > straight else None


def _starting_speed(shares: Iterator[float], fastest: float, ranges: Ranges) -> float:
    """From rest in one episode of eight. Unless it crawls, more often fast than slow."""
    share, crawling = max(_between(shares, -1 / 7, 1), 0.0), ranges.crawling_share
    if share < crawling:
        return round(CRAWL * share / crawling, 2)
    return round(fastest * ((share - crawling) / (1 - crawling)) ** 0.4, 2)


def _vehicle(shares: Iterator[float], lanes: int, ego_speed: float, ranges: Ranges) -> Fields:
    length, width, driver = _one_of(shares, ranges.traffic)
    lane, s = _one_of(shares, range(lanes)), _between(shares, -50, 100)
    speed = max(round(ego_speed + _between(shares, -8, 8), 2), 0.0)
    car = {"lane": lane, "s": s, "speed": speed, "length": length, "width": width, "driver": driver}
    return car | ({"speed": 0.0, "s": abs(s) + 20} if driver == "scripted" else {})


def _make_room(car: Fields, placed: list[Fields], hardest: float, shortest: float) -> None:
    """Move a vehicle away from the ego until it and those in its lane can stop behind each other.

    A truck is kept from the next lanes too, since it leaves a narrow one no room for the sensor's error.
    """

    def too_near(other: Fields) -> bool:
        back, front = sorted((car, other), key=lambda each: each["s"])
        stop = 0.6 * back["speed"] + back["speed"] ** 2 / (2 * back.get("braking", 0.8 * hardest))
        needed = 4 + max(stop - max(front["speed"] - 1.2, 0) ** 2 / (2 * hardest), 0.0)
        beside = abs(other["lane"] - car["lane"]) == 1 and max(car["length"], other["length"]) > 9
        near = (front["s"] - back["s"]) * shortest - (back["length"] + front["length"]) / 2 < needed
        return near and (other["lane"] == car["lane"] or beside)

    while any(map(too_near, placed)):
        car["s"] = round(car["s"] + math.copysign(5, car["s"]), 2)


def _between(
    shares: Iterator[float], low: float, high: float, least: float = -math.inf, most: float = math.inf
) -> float:
    """Cutting a range off makes its end a likely value."""
    return round(min(max(low + next(shares) * (high - low), least), most), 2)


def _one_of(shares: Iterator[float], choices: Sequence[Choice]) -> Choice:
    return choices[min(int(next(shares) * len(choices)), len(choices) - 1)]
