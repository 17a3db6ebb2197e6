"""Short episodes among hostile drivers, with every disturbance at its bound.

An episode is a function of a point in the unit cube, so that a search can move through them.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

from carla_agent.constants import GRAVITY, TOP_SPEED
from carla_agent.world.generators.case import Case, Label
from carla_agent.world.generators.roads import draw_layout, fitted_to
from carla_agent.world.loading import build_road
from carla_agent.world.scenario import Scenario

DURATION = 20.0
MOST_VEHICLES = 8
DIMENSIONS = 15 + 4 * MOST_VEHICLES

CARS = {"sedan": 8.0, "vehicle.tesla.model3": 4.0}
"""With a deceleration that each keeps up over a whole stop on a dry road, m/s²."""

TYRE_SCALES, SIDE_WIND, ACCELERATION_ERROR = (0.8, 1.2), 0.4, 0.3
"""The default `uncertainty` of a vehicle file."""

Choice = TypeVar("Choice")
Fields = dict[str, Any]


def hostile_case(seed: int) -> Case:
    """The episode of a seed."""
    return case_at(np.random.default_rng([seed, 20]).random(DIMENSIONS).tolist(), seed)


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


def case_at(point: Sequence[float], seed: int, least_lanes: int = 1) -> Case:
    """The episode at `DIMENSIONS` numbers from 0 to 1. `seed` sets the tactics, the gusts and the noise."""
    shares = iter(point)
    lanes, lane_width = (
        max(_one_of(shares, (1, 2, 2, 3, 3, 4)), least_lanes),
        _between(shares, 2.8, 4, least=3.0),
    )
    friction, vehicle = _between(shares, 0.3, 2, most=1.0), _one_of(shares, list(CARS))
    bend = _between(shares, -2, 2)
    radius = round(math.copysign(150 * 10 ** (2 - abs(bend)), bend)) if abs(bend) > 1 else None
    position_noise, speed_noise = (_between(shares, -0.15, 0.2, least=0.0) for _ in range(2))
    sensor = {
        "position_noise": position_noise,
        "speed_noise": speed_noise,
        "range": _between(shares, 60, 250),
    }
    sensor["occlusion"] = _one_of(shares, (False, True))

    # The start leaves the ego a stop, so that the guarantee has something to start from.
    braking = min(CARS[vehicle], 7 * friction - 0.5)
    fastest = min(TOP_SPEED, math.sqrt(2 * braking * 0.75 * sensor["range"]))
    fastest = min(fastest, math.sqrt(min(1.4, 3 * friction) * abs(radius or math.inf)))
    ego: Fields = {"lane": _one_of(shares, range(lanes)), "speed": _starting_speed(shares, fastest)}
    ego |= {"set_speed": _between(shares, 15, TOP_SPEED), "vehicle": vehicle}
    plant = {key: _one_of(shares, TYRE_SCALES) for key in ("front_tyre_scale", "rear_tyre_scale")}
    plant |= {"side_wind": SIDE_WIND, "acceleration_error": ACCELERATION_ERROR}

    count, traffic = _one_of(shares, range(2, MOST_VEHICLES + 1)), []
    placed: list[Fields] = [
        {"lane": ego["lane"], "s": 0.0, "speed": ego["speed"], "length": 5.0, "braking": braking}
    ]
    for _ in range(count):
        car = _vehicle(shares, lanes, ego["speed"])
        _make_room(car, placed, GRAVITY * friction)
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


def _starting_speed(shares: Iterator[float], fastest: float) -> float:
    """From rest in one episode of eight, and else more often fast than slow."""
    return round(fastest * max(_between(shares, -1 / 7, 1), 0.0) ** 0.4, 2)


def _vehicle(shares: Iterator[float], lanes: int, ego_speed: float) -> Fields:
    kind = _one_of(shares, (*["car"] * 8, "truck", "truck", "motorcycle", "motorcycle", "parked"))
    length, width = {"truck": (12.0, 2.5), "motorcycle": (2.2, 0.8)}.get(kind, (4.5, 1.8))
    lane, s = _one_of(shares, range(lanes)), _between(shares, -50, 100)
    speed = max(round(ego_speed + _between(shares, -8, 8), 2), 0.0)
    car = {"lane": lane, "s": s, "speed": speed, "length": length, "width": width, "driver": "hostile"}
    return car | ({"speed": 0.0, "s": abs(s) + 20, "driver": "scripted"} if kind == "parked" else {})


def _make_room(car: Fields, placed: list[Fields], hardest: float) -> None:
    """Move a vehicle away from the ego until it and those in its lane can stop behind each other.

    A truck is kept from the next lanes too, since it leaves a narrow one no room for the sensor's error.
    """

    def too_near(other: Fields) -> bool:
        back, front = sorted((car, other), key=lambda each: each["s"])
        stop = 0.6 * back["speed"] + back["speed"] ** 2 / (2 * back.get("braking", 0.8 * hardest))
        needed = 4 + max(stop - max(front["speed"] - 1.2, 0) ** 2 / (2 * hardest), 0.0)
        beside = abs(other["lane"] - car["lane"]) == 1 and max(car["length"], other["length"]) > 10
        near = front["s"] - back["s"] - (back["length"] + front["length"]) / 2 < needed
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
