"""Test grids after UN Regulation 157. Speeds are in km/h there, and so in the grids and their labels."""

import math
from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np

from carla_agent.world.generators.case import Case, Label
from carla_agent.world.lane_change import lane_change, towed_yaw
from carla_agent.world.scenario import Scenario

KMH = 1 / 3.6
LANE_WIDTH = 3.5
SIZES = {"car": (4.5, 1.8), "truck": (18.75, 2.5)}
EGO_LENGTH = 4.508
"""Of `sedan`. Gaps are between bumpers."""
LEAD_IN = 1.0
"""Before the event, s. A grid's gaps hold at the event, for an ego that has kept its speed."""
RUN_OUT = 5.0
"""After the event has played out, s."""
HEADWAY = 2.0
"""s."""
SWERVE = 2.0
"""The lead's peak lateral speed in a cut-out, m/s."""


def _radii(speed_kmh: float) -> list[int]:
    """Straight (0), and the bends that need at most 2 m/s² at this speed."""
    return [0] + [radius for radius in (250, -250, 1000, -1000) if (speed_kmh * KMH) ** 2 <= 2 * abs(radius)]


def _change_duration(peak_lateral_speed: float) -> float:
    return math.pi / 2 * LANE_WIDTH / peak_lateral_speed


def _time_to_clear(kind: str) -> float:
    """Until the middle of a swerving car is far enough aside to pass a vehicle of this kind, s."""
    aside = (SIZES["car"][1] + SIZES[kind][1]) / 2
    return _change_duration(SWERVE) * math.acos(1 - 2 * aside / LANE_WIDTH) / math.pi


CUT_INS = [
    (speed, slower, gap, lateral_speed, kind)
    for speed, slower, gap, lateral_speed, kind in product(
        (20, 40, 60, 80, 100, 130),
        (10, 20, 30, 40, 50),
        (0, 5, 10, 20, 30, 45, 60, 90, 120),
        (0.5, 1, 2, 3),
        SIZES,
    )
    # No vehicle moves faster sideways than forwards, and a gap that takes longer to close is no cut-in.
    if (speed - slower) * KMH > lateral_speed and gap <= 15 * slower * KMH
]
CUT_OUTS = [
    (speed, gap, kind, radius)
    for speed, gap, kind in product((20, 40, 60, 80, 100, 130), (10, 20, 30, 45, 60, 80, 100), SIZES)
    for radius in _radii(speed)
    # The lead itself has to get past.
    if gap > speed * KMH * _time_to_clear(kind)
]
LEAD_BRAKINGS = [
    (speed, braking, kind, radius)
    for speed, braking, kind in product((12, 30, 50, 70, 90, 110, 128), (2, 4, 6, 8, 9.81), SIZES)
    for radius in _radii(speed)
]


def cut_in(index: int) -> Case:
    """Must be avoided if, as the other enters the lane, time to collision > closing speed / 12 + 0.35 s."""
    speed_kmh, slower_kmh, gap, lateral_speed, kind = CUT_INS[index]
    random = np.random.default_rng([index, 4])
    radius, lane = int(random.choice(_radii(speed_kmh))), int(random.integers(2))
    speed, closing, duration = (
        (speed_kmh - slower_kmh) * KMH,
        slower_kmh * KMH,
        _change_duration(lateral_speed),
    )
    other = _vehicle("other", kind, 1 - lane, gap + closing * LEAD_IN, speed)
    other["events"] = [{"at": LEAD_IN, "lane": lane, "duration": duration}]
    time_to_collision = gap / closing - _time_to_enter(kind, speed, duration)
    labels: dict[str, Label] = {
        "must_avoid": time_to_collision > closing / (2 * 6) + 0.35,
        "speed_kmh": speed_kmh,
        "slower_kmh": slower_kmh,
        "gap": gap,
        "lateral_speed": lateral_speed,
        "side": "right" if lane else "left",
        "kind": kind,
        "radius": radius,
        "time_to_collision": round(time_to_collision, 3),
    }
    return _case("cut-in", index, labels, max(duration, gap / closing), 2, lane, [other])


def cut_out(index: int) -> Case:
    """Every case must be avoided: full braking is enough once the stopped vehicle is in plain view."""
    speed_kmh, gap, kind, radius = CUT_OUTS[index]
    speed, lane = speed_kmh * KMH, int(np.random.default_rng([index, 5]).integers(2))
    lead = _vehicle("lead", "car", lane, HEADWAY * speed, speed)
    lead["events"] = [{"at": LEAD_IN, "lane": 1 - lane, "duration": _change_duration(SWERVE)}]
    stopped = _vehicle("stopped", kind, lane, (HEADWAY + LEAD_IN) * speed + lead["length"] + gap, 0.0)
    labels: dict[str, Label] = {
        "must_avoid": True,
        "speed_kmh": speed_kmh,
        "gap": gap,
        "side": "right" if lane else "left",
        "kind": kind,
        "radius": radius,
    }
    return _case("cut-out", index, labels, HEADWAY + gap / speed, 2, lane, [lead, stopped], occlusion=True)


def lead_braking(index: int) -> Case:
    """Every case must be avoided, and by braking: the road has one lane."""
    speed_kmh, braking, kind, radius = LEAD_BRAKINGS[index]
    speed = speed_kmh * KMH
    lead = _vehicle("lead", kind, 0, HEADWAY * speed, speed)
    lead["events"] = [{"at": LEAD_IN, "speed": 0, "acceleration": braking}]
    labels: dict[str, Label] = {
        "must_avoid": True,
        "speed_kmh": speed_kmh,
        "braking": braking,
        "kind": kind,
        "radius": radius,
    }
    return _case("lead braking", index, labels, speed / braking, 1, 0, [lead])


def _time_to_enter(kind: str, speed: float, duration: float) -> float:
    """From the start of a lane change until the front corner crosses the lane marking, s."""
    length, width = SIZES[kind]
    tick = 0.01
    elapsed = y = yaw = 0.0
    while y + length / 2 * math.sin(yaw) + width / 2 * math.cos(yaw) < LANE_WIDTH / 2:
        elapsed += tick
        before, y = y, lane_change(0.0, LANE_WIDTH, 0.0, duration, elapsed)[0]
        yaw = towed_yaw(yaw, length, speed * tick, y - before)
    return elapsed


def _vehicle(name: str, kind: str, lane: int, gap: float, speed: float) -> dict[str, Any]:
    length, width = SIZES[kind]
    s = gap + (EGO_LENGTH + length) / 2
    return {"name": name, "lane": lane, "s": s, "speed": speed, "length": length, "width": width}


def _case(
    title: str,
    index: int,
    labels: Mapping[str, Label],
    plays_for: float,
    lanes: int,
    lane: int,
    traffic: list[dict[str, Any]],
    occlusion: bool = False,
) -> Case:
    speed = float(labels["speed_kmh"]) * KMH
    scenario = {
        "description": f"UN R157 {title}, case {index}.",
        "duration": math.ceil(LEAD_IN + plays_for + RUN_OUT),
        "road": {"lanes": lanes, "lane_width": LANE_WIDTH, "radius": labels["radius"] or None},
        "ego": {"lane": lane, "speed": speed, "set_speed": speed},
        "sensor": {"occlusion": occlusion},
        "traffic": traffic,
    }
    return Case(Scenario.model_validate(scenario), labels)
