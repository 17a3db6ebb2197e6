"""The `commonroad` backend: recorded traffic around the 6-DOF plant."""

from carla_agent.simulators.commonroad.simulator import CommonRoadSimulator, scenario_from_file

__all__ = ["CommonRoadSimulator", "scenario_from_file"]
