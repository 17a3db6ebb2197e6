"""Fitting lanes of equal width to the lanelets round the ego's start."""

import math
from typing import Any

import numpy as np

from carla_agent.arrays import Array
from carla_agent.errors import InputError
from carla_agent.road.frame import curvature_at
from carla_agent.road.polyline import Polyline
from carla_agent.road.road import MOST_LANES, NARROWEST_LANE, WIDEST_LANE, Road

SMOOTHING = 15.0
"""Surveyed lane markings wiggle; this is `Polyline`'s filter length, m."""
SAMPLING = 2.0
LOOK_BEHIND = 200.0
SMALLEST_RADIUS = 100.0
LARGEST_MISFIT = 0.75
"""Between a lane's middle and the fitted one's, as a median along the road, m."""
LONGEST_LANELET = 100_000.0
HIGHWAY_TAGS = {"highway", "interstate"}


class NotAHighwayError(ValueError):
    """The file is sound, but the agent is not made for its road."""


def fit_road(scenario: Any, place: Array, heading: float, reach: float) -> Road:
    """The lanes that run beside the ego's for `reach` metres, or to the map's edge. `s` is 0 at `place`."""
    lanelets = {lanelet.lanelet_id: lanelet for lanelet in scenario.lanelet_network.lanelets}
    for number, lanelet in lanelets.items():
        if not 0 < lanelet.distance[-1] < LONGEST_LANELET:
            raise InputError(f"lanelet {number} has no usable length")
    first = _lanelet_under(scenario.lanelet_network, place, heading)
    ahead = _chain(lanelets, first, "successor", first.distance[-1] + reach)
    behind = [
        one
        for one in _chain(lanelets, first, "predecessor", first.distance[-1] + LOOK_BEHIND)
        if not any(one is other for other in ahead)
    ]
    if not HIGHWAY_TAGS & {tag.value for tag in scenario.tags or ()}:
        _refuse_streets(scenario, lanelets, ahead)

    # Slip roads come and go; only what runs all the way is a lane.
    right, left = (min(len(_beside(lanelets, one, side)) for one in ahead) for side in ("right", "left"))
    chain = [*reversed(behind), *ahead]
    guide = Polyline(np.concatenate([one.center_vertices[:, :2] for one in chain]), smoothing=SMOOTHING)
    along = np.linspace(0, guide.length, math.ceil(guide.length / SAMPLING) + 1)
    offsets = np.array([_offsets(lanelets, chain, lane, guide, along) for lane in range(-right, left + 1)])
    lanes, typical = len(offsets), np.nanmedian(offsets, axis=1)
    width = float(np.median(np.linalg.norm(first.left_vertices - first.right_vertices, axis=1)))
    if lanes > 1:
        width = float(np.polyfit(np.arange(lanes), typical, 1)[0])
    middles = offsets - (np.arange(lanes)[:, None] - (lanes - 1) / 2) * width
    shift = np.nanmedian(middles, axis=0)
    if lanes > MOST_LANES or not NARROWEST_LANE <= width <= WIDEST_LANE:
        raise NotAHighwayError(f"it has {lanes} lanes of {width:.1f} m")
    if np.nanmedian(np.abs(middles - shift), axis=1).max() > LARGEST_MISFIT:
        raise NotAHighwayError("its lanes differ too much in width")

    line = Polyline(np.column_stack(guide.to_world(along, shift)[:2]), smoothing=SMOOTHING)
    line = line.with_origin(line.to_road(place[0], place[1], sum(one.distance[-1] for one in behind))[0])
    bend = max(abs(curvature_at(line.curvature, s)) for s in np.arange(0, reach, SAMPLING))
    if bend > 1 / SMALLEST_RADIUS:
        raise NotAHighwayError(f"the ego's lane bends at a radius of {1 / bend:.0f} m")
    return Road(lanes, round(width, 3), centre_line=line)


def _direction(points: Array, index: int) -> float:
    step = points[index + 1] - points[index]
    return math.atan2(step[1], step[0])


def _lanelet_under(network: Any, place: Array, heading: float) -> Any:
    def misalignment(lanelet: Any) -> float:
        points = lanelet.center_vertices[:, :2]
        nearest = int(np.argmin(np.linalg.norm(points[:-1] - place[:2], axis=1)))
        return abs(math.remainder(_direction(points, nearest) - heading, math.tau))

    found = [network.find_lanelet_by_id(number) for number in network.find_lanelet_by_position([place])[0]]
    if not found:
        raise NotAHighwayError("the ego does not start on a lane")
    lanelet = min(found, key=misalignment)
    if misalignment(lanelet) > math.pi / 4:
        raise NotAHighwayError("the ego starts across or against its lane")
    return lanelet


def _beside(lanelets: dict[int, Any], lanelet: Any, side: str) -> list[Any]:
    """The lanelets of the same direction on one side, nearest first."""
    found: list[Any] = []
    while getattr(lanelet, f"adj_{side}_same_direction") and len(found) < MOST_LANES:
        if (lanelet := lanelets.get(getattr(lanelet, f"adj_{side}"))) is None:
            break
        found.append(lanelet)
    return found


def _chain(lanelets: dict[int, Any], first: Any, link: str, length: float) -> list[Any]:
    """Lanelets from `first` along its successors or predecessors, staying on the main road at a fork."""

    def merit(lanelet: Any) -> tuple[int, float]:
        points = lanelet.center_vertices
        turn = abs(math.remainder(_direction(points, -2) - _direction(points, 0), math.tau))
        return sum(len(_beside(lanelets, lanelet, side)) for side in ("left", "right")), -turn

    chain = {first.lanelet_id: first}
    while (length := length - first.distance[-1]) > 0:
        options = [lanelets[number] for number in getattr(first, link) if number in lanelets.keys() - chain]
        if not options:
            break
        first = max(options, key=merit)
        chain[first.lanelet_id] = first
    return list(chain.values())


def _refuse_streets(scenario: Any, lanelets: dict[int, Any], ahead: list[Any]) -> None:
    entries = {
        number
        for junction in scenario.lanelet_network.intersections
        for incoming in junction.incomings
        for number in incoming.incoming_lanelets or ()
    }
    for lanelet in ahead:
        if lanelet.lanelet_id in entries or lanelet.traffic_lights:
            raise NotAHighwayError(f"lanelet {lanelet.lanelet_id} leads to a junction or a traffic light")
        for side in ("left", "right"):
            outer = [lanelet, *_beside(lanelets, lanelet, side)][-1]
            if getattr(outer, f"adj_{side}") is not None and not getattr(outer, f"adj_{side}_same_direction"):
                raise NotAHighwayError(f"lanelet {outer.lanelet_id} borders on oncoming traffic")
    for obstacle in scenario.dynamic_obstacles:
        if obstacle.obstacle_type.value in ("pedestrian", "bicycle"):
            raise NotAHighwayError(f"obstacle {obstacle.obstacle_id} is a {obstacle.obstacle_type.value}")


def _offsets(lanelets: dict[int, Any], chain: list[Any], lane: int, guide: Polyline, along: Array) -> Array:
    """From the guide to the middle of the lane that is `lane` to its left; NaN where there is none."""
    points, begins = [], 0.0
    for own in chain:
        row = [own, *_beside(lanelets, own, "left" if lane > 0 else "right")]
        if abs(lane) < len(row):
            lanelet = row[abs(lane)]
            distances = np.linspace(0, lanelet.distance[-1], math.ceil(lanelet.distance[-1] / SAMPLING) + 1)
            xs, ys = (
                np.interp(distances, lanelet.distance, lanelet.center_vertices[:, axis]) for axis in (0, 1)
            )
            points += [guide.to_road(x, y, begins + d)[:2] for x, y, d in zip(xs, ys, distances, strict=True)]
        begins += own.distance[-1]
    s, y = np.array(sorted(points)).T
    offsets = np.interp(along, s, y)
    return offsets if lane == 0 else np.where(along < s[0] - 2 * SAMPLING, np.nan, offsets)
