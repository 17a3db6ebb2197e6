"""A few imagined steps before the drive, so that no real step waits for a kernel to compile or load."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from carla_agent.constants import STEP
from carla_agent.perception.perceiver import Perceiver
from carla_agent.planning.interface import Planner
from carla_agent.road.lanes import equal_lanes
from carla_agent.road.road import Road
from carla_agent.safety.capability import Setting
from carla_agent.safety.gate import Gate
from carla_agent.safety.reference import on_the_ego
from carla_agent.world.settings import Goal, Mission, SensorSettings
from carla_agent.world.state import Command, EgoState, Observation, Traffic


def rehearse(mission: Mission, planner_for: Callable[[Mission, Setting], Planner]) -> None:
    """Begin an overtake on a made-up road."""
    road = Road(lanes=2, lane_width=4.0, layout=equal_lanes(2, 4.0))
    goal, speed = Goal.model_validate({"pass": "lead", "lane": 1}), 0.55 * mission.vehicle.max_speed
    mission = replace(mission, road=road, set_speed=30.0, goal=goal, sensor=SensorSettings())
    gate, perceiver = Gate(mission), Perceiver(mission)
    planner = planner_for(mission, gate.setting)
    for step in range(2):
        s, y = speed * STEP * step, road.lane_centre(0)
        lead = Traffic(("lead",), np.array([[s + 60, y, 0, speed, 0, 4.5, 1.8]]))
        scene = perceiver.update(
            Observation(STEP * step, EgoState(s, y, 0, speed, 0, 0), lead), Command(0.0, 0.0)
        )
        assert scene is not None
        if corridor := planner.propose(scene, on_the_ego(scene.motion, 0.0, 0.0), gate.verdict).corridor:
            corridor.preview(1)
