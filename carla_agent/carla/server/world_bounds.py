"""Keeping a generated road inside Unreal's world, beyond which actors are removed."""

import numpy as np

from carla_agent.carla.server.generated_road import scenario_extent
from carla_agent.errors import InputError
from carla_agent.road.road import Road
from carla_agent.world.scenario import Scenario

WORLD_REACH = 10_400.0
"""From the origin along each axis, m. Unreal's limit is 10,486; the rest is for the road's width."""
_RUN_OUT = 200.0
"""Of road beyond the last place that the ego can reach, m."""


def extent_in_world(scenario: Scenario, road: Road) -> tuple[float, float]:
    """The range of `s` to build. Raises `InputError` if the ego could leave it, or a car starts outside."""
    first, last = scenario_extent(scenario)
    s = np.linspace(first, last, round((last - first) / 10))
    x, y, _ = road.centre_line.to_world(s, np.zeros_like(s))
    outside = s[np.maximum(np.abs(x), np.abs(y)) > WORLD_REACH]
    first, end = float(max(outside[outside < 0], default=first)), min(outside[outside > 0], default=np.inf)
    limit = f"CARLA removes cars that are more than {WORLD_REACH / 1000:g} km from the ego's start"
    speed = max(scenario.ego.speed, scenario.set_speed)
    if speed * scenario.duration + _RUN_OUT > end:
        longest = (end - _RUN_OUT) // speed
        raise InputError(
            f"duration: {limit}, which allows {longest:g} s at {speed:.3g} m/s. "
            "Shorten the run, or make the road a ring with a road.radius of 5000 or less"
        )
    for index, car in enumerate(scenario.traffic):
        if not first < car.s < end:
            raise InputError(f"traffic.{index}.s: {limit}")
    return first, float(min(last, end))
