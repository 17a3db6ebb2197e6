"""What must hold between the keys of a scenario, its road and its vehicle."""

import math
import unicodedata

import numpy as np

from carla_agent.constants import STEP
from carla_agent.files.keys import BadValueError, Key, suggestion
from carla_agent.road.lanes import NO_WIDTH, lane_bounds
from carla_agent.road.road import Road
from carla_agent.vehicle.parameters import Vehicle
from carla_agent.world.backend_checks import check_backend
from carla_agent.world.scenario import Scenario, TrafficVehicle
from carla_agent.world.state import half_span

EGO_NAME = "ego"
MIN_RADIUS = 30.0
"""Of the inner edge of the carriageway, m."""
MAX_VEHICLE_SECONDS = 400_000
"""Duration times vehicles; it bounds the memory of a run and the size of `traffic.csv`."""


def check_scenario(scenario: Scenario, road: Road, vehicle: Vehicle) -> None:
    """Raise `BadValueError` for the first thing that makes the scenario impossible."""
    check_backend(scenario)
    _check_duration(scenario)
    _check_road(scenario, road, vehicle)
    _check_names(scenario)
    _check_lane(scenario.ego.lane, road, ("ego", "lane"))
    _check_lane_is_there(scenario.ego.lane, road, 0.0, vehicle.length, ("ego", "lane"))
    if road.end < vehicle.length / 2 and scenario.road.lane_spans:
        raise BadValueError(("road", "lane_spans"), f"end the road at s = {road.end:g}, before the ego")
    if scenario.goal:
        _check_lane(scenario.goal.lane, road, ("goal", "lane"))
    for index, car in enumerate(scenario.traffic):
        _check_traffic_vehicle(car, road, ("traffic", index))
    _check_overlaps(scenario, road, vehicle)


def _check_duration(scenario: Scenario) -> None:
    if scenario.duration < STEP:
        raise BadValueError(("duration",), f"must be at least one control step, {STEP} s")
    if scenario.duration * len(scenario.traffic) > MAX_VEHICLE_SECONDS:
        cause = f"times {len(scenario.traffic)} vehicles exceeds the limit of {MAX_VEHICLE_SECONDS:,} s"
        raise BadValueError(("duration",), cause)


def _check_road(scenario: Scenario, road: Road, vehicle: Vehicle) -> None:
    radius, smallest = scenario.road.radius, MIN_RADIUS + road.half_width
    if radius is not None and scenario.road.opendrive is not None:
        raise BadValueError(
            ("road", "radius"), "cannot be given with road.opendrive, which has its own bends"
        )
    if radius is not None and abs(radius) < smallest:
        cause = (
            f"must be at least {smallest:g} m either way, not {radius:g}; leave it out for a straight road"
        )
        raise BadValueError(("road", "radius"), cause)
    if vehicle.width >= road.lane_width:
        cause = f"{road.lane_width:g} m leaves no room for the ego, which is {vehicle.width:g} m wide"
        raise BadValueError(("road", "lane_width"), cause)


def _check_names(scenario: Scenario) -> None:
    seen: dict[str, int] = {}
    for index, name in enumerate(scenario.traffic_names):
        key = ("traffic", index, "name")
        if name == EGO_NAME:
            raise BadValueError(key, f"'{EGO_NAME}' is the ego's own name in traffic.csv; choose another")
        if name in seen:
            raise BadValueError(key, f"{name!r} is also the name of traffic.{seen[name]}")
        if any(unicodedata.category(letter) in ("Cc", "Cs") for letter in name):
            raise BadValueError(key, f"{name!r} holds a line break or another control character")
        seen[name] = index
    if scenario.goal and scenario.goal.vehicle not in seen:
        wanted = scenario.goal.vehicle
        raise BadValueError(("goal", "pass"), f"no vehicle is named {wanted!r}; {suggestion(wanted, seen)}")


def _check_lane(lane: int, road: Road, key: Key) -> None:
    first, last = -road.first_through_lane, road.lanes - 1 - road.first_through_lane
    if not first <= lane <= last:
        raise BadValueError(key, f"lane {lane} does not exist; the road has lanes {first} to {last}")


def _check_traffic_vehicle(car: TrafficVehicle, road: Road, key: Key) -> None:
    _check_lane(car.lane, road, (*key, "lane"))
    if car.s > road.end:
        raise BadValueError((*key, "s"), f"{car.s:g} lies beyond the end of the road at {road.end:.0f} m")
    _check_lane_is_there(car.lane, road, car.s, 0.0, (*key, "lane"))
    if car.driver == "hostile" and (car.events or car.waver):
        raise BadValueError(
            (*key, "driver"), "hostile chooses its own way, so it takes no events and no waver"
        )
    for habit in ("reaction_time", "time_gap"):
        if getattr(car, habit) is not None and car.driver != "human":
            raise BadValueError((*key, habit), f"needs driver: human, not {car.driver}")
    for index, event in enumerate(car.events):
        if event.speed is None and event.lane is None:
            raise BadValueError((*key, "events", index), "does nothing; give it a speed or a lane")
        if event.lane is not None:
            _check_lane(event.lane, road, (*key, "events", index, "lane"))


def _check_lane_is_there(lane: int, road: Road, s: float, length: float, key: Key) -> None:
    if road.layout is None:
        return
    for place in (s, s - length / 2, s + length / 2):
        right, left = lane_bounds(road.layout, road.first_through_lane + lane, float(place))
        if left - right < NO_WIDTH:
            raise BadValueError(key, f"lane {lane} has not begun or has ended at s = {place:g}")


def _check_overlaps(scenario: Scenario, road: Road, vehicle: Vehicle) -> None:
    boxes = [(0.0, scenario.ego.starting_y(road), 0.0, vehicle.length, vehicle.width)]
    boxes += [(car.s, car.starting_y(road), car.yaw, car.length, car.width) for car in scenario.traffic]
    s, y, yaw, length, width = np.array(boxes).T
    table = road.centre_line.curvature
    along = s[:, None] - s
    if table.closed:
        lap = table.spacing * len(table.values)
        along -= lap * np.round(along / lap)
    # Two boxes touch unless an axis of one separates them. Each column is in the frame of its box.
    place = (along + 1j * (y[:, None] - y)) * np.exp(-1j * yaw)
    turn = yaw[:, None] - yaw
    reach_along = length / 2 + half_span(turn, width[:, None], length[:, None])
    reach_across = width / 2 + half_span(turn, length[:, None], width[:, None])
    within = (np.abs(place.real) <= reach_along) & (np.abs(place.imag) <= reach_across)
    for later, earlier in np.argwhere(np.tril(within & within.T, -1)):
        names = ("the ego", *map(repr, scenario.traffic_names))
        needed = half_span(yaw, width, length)[[later, earlier]].sum()
        cause = (
            f"{names[later]} overlaps {names[earlier]} at the start; their centres must be more than "
            f"{math.ceil(needed * 100) / 100:g} m apart"
        )
        raise BadValueError(("traffic", int(later) - 1, "s"), cause)
