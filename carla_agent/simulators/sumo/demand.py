"""The vehicles of a SUMO run: the ego, those that the scenario lists, and the background traffic.

Background vehicles keep SUMO's default models and parameters, apart from their size and desired speed.
"""

import itertools
import xml.etree.ElementTree as ET
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from carla_agent.errors import InputError
from carla_agent.simulators.sumo.network import Network, add
from carla_agent.world.generators.random_traffic import starting_gap
from carla_agent.world.lane_guide import lane_end
from carla_agent.world.scenario import Scenario

EGO = "ego"
CAR, TRUCK = (4.5, 1.8), (16.5, 2.5)
"""Length and width, m."""
TRUCK_SPEED = 23.5
"""m/s."""
MIN_GAP, HEADWAY = 2.5, 1.0
"""SUMO's defaults, m and s."""
JAM_WAVE = 8.0
"""How fast news travels backwards along a queue, m/s."""
RAMP_SHARE = 0.4
"""An on-ramp's density, over that of a through lane."""
OUT_OF_SIGHT = 100.0
"""Traffic reaches this far beyond all that the sensor can see, m."""
MOST_VEHICLES = 20_000


class Listed(NamedTuple):
    """The ego or a vehicle of the scenario, at t = 0."""

    id: str
    lane: int
    s: float
    speed: float
    length: float
    width: float
    top_speed: float
    driven: bool
    """By SUMO. Any other only gets a vehicle type, for its stand-ins."""


def routes(scenario: Scenario, network: Network, listed: Sequence[Listed]) -> ET.Element:
    """The content of a `.rou.xml` file. Route `r{i}` runs from edge i to the network's end."""
    root, keys = ET.Element("routes"), scenario.sumo
    mix = add(root, "vTypeDistribution", id="mix")
    for name, kind, (length, width), speed, share in (
        ("car", "passenger", CAR, keys.desired_speed, 1 - keys.truck_share),
        ("truck", "truck", TRUCK, min(keys.desired_speed, TRUCK_SPEED), keys.truck_share),
    ):
        add(
            mix,
            "vType",
            id=name,
            vClass=kind,
            length=length,
            width=width,
            desiredMaxSpeed=speed,
            probability=share,
        )
    for index in range(len(network.edges)):
        add(root, "route", id=f"r{index}", edges=" ".join(f"e{n}" for n in range(index, len(network.edges))))

    for car in listed:
        # SUMO takes no top speed of 0, and refuses a start above the top speed.
        top_speed = max(car.top_speed, car.speed, 1e-3)
        size = {"length": car.length, "width": car.width}
        vehicle_type = add(root, "vType", id=car.id, maxSpeed=top_speed, speedDev=0, **size)
        if not car.driven and car.id != EGO:
            # Else drivers would open a gap for a cone that stands in an ending lane.
            vehicle_type.set("lcStrategic", "-1")
        if car.driven:
            _place(root, network, car.id, car.id, car.lane, car.s + car.length / 2, car.speed)
    if scenario.sumo_density:
        _add_background(root, scenario, network, listed)
    return root


def _add_background(root: ET.Element, scenario: Scenario, network: Network, listed: Sequence[Listed]) -> None:
    keys, random = scenario.sumo, np.random.default_rng([scenario.seed, 31])
    spacing = 1000 / scenario.sumo_density
    mean_length = CAR[0] + keys.truck_share * (TRUCK[0] - CAR[0])
    speed = min(max((spacing - mean_length - MIN_GAP) / HEADWAY, 0.0), keys.desired_speed, TRUCK_SPEED)
    # No vehicle that starts farther ahead is seen, or has an effect on one that is.
    closing = scenario.set_speed if speed == TRUCK_SPEED else min(speed + JAM_WAVE, scenario.set_speed)
    last = closing * scenario.duration + scenario.sensor.range + OUT_OF_SIGHT
    if (last - network.edges[0].start) / spacing * network.guide.centres.shape[1] > MOST_VEHICLES:
        raise InputError(f"sumo.density: with this duration it takes more than {MOST_VEHICLES:,} vehicles")

    flows, numbers = [], itertools.count(1)
    for lane, first_edge, start, end in _lane_runs(network):
        is_ramp = first_edge > 0 and end < network.edges[-1].end
        lane_spacing = spacing / RAMP_SHARE if is_ramp else spacing
        others = [car for car in listed if car.lane == lane]
        # Nobody starts too near to the end of its lane to stop.
        front = min(end - starting_gap(speed, 0.0), last)
        while True:
            kind, (length, _) = ("truck", TRUCK) if random.random() < keys.truck_share else ("car", CAR)
            slack = max(lane_spacing - mean_length - MIN_GAP - speed * HEADWAY, 0.0)
            front -= random.exponential(slack)
            if front - length < start:
                break
            if all(_is_clear(front, length, speed, car) for car in others):
                _place(root, network, f"{kind}{next(numbers)}", kind, lane, front, speed)
            front -= length + MIN_GAP + speed * HEADWAY
        if first_edge == 0 or is_ramp:
            flows.append((lane, first_edge, max(speed, 1.0) / lane_spacing))
    for number, (lane, edge, rate) in enumerate(flows):
        entry = {
            "route": f"r{edge}",
            "departLane": network.edges[edge].lanes.index(lane),
            "departSpeed": "avg",
        }
        add(root, "flow", id=f"flow{number}", type="mix", begin=0, period=f"exp({rate})", **entry)


def _lane_runs(network: Network) -> Iterator[tuple[int, int, float, float]]:
    """Each unbroken stretch of a lane: the lane, its first edge, and the `s` of its two ends."""
    for index, edge in enumerate(network.edges):
        for lane in edge.lanes:
            if index == 0 or lane not in network.edges[index - 1].lanes:
                yield (
                    lane,
                    index,
                    edge.start,
                    min(lane_end(network.guide, lane, edge.start + 1e-6), network.edges[-1].end),
                )


def _is_clear(front: float, length: float, speed: float, other: Listed) -> bool:
    if front < other.s:
        return other.s - other.length / 2 - front > starting_gap(speed, other.speed)
    return front - length - other.s - other.length / 2 > starting_gap(other.speed, speed)


def _place(
    root: ET.Element, network: Network, name: str, kind: str, lane: int, front: float, speed: float
) -> None:
    index = network.edge_at(front)
    edge = network.edges[index]
    nearest = min(edge.lanes, key=lambda other: abs(other - lane))
    start = {
        "departLane": edge.lanes.index(nearest),
        "departPos": min(front, edge.end) - edge.start,
        "departSpeed": min(speed, edge.speed),
    }
    add(root, "vehicle", id=name, type=kind, route=f"r{index}", depart=0, insertionChecks="none", **start)
