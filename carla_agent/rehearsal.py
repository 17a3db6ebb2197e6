"""A few imagined steps before the drive, so that no real step waits for a kernel to compile or load."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from carla_agent.constants import STEP
from carla_agent.control.monitor import residual_flaw
from carla_agent.control.stfe import SetTheoreticController
from carla_agent.perception.perceiver import Perceiver
from carla_agent.planning.interface import Planner
from carla_agent.planning.trajectory import TrajectoryPlanner
from carla_agent.road.road import Road
from carla_agent.world.settings import Goal, Mission, SensorSettings
from carla_agent.world.state import Command, EgoState, Observation, Traffic


def rehearse(mission: Mission, planner_for: Callable[[Mission], Planner]) -> None:
    """Begin an overtake on a made-up road, and then lose the observations."""
    road, goal = Road(lanes=2, lane_width=4.0), Goal.model_validate({"pass": "lead", "lane": 1})
    mission = replace(mission, road=road, set_speed=30.0, goal=goal, sensor=SensorSettings())
    planner = planner_for(mission)
    _begin_overtake(mission, planner)
    if not isinstance(planner, TrajectoryPlanner):  # Others fall back on it, also for changing lanes.
        _begin_overtake(mission, TrajectoryPlanner(mission))


def _begin_overtake(mission: Mission, planner: Planner) -> None:
    perceiver, controller, command = Perceiver(mission), SetTheoreticController(mission), Command(0.0, 0.0)
    for step in range(3):
        s, y = 20 * STEP * step, mission.road.lane_centre(0)
        lead = Traffic(("lead",), np.array([[s + 60, y, 0, 20, 0, 4.5, 1.8]]))
        observation = Observation(STEP * step, EgoState(s, y, 0, 20, 0, 0), lead)
        scene = perceiver.update(observation if step < 2 else None, command)
        assert scene is not None
        corridor = planner.plan(scene)
        command = controller.step(scene, corridor).command
        residual_flaw(corridor, command, scene, corridor)
        if mission.settings.controller != "stfe":
            corridor.preview(1)
