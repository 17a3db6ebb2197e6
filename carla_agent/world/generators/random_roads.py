"""Random traffic on roads with lane drops, ramps, road works, speed limits and parked things."""

import math

import numpy as np

from carla_agent.road.road import Road
from carla_agent.world.generators.case import Case
from carla_agent.world.generators.random_traffic import draw_episode, starting_gap
from carla_agent.world.generators.roads import REACTION_ROOM, Fields, draw_layout, fitted_to
from carla_agent.world.loading import build_road
from carla_agent.world.scenario import Scenario

PARKED_SHARE = 0.4
RAMP_SPEEDS = (8.0, 14.0)
"""Of a vehicle at the beginning of an on-ramp, m/s."""


def random_roads_case(seed: int) -> Case:
    """The episode of a seed."""
    random = np.random.default_rng([seed, 21])
    episode: Fields = draw_episode(random) | {
        "description": f"Random road and traffic, seed {seed}.",
        "seed": seed,
    }
    keys, ego = episode["road"], episode["ego"]
    layout, features = draw_layout(random, keys["lanes"], ego["lane"], ego["speed"])
    keys |= layout
    road = build_road(Scenario.model_validate(episode))

    traffic = fitted_to(road, episode["traffic"])
    for span in layout["lane_spans"]:
        if "until" in span and span.get("from", 0) > 0:
            speed = round(random.uniform(*RAMP_SPEEDS), 2)
            joining = {"lane": span["lane"], "s": span["from"] + 5, "speed": speed, "driver": "idm"}
            joining["events"] = [{"at": 0, "speed": round(random.uniform(22, 30), 2)}]
            traffic = _with_room_for(joining, traffic)
    if random.random() < PARKED_SHARE and (parked := _draw_parked(random, road, ego["speed"], layout)):
        traffic = _with_room_for(parked, traffic)

    labels = {"lanes": road.lanes, "vehicles": len(traffic), "radius": keys["radius"] or 0}
    labels |= {"features": features, "side": road.side, "limited": bool(layout["speed_limits"])}
    return Case(Scenario.model_validate(episode | {"traffic": traffic}), labels)


def _draw_parked(random: np.random.Generator, road: Road, ego_speed: float, layout: Fields) -> Fields | None:
    """A car or a cone that reaches into an edge lane, where every lane is there to pass it in."""
    s = round(starting_gap(ego_speed, 0.0) + REACTION_ROOM + random.uniform(0, 900))
    ends = [span[key] for span in layout["lane_spans"] for key in ("from", "until") if key in span]
    right, left = road.edges(s)
    if left - right < (road.lanes - 0.5) * road.lane_width or min(abs(s - end) for end in ends) < 150:
        return None
    length, width = (4.5, 1.8) if random.random() < 0.6 else (0.4, 0.4)
    yaw = round(random.uniform(-math.pi, math.pi), 2) if random.random() < 0.3 else 0.0
    half_span = (abs(math.sin(yaw)) * length + abs(math.cos(yaw)) * width) / 2
    outwards = round(road.lane_width / 2 + half_span - random.uniform(0.2, 1.8), 2)
    lane, offset = (0, -outwards) if road.side == "right" else (road.lanes - 1, outwards)
    place = {"lane": lane, "s": s, "offset": offset, "yaw": yaw}
    return {"name": "parked", "speed": 0, "length": length, "width": width} | place


def _with_room_for(new: Fields, traffic: list[Fields]) -> list[Fields]:
    """`traffic` and `new`, less the vehicles in its lane that would start too near to it."""

    def is_clear(car: Fields) -> bool:
        follower, leader = sorted((car, new), key=lambda each: each["s"])
        gap = leader["s"] - follower["s"] - (car.get("length", 4.5) + new.get("length", 4.5)) / 2
        return car["lane"] != new["lane"] or gap > starting_gap(follower["speed"], leader["speed"])

    return [*filter(is_clear, traffic), new]
