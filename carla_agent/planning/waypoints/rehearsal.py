"""The beginning of an overtake on a made-up road, which calls every kernel that a real drive does."""

from dataclasses import replace

import numpy as np

from carla_agent.constants import STEP
from carla_agent.road.lanes import equal_lanes
from carla_agent.road.road import Road
from carla_agent.world.settings import Goal, Mission, SensorSettings
from carla_agent.world.state import EgoState, Observation, Traffic


def rehearsal_of(mission: Mission) -> tuple[Mission, list[Observation]]:
    """For the mission's vehicle and settings."""
    road = Road(lanes=2, lane_width=4.0, layout=equal_lanes(2, 4.0))
    goal, speed = Goal.model_validate({"pass": "lead", "lane": 1}), 0.55 * mission.vehicle.max_speed
    observations = []
    for step in range(2):
        s, y = speed * STEP * step, road.lane_centre(0)
        lead = Traffic(("lead",), np.array([[s + 60, y, 0, speed, 0, 4.5, 1.8]]))
        observations.append(Observation(STEP * step, EgoState(s, y, 0, speed, 0, 0), lead))
    return replace(mission, road=road, set_speed=30.0, goal=goal, sensor=SensorSettings()), observations
