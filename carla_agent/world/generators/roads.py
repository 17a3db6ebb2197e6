"""Drawing roads whose lanes begin and end, for any generator."""

from typing import Any

import numpy as np

from carla_agent.road.road import Road
from carla_agent.world.lane_guide import PLANNED_BRAKING, allowed_speed, lane_end, lane_guide

FEATURES = ("drop", "added", "ramp", "works")
"""What an edge lane can do: end, begin, begin and end, or be closed for a stretch."""
LEFT_HAND_SHARE = 0.3
LIMIT_SHARE = 0.4
LIMITS = (60, 80, 100, 120)
"""km/h."""
REACTION_ROOM = 60.0
"""What is left, beyond gentle braking, between a vehicle's start and what it must slow for, m."""

Fields = dict[str, Any]


def draw_layout(
    random: np.random.Generator, lanes: int, ego_lane: int, ego_speed: float, braking: float = PLANNED_BRAKING
) -> tuple[Fields, str]:
    """`side`, `lane_spans` and `speed_limits` for a road of two lanes or more, and its features in words.

    One lane at least runs all along. The ego's lane is there at the start, and `braking` (m/s²) is enough to
    stop before it ends and to keep every limit.
    """
    stop = REACTION_ROOM + ego_speed**2 / (2 * braking)
    edges = random.permutation([0, lanes - 1]).tolist()
    spans, features = [], []
    for lane in edges[: 2 if lanes > 2 and random.random() < 0.5 else 1]:
        feature = str(random.choice([each for each in FEATURES if each != "added" or lane != ego_lane]))
        near, far = round(random.uniform(50, 500)), round(stop + random.uniform(0, 600))
        length = round(random.uniform(150, 400))
        if feature == "ramp" and lane == ego_lane:
            near, length = -50, round(50 + stop + random.uniform(0, 100))
        stretches: dict[str, list[Fields]] = {
            "drop": [{"until": far}],
            "added": [{"from": near}],
            "ramp": [{"from": near, "until": near + length}],
            "works": [{"until": far}, {"from": far + length}],
        }
        spans += [{"lane": lane} | stretch for stretch in stretches[feature]]
        features.append(feature)
    limits = []
    if random.random() < LIMIT_SHARE:
        start, speed = round(stop + random.uniform(0, 500)), round(int(random.choice(LIMITS)) / 3.6, 2)
        lifted = start + round(random.uniform(200, 600))
        limits = [{"from": start, "speed": speed}, {"from": lifted, "speed": 40.0}]
    side = "left" if random.random() < LEFT_HAND_SHARE else "right"
    return {"side": side, "lane_spans": spans, "speed_limits": limits}, "+".join(sorted(features))


def fitted_to(road: Road, traffic: list[Fields]) -> list[Fields]:
    """The vehicles whose lane is there, and that gentle braking keeps within its end and the speed limits."""
    guide, kept = lane_guide(road), []
    for car in traffic:
        tail, nose = (float(car["s"] + end * car.get("length", 4.5) / 2) for end in (-1, 1))
        stop = nose + REACTION_ROOM + car["speed"] ** 2 / (2 * guide.braking)
        if lane_end(guide, car["lane"], tail) >= stop and car["speed"] <= allowed_speed(guide, tail, nose):
            kept.append(car)
    return kept
